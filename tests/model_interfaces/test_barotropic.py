"""The barotropic model, its error, and the paper's experiment on it."""

import json

import numpy as np
import pytest

import dart_py
from support import quoted, variable


def load(points=64, **settings):
    return dart_py.load_model("barotropic", grid_points=points, **settings)


def waves(points):
    return 2j * np.pi * np.array(np.meshgrid(*[np.fft.fftfreq(points, 1 / points)] * 2))


def wind(field):
    dx, dy = waves(len(field))
    psi = np.fft.fft2(field) / np.where((dx == 0) & (dy == 0), np.inf, dx**2 + dy**2)
    return np.fft.ifft2(-dy * psi).real, np.fft.ifft2(dx * psi).real


def rate(field):
    slopes = np.fft.ifft2(waves(len(field)) * np.fft.fft2(field)).real
    return -(np.array(wind(field)) * slopes).sum(axis=0)


def stepped(model, state, steps):
    ensemble = state.reshape(1, -1).copy()
    model.advance(ensemble, 0, steps * model.time_step)
    return ensemble.reshape(state.shape)


def test_it_converges_on_a_spectral_solution():
    errors = []
    for points, steps in ((64, 5), (128, 10)):
        model = load(points, delta_t=1 / steps, initial_wavenumbers=(1, 3))
        exact = start = model.initial_state().reshape(points, points)
        for _ in range(50):
            exact = exact + 0.02 * rate(exact + 0.01 * rate(exact + 0.02 / 3 * rate(exact)))
        errors.append(np.std(stepped(model, start, steps) - exact) / np.std(start - exact))
    assert errors[1] < min(errors[0] / 3.5, 0.005)


def test_a_single_wave_stands_still():
    x, y = load().locations.T
    wave = np.sin(2 * np.pi * (x + 2 * y))
    assert np.abs(stepped(load(), wave, 25) - wave).max() < 2e-3


def test_long_steps_are_stable_and_keep_the_energy():
    model = load(128, delta_t=0.16)  # the Courant number of the paper's grid
    start = model.initial_state().reshape(128, 128)
    end = stepped(model, start, 125)
    assert np.sum(np.square(wind(end))) == pytest.approx(np.sum(np.square(wind(start))), rel=0.05)
    assert end.std() < start.std() == pytest.approx(1)
    assert abs(end.mean()) < 0.005


def test_the_wind_is_that_of_the_unit_square():
    model = load()
    state = model.initial_state()
    for name, wanted in zip("UV", wind(state.reshape(64, 64)), strict=True):
        found = model.interpolate(state[None], f"QTY_{name}_WIND_COMPONENT", model.locations).values[0]
        np.testing.assert_allclose(found, wanted.ravel(), atol=1e-13)


def test_a_state_that_has_blown_up_does_not_crash_the_step():
    for value in (np.nan, np.inf, 1e30):
        state = load().initial_state()
        state[7] = value
        with np.errstate(all="ignore"):
            assert stepped(load(), state, 2).shape == state.shape


@pytest.mark.parametrize(("name", "keys"), [("barotropic", {"grid_points": 96}), ("lorenz_96", {"model_size": 96})])
def test_q_is_second_order_autoregressive_to_any_power(name, keys):
    model = dart_py.load_model(name, **keys, model_error={"sd": 0.2, "length_cells": 2.0})
    impulse, r = np.eye(1, model.size), model.geometry.distance(model.locations, model.locations[0]) * 96 / 2
    column = model.model_error(impulse, 1)
    np.testing.assert_allclose(column[0], 0.04 * (1 + r) * np.exp(-r), atol=1e-10)
    np.testing.assert_allclose(model.model_error(column, -1), impulse, atol=1e-10)
    np.testing.assert_allclose(model.model_error(model.model_error(impulse, 1.5), -0.5), column, atol=1e-12)


@pytest.mark.parametrize(
    ("network", "observed"),
    [
        ("alternate", lambda x, y: (x * 32 % 2 == 0) & (y * 32 % 2 == 0)),
        ("block", lambda x, y: (x < 0.5) & (y < 0.5)),
        ("strips", lambda x, y: y % 0.25 < 0.0625),
    ],
)
def test_the_three_networks_and_the_report(command, tmp_path, network, observed):
    settings = f"model.grid_points=32 twin_experiment.network={network} twin_experiment.steps_per_cycle=10"
    settings += " filter.ens_size=16 letkf.length_scale=0.08 twin_experiment.compare=dart_py.filter_kind=free_run"
    command("run", "barotropic", "--out", ".", *(f"--set={each}" for each in settings.split()))
    sequence, places = dart_py.read_obs_seq("obs_seq.out"), load(32).locations
    is_observed = observed(*places.T)
    assert len(sequence) == 10 * 32**2 // 4
    np.testing.assert_array_equal(sequence.locations[:256], places[is_observed])

    summary = json.loads((tmp_path / "summary.json").read_text())
    errors = (variable("analysis.nc", "vorticity_mean") - variable("true_state.nc", "vorticity")[:, 0]).reshape(10, -1)
    scores, free = summary["kind_scores"], summary["compared"][0]["kind_scores"]
    for name, part in (("observed", is_observed), ("unobserved", ~is_observed)):
        assert scores[f"{name}_rmse"] == pytest.approx(np.sqrt((errors[:, part] ** 2).mean(axis=1)).mean())
    assert scores["observed_rmse"] < 0.05 < free["observed_rmse"]
    assert summary["posterior_rmse"] < scores["forecast_rmse"] < free["forecast_rmse"]
    page = (tmp_path / "report.html").read_text()
    assert all(title in page for title in ("Through the analyses and the forecast", "Trajectories", "Rank histograms"))


def test_the_truth_and_the_members_start_twenty_model_errors_from_one_state(command):
    command("init", "barotropic", "case")
    members, truth = (variable(f"case/{name}_input.nc", "vorticity")[0] for name in ("filter", "perfect"))
    assert np.sqrt(members.var(axis=0, ddof=1).mean()) == pytest.approx(0.1, rel=0.1)
    assert np.sqrt(np.mean((members.mean(axis=0) - truth) ** 2)) == pytest.approx(0.1, rel=0.4)


def test_the_papers_order_on_a_small_grid(command, tmp_path):
    kinds = ("ewpf_letks", "letks_nudging", "ewpf", "nudging", "free_run")
    runs = [
        *(f"dart_py.filter_kind={kind}" for kind in kinds),
        "dart_py.filter_kind=ewpf_letks; particle_filter.balance_relaxation=.false.",
    ]
    settings = "model.grid_points=32 filter.ens_size=20 letkf.length_scale=0.08 twin_experiment.cycles=3"
    settings = [*settings.split(), "twin_experiment.free_forecast_cycles=0", f"twin_experiment.compare={quoted(runs)}"]
    output = command("run", "barotropic", "--out", ".", *(f"--set={each}" for each in settings)).output
    summary = json.loads((tmp_path / "summary.json").read_text())
    errors = dict(zip(kinds, (run["posterior_rmse"] for run in summary["compared"]), strict=False))
    best = summary["posterior_rmse"], errors["ewpf_letks"], errors["letks_nudging"]
    assert max(best) < 0.1 < errors["ewpf"] < errors["free_run"]
    assert errors["ewpf"] == pytest.approx(errors["nudging"], rel=0.4)
    assert output.count("far past the observations") == 1
