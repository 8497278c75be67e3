"""`async = 2`, with real scripts."""

import shutil
import sys

import netCDF4
import numpy as np
import pytest

import dart_py
import grid_files
from support import CASES, RAW, process, set_keys, sphere_obs, variable, work_directory

# The shell part is DART's protocol; the model is Lorenz 96, written out again.
SCRIPT = """#!/bin/sh
{{ read member; read initial; read forecast; }} < "$3"
{before}
'{python}' model.py "$initial" "$forecast" || exit 9
rm "$3"
"""
LORENZ = """
import shutil, sys, netCDF4, numpy as np
shutil.copyfile(*sys.argv[1:])
with netCDF4.Dataset(sys.argv[2], "a") as file:
    x, end = file["state"][-1, 0].filled(), float(file["advance_to_time"][...])
    rate = lambda x: (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8
    for _ in range(round((end - file["time"][-1]) * 24)):
        a = rate(x); b = rate(x + a / 40); c = rate(x + b / 40); d = rate(x + c / 20)
        x = x + (a + 2 * b + 2 * c + d) / 120
    file["state"][-1, 0], file["time"][-1] = x, end
"""


def use_script(folder, before="", model=LORENZ, group="filter"):
    (folder / "model.py").write_text(model)
    (folder / "advance.sh").write_text(SCRIPT.format(before=before, python=sys.executable))
    (folder / "advance.sh").chmod(0o755)
    set_keys(folder, group, adv_ens_command="'./advance.sh'", **{"async": 2})


@pytest.fixture
def short_run(case):
    folder = case("core_eakf")
    sequence = dart_py.read_obs_seq(folder / "obs_seq.out")
    sequence[sequence.times <= np.unique(sequence.times)[2]].write(folder / "obs_seq.out")
    set_keys(folder, "filter", ens_size=3)
    return folder


def test_a_script_gives_what_the_model_in_process_does(short_run, command):
    wanted = dart_py.run_filter(short_run).ensemble
    use_script(short_run)
    before = set(short_run.iterdir())
    np.testing.assert_allclose(dart_py.run_filter(short_run).ensemble, wanted, rtol=1e-10)
    assert set(short_run.iterdir()) == before


def test_perfect_model_obs_advances_by_script_too(case, command):
    folder = case("core_perfect_model_obs")
    sequence = dart_py.read_obs_seq(folder / "obs_seq.in")
    kept = sequence.times <= np.unique(sequence.times)[2]
    sequence[kept].write(folder / "obs_seq.in")
    use_script(folder, group="perfect_model_obs")
    wanted = dart_py.read_obs_seq(CASES / "core_perfect_model_obs" / "expected" / "obs_seq.out")
    np.testing.assert_allclose(dart_py.run_perfect_model_obs(folder).copies, wanted.copies[kept], rtol=1e-10)


def test_members_run_at_the_same_time(short_run):
    # Member 1 goes on only once member 2 has started.
    wait = "touch began.$member; for i in $(seq 600); do [ -e began.2 ] || sleep 0.1; done; ls began.2 || exit 1"
    use_script(short_run, wait)
    done = process("filter", cwd=short_run, NUMBA_NUM_THREADS="2")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("exit 3", "exited with status 3"),
        ("exit 0", "in place, which is DART's sign of failure"),
        ('rm "$3"; exit 0', "assim_model_state_ud.0002: cannot read"),
        ('cp "$initial" "$forecast"; rm "$3"; exit 0', "assim_model_state_ud.0002 is at"),
    ],
)
def test_a_failed_member_is_named_with_its_output(short_run, command, fault, cause):
    command("filter")
    earlier = (short_run / "obs_seq.final").read_bytes()
    use_script(short_run, f"if [ $member = 2 ]; then echo CFL violated >&2; {fault}; fi")
    done = process("filter", cwd=short_run)
    assert done.returncode == 1
    assert all(part in done.stderr for part in ("member 2", cause, "| CFL violated"))
    assert "Traceback" not in done.stderr
    assert (short_run / "obs_seq.final").read_bytes() == earlier


def test_wrf_members_reach_the_script_as_whole_files(case, command):
    folder = case("wrf_lambert_height")
    first = dart_py.read_obs_seq(folder / "obs_seq.out")
    lon, lat = variable("wrfinput_d01", "XLONG")[0, 3, 3], variable("wrfinput_d01", "XLAT")[0, 3, 3]
    report = ("LAND_SFC_TEMPERATURE", lon, lat, variable("wrfinput_d01", "HGT")[0, 3, 3], -1, 290, 1e20)
    sphere_obs([report], first.times[0] + 6 * 3600).write(folder / "obs_seq.out")
    warming = """
import shutil, sys, netCDF4, numpy as np
shutil.copyfile(*sys.argv[1:])
with netCDF4.Dataset(sys.argv[2], "a") as file:
    assert file.TITLE == "synthetic WRF state"
    file["T2"][:] += 5
    file["XLAND"][:] = 7
    file["Times"][0] = np.frombuffer(b"2020-01-01_06:00:00", "S1")
"""
    use_script(folder, model=warming)
    set_keys(folder, "filter", inf_flavor="0, 0")
    shutil.copyfile("prior_004.nc", "posterior_004.nc")
    command("filter")
    assert (variable("posterior_004.nc", "XLAND") == 7).all()  # outside the state
    np.testing.assert_allclose(variable("posterior_004.nc", "T2"), variable("prior_004.nc", "T2") + 5, atol=1e-4)
    assert variable("posterior_004.nc", "Times").tobytes() == b"2020-01-01_06:00:00"


