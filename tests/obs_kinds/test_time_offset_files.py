"""Time offsets for models that run elsewhere, whose trajectories come from files."""

import datetime
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import dart_py
from grid_files import AIR, EVERYWHERE, LAT, LON, NOON, TIME, grid, random_members, write
from support import kalman_update, quoted, set_keys, sphere_obs, variable, work_directory

TEMPERATURE, HOURS, WARMING = "LAND_SFC_TEMPERATURE", np.array([9.0, 10, 11, 12, 13, 14, 15]), 4.0
OFFSETS = f"obs_types = '{TEMPERATURE}', offset_sd_seconds = 3600, max_offset_seconds = 7200, method = 'nonlinear'"
MEMBERS = [f"forecast{number}.nc" for number in range(6)]


def write_forecast(path, states, hours=HOURS):
    """`states` are those at noon, as (lat, lon) or (member, lat, lon)."""
    axes = ("time", *["member"] * (states.ndim - 2), "lat", "lon")
    write(path, **grid(), time=(TIME[0], hours, TIME[2]), t=(axes, np.add.outer(WARMING * (hours - 12), states), AIR))


@pytest.fixture
def prior(tmp_path):
    """A report that is an hour late by the members' reckoning, and their forecasts."""
    members = random_members(len(LAT), len(LON)) * 0.3
    for name, member in zip(MEMBERS, members, strict=True):
        write_forecast(name, member)
    write("in.nc", **grid(), time=TIME, t=(("member", "lat", "lon"), members, AIR))
    report = sphere_obs([(TEMPERATURE, LON[1], LAT[2], 0, -1, members[:, 2, 1].mean() + 4.5, 0.25)], NOON)
    keys = "ens_size = 6, single_file_in = .true., single_file_out = .true."
    work_directory(tmp_path, report, ["in.nc"], ["out.nc"], filter=keys, assim_tools=EVERYWHERE, time_offset=OFFSETS)
    return members


def offset():
    return float(Path("time_offsets.csv").read_text().split()[1].split(",")[4])


@pytest.mark.parametrize("source", ["files", "list", "one file"])
def test_cf_grid(prior, tmp_path, command, source):
    Path("list.txt").write_text("\n".join(MEMBERS))
    write_forecast("all.nc", prior)
    keys = {
        "files": {"trajectory_files": quoted(MEMBERS)},
        "list": {"trajectory_file_list": "'list.txt'"},
        "one file": {"trajectory_files": "'all.nc'"},
    }
    set_keys(tmp_path, "time_offset", **keys[source])
    command("filter")
    assert offset() == 3600
    np.testing.assert_allclose(
        variable("out.nc", "t"), kalman_update(prior, prior[:, 2, 1] + WARMING, prior[:, 2, 1].mean() + 4.5, 0.25)
    )


def test_a_truth_from_a_file_is_observed_at_its_offset(prior, tmp_path, command):
    write("truth.nc", **grid(), time=TIME, t=(("lat", "lon"), prior[0], AIR))
    shutil.move("obs_seq.out", "obs_seq.in")
    set_keys(tmp_path, "perfect_model_obs", read_input_state_from_file=".true.", input_state_files="'truth.nc'")
    set_keys(tmp_path, "time_offset", truth_files=quoted(MEMBERS[:1]))
    command("perfect_model_obs")
    drawn = float(Path("true_time_offsets.csv").read_text().split()[1].split(",")[4])
    assert 0 < abs(drawn) <= 7200
    assert dart_py.read_obs_seq("obs_seq.out").column("truth") == pytest.approx(prior[0, 2, 1] + WARMING * drawn / 3600)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "runs elsewhere, so its states at other times must come from files"),
        (MEMBERS[:4], "needs one for each of 6 members"),
        (MEMBERS[::-1], "are not the ensemble's members"),
        ([*MEMBERS[:5], "early.nc"], "early.nc: its times differ"),
        (["early.nc"] * 6, "it needs two or more times, round day"),
        (MEMBERS[:1] * 6, "their correlation is 0.00"),
        (["warm.nc"], "their mean differs"),
        ([*MEMBERS[:5], "absent.nc"], "absent.nc"),
    ],
)
def test_refusals(prior, tmp_path, refusal, names, message):
    write_forecast("early.nc", prior[0], HOURS - 5)
    write_forecast("warm.nc", prior + 10)
    if names:
        set_keys(tmp_path, "time_offset", trajectory_files=quoted(names))
    assert message in refusal("filter")


def test_files_that_end_at_the_analysis_time(prior, tmp_path, command, refusal):
    write_forecast("short.nc", prior, np.array([6.0, 12]))
    set_keys(tmp_path, "time_offset", trajectory_files="'short.nc'", method="'posterior'")
    assert "Offsets beyond it count as impossible" in command("filter").output
    set_keys(tmp_path, "time_offset", mean_offset_seconds=1800)
    assert "the forecast runs from -21600 to +0 s" in refusal("filter")


def test_wrf_files_with_several_times(case, command):
    folder = case("wrf_lambert_height")
    command("filter")
    plain, sources = dart_py.read_obs_seq("obs_seq.final"), sorted(folder.glob("prior_*.nc"))
    for path in sources:
        with netCDF4.Dataset(shutil.copyfile(path, f"wrfout_{path.name}"), "a") as dataset:
            noon = datetime.datetime.strptime(dataset["Times"][0].tobytes().decode(), "%Y-%m-%d_%H:%M:%S")
            for stored in dataset.variables.values():
                stored[1] = stored[2] = stored[0]
            for record, hours in enumerate((-1, 0, 1)):
                dataset["Times"][record] = np.array(
                    list(f"{noon + datetime.timedelta(hours=hours):%Y-%m-%d_%H:%M:%S}"), "S1"
                )
                dataset["T2"][record] += 3 * hours
    set_keys(
        folder,
        "time_offset",
        obs_types=f"'{TEMPERATURE}'",
        mean_offset_seconds=1200,
        trajectory_files=quoted(f"wrfout_{path.name}" for path in sources),
    )
    command("filter")
    changes = dart_py.read_obs_seq("obs_seq.final").column("prior ensemble mean") - plain.column("prior ensemble mean")
    is_late = (plain.types == TEMPERATURE) & (plain.column("prior ensemble mean") > 0)
    assert is_late.any()
    np.testing.assert_allclose(changes, is_late * 1.0, atol=1e-4)
