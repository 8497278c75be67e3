"""Whole analyses of made-up files, against the Kalman update."""

import netCDF4
import numpy as np
import pytest

import dart_py
from dart_py import Vertical
from grid_files import (
    AIR,
    EVERYWHERE,
    LAT,
    LON,
    NORTH,
    TIME,
    T,
    U,
    grid,
    masked,
    member_files,
    random_members,
    single_file,
    write,
)
from support import gaspari_cohn, kalman_update, quoted, replace_in, set_keys, sphere_obs, variable, work_directory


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
        ({"t": (("time", "lat", "lon"), np.ones((1, 5, 12)), AIR | {"units": "degC"})}, "but in 'degC' in in0.nc"),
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


def test_a_single_file_updated_in_place_keeps_its_other_times_and_members(tmp_path, command):
    prior = random_members(2, len(LAT), len(LON), count=8)
    limited = AIR | {"valid_range": [200.0, 290.0]}
    times = (("time",), [6.0, 12.0], TIME[2])
    write("in.nc", **grid(), time=times, t=(("member", "time", "lat", "lon"), prior, limited), own=((), 7, {}))
    single_file(tmp_path, [(T, 60, 30, 0, -1, 300, 0.01)], model="skip_members = 2")
    set_keys(tmp_path, "filter", output_state_files="'in.nc'")
    command("filter")
    used, wanted = [0, 2, 3, 4, 5, 6], prior.copy()
    wanted[used, 1] = kalman_update(prior[used, 1], prior[used, 1, 3, 2], 300, 0.01)
    np.testing.assert_allclose(masked("in.nc", "t").filled(), wanted)
    np.testing.assert_allclose(masked("in.nc", "t_mean")[1], wanted[used, 1].mean(axis=0))
    assert variable("in.nc", "own") == 7


def test_an_analysis_is_the_next_input_and_the_files_give_the_time(tmp_path, command):
    prior = random_members(1, len(LAT), len(LON))
    write("in.nc", **grid(), time=TIME, t=(("member", "time", "lat", "lon"), prior, AIR))
    single_file(tmp_path, [(T, 60, 30, 0, -1, 283, 2)])
    command("filter")
    (tmp_path / "out.nc").replace("in.nc")
    replace_in(tmp_path / "input.nml", "init_time_days = -1, init_time_seconds = -1", "\n\n")
    command("filter")
    np.testing.assert_allclose(variable("out.nc", "t"), kalman_update(prior, prior[:, 0, 3, 2], 283, 1))


def test_members_that_were_times_take_the_time_of_the_analysis(tmp_path, command):
    days = (("time",), np.arange(6), {"units": "days since 2001-01-01", "bounds": "spans"})
    spans = (("time", "ends"), np.arange(6.0)[:, None] + [-0.5, 0.5], {})
    write(
        "in.nc", **grid(), time=days, spans=spans, t=(("time", "lat", "lon"), random_members(len(LAT), len(LON)), AIR)
    )
    single_file(tmp_path, [(T, 60, 30, 0, -1, 283, 2)])
    set_keys(tmp_path, "filter", single_file_out=".false.", output_state_files=quoted("abcdef"))
    command("filter")
    assert (variable("d", "time"), variable("d", "spans").tolist()) == (59.5, [59, 60])


def test_an_output_in_other_units_is_refused(tmp_path, refusal):
    for number, state in enumerate(random_members(1, len(LAT), len(LON))):
        write(f"in{number}.nc", **grid(), time=TIME, t=(("time", "lat", "lon"), state, AIR))
    write("out2.nc", **grid(), time=TIME, t=(("time", "lat", "lon"), state, AIR | {"units": "degC"}))
    member_files(tmp_path, [(T, 60, 30, 0, -1, 283, 2)])
    assert "out2.nc: t is in 'degC'" in refusal("filter")


def test_doubtful_states_get_warnings(tmp_path, command):
    field = (("time", "lat", "lon"), random_members(len(LAT), len(LON)), AIR)
    for name, variable_name, month in (("a.nc", "tasmax", "01"), ("b.nc", "tas", "07")):
        write(
            name,
            **grid(),
            time=(("time",), np.arange(6), {"units": f"days since 1990-{month}-01"}),
            **{variable_name: field},
        )
    single_file(tmp_path, [(T, 60, 30, 0, -1, 283, 2)])
    set_keys(tmp_path, "filter", input_state_files="'a.nc', 'b.nc'", output_state_files="'c.nc', 'd.nc'")
    warnings = command("filter").stderr
    assert "warning: tasmax and tas are both QTY_TEMPERATURE" in warnings
    assert "warning: Member 1 joins two times: 1990-01-01" in warnings
