"""What a netCDF file's dimensions are, by CF's attributes or else by their usual names."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import read_floats
from model_interfaces.cf_grid import quantities
from model_interfaces.cf_grid.quantities import plain_units

if TYPE_CHECKING:
    from netCDF4 import Dataset

LONGITUDE, LATITUDE, LEVEL, TIME, MEMBER, OTHER = "longitude", "latitude", "level", "time", "member", "other"
_NAMES = {
    LONGITUDE: "lon longitude lons",
    LATITUDE: "lat latitude lats",
    MEMBER: "member members realization ens ensemble ensemble_member ens_member number member_id",
    LEVEL: "lev level levels plev pressure pressure_level isobaricinhpa depth height altitude z",
}


def coordinate_of(dataset: "Dataset", dimension: str) -> Any:
    """The dimension's coordinate variable, or a one-dimensional longitude or latitude along it, or None."""
    along = [variable for variable in dataset.variables.values() if variable.dimensions == (dimension,)]
    named = [variable for variable in along if variable.name == dimension]
    return next(iter([v for v in along if _role(v, v.name) in (LONGITUDE, LATITUDE) and not named] + named), None)


def _role(coordinate: Any, name: str) -> str:
    units = plain_units(str(getattr(coordinate, "units", "")))
    standard_name, axis = getattr(coordinate, "standard_name", ""), str(getattr(coordinate, "axis", "")).upper()
    if str(standard_name).startswith(("grid_", "projection_")):
        return OTHER
    for role, letter, word in ((LONGITUDE, "e", "east"), (LATITUDE, "n", "north")):
        is_in_degrees = units.replace("degrees", "degree") in (f"degree{letter}", f"degree{word}")
        if coordinate is not None and (is_in_degrees or standard_name == role or name.lower() in _NAMES[role].split()):
            return role
    if standard_name == "realization" or axis == "E" or name.lower() in _NAMES[MEMBER].split():
        return MEMBER
    if "since" in units or standard_name in (TIME, "forecast_period") or axis == "T" or TIME in name.lower():
        return TIME
    is_level = axis == "Z" or hasattr(coordinate, "positive") or units in quantities.PRESSURES
    return LEVEL if is_level or name.lower() in _NAMES[LEVEL].split() else OTHER


def dimension_roles(dataset: "Dataset") -> dict[str, str]:
    return {
        name: _role(coordinate := coordinate_of(dataset, name), getattr(coordinate, "name", name))
        for name in dataset.dimensions
    }


def scalar_level(dataset: "Dataset", stored: Any) -> Any:
    """CF gives a single level as a scalar coordinate."""
    listed = (dataset[name] for name in str(getattr(stored, "coordinates", "")).split() if name in dataset.variables)
    return next(
        (variable for variable in listed if not variable.ndim and _role(variable, variable.name) == LEVEL), None
    )


def describe_times(coordinate: Any) -> list[str]:
    """Dates where the units give them, and else the numbers."""
    import cftime

    if coordinate is None or np.dtype(coordinate.dtype).kind not in "fiu":
        return []
    values = read_floats(coordinate)
    try:
        return [
            str(date) for date in cftime.num2date(values, coordinate.units, getattr(coordinate, "calendar", "standard"))
        ]
    except (AttributeError, ValueError, OverflowError):
        return [f"time {value:g}" for value in values]
