"""NCAR's pyDARTdiags, which has a reader of its own, gets the right values from our obs_seq.final."""

import numpy as np
import pytest
from pydartdiags.obs_sequence.obs_sequence import ObsSequence
from pydartdiags.stats import stats

from grid_files import LAT, LON, uniform_winds
from support import CASES, set_keys

DIRECTION, U = "MARINE_SFC_WIND_DIRECTION", "MARINE_SFC_U_WIND_COMPONENT"


def test_wind_directions(tmp_path, command):
    """In ASCII. In a binary file it takes any metadata record of 8 bytes, such as the compass, for the time."""
    directions = np.array([340.0, 350, 355, 5, 10, 20]) + 3
    winds = -8 * np.column_stack([np.sin(np.radians(directions)), np.cos(np.radians(directions))])
    reports = [(U, 0.5, 4.0), (DIRECTION, 348.75, 21.09375), (U, -1.5, 2.0)]
    uniform_winds(tmp_path, winds, reports, "compass\n32 0", filter="num_output_obs_members = 6")
    command("filter")
    frame = ObsSequence("obs_seq.final").df
    assert list(frame[["type", "observation", "obs_err_var"]].itertuples(index=False, name=None)) == reports
    assert (frame["time"] == "2001-03-01 12:00").all()
    assert (frame["DART_quality_control"] == 0).all()
    np.testing.assert_allclose(frame[["longitude", "latitude"]], [[LON[1], LAT[2]]] * 3, atol=1e-12)
    members = frame[[f"prior_ensemble_member_{number}" for number in range(1, 7)]]
    np.testing.assert_allclose(members, [winds[:, 0], directions, winds[:, 0]])
    np.testing.assert_allclose(frame["prior_ensemble_mean"], [winds[:, 0].mean(), 3, winds[:, 0].mean()])
    assert frame["prior_ensemble_spread"][1] == pytest.approx(np.std([-20, -10, -5, 5, 10, 20], ddof=1))
    assert [line.split() for line in frame["metadata"][1]] == [["compass"], ["32", "0"]]


@pytest.mark.parametrize("binary", [".false.", ".true."])
def test_its_statistics_of_our_run_are_those_of_fortran_darts(binary, case, command):
    set_keys(case("wrf_lambert_height"), "obs_sequence", write_binary_obs_sequence=binary)
    command("filter")
    tables = []
    for path in ("obs_seq.final", CASES / "wrf_lambert_height" / "expected" / "obs_seq.final"):
        used = stats.select_used_qcs(ObsSequence(str(path)).df).copy()
        stats.diag_stats(used)
        tables.append(stats.grand_statistics(used).set_index("type"))
    ours, darts = tables
    assert len(darts) > 5
    assert list(ours.index) == list(darts.index)
    np.testing.assert_allclose(ours, darts, rtol=1e-6)
