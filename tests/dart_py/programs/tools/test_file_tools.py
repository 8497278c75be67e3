"""`obs_sequence_tool`, `obs_seq_to_netcdf` and `fill_inflation_restart`, beyond the recorded cases."""

import shutil
from pathlib import Path

import f90nml
import netCDF4
import numpy as np
import pytest

from dart_comparison import compare_folders, read_sequence
from dart_py import ObsSequence, read_obs_seq
from support import CASES, RAW, set_keys, snapshot, sphere_obs, variable

EPOCH = "obs_epoch_001.nc"


def configure(group, text, others=""):
    Path("input.nml").write_text(f"&{group}_nml {text} /\n{others}")


def types_in(path):
    with netCDF4.Dataset(path) as dataset:
        names = netCDF4.chartostring(dataset["ObsTypesMetaData"][:])
        return [names[number - 1].strip() for number in dataset["obs_type"][:]]


def test_directions_go_to_binary_and_back(command):
    sequence = sphere_obs([("SHIP_WIND_DIRECTION", 10, 20, 0, -1, 45, 4)])
    sequence.metadata[0] = "compass\n16 1"
    sequence.write("a")
    configure(
        "obs_sequence_tool",
        "filename_seq = 'a', filename_out = 'b'",
        "&obs_sequence_nml write_binary_obs_sequence = T /",
    )
    command("obs_sequence_tool")
    configure("obs_sequence_tool", "filename_seq = 'b', filename_out = 'c'")
    command("obs_sequence_tool")
    assert b"obdef" not in Path("b").read_bytes()
    assert read_sequence(Path("c")) == read_sequence(Path("a"))


def test_print_only_counts_and_writes_nothing(case, command):
    folder = case("tool_obs_sequence_tool")
    set_keys(folder, "obs_sequence_tool", print_only=".true.")
    before, count = snapshot(folder), len(read_sequence(CASES / "tool_obs_sequence_tool/expected/obs_seq.merged")[1])
    assert f"The result: {count} observations" in command("obs_sequence_tool").output
    assert snapshot(folder) == before


def test_keys_that_cannot_act_are_named(case, command):
    keys = {"new_copy_index": 1, "qc_metadata": "'QC'", "obs_types": "'RAW_STATE_VARIABEL'", "keep_types": ".false."}
    set_keys(case("tool_obs_sequence_tool"), "obs_sequence_tool", **keys)
    warnings = command("obs_sequence_tool").stderr
    assert "new_copy_index has no effect without edit_copies" in warnings
    assert "qc_metadata has no effect without min_qc or max_qc" in warnings
    assert f"Did you mean {RAW}?" in warnings


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"filename_out": "'a.out'"}, "this input would be replaced"),
        ({"filename_seq": "'a.out', '', 'b.out'"}, "b.out comes after a blank"),
        ({"filename_seq": "'a.out', 'other'"}, "it has 1 copy columns, but a.out has 2"),
        ({"filename_seq": "'a.out', 'other'", "edit_copies": "T", "new_copy_index": 1}, "loc3d"),
        ({"first_obs_seconds": -1}, "give both"),
        ({"first_obs_days": 9, "last_obs_days": 9, "first_obs_seconds": 0}, "No observation is left"),
        ({"min_lat": 10}, "use min_box and max_box"),
        ({"max_qc": 3}, "it must name the column"),
        ({"min_copy": 0, "copy_metadata": "'observation'"}, "Did you mean observations?"),
        ({"edit_copies": "T", "new_copy_index": 3}, "no number 3"),
        ({"edit_copy_metadata": "T", "new_copy_metadata": "'one'"}, "it names 1 of the 2 copy columns"),
    ],
)
def test_bad_merges_are_refused(case, refusal, keys, cause):
    set_keys(case("tool_obs_sequence_tool"), "obs_sequence_tool", **keys)
    sphere_obs([(RAW, 0, 0, 0, -1, 1, 1)], 5000).write("other")
    assert cause in refusal("obs_sequence_tool")


def test_different_names_need_to_be_declared_synonyms(case, refusal):
    set_keys(case("more_tool_sequence_synonyms"), "obs_sequence_tool", synonymous_qc_list="'QC', 'other'")
    assert "put both in synonymous_qc_list" in refusal("obs_sequence_tool")


