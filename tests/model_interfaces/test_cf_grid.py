"""Made-up files whose fields have closed forms."""

import datetime

import netCDF4
import numpy as np
import pytest

import dart_py
from dart_py import Vertical
from support import gaspari_cohn, kalman_update, set_keys, sphere_obs, variable, work_directory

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


@pytest.mark.parametrize("lon", [LON, LON - 180, LON[::-1], np.roll(LON, 3), np.append(LON, 360)])
@pytest.mark.parametrize("lat", [LAT, LAT[::-1], np.array([-70.0, -20, 5, 50, 65])])
def test_interpolation_is_bilinear_in_any_order_and_across_the_seam(tmp_path, lon, lat):
    def sawtooth(longitude):
        return np.abs(longitude % 360 - 180)

    places = [(10, 12), (345, -50), (181, 59), (360, 0), (-170, 33)]
    field = sawtooth(lon) + 2 * lat[:, None]
    found = sampled(tmp_path, [(T, *p, 0, -1, 0) for p in places], **grid(lon, lat), t=(("lat", "lon"), field, AIR))
    np.testing.assert_allclose(found, [sawtooth(x) + 2 * y for x, y in places], atol=1e-9)


def test_regional_grid_over_the_date_line_has_edges(tmp_path):
    lon, lat = np.array([170.0, 180, -170]), np.array([0.0, 10])
    reports = [(T, x, y, 0, -1, 0) for x, y in [(175, 5), (190, 10), (191, 5), (0, 5), (175, 11)]]
    found = sampled(tmp_path, reports, **grid(lon, lat), t=(("lon", "lat"), [[1.0, 1], [2, 2], [4, 4]], AIR))
    np.testing.assert_allclose(found, [1.5, 4, np.nan, np.nan, np.nan])


def test_wind_over_a_pole_without_a_row_keeps_its_direction(tmp_path):
    lat = np.arange(-75.0, 90, 30)
    flow = np.cos(np.radians(LON)) + 0 * lat[:, None]  # uniform flow across the pole
    u = (("lat", "lon"), flow, {"standard_name": "eastward_wind"})
    found = sampled(tmp_path, [(U, 0, 90, 0, -1, 0), (U, 180, 85, 0, -1, 0)], **grid(lat=lat), u=u)
    np.testing.assert_allclose(found, [1, -1])


@pytest.mark.parametrize(("units", "factor"), [("hPa", 1), ("Pa", 100), ("millibars", 1)])
@pytest.mark.parametrize("order", [1, -1])
def test_pressure_levels_are_linear_in_the_logarithm_and_heights_come_from_geopotential(tmp_path, units, factor, order):
    levels = np.array([1000.0, 700, 300])[::order]
    heights = 8000 * np.log(1000 / levels)[:, None, None] + np.zeros((len(LAT), len(LON)))
    places = [(50000, 2), (1e5, 2), (30000, 2), (2000, 3), (1.5, 1), (101000, 2), (29000, 2), (9e4, 3), (0, -1)]
    found = sampled(
        tmp_path,
        [(T, 15, 15, *place, 0) for place in places],
        **grid(),
        plev=(("plev",), levels * factor, {"units": units}),
        t=(("plev", "lat", "lon"), 15 - heights / 200, AIR | {"units": "degC"}),
        z=(("plev", "lat", "lon"), 9.80665 * heights, {"standard_name": "geopotential", "units": "m**2 s**-2"}),
    )
    at = np.array([8000 * np.log(2), 0, heights.max(), 2000, heights[:2].mean(), *[np.nan] * 4])
    np.testing.assert_allclose(found, 288.15 - at / 200)


@pytest.mark.parametrize("sign", [1, -1])
def test_ocean_depths_units_and_land(tmp_path, sign):
    depth = np.array([5.0, 100, 500])
    water = 20 - depth[:, None, None] / 50 + np.zeros((len(LAT), len(LON)))
    water[:, 0, 0] = water[2, 1, 1] = -999
    axes, fill = ("depth", "lat", "lon"), {"_FillValue": -999.0}
    reports = [
        ("ARGO_TEMPERATURE", 100, 10, 300, 3, 14),
        ("SATELLITE_INFRARED_SST", 100, 10, 0, -1, 293),
        ("ARGO_TEMPERATURE", 10, -50, 50, 3, 14),
        ("ARGO_TEMPERATURE", 40, -20, 100, 3, 14),
        ("ARGO_TEMPERATURE", 40, -20, 101, 3, 14),
        ("ARGO_SALINITY", 100, 10, 50, 3, 35),
        ("ADCP_U_CURRENT_COMPONENT", 100, 10, 2, 3, 0),
    ]
    found = sampled(
        tmp_path,
        reports,
        **grid(),
        depth=(("depth",), sign * depth, {"units": "m", "positive": "down" if sign > 0 else "up"}),
        thetao=(axes, water, {"standard_name": "sea_water_temperature", "units": "degC"} | fill),
        so=(axes, 35 + 0 * water, {"standard_name": "sea_water_salinity", "units": "1e-3"}),
        uo=(axes, 30 + 0 * water, {"standard_name": "eastward_sea_water_velocity", "units": "cm s-1"}),
    )
    np.testing.assert_allclose(found, [14, 293.05, np.nan, 18, np.nan, 35, 0.3])


