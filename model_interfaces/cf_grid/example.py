"""A small CF file for the contract checks."""

from pathlib import Path

import numpy as np

_COORDINATES = {
    "plev": ("hPa", np.array([1000.0, 850, 500])),
    "lat": ("degrees_north", np.arange(75.0, -90, -30)),
    "lon": ("degrees_east", np.arange(-180.0, 180, 45)),
}
# Standard name: whether it has levels, and its value.
_FIELDS = {
    "air_temperature": (True, 270.0),
    "eastward_wind": (True, 10.0),
    "northward_wind": (True, 2.0),
    "specific_humidity": (True, 2e-3),
    "surface_air_pressure": (False, 1e5),
}


def write_example(path: Path) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w") as dataset:
        for name, (units, values) in _COORDINATES.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,)).units = units
            dataset[name][:] = values
        for name, (has_levels, value) in _FIELDS.items():
            dataset.createVariable(name, "f8", tuple(_COORDINATES)[not has_levels :]).standard_name = name
            dataset[name][:] = value