def test_appending_to_darts_file_keeps_its_numbers_for_the_types(case, command):
    folder, darts = case("tool_obs_seq_to_netcdf"), CASES / "tool_obs_seq_to_netcdf/expected" / EPOCH
    shutil.copyfile(darts, EPOCH)
    more = read_obs_seq("obs_seq.final")[:2]
    more.kinds[:], more.type_names = [1, 2], {1: "SHIP_WIND_SPEED", 2: "LAND_SFC_ALTIMETER"}
    more.write("obs_seq.final")
    set_keys(folder, "obs_seq_to_netcdf", append_to_netcdf=".true.")
    command("obs_seq_to_netcdf")
    assert types_in(EPOCH) == [*types_in(darts), "SHIP_WIND_SPEED", "LAND_SFC_ALTIMETER"]
    earlier = variable(darts, "observations")
    np.testing.assert_array_equal(variable(EPOCH, "observations"), np.vstack([earlier, earlier[:2]]))
    assert variable(EPOCH, "ObsIndex").tolist() == list(range(1, len(earlier) + 3))


def test_appending_to_a_file_of_another_time_is_refused(case, refusal):
    folder = case("tool_obs_seq_to_netcdf")
    shutil.copyfile(CASES / "tool_obs_seq_to_netcdf/expected" / EPOCH, EPOCH)
    set_keys(folder, "obs_seq_to_netcdf", append_to_netcdf=".true.")
    set_keys(folder, "schedule", first_bin_start="2019, 12, 31, 20, 0, 0", bin_interval_days=1)
    assert "cannot append to it: it is for days" in refusal("obs_seq_to_netcdf")


def test_numbered_folders_follow_one_another(tmp_path, command):
    for number, name in ((9, "FIRST"), (10, "SECOND"), (12, "AFTER_A_GAP")):
        (tmp_path / f"obs_{number:02d}").mkdir()
        ObsSequence.from_arrays(name, [0.5], 1.0, [number], times=number).write(f"obs_{number:02d}/final")
    configure("obs_seq_to_netcdf", "obs_sequence_name = 'obs_09/final'")
    command("obs_seq_to_netcdf")
    assert types_in(EPOCH) == ["FIRST", "SECOND"]


def test_an_empty_region_gives_an_empty_file_and_a_warning(case, command):
    set_keys(case("tool_obs_seq_to_netcdf"), "obs_seq_to_netcdf", latlim2=-80)
    assert "within the limits" in command("obs_seq_to_netcdf").stderr
    assert variable(EPOCH, "location").shape == (0, 3)


@pytest.mark.parametrize(
    ("group", "keys", "cause"),
    [
        ("schedule", {"calendar": "'noleap'"}, "must be one of 'Gregorian'"),
        ("schedule", {"bin_interval_seconds": 60}, "is shorter than a bin"),
        ("schedule", {"last_bin_end": 2019}, "is before first_bin_end"),
        ("obs_seq_to_netcdf", {"latlim1": 50, "latlim2": 40}, "do not run northward"),
        ("obs_seq_to_netcdf", {"obs_sequence_name": "'absent'"}, "absent: cannot read"),
    ],
)
def test_bad_conversions_are_refused(case, refusal, group, keys, cause):
    set_keys(case("tool_obs_seq_to_netcdf"), group, **keys)
    assert cause in refusal("obs_seq_to_netcdf")


@pytest.mark.parametrize(
    ("name", "state", "single_file"),
    [("core_member_files", "in_01.nc", "F"), ("core_adaptive_inflation_5", "filter_input.nc", "T")],
)
def test_filter_starts_from_the_filled_files_as_dart_does_from_the_namelist(case, command, name, state, single_file):
    folder = case(name)
    given = f90nml.read("input.nml")["filter_nml"]
    mean, sd = (np.ravel(given[key])[0] for key in ("inf_initial", "inf_sd_initial"))
    keys = {"prior_inf_mean": mean, "prior_inf_sd": sd, "input_state_files": f"'{state}'", "single_file": single_file}
    set_keys(folder, "fill_inflation_restart", write_prior_inf="T", **keys)
    set_keys(
        folder,
        "filter",
        inf_initial=3,
        inf_sd_initial=0.1,
        inf_initial_from_restart="T",
        inf_sd_initial_from_restart="T",
    )
    command("fill_inflation_restart")
    command("filter")
    assert compare_folders(CASES / name / "expected", folder, 1e-9) <= 1e-9


@pytest.mark.parametrize(
    ("group", "keys", "cause"),
    [
        ("fill_inflation_restart", {"post_inf_sd": -888888}, "post_inf_sd: it needs a value"),
        ("fill_inflation_restart", {"prior_inf_mean": 0}, "must be above 0"),
        ("fill_inflation_restart", {"write_prior_inf": "F", "write_post_inf": "F"}, "nothing to write"),
        ("fill_inflation_restart", {"input_state_files": "''"}, "no file is named"),
        ("model", {"model_size": 36}, "the model has (location=36)"),
    ],
)
def test_bad_inflation_is_refused(case, refusal, group, keys, cause):
    set_keys(case("more_tool_inflation_1d"), group, **keys)
    assert cause in refusal("fill_inflation_restart")