@pytest.mark.parametrize("dimension", ["member", "number", "time", "draw"])
def test_members_along_a_dimension_get_the_kalman_update(tmp_path, command, dimension):
    prior = random_members(len(LAT), len(LON))
    along = {
        dimension: ((dimension,), np.arange(6.0), {"units": "days since 1850-01-01"} if dimension == "time" else {})
    }
    write(tmp_path / "in.nc", **grid(), **along, t=((dimension, "lat", "lon"), prior, AIR))
    single_file(tmp_path, [(T, 45, 30, 0, -1, 283, 0.5)])
    assert "Model: cf_grid" in command("filter").output
    wanted = kalman_update(prior, prior[:, 3, 1:3].mean(axis=1), 283, 0.5)
    np.testing.assert_allclose(variable("out.nc", "t"), wanted, rtol=1e-10)
    np.testing.assert_allclose(variable("out.nc", "t_mean"), wanted.mean(axis=0), rtol=1e-10)
    np.testing.assert_array_equal(variable("out.nc", dimension), np.arange(6))


def test_localization_is_by_great_circle_and_pressure(tmp_path, command):
    levels, prior = np.array([900.0, 500, 200]), random_members(3, len(LAT), len(LON))
    plev = (("plev",), levels, {"units": "hPa"})
    write(tmp_path / "in.nc", **grid(), plev=plev, t=(("member", "plev", "lat", "lon"), prior, AIR))
    location = "horiz_dist_only = .false., vert_normalization_pressure = 50000"
    single_file(tmp_path, [(T, 0, 60, 50000, 2, 283, 0.5)], assim_tools="cutoff = 0.6", location=location)
    command("filter")
    lat, lon, there = np.radians(LAT)[:, None], np.radians(LON), np.radians(60)
    arc = np.arccos(np.clip(np.sin(lat) * np.sin(there) + np.cos(lat) * np.cos(there) * np.cos(lon), -1, 1))
    weights = gaspari_cohn(np.hypot(arc, (levels[:, None, None] - 500) / 500), 0.6)
    wanted = prior + weights * (kalman_update(prior, prior[:, 1, 4, 0], 283, 0.5) - prior)
    np.testing.assert_allclose(variable("out.nc", "t"), wanted, rtol=1e-10)


@pytest.mark.parametrize("outputs", ["out", "in"])
def test_member_files_keep_their_masks_and_other_contents(tmp_path, command, outputs):
    prior = random_members(len(LAT), len(LON))
    prior[:, 0, :3] = prior[2, 4, 4] = 1e20
    for number, state in enumerate(prior):
        field = (("time", "lat", "lon"), state[None], AIR | {"_FillValue": 1e20, "comment": "kept"})
        write(tmp_path / f"in{number}.nc", **grid(), time=TIME, t=field, other=(("lat", "lon"), state * 0 + number, {}))
    member_files(tmp_path, [(T, 60, 30, 0, -1, 283, 0.5), (T, 15, -45, 0, -1, 283, 0.5)], outputs)
    command("filter")
    assert dart_py.read_obs_seq("obs_seq.final").column("DART quality control").tolist() == [0, 4]
    wanted = np.where((prior < 1e20).all(axis=0), kalman_update(prior, prior[:, 3, 2], 283, 0.5), prior)
    for number in range(6):
        with netCDF4.Dataset(f"{outputs}{number}.nc") as dataset:
            np.testing.assert_allclose(dataset["t"][0].filled(), wanted[number], rtol=1e-10)
            np.testing.assert_array_equal(dataset["t"][0].mask, prior[number] == 1e20)
            assert (dataset.title, dataset["t"].comment, dataset["time"][0]) == ("kept", "kept", 12)
            assert (dataset["other"][:] == number).all()
    assert masked("output_mean.nc", "t").mask.sum() == 4


