"""Work directories, against what Fortran DART v11.21.1 wrote from them."""

import shutil

import netCDF4
import pytest

from dart_comparison import Mismatch, compare_folders, lay_out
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
