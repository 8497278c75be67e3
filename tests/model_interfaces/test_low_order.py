"""Lorenz 63 and the tracer model. The recorded cases compare them with Fortran DART."""

import netCDF4
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dart_py
from support import RAW, set_keys

TRACER = "lorenz_96_tracer_advection"


def lorenz_63(time, state):
    x, y, z = state
    return [9 * (y - x), 30 * x - y - x * z, x * y - 2 * z]


@pytest.mark.parametrize(("solver", "order"), [("RK2", 2), ("RK4", 4)])
def test_lorenz_63_converges_on_the_equations_at_its_solvers_order(solver, order):
    start, errors = [1.0, 2.0, 20.0], []
    exact = solve_ivp(lorenz_63, (0, 0.2), start, method="DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    for steps in (100, 200):
        model = dart_py.load_model("lorenz_63", sigma=9, r=30, b=2, deltat=0.2 / steps, solver=solver)
        state = np.array([start])
        np.testing.assert_allclose(model.tendency(state, 0)[0] * 3600 * steps / 0.2, lorenz_63(0, start))
        model.advance(state, 0, steps * 3600)
        errors.append(np.linalg.norm(state[0] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(("positive", "bound"), [(True, 0), (False, 0), (False, 1)])
def test_a_steady_wind_shifts_the_tracer_and_the_sink_stops_at_the_bound(positive, bound):
    keys = {"positive_tracer": positive, "bound_above_is_one": bool(bound), "sink_rate": 2.0, "e_folding": 0.0}
    model, sign = dart_py.load_model(TRACER, model_size=18, **keys), 1 if positive else -1
    # A wind equal to the forcing is steady, and moves the tracer 8 * 5 * 0.05 = 2 cells a step.
    state = np.r_[np.full(6, 8.0), bound + sign * np.array([0, 0, 0.05, 0, 3, 1]), sign * np.eye(6)[2] * 10][None]
    before, rate = state.copy(), model.tendency(state, 0)
    model.step(state, 0)
    np.testing.assert_allclose(state[0, 6:9], bound + sign * np.array([2.9, 0.9, 0.4]))
    assert (state[0, 9:12] == bound).all()
    np.testing.assert_allclose(rate * 3600, state - before, atol=1e-12)


def test_a_wind_that_laps_the_circle_is_named():
    state = np.zeros((2, 120))
    state[1, 4] = 200
    with pytest.raises(dart_py.DartError, match="member 2 at point 5, 200, would carry"):
        dart_py.load_model(TRACER).step(state, 0)


def test_tracer_size_is_a_multiple_of_three():
    with pytest.raises(dart_py.DartError, match="model_size: it must be a multiple of 3"):
        dart_py.load_model(TRACER, model_size=40)


@pytest.mark.parametrize("name", ["lorenz_63", TRACER])
def test_contract(name, command):
    lines = command("check", name).stdout.splitlines()
    assert [line.split()[0] for line in lines if "adjoint" in line or "tendency" in line] == ["ok", "ok"]


@pytest.mark.parametrize(
    ("keys", "model"),
    [("", "lorenz_96"), ("model_size = 120", "lorenz_96"), ("r = 28", "lorenz_63"), ("sink_rate = 0.1", TRACER)],
)
def test_without_files_the_keys_tell_the_model(keys, model, tmp_path, command):
    (tmp_path / "input.nml").write_text(f"&model_nml {keys} /\n&obs_kind_nml assimilate_these_obs_types = '{RAW}' /")
    dart_py.ObsSequence.from_arrays(RAW, [0.5], 1.0).write("obs_seq.in")
    assert f"Model: {model}," in command("perfect_model_obs").stdout


def without_keys(folder, **kept):
    text = (folder / "input.nml").read_text()
    (folder / "input.nml").write_text(text.replace("&model_nml", "&model_nml\n/\n&other_nml"))
    set_keys(folder, "model", **kept)


def test_without_keys_the_files_tell_the_model(case, command):
    without_keys(case("full_lorenz_63"))
    with netCDF4.Dataset("filter_input.nc", "a") as dataset:
        dataset.model = "Lorenz_63"
    assert "Model: lorenz_63," in command("filter").stdout
    without_keys(case("more_tracer"), model_size=36)
    assert f"Model: {TRACER}," in command("filter").stdout


def test_a_tracer_template_keeps_a_truth_from_being_taken_for_lorenz_96(case, refusal):
    without_keys(case("more_tracer_truth"), model_size=36)
    assert f"several fit: lorenz_96, {TRACER}" in refusal("perfect_model_obs")
