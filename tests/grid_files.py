"""Making files and work directories for cf_grid."""

import datetime

import netCDF4
import numpy as np

import dart_py
from support import sphere_obs, work_directory

T, U = "RADIOSONDE_TEMPERATURE", "RADIOSONDE_U_WIND_COMPONENT"
NOON = dart_py.from_date(datetime.datetime(2001, 3, 1, 12))
LON, LAT = np.arange(0.0, 360, 30), np.arange(-60.0, 61, 30)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
AIR = {"standard_name": "air_temperature", "units": "K"}
TIME = (("time",), [12.0], {"units": "hours since 2001-03-01"})
EVERYWHERE = "cutoff = 1e6"


def write(path, file_format="NETCDF4", **variables):
    """Each is (dimensions, values, attributes). Arrays keep their type, and are stored as they are."""
    with netCDF4.Dataset(path, "w", format=file_format) as dataset:
        dataset.title = "kept"
        for name, (dimensions, values, attributes) in variables.items():
            values, attributes = np.asarray(values), dict(attributes)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            stored = dataset.createVariable(
                name, values.dtype, dimensions, fill_value=attributes.pop("_FillValue", None)
            )
            stored.setncatts(attributes)
            stored.set_auto_maskandscale(False)
            stored[...] = values


def grid(lon=LON, lat=LAT):
    return {"lon": (("lon",), lon, EAST), "lat": (("lat",), lat, NORTH)}


def random_members(*shape, count=6):
    generator = np.random.default_rng(1)
    return 280 + generator.normal(size=(count, *shape)) + 2 * generator.normal(size=(count, *[1] * len(shape)))


def single_file(folder, reports, members=6, **groups):
    keys = f"ens_size = {members}, single_file_in = .true., single_file_out = .true. {groups.pop('filter', '')}"
    groups.setdefault("assim_tools", EVERYWHERE)
    work_directory(folder, sphere_obs(reports, NOON), ["in.nc"], ["out.nc"], filter=keys, **groups)


def member_files(folder, reports, outputs="out", members=6, **groups):
    names = [[f"{stem}{number}.nc" for number in range(members)] for stem in ("in", outputs)]
    groups.setdefault("assim_tools", EVERYWHERE)
    work_directory(folder, sphere_obs(reports, NOON), *names, filter=f"ens_size = {members}", **groups)


def sampled(folder, reports, **variables):
    """The values that one state gives, and NaN for failures."""
    write(folder / "in.nc", **variables)
    model = dart_py.load_model("cf_grid", template_files=["in.nc"])
    sequence = sphere_obs([(*report, 1.0) for report in reports])
    result = dart_py.analyse(model, [model.initial_state()] * 2, sequence)
    means = result.observations.column("prior ensemble mean")
    return np.where(means == dart_py.MISSING, np.nan, means)


def masked(path, name):
    with netCDF4.Dataset(path) as dataset:
        return dataset[name][:]


def uniform_winds(folder, winds, reports, compass="compass\n0 0", **groups):
    """Each member has one wind everywhere. Reports are (type, value, error variance), all at one grid point."""
    fields = {
        name: (
            ("member", "lat", "lon"),
            np.multiply.outer(values, np.ones((len(LAT), len(LON)))),
            {"standard_name": f"{way}ward_wind"},
        )
        for name, way, values in zip("uv", ("east", "north"), winds.T, strict=True)
    }
    write(folder / "in.nc", **grid(), **fields, time=TIME)
    single_file(folder, [(name, LON[1], LAT[2], 0, -1, *rest) for name, *rest in reports], len(winds), **groups)
    sequence = dart_py.read_obs_seq(folder / "obs_seq.out")
    sequence.metadata[[name.endswith("DIRECTION") for name in sequence.types]] = compass
    sequence.write(folder / "obs_seq.out")


def analysed_winds():
    """At that grid point, as (members, 2)."""
    return np.column_stack([masked("out.nc", name)[:, 2, 1].filled() for name in "uv"])
