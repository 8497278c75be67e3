import numpy as np
import pytest

import dart_py
from support import CASES, identity_obs, prior_ensemble, snapshot, variable


def test_arrays_give_darts_answer_and_touch_nothing(tmp_path):
    recorded = CASES / "core_rtps"
    prior = variable(recorded / "input" / "filter_input.nc", "state")[0]
    kept = prior.copy()
    observations = dart_py.read_obs_seq(recorded / "input" / "obs_seq.out")
    inflation = {"inf_flavor": (0, 4), "inf_initial": np.array([1, 0.7])}
    result = dart_py.analyse(dart_py.load_model("lorenz_96"), prior, observations, time=0, filter=inflation)
    np.testing.assert_allclose(
        result.ensemble, variable(recorded / "expected" / "filter_output.nc", "state")[0], atol=1e-9
    )
    assert np.array_equal(prior, kept)
    assert snapshot(tmp_path) == {}


def test_work_directory_in_one_call_from_elsewhere(case, monkeypatch):
    folder, stages = case(), []
    monkeypatch.chdir(folder.parent)
    result = dart_py.run_filter(folder, on_stage=lambda stage, time, ensemble: stages.append(stage))
    assert np.array_equal(result.ensemble, variable(folder / "filter_output.nc", "state")[0])
    assert stages == ["input", *["forecast", "preassim", "postassim", "analysis"] * 8, "output"]


@pytest.mark.parametrize(
    ("prior", "options", "message"),
    [
        (prior_ensemble().T, {}, "must have shape"),
        (np.where(np.eye(10, 40, 3), np.nan, 1), {}, r"state\(location=4\) of member 1"),
        (prior_ensemble(), {"cutoff": 0.1}, "settings go by namelist group"),
        (prior_ensemble(), {"assim_tools": {"cutof": 0.1}}, "Did you mean cutoff"),
        (prior_ensemble(), {"assim_tool": {"cutoff": 0.1}}, "Did you mean assim_tools"),
        (prior_ensemble(), {"filter": {"ens_size": 5}}, "without files"),
    ],
)
def test_bad_arguments(prior, options, message):
    with pytest.raises(dart_py.DartError, match=message):
        dart_py.analyse(dart_py.load_model("lorenz_96"), prior, identity_obs([1], [5.0], 1.0), **options)


def test_masked_value_is_not_assimilated():
    sequence = identity_obs([1, 2], np.ma.masked_equal([5.0, -999.0], -999), 1.0)
    result = dart_py.analyse(dart_py.load_model("lorenz_96"), prior_ensemble(), sequence)
    assert result.observations.column("DART quality control").tolist() == [0, 6]


def test_numpy_times_are_not_taken_for_seconds():
    with pytest.raises(dart_py.DartError, match="times must be an array of plain numbers"):
        identity_obs([1], [5.0], 1.0, times=np.timedelta64(6, "h"))
