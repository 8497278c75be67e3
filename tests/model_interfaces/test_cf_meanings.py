"""Attributes that change what a coordinate or a value means, and what is written back."""

import datetime
import os
import shutil

import netCDF4
import numpy as np
import pytest

import dart_py
from grid_files import (
    AIR,
    EAST,
    LAT,
    LON,
    NOON,
    NORTH,
    TIME,
    T,
    grid,
    masked,
    member_files,
    sampled,
    single_file,
    write,
)
from support import set_keys, variable

FLAT, LAND = ("lat", "lon"), "LAND_SFC_TEMPERATURE"
ONES = np.ones((len(LAT), len(LON)))
TERRAIN = (FLAT, 400 * ONES, {"standard_name": "surface_altitude", "units": "m"})
SPREAD = np.linspace(-1, 1, 6)[:, None, None] * ONES


def column(values):
    return np.multiply.outer(values, ONES)


def time_of(units, value=0.0, **attributes):
    write("t.nc", time=(("time",), [value], {"units": units, **attributes}))
    with dart_py.read_netcdf(path := dart_py.Namelist().path("t.nc")) as dataset:
        return dart_py.to_date(dart_py.read_time(dataset["time"], path))


@pytest.mark.parametrize(
    ("units", "value", "expected"),
    [
        ("seconds since 1992-10-8 15:15:42.5 -6:00", 0.5, (1992, 10, 8, 21, 15, 43)),
        ("days since 2026-6-10 0:0:0+3", 0, (2026, 6, 9, 21)),
        ("hours since 1-1-1 00:00:0.0", 17067072, (1948, 1, 1)),  # NCEP's, through the change of calendar
        ("nanoseconds since 1970-01-01", 86400e9, (1970, 1, 2)),
        ("weeks since 2000", 1, (2000, 1, 8)),
        ("Hours since 2000-01-01_06:00:00 (UTC)", 1, (2000, 1, 1, 7)),
    ],
)
def test_reference_times(units, value, expected):
    assert time_of(units, value) == datetime.datetime(*expected)


@pytest.mark.parametrize(
    "reference", ["2000-01-01 00:00 EST", "2000-01-01 +6", "2000-01-01 25:00", "01/02/2000", "noon"]
)
def test_a_reference_time_that_is_unclear_is_refused(reference):
    with pytest.raises(dart_py.DartError, match="reference time that is unclear"):
        time_of(f"hours since {reference}")


def several_times(folder, name="in.nc", **extra):
    hours = np.array([6.0, 12, 18])
    air = (("time", "member", *FLAT), 280 + SPREAD + hours[:, None, None, None], AIR)
    write(folder / name, **grid(), time=(("time",), hours, TIME[2]), t=air, **extra)


def test_the_time_of_the_observations_is_the_one_updated_in_place(tmp_path):
    several_times(tmp_path, cloud=(("time",), [1.0, 2, 3], {}))
    before = variable("in.nc", "t")
    single_file(tmp_path, [(LAND, 30, 0, 0, -1, 294, SPREAD.var(ddof=1, axis=0)[0, 0])])
    dart_py.run_filter()
    assert (variable("out.nc", "cloud").tolist(), variable("out.nc", "time").tolist()) == ([2], [12])
    set_keys(tmp_path, "filter", output_state_files="'in.nc'")
    dart_py.run_filter()
    assert (variable("in.nc", "t") - before).mean(axis=(1, 2, 3)) == pytest.approx([0, 1, 0])
    assert variable("in.nc", "time").tolist() == [6, 12, 18]