def test_a_copy_that_is_run_ahead_leaves_the_members_other_variables_alone(case, command):
    folder = case("core_member_files")
    set_keys(folder, "filter", ens_size=2, init_time_days=0, init_time_seconds=0)
    set_keys(folder, "filter", output_state_file_list="'in_list.txt'")
    names = (folder / "in_list.txt").read_text().split()
    for name in names:
        with netCDF4.Dataset(name, "a") as dataset:
            dataset.createVariable("clock", "f8")[...] = 0
    counting = LORENZ.replace(
        "    rate =", '    file["clock"][...] += round((end - file["time"][-1]) * 24)\n    rate ='
    )
    use_script(folder, model=counting)
    dart_py.ObsSequence.from_arrays(RAW, [0.5], 1.0, [3.0], times=7200).write("obs_seq.out")
    set_keys(folder, "time_offset", obs_types=f"'{RAW}'", offset_sd_seconds=600, method="'varonly'")
    command("filter")
    assert variable(names[0], "clock") == 2


# A history file: the start, and then the end. The sea freezes at one more point each hour, and thaws at the first.
TWO_FRAMES = """
import os, sys, netCDF4, numpy as np
with netCDF4.Dataset(sys.argv[1]) as start, netCDF4.Dataset(sys.argv[2], "w") as end:
    assert len(start["time"]) == 1 and (start["time"][0] < 14 or not os.path.exists("stop"))
    for name, dimension in start.dimensions.items():
        end.createDimension(name, 2 if name == "time" else len(dimension))
    for name, old in start.variables.items():
        end.createVariable(name, old.dtype, old.dimensions).setncatts({a: old.getncattr(a) for a in old.ncattrs()})
        end[name][...] = np.ma.concatenate([old[:]] * 2) if "time" in old.dimensions else old[...]
    end["time"][1] += 1
    end["ice"][1] += 1
    end["t"][1, 0, 0], end["t"][1, 1, int(end["ice"][1])] = 275, np.ma.masked
"""


@pytest.fixture
def freezing_sea(tmp_path):
    for number, field in enumerate(grid_files.random_members(1, 5, 12, count=2)):
        field[0, 0, 0] = netCDF4.default_fillvals["f8"]
        fields = {"t": (("time", "lat", "lon"), field, grid_files.AIR), "ice": (("time",), [0.0], {})}
        grid_files.write(f"in{number}.nc", **grid_files.grid(), time=grid_files.TIME, **fields)
    reports = [("LAND_SFC_TEMPERATURE", lon, lat, 0, -1, 275, 1) for lon, lat in ((0, -60), (60, -30), (90, -30))]
    sequence = sphere_obs(reports, grid_files.NOON + 3600 * np.array([1, 2, 3]))
    groups = {
        "filter": "ens_size = 2",
        "model": "assimilation_period_seconds = 3600",
        "dart_py": "checkpoint_cycles = 1",
    }
    work_directory(tmp_path, sequence, ["in0.nc", "in1.nc"], ["out0.nc", "out1.nc"], **groups)
    use_script(tmp_path, model=TWO_FRAMES)
    return tmp_path


@pytest.mark.parametrize("is_stopped", [False, True])
def test_the_last_frame_and_the_masks_of_a_forecast_reach_the_outputs(freezing_sea, is_stopped):
    if is_stopped:
        (freezing_sea / "stop").touch()
        with pytest.raises(dart_py.DartError, match="failed to advance"):
            dart_py.run_filter(freezing_sea)
        (freezing_sea / "stop").unlink()
    result = dart_py.run_filter(freezing_sea, resume=is_stopped)
    assert result.observations.qc[:, -1].tolist() == [0, 4, 4]
    assert variable("out1.nc", "ice").tolist() == [3]
    for path in ("out1.nc", "output_mean.nc"):
        field = grid_files.masked(path, "t")[0]
        assert np.argwhere(field.mask).tolist() == [[1, 1], [1, 2], [1, 3]]
        assert field[0, 0] == 275


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ('end["t"][1] = netCDF4.default_fillvals["f8"]', "forecast of member 1, every value of t is missing"),
        ('end["t"][1, 3, 3] = np.nan', "t in .* is not finite. The run has blown up"),
    ],
)
def test_a_forecast_that_has_lost_a_variable_or_blown_up_is_refused(freezing_sea, damage, cause):
    use_script(freezing_sea, model=f"{TWO_FRAMES}    {damage}\n")
    with pytest.raises(dart_py.DartError, match=cause):
        dart_py.run_filter(freezing_sea)


def test_members_from_a_single_file_start_each_forecast_from_one_frame(freezing_sea):
    air = (("time", "member", "lat", "lon"), grid_files.random_members(5, 12, count=2)[None], grid_files.AIR)
    grid_files.write("in.nc", **grid_files.grid(), time=grid_files.TIME, t=air, ice=(("time",), [0.0], {}))
    keys = {"input_state_files": "'in.nc'", "single_file_in": ".true."}
    set_keys(freezing_sea, "filter", **keys)
    dart_py.run_filter(freezing_sea)
    assert variable("out1.nc", "ice").tolist() == [3]
