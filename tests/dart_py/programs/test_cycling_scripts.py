"""What DART's users' scripts call, and what they look for afterwards."""

import os
import re
import subprocess
from pathlib import Path

import f90nml
import pytest

import dart_py
from dart_comparison import compare_folders
from support import CASES, process, set_keys, snapshot

FINISHED = re.compile(r"^ Finished \.\.\. at YYYY MM DD HH MM SS = \n {17}20\d\d( [ \d]\d){5}$", re.M)


@pytest.mark.parametrize("name", ["core_eakf", "core_perfect_model_obs", "tool_obs_sequence_tool"])
def test_success_is_told_in_darts_words(name, case, command):
    case(name)
    program = re.search(r'"program": "(\w+)"', (CASES / name / "case.json").read_text())[1]
    assert FINISHED.search(command(program).stdout)
    command(program)
    assert len(FINISHED.findall(Path("dart_log.out").read_text())) == 2


def test_the_values_in_force_make_a_namelist_for_the_same_run(case, command):
    folder = case("core_adaptive_inflation_5")
    command("filter")
    logged = f90nml.read("dart_log.nml")
    assert logged["filter_nml"]["inf_flavor"] == [5, 0]
    assert logged["cov_cutoff_nml"]["select_localization"] == 1
    Path("dart_log.nml").replace("input.nml")
    command("filter")
    compare_folders(CASES / "core_adaptive_inflation_5" / "expected", folder, 1e-9)


def test_a_failure_is_logged_and_never_says_finished(case):
    folder = case()
    set_keys(folder, "filter", adv_ens_command="'echo Finished ... at noon; false'", **{"async": 2})
    done, logged = process("filter", cwd=folder), Path("dart_log.out").read_text()
    assert "dart-py: error: adv_ens_command" in logged
    assert "Finished ... at" not in done.stdout + done.stderr + logged


def test_the_logs_have_the_names_given_and_spoil_no_other_file(case, command):
    folder = case()
    set_keys(folder, "utilities", logfilename="'mine.log'", write_nml="'terminal'")
    assert " ENS_SIZE=20," in command("filter").stdout
    assert FINISHED.search(Path("mine.log").read_text())
    assert not list(folder.glob("dart_log.*"))
    set_keys(folder, "utilities", logfilename="'obs_seq.out'", nmlfilename="'input.nml'", write_nml="'file'")
    before = snapshot(folder)
    assert command("filter").stderr.count("cannot write this log") == 2
    assert all(snapshot(folder)[Path(name)] == before[Path(name)] for name in ("obs_seq.out", "input.nml"))


def test_linked_programs_run_under_darts_names(case, command):
    folder = case()
    Path("numpy.py").write_text("raise SystemExit('not the library')")
    command("link")
    command("link")
    assert FINISHED.search(subprocess.run("./filter", capture_output=True, text=True, check=True).stdout)
    compare_folders(CASES / "core_eakf" / "expected", folder, 1e-9)
    assert subprocess.check_output("./advance_time", input=b"2020010100 6").split() == [b"2020010106"]


def test_linking_replaces_nothing_unasked_and_never_a_links_target(command, refusal):
    Path("fortran").write_text("built")
    Path("filter").symlink_to("fortran")
    Path("obs_diag").symlink_to("absent")
    assert "already has filter, obs_diag" in refusal("link")
    command("link", "--force")
    assert Path("fortran").read_text() == "built"
    assert "dart_py filter" in Path("filter").read_text()


@pytest.mark.parametrize(("days", "word"), [(-1, b"finished\n"), (153_000, b"failed\n")])
def test_async_4_tells_the_waiting_script_how_it_ended(days, word, case):
    folder = case("wrf_lambert_height")
    set_keys(folder, "filter", init_time_days=days, init_time_seconds=max(min(days, 0), -1), **{"async": 4})
    os.mkfifo("filter_to_model.lock")
    pipe = os.open("filter_to_model.lock", os.O_RDONLY | os.O_NONBLOCK)
    done = process("filter", cwd=folder)
    assert os.read(pipe, 100) == word
    os.close(pipe)
    if days < 0:
        compare_folders(CASES / "wrf_lambert_height" / "expected", folder, 1e-6)
    else:
        assert "4 is unsupported where the model must advance" in done.stderr


def test_a_second_filter_in_the_folder_is_refused(case):
    folder, others = case(), []

    def start_another(stage, time, ensemble):
        if stage == "input":
            others.append(process("filter", cwd=folder))

    dart_py.run_filter(folder, on_stage=start_another)
    assert "Another filter is running" in others[0].stderr
    assert not list(folder.glob(".*"))
    assert process("filter", cwd=folder).returncode == 0


def test_a_slip_in_the_namelist_releases_the_waiting_script_too(case, refusal):
    set_keys(case(), "filter", ens_sise=3, **{"async": 4})
    os.mkfifo("filter_to_model.lock")
    pipe = os.open("filter_to_model.lock", os.O_RDONLY | os.O_NONBLOCK)
    assert "ens_sise" in refusal("filter")
    assert os.read(pipe, 100) == b"failed\n"
    os.close(pipe)