def test_a_time_between_the_records_is_refused(tmp_path, refusal):
    several_times(tmp_path)
    single_file(tmp_path, [(LAND, 30, 0, 0, -1, 294, 1)])
    set_keys(tmp_path, "filter", init_time_days=NOON // 86400, init_time_seconds=13 * 3600)
    assert "no record at" in refusal("filter")


def test_a_member_that_lacks_the_time_is_refused(tmp_path, refusal):
    for number in range(2):
        hours = [12.0 + number, 18]
        write(f"in{number}.nc", **grid(), time=(("time",), hours, TIME[2]), t=(("time", *FLAT), column([1.0, 2]), AIR))
    member_files(tmp_path, [(LAND, 30, 0, 0, -1, 1, 1)], members=2)
    assert "in1.nc: its time is" in refusal("filter")


def test_a_time_that_may_be_a_forecast_s_start_is_refused(tmp_path, refusal):
    write("in.nc", **grid(), time=TIME, step=((), 6.0, {"units": "hours"}), t=(("member", *FLAT), 280 + SPREAD, AIR))
    single_file(tmp_path, [(LAND, 30, 0, 0, -1, 280, 1)])
    assert "may be the forecast's start or its valid time" in refusal("filter")


@pytest.mark.parametrize(("standard_name", "expected"), [("height", [289, 287]), ("altitude", [285, np.nan])])
def test_height_is_above_the_ground_and_altitude_is_not(tmp_path, standard_name, expected):
    z = np.array([10.0, 200, 600])
    levels = (("z",), z, {"standard_name": standard_name, "units": "m"})
    reports = [(T, 40, 10, height, 3, 280) for height in (500, 700)]
    found = sampled(tmp_path, reports, **grid(), z=levels, t=(("z", *FLAT), column(290 - z / 100), AIR), orog=TERRAIN)
    assert found == pytest.approx(expected, nan_ok=True)


def test_hybrid_heights(tmp_path):
    about = {
        "standard_name": "atmosphere_hybrid_height_coordinate",
        "formula_terms": "a: z b: b orog: orog",
        "units": "m",
    }
    fields = {"z": (("z",), [20.0, 1000], about), "b": (("z",), [1.0, 0.5], {}), "orog": TERRAIN}
    air = (("z", *FLAT), column([290.0, 280]), AIR)
    # The levels are at 420 and 1200 m.
    assert sampled(tmp_path, [(T, 40, 10, 615, 3, 280)], **grid(), **fields, t=air) == pytest.approx([287.5])


@pytest.mark.parametrize(
    ("name", "terms", "depths"),
    [
        ("sigma_coordinate", "sigma: s eta: zeta depth: h", [75.75 - 1, 10.1 - 1]),
        ("s_coordinate_g1", "s: s C: C eta: zeta depth: h depth_c: hc", [55 - 0.45, 6 - 0.94]),
        ("s_coordinate_g2", "s: s C: C eta: zeta depth: h depth_c: hc", [101 * 65 / 120 - 1, 101 * 7 / 120 - 1]),
    ],
)
def test_ocean_coordinates(tmp_path, name, terms, depths):
    fields = {
        "s": (("s",), [-0.75, -0.1], {"standard_name": f"ocean_{name}", "formula_terms": terms}),
        "C": (("s",), [-0.5, -0.05], {}),
        "hc": ((), 20.0, {"units": "m"}),
        "h": (FLAT, 100 * ONES, {"units": "m"}),
        "zeta": (FLAT, 100 * ONES, {"units": "cm"}),
        "t": (("s", *FLAT), column([4.0, 14]), {"standard_name": "sea_water_temperature", "units": "degC"}),
    }
    reports = [("ARGO_TEMPERATURE", 40, 10, *at, 10) for at in ((np.mean(depths), 3), (1, 3), (0, -1), (99, 3))]
    assert sampled(tmp_path, reports, **grid(), **fields) == pytest.approx([9, 14, 14, np.nan], nan_ok=True)


def rotated(**fields):
    """EURO-CORDEX's pole, which puts the grid's origin at 18 E, 50.75 N."""
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    axis = np.arange(-30.0, 31, 5)
    return {
        "rlon": (("rlon",), axis, {"standard_name": "grid_longitude", "units": "degrees"}),
        "rlat": (("rlat",), axis, {"standard_name": "grid_latitude", "units": "degrees"}),
        "pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}),
        **{
            name: (("rlat", "rlon"), values(*np.meshgrid(axis, axis)), {"standard_name": label, "grid_mapping": "pole"})
            for name, (label, values) in fields.items()
        },
    }


def test_a_rotated_pole_places_the_grid_and_turns_its_winds(tmp_path):
    from pyproj import Geod, Proj

    to_earth = Proj("+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18")
    here, east_of_it = (to_earth(*np.radians([x, 12]), inverse=True) for x in (-21, -20.999))
    bearing = np.radians(Geod(a=1, b=1).inv(*here, *east_of_it)[0])
    fields = rotated(
        t=("air_temperature", lambda x, y: 280 + x + y / 10),
        u=("x_wind", lambda x, y: 10 + 0 * x),
        v=("y_wind", lambda x, y: 0 * x),
    )
    types = (LAND, "LAND_SFC_U_WIND_COMPONENT", "LAND_SFC_V_WIND_COMPONENT")
    reports = [*((name, *here, 0, -1, 0) for name in types), (LAND, -21, 12, 0, -1, 0)]
    expected = [260.2, 10 * np.sin(bearing), 10 * np.cos(bearing), np.nan]
    assert sampled(tmp_path, reports, **fields) == pytest.approx(expected, abs=1e-3, nan_ok=True)
    model = dart_py.load_model("cf_grid", template_files=["in.nc"])
    assert np.degrees(model.locations[13 * 13 // 2, :2]) == pytest.approx([18, 50.75])


def test_a_cordex_file_lies_over_europe(public_data):
    path = next(public_data.rglob("tas_rotated_grid_EUR11.nc"))
    corner = np.degrees(dart_py.load_model("cf_grid", template_files=[path]).locations[0, :2])
    assert corner == pytest.approx([360 - 10.06, 21.99], abs=0.01)  # CORDEX's table of domains


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lon": (("lon",), LON, {"units": "km"})}, "'km', which is no angle"),
        ({"lon": (("lon",), LON, {"standard_name": "grid_longitude"})}, "no grid_mapping"),
        ({"lon": (("lon",), LON, {}), "crs": ((), 0, {"grid_mapping_name": "mercator"})}, "grid mapping mercator"),
        ({"real": (FLAT, ONES * LON + LAT[:, None] / 9, EAST)}, "not on a plain or rotated grid"),
        ({"t": (FLAT, ONES, {**AIR, "missing_value": "-999 or 0"})}, "missing_value of t"),
    ],
)
def test_what_is_not_understood_stops_the_run(tmp_path, changes, cause):
    air = (FLAT, 280 * ONES, {**AIR, "grid_mapping": "crs", "coordinates": "real"})
    with pytest.raises(dart_py.DartError, match=cause):
        sampled(tmp_path, [(LAND, 40, 10, 0, -1, 280)], **grid() | {"t": air} | changes)


def test_x_is_westward_where_longitudes_are(tmp_path):
    axes = {"lon": (("lon",), LON, {"units": "degrees_west"}), "lat": (("lat",), LAT, NORTH)}
    report = ("LAND_SFC_U_WIND_COMPONENT", 40, 10, 0, -1, 0)
    assert sampled(tmp_path, [report], **axes, u=(FLAT, 3 * ONES, {"standard_name": "x_wind"})) == pytest.approx([-3])


def test_a_byte_s_default_fill_is_a_value(tmp_path):
    air = (FLAT, np.full(ONES.shape, -127, "i1"), {**AIR, "_Unsigned": "true", "add_offset": 150.0})
    assert sampled(tmp_path, [(LAND, 40, 10, 0, -1, 280)], **grid(), t=air) == [279]


def test_statistics_of_a_field_are_not_taken_for_it(tmp_path):
    methods = {"variance": 4, "maximum": 290, "mean": 280}
    fields = {name: (FLAT, value * ONES, {**AIR, "cell_methods": f"time: {name}"}) for name, value in methods.items()}
    assert sampled(tmp_path, [(LAND, 40, 10, 0, -1, 280)], **grid(), **fields) == pytest.approx([280])


def test_era5_as_the_climate_data_store_gives_it(tmp_path, command):
    names = {
        "t2m": ("2 metre temperature", "K", 275),
        "u10": ("10 metre U wind component", "m s**-1", 4),
        "u100": ("100 metre U wind component", "m s**-1", 9),
        "tp": ("Total precipitation", "m", 0),
    }
    along = ("valid_time", *FLAT)
    fields = {
        name: (along, np.float32(value + SPREAD), {"standard_name": "unknown", "long_name": title, "units": units})
        for name, (title, units, value) in names.items()
    }
    fields["z"] = (along, 9.80665 * 300 + 0 * SPREAD, {"standard_name": "geopotential", "units": "m**2 s**-2"})
    clock = (along[:1], 86400 * np.arange(6), {"units": "seconds since 1970-01-01", "standard_name": "time"})
    write("in.nc", **grid(), **fields, valid_time=clock, number=((), 0, {"standard_name": "realization"}))
    with netCDF4.Dataset("in.nc", "a") as dataset:
        dataset.createVariable("expver", str, along[:1])[:] = np.array(["0001"] * 6, dtype=object)
    wind = "PROFILER_U_WIND_COMPONENT"
    single_file(tmp_path, [(LAND, 40, 10, 300, -1, 275, 1), (wind, 40, 10, 310, 3, 4, 1), (wind, 40, 10, 400, 3, 9, 1)])
    assert not command("filter").stderr
    assert dart_py.read_obs_seq("obs_seq.final").column("prior ensemble mean") == pytest.approx([275, 4, 9], abs=1e-4)
    assert variable("out.nc", "expver").tolist() == ["0001"] * 6


def ncep_members(folder, dtype, **attributes):
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    for number, anomaly in enumerate(SPREAD):
        stored = ((280 + 4 * anomaly - offset) / scale).astype(dtype)[None]
        write(f"in{number}.nc", **grid(), time=TIME, t=(("time", *FLAT), stored, {**AIR, **attributes}))
    member_files(folder, [(LAND, 30, 0, 0, -1, 281, 1)])
    set_keys(folder, "filter", inf_flavor="2, 0", inf_initial="1.23, 1")


@pytest.mark.parametrize("is_copied", [False, True])
@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("f4", {"least_significant_digit": np.int16(-1), "valid_range": np.float32([150, 400])}),
        ("i2", {"scale_factor": 0.8, "add_offset": 280.0, "valid_min": np.int16(-99)}),
    ],
)
def test_spread_and_inflation_keep_nothing_of_a_field_s_storage(tmp_path, dtype, attributes, is_copied):
    ncep_members(tmp_path, dtype, **attributes)
    for name in ("output_sd.nc", "output_priorinf_mean.nc") if is_copied else ():
        shutil.copy("in0.nc", name)
    for _ in range(2):
        spread = dart_py.run_filter().ensemble.std(axis=0, ddof=1)
        assert masked("output_sd.nc", "t").filled(0).ravel() == pytest.approx(spread, abs=1e-4)
        assert masked("output_priorinf_mean.nc", "t").filled(0) == pytest.approx(1.23, abs=1e-4)
    with netCDF4.Dataset("output_priorinf_mean.nc") as dataset:
        assert dataset["t"].units == "1"