@pytest.mark.parametrize("outputs", ["out", "in"])
def test_packed_values_may_outgrow_their_range(tmp_path, command, outputs):
    counts = np.rint((random_members(len(LAT), len(LON)) - 280) * 4000).astype(np.int16)
    counts[:, 0, 0] = -32767
    packing = {"scale_factor": 1 / 4000, "add_offset": 280.0, "_FillValue": np.int16(-32767)}
    for number, state in enumerate(counts):
        scalar_time = ((), 12.0, TIME[2])
        write(f"in{number}.nc", "NETCDF3_CLASSIC", **grid(), time=scalar_time, t=(("lat", "lon"), state, AIR | packing))
    member_files(tmp_path, [(T, 60, 30, 0, -1, 300, 0.01)], outputs)
    command("filter")
    prior = 280 + counts / 4000
    wanted = np.ma.array(kalman_update(prior, prior[:, 3, 2], 300, 0.01), mask=counts == -32767)
    found = np.ma.array([masked(f"{outputs}{number}.nc", "t") for number in range(6)])
    np.testing.assert_array_equal(found.mask, wanted.mask)
    assert found.max() > 295
    assert np.abs(found - wanted).max() < 1e-3


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 424.5), ("360_day", 420.5), ("standard", 425.5)])
def test_a_date_in_any_calendar_meets_observations_of_that_date(tmp_path, command, calendar, days):
    time = (("time",), [days], {"units": "days since 2000-01-01", "calendar": calendar})
    for number, state in enumerate(random_members(1, len(LAT), len(LON))):
        write(f"in{number}.nc", **grid(), time=time, t=(("time", "lat", "lon"), state, AIR))
    member_files(tmp_path, [(T, 60, 30, 0, -1, 283, 1)])
    assert "1 assimilated" in command("filter").output
    assert variable("out3.nc", "time").tolist() == [days]


def test_variables_in_separate_files_on_separate_grids(tmp_path, command):
    air, wind = random_members(len(LAT), len(LON)), random_members(2, 3) - 270
    write("t.nc", **grid(), t=(("member", "lat", "lon"), air, {}))
    write("u.nc", **grid([0.0, 10, 20], [0.0, 10]), u=(("member", "lat", "lon"), wind, {}))
    work_directory(
        tmp_path,
        sphere_obs([(U, 10, 10, 0, -1, 12, 1)]),
        ["t.nc", "u.nc"],
        ["t_out.nc", "u_out.nc"],
        filter="ens_size = 6, single_file_in = .true., single_file_out = .true.",
        model="state_variables = 't', 'air_temperature', 'u', 'QTY_U_WIND_COMPONENT'",
        assim_tools=EVERYWHERE,
    )
    command("filter")
    np.testing.assert_allclose(variable("t_out.nc", "t"), kalman_update(air, wind[:, 1, 1], 12, 1))
    np.testing.assert_allclose(variable("u_out.nc", "u"), kalman_update(wind, wind[:, 1, 1], 12, 1))


def test_inflation_restarts_from_the_last_run(tmp_path, command):
    for number, state in enumerate(random_members(1, len(LAT), len(LON))):
        state[0, 0, 0] = np.nan
        write(f"in{number}.nc", **grid(), time=TIME, t=(("time", "lat", "lon"), state, AIR))
    member_files(tmp_path, [(T, 60, 30, 0, -1, 284, 1)])
    set_keys(tmp_path, "filter", inf_flavor="5, 0", inf_sd_initial="0.6, 0", inf_sd_lower_bound="0.6, 0")
    command("filter")
    first = masked("output_priorinf_mean.nc", "t")
    (tmp_path / "output_priorinf_mean.nc").rename("input_priorinf_mean.nc")
    set_keys(tmp_path, "filter", inf_initial_from_restart=".true., .false.")
    command("filter")
    assert 1 < first[0, 3, 2] < masked("output_priorinf_mean.nc", "t")[0, 3, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"t": (("time", "lat", "lon"), np.ones((1, 5, 12)), {})}, "none of its fields (t) is in the state"),
        ({"t": (("time", "lat", "lon"), np.ones((1, 5, 12)), AIR | {"units": "furlong"})}, "'furlong' is not a unit"),
        ({"t": (("time", "lat", "lon"), np.ones((1, 5, 12)), AIR | {"units": "degC"})}, "'degC' in another member"),
        ({"lat": (("lat",), LAT[::-1], NORTH)}, "it is another grid"),
        ({"lat": (("lat",), LAT[[0, 2, 1, 3, 4]], NORTH)}, "all rising or all falling"),
        ({"time": (("time",), [18.0], TIME[2])}, "To use them as one ensemble, set init_time_days"),
    ],
)
def test_a_first_member_that_is_amiss_is_named(tmp_path, refusal, changes, message):
    for number, state in enumerate(random_members(1, len(LAT), len(LON))):
        contents = grid() | {"time": TIME, "t": (("time", "lat", "lon"), state, AIR)}
        write(f"in{number}.nc", **(contents | changes if number == 0 else contents))
    member_files(tmp_path, [(T, 60, 30, 0, Vertical.SURFACE, 290, 1)])
    assert message in refusal("filter")
