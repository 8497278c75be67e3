"""Work directories, against what Fortran DART v11.21.1 wrote from them.

Where another release or a changed build was used, the case's `about` says so.
"""

import shutil

import netCDF4
import pytest

from dart_comparison import Mismatch, compare_folders, lay_out
from dart_py.filter_kinds.serial import observation_phase
from dart_py.geometry import pieces
from support import CASES


@pytest.mark.parametrize("recorded", sorted(path.parent for path in CASES.glob("*/case.json")), ids=lambda p: p.name)
def test_outputs_match_fortran_dart(recorded, tmp_path, command):
    spec = lay_out(recorded, tmp_path)
    command(spec["program"], stdin=spec.get("stdin"))
    assert compare_folders(recorded / "expected", tmp_path, spec["tolerance"]) <= max(spec["tolerance"], 3e-7)


def test_the_comparison_sees_a_small_change(tmp_path):
    expected = CASES / "core_eakf" / "expected"
    shutil.copytree(expected, tmp_path, dirs_exist_ok=True)
    with netCDF4.Dataset(tmp_path / "analysis.nc", "a") as dataset:
        dataset["state_mean"][3, 7] += 1e-7
    with pytest.raises(Mismatch, match="state_mean"):
        compare_folders(expected, tmp_path, 1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "core_prior_and_posterior_inflation",
        "full_bounded_tracer",
        "full_enkf",
        "full_groups",
        "more_impact_table",
        "more_sampling_error_correction",
        "more_spread_restoration",
        "more_spread_restoration_groups",
        "wrf_lambert_scale_height",
    ],
)
def test_they_match_when_cut_up_as_large_runs_are(name, tmp_path, command, monkeypatch):
    for constant, value in {"_LONG": 2, "_SAMPLES": 2, "_CROWDED": 0}.items():
        monkeypatch.setattr(observation_phase, constant, value)
    monkeypatch.setattr(pieces, "_SMALLEST", 32)
    test_outputs_match_fortran_dart(CASES / name, tmp_path, command)