def test_inflation_is_read_whatever_range_its_field_had(tmp_path):
    ncep_members(tmp_path, "f4", valid_range=np.float32([150, 400]))
    air = (FLAT, 1.5 * ONES, {**AIR, "valid_range": [150.0, 400]})
    write("input_priorinf_mean.nc", **grid(), t=air)
    set_keys(tmp_path, "filter", inf_initial_from_restart="T, F")
    dart_py.run_filter()
    assert (variable("output_priorinf_mean.nc", "t") == 1.5).all()


def test_a_new_file_keeps_groups_types_and_chunks(tmp_path):
    for number in range(2):
        write(f"in{number}.nc", **grid(), time=TIME)
        with netCDF4.Dataset(f"in{number}.nc", "a") as dataset:
            air = dataset.createVariable("t", "f4", ("time", *FLAT), chunksizes=(1, 2, 3), zlib=True, fletcher32=True)
            air.setncatts(AIR)
            air[:] = 280 + number
            cover = dataset.createEnumType("u1", "cover", {"land": 1, "sea": 2})
            dataset.createVariable("half", cover, "lat")[:2] = [1, 2]
            inner = dataset.createGroup("physics").createGroup("soil")
            inner.scheme = "bucket"
            inner.createVariable("kind", cover, "lat")[:] = np.uint8([1, 2, 2, 1, 1])
            pair = inner.createCompoundType(np.dtype([("depth", "f4"), ("count", "i4")]), "layer")
            inner.createVariable("layers", pair, "time")[:] = np.array([(0.5, number)], pair.dtype)
            inner.createVariable("ragged", inner.createVLType("i4", "list"), "time")[0] = np.int32([1, 2, 3])
    member_files(tmp_path, [(LAND, 30, 0, 0, -1, 281, 1)], members=2)
    dart_py.run_filter()
    with netCDF4.Dataset("out1.nc") as dataset:
        soil, filters = dataset["physics/soil"], dataset["t"].filters()
        assert (dataset["t"].chunking(), filters["zlib"], filters["fletcher32"]) == ([1, 2, 3], True, True)
        assert (soil.scheme, soil["kind"].datatype.enum_dict) == ("bucket", {"land": 1, "sea": 2})
        assert (soil["kind"][:].tolist(), dataset["half"][:2].tolist()) == ([1, 2, 2, 1, 1], [1, 2])
        assert (soil["layers"][:].tolist(), soil["ragged"][0].tolist()) == ([(0.5, 1)], [1, 2, 3])


