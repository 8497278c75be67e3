"""`create_obs_sequence` and `create_fixed_network_seq`, beyond the recorded cases."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dart_py import read_obs_seq
from support import RAW, ROOT

ONE = f"1|0|0|0|{RAW}|0.3|0 0|1.5|"
PLUGIN = """
import dart_py

class Gauge(dart_py.ObsKind):
    name = "gauge"
    types = {"GAUGE": "QTY_STATE_VARIABLE"}
    metadata = {"GAUGE": dart_py.MetadataLayout("gauge", {"gain": float, "channel": int}, {"key": int})}

@dart_py.hookimpl
def dart_py_obs_kinds():
    return [Gauge]
"""


def typed(answers):
    return answers.replace("|", "\n") + "\n"


@pytest.fixture
def lorenz(tmp_path):
    (tmp_path / "input.nml").write_text("&model_nml model_size = 40, forcing = 8.0 /\n")
    return tmp_path


@pytest.mark.parametrize("binary", [False, True])
def test_a_plugin_type_goes_from_the_dialogue_to_synthetic_values(lorenz, command, binary):
    (lorenz / "gauge.py").write_text(PLUGIN)
    with (lorenz / "input.nml").open("a") as file:
        file.write("&dart_py_nml plugins = 'gauge.py' /\n&obs_kind_nml assimilate_these_obs_types = 'GAUGE' /\n")
        file.write(f"&obs_sequence_nml write_binary_obs_sequence = .{binary}. /\n")
        file.write("&perfect_model_obs_nml single_file_out = .true. /\n")
    command("create_obs_sequence", stdin=typed("2|0|0|0|gauge|2.5 7|0.5|0 0|0|0|GAUGE|-1|8|0.75|0 0|0|"))
    command("create_fixed_network_seq", stdin=typed("|1|2|0 0|0 3600|"))
    command("perfect_model_obs")
    observed = read_obs_seq("obs_seq.out")
    assert observed.times.tolist() == [0, 0, 3600, 3600]
    assert observed.values[:2].tolist() == [8, 8]  # Lorenz 96 starts at rest there
    if not binary:
        assert [text.split() for text in observed.metadata[:2]] == [
            ["gauge", "2.5", "7", "1"],
            ["gauge", "-1.0", "8", "2"],
        ]


def test_a_wind_direction_on_a_plane(tmp_path, command):
    (tmp_path / "input.nml").write_text((ROOT / "namelists/wind_direction/input.nml").read_text())
    command("create_obs_sequence", stdin=typed("1|0|0|0|MARINE_SFC_WIND_DIRECTION|32|0|0.25|0.5|0 60|21.09375|"))
    network = read_obs_seq("set_def.out")
    assert (network.location_kind, network.locations.tolist()) == ("loc2D", [[0.25, 0.5]])
    assert network.metadata[0].split() == ["compass", "32", "0"]


def test_random_places_across_the_prime_meridian(case, command):
    case("more_tool_create_sphere")
    place = "0|RADIOSONDE_TEMPERATURE|-2|-1|350|10|-5|5|153036 0|1|"
    command("create_obs_sequence", stdin=typed("40|0|0|" + place * 40))
    longitudes, latitudes = np.degrees(read_obs_seq("set_def.out").locations[:, :2].T)
    assert ((longitudes >= 350) | (longitudes <= 10)).all()
    assert 10 < np.count_nonzero(longitudes > 180) < 30
    assert np.abs(latitudes).max() <= 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_answers_saved_on_windows(lorenz, command, encoding):
    command("create_obs_sequence", stdin=typed(ONE).replace("\n", "\r\n").encode(encoding))
    assert read_obs_seq("set_def.out").locations.tolist() == [[0.3]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (RAW, "RAW_STATE_VARIABEL", f"line 5: no plugin has the type 'RAW_STATE_VARIABEL'. Did you mean {RAW}?"),
        (RAW, "8", "the types have the numbers 1 to 7"),
        (RAW, "-41", "elements 1 to 40"),
        (RAW, "RAW_STATE_1D_INTEGRAL|0.1|5|9", "line 5: this RAW_STATE_1D_INTEGRAL cannot be used: its weighting"),
        ("0.3", "0,3", "line 6: there are 2 numbers, not 1"),
        ("0.3", "1.3", "line 6: 1.3 is above 1"),
        ("0.3", "nan", "not a finite number"),
        ("0 0", "0 0.5", "not a whole number"),
        ("0 0", "0 -5", "cannot be negative"),
        ("0 0", "2021 2 29 0 0 0", "day is out of range"),
        ("1.5|", "-1.5|", "below 0"),
        ("1.5|", "1.5", "ends after line 8, with no answer to: The file to write"),
        ("1.5|", "1.5|-1|set_def.out", "No end mark follows once the upper bound is reached"),
        ("1.5|", "1.5|input.nml", "this input would be replaced"),
        ("1.5|", "1.5|absent/set_def.out", "no folder 'absent'"),
        (f"0|{RAW}", "-1", "before the first observation"),
    ],
)
def test_a_bad_answer_in_a_pipe_stops_the_run(lorenz, refusal, old, new, cause):
    assert cause in refusal("create_obs_sequence", stdin=typed(ONE.replace(old, new)))


def test_a_name_without_quotes_is_cut_with_a_warning(lorenz, command):
    result = command("create_obs_sequence", stdin=typed(f"1|0|1|Quality Control|0|{RAW}|0.3|0 0|1|0|"))
    assert read_obs_seq("set_def.out").qc_names == ("Quality",)
    assert "Put a longer name in quotes" in result.stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_at_a_terminal_a_bad_answer_is_asked_for_again(lorenz):
    keyboard, terminal = os.openpty()
    unusable = "0|RAW_STATE_1D_INTEGRAL|0.1 5 9|0.5|0 0|1"
    os.write(keyboard, typed(f"1|0|0|{unusable}|0|NO_SUCH|{RAW}|7|0.3|0 0|1.5|").encode())
    arguments = [sys.executable, "-m", "dart_py", "create_obs_sequence"]
    done = subprocess.run(arguments, stdin=terminal, capture_output=True, text=True, timeout=120, check=True)
    os.close(keyboard)
    os.close(terminal)
    assert (done.stderr.count("Try again"), done.stdout.count("Its error variance:")) == (3, 2)
    network = read_obs_seq("set_def.out")
    assert (network.types.tolist(), network.locations.tolist()) == ([RAW], [[0.3]])


def test_repeating_needs_no_model_and_takes_dates_in_a_list(case, command):
    folder = case("more_tool_network_dates")
    for name in ("input.nml", "wrfinput_d01"):
        (folder / name).unlink()
    command("create_fixed_network_seq", stdin=typed("|2|2|2020 1 2 0 0 0|153036 60|"))
    assert sorted(set(read_obs_seq("obs_seq.in").times - 153036 * 86400)) == [60, 86400]


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ("absent.out|1", "absent.out: cannot read"),
        ("|3", "line 2: 3 is above 2"),
        ("|1|0", "line 3: 0 is below 1"),
        ("|2|4|-1 0|", "ends before its first"),
        ("|1|2|0 0|1 0|set_def.out", "this input would be replaced"),
    ],
)
def test_bad_repeats_are_refused(case, refusal, answers, cause):
    case("tool_create_fixed_network_seq")
    assert cause in refusal("create_fixed_network_seq", stdin=typed(answers))