def test_an_updated_file_keeps_its_group_and_warns_of_hard_links(tmp_path, caplog):
    ncep_members(tmp_path, "f4")
    member_files(tmp_path, [(LAND, 30, 0, 0, -1, 281, 1)], outputs="in")
    group = max([*os.getgroups(), os.getgid(), *[4242] * (os.getuid() == 0)])
    os.chown("in0.nc", -1, group)
    os.link("in0.nc", "start.nc")
    dart_py.run_filter()
    assert (tmp_path / "in0.nc").stat().st_gid == group
    assert "in0.nc had other hard links" in caplog.text


def test_files_of_one_shape_in_other_places_are_domains(tmp_path, caplog):
    for name, lon in (("in.nc", LON / 10), ("b.nc", 50 + LON / 10), ("spare.nc", LON / 10)):
        write(name, **grid(lon), time=TIME, t=(("member", *FLAT), 280 + lon[0] + SPREAD, AIR))
    single_file(tmp_path, [(LAND, 10, 0, 0, -1, 280, 1), (LAND, 60, 0, 0, -1, 330, 1)])
    set_keys(tmp_path, "filter", input_state_files="'in.nc', 'b.nc', 'spare.nc'", output_state_files="'c.nc', 'd.nc'")
    assert dart_py.run_filter().observations.column("prior ensemble mean") == pytest.approx([280, 330])
    assert "from spare.nc on" in caplog.text


@pytest.mark.parametrize("lead", ["forecast_time0", "prediction_timedelta", "lead_hours"])
def test_a_forecast_s_period_under_other_names(tmp_path, lead):
    hours = np.array([6.0, 12, 18])
    air = (("time", lead, "member", *FLAT), 280 + SPREAD + hours[None, :, None, None, None], AIR)
    write("in.nc", **grid(), time=(("time",), [0.0], TIME[2]), **{lead: ((lead,), hours, {"units": "hours"})}, t=air)
    single_file(tmp_path, [(LAND, 30, 0, 0, -1, 292, 1)])
    assert dart_py.run_filter().observations.column("prior ensemble mean") == pytest.approx([292])


def test_inflation_is_handed_on_within_a_file_of_several_times(tmp_path):
    several_times(tmp_path)
    for hour, keys in ((0, "inf_initial = 1.3"), (6, "inf_initial_from_restart = T")):
        single_file(tmp_path, [(LAND, 30, 0, 0, -1, 292 + hour, 1)], filter=f"inf_flavor = 2, {keys}")
        sequence = dart_py.read_obs_seq("obs_seq.out")
        sequence.times[:] += 3600 * hour
        sequence.write("obs_seq.out")
        set_keys(tmp_path, "filter", output_state_files="'in.nc'")
        dart_py.run_filter()
    assert (variable("in.nc", "t_priorinf_mean")[1:] == 1.3).all()


def test_an_output_that_lacks_the_time_loses_none_of_its_own(tmp_path, refusal):
    several_times(tmp_path)
    several_times(tmp_path, "out.nc")
    with netCDF4.Dataset("out.nc", "a") as dataset:
        dataset["time"][:] = 6, 18, 24
    single_file(tmp_path, [(LAND, 30, 0, 0, -1, 292, 1)])
    assert "out.nc: none of its 3 times is" in refusal("filter")


def test_quantizing_does_not_reach_an_inflation_file(tmp_path):
    ncep_members(tmp_path, "f4")
    write("output_priorinf_mean.nc", **grid(), time=TIME)
    with netCDF4.Dataset("output_priorinf_mean.nc", "a") as dataset:
        dataset.createVariable("t", "f4", ("time", *FLAT), significant_digits=3, quantize_mode="BitRound")[:] = 280
    dart_py.run_filter()
    assert variable("output_priorinf_mean.nc", "t") == pytest.approx(1.23)


def test_height_levels_near_the_ground_serve_the_surface(tmp_path):
    levels = (("z",), [2.0, 80, 100], {"standard_name": "height", "units": "m"})
    reports = [(LAND, 40, 10, 400, -1, 280), ("METAR_TEMPERATURE_2_METER", 40, 10, 2, 3, 280)]
    air = (("z", *FLAT), column([280.0, 279, 278]), AIR)
    assert sampled(tmp_path, reports, **grid(), z=levels, t=air, orog=TERRAIN) == pytest.approx([280, 280])


@pytest.mark.parametrize(("sigma", "expected"), [(0.995, 280), (0.5, np.nan)])
def test_one_model_level_is_the_surface_only_if_it_is_near_it(tmp_path, sigma, expected):
    about = {"standard_name": "atmosphere_sigma_coordinate", "formula_terms": "sigma: lev ps: ps"}
    fields = {
        "lev": ((), sigma, about),
        "ps": (FLAT, 1e5 * ONES, {}),
        "t": (FLAT, 280 * ONES, {**AIR, "coordinates": "lev"}),
    }
    assert sampled(tmp_path, [(LAND, 40, 10, 0, -1, 280)], **grid(), **fields) == pytest.approx([expected], nan_ok=True)
