"""The coastal ocean, against closed forms."""

import numpy as np
import pytest

import dart_py


def load(**settings):
    return dart_py.load_model("coastal_ocean", **{"cells": 20, "wind_days": 8, **settings})


def field(model, state, name):
    shape = next(each.shape for each in model.variables if each.name == name)
    return state[model.domains.layouts[0].slices[name]].reshape(shape)


def blown(model, state, steps, wind=(0, 0), ramp=1):
    """The state after each step."""
    ensemble, states = state[None].copy(), []
    for step in range(steps):
        strength = np.sin(np.pi / 2 * min((step + 1) / ramp, 1))
        model.forced_step(ensemble, step * model.time_step, strength * np.repeat(wind, 36)[None])
        states.append(ensemble[0].copy())
    return np.array(states)


def test_a_closed_basin_keeps_its_mass_through_storms():
    model = load(basin="box")
    ensemble = model.initial_state()[None]
    model.advance(ensemble, 0, 5 * 86400)
    eta = field(model, ensemble[0], "eta")
    assert abs(eta.mean()) < 1e-14
    assert eta.std() > 1e-3


@pytest.mark.parametrize("wind", [(15, 0), (-9, 12)])
def test_a_steady_wind_sets_up_the_slope_that_balances_it(wind):
    model = load(basin="box", depth=20.0)
    eta = field(model, blown(model, model.initial_state(), 500, wind, ramp=200)[-200:].mean(axis=0), "eta")
    slopes = [np.diff(eta, axis=axis).mean() / 7200 for axis in (1, 0)]
    wanted = 1.225 * 1.5e-3 * 15 * np.array(wind) / (1025 * 9.81 * 20)
    np.testing.assert_allclose(slopes, wanted, rtol=0.005, atol=1e-9)


def test_far_from_the_walls_a_current_turns_clockwise_in_the_inertial_period():
    model = load(basin="box", side_km=4000.0, depth=5.0, bottom_drag=0.0, coriolis=1e-4)
    state = model.initial_state()
    field(model, state, "u")[:] = 0.1
    currents = [
        field(model, each, "u")[10, 10] + 1j * field(model, each, "v")[10, 10] for each in blown(model, state, 70)
    ]
    np.testing.assert_allclose(currents, 0.1 * np.exp(-1e-4j * 1800 * np.arange(1, 71)), atol=0.004)


def test_a_seiche_has_merians_period():
    model = load(basin="box", coriolis=0.0, bottom_drag=0.0, time_step_seconds=600)
    state = model.initial_state()
    field(model, state, "eta")[:] = 0.01 * np.cos(np.pi * (np.arange(20) + 0.5) / 20)
    levels = [field(model, each, "eta")[5, 0] for each in blown(model, state, 54)]
    period = 2 * 144e3 / np.sqrt(9.81 * 32)
    np.testing.assert_allclose(levels, 0.01 * np.cos(2 * np.pi * 600 * np.arange(1, 55) / period), atol=5e-4)


def test_the_tide_has_the_m2_period_and_land_stays_still():
    model = load()
    states = blown(model, model.initial_state(), 300)[50:]
    levels, phases = (
        np.array([field(model, each, "eta")[10, 10] for each in states]),
        2 * np.pi * np.arange(250) / 24.84,
    )
    waves = np.column_stack([np.cos(phases), np.sin(phases), np.ones(250)])
    assert np.std(levels - waves @ np.linalg.lstsq(waves, levels)[0]) < 0.1 * levels.std()
    assert 0.4 < levels.std() < 1.5
    assert not any(field(model, states[-1], name)[0, -2] for name in ("eta", "u", "v"))


def test_the_wind_cools_the_water():
    model = load(basin="box", wind_drag=0.0)
    end, rate = blown(model, model.initial_state(), 480, (6, 8))[-1], 5 * 10 / (4.1e6 * 32)
    settled = 12 + 90 / 50
    np.testing.assert_allclose(
        field(model, end, "temperature"), settled + (16 - settled) * np.exp(-rate * 864000), rtol=1e-5
    )


def test_temperature_is_carried_by_the_current():
    model = load(basin="box", side_km=4000.0, depth=5.0, bottom_drag=0.0, coriolis=0.0)
    still = model.initial_state()
    field(model, still, "temperature")[:] = np.arange(20)
    moving = still.copy()
    field(model, moving, "u")[:] = 0.5
    change = field(model, blown(model, moving, 10)[-1] - blown(model, still, 10)[-1], "temperature")[10, 10]
    assert change == pytest.approx(-0.5 * 18000 / 200e3, rel=1e-6)


def test_places_on_land_or_outside_fail_and_the_wind_is_known_over_land():
    model = load()
    corner, middle = field(model, model.locations[:, 0], "eta")[0, -1], model.locations[210]
    places = np.array([middle, [corner, model.locations[0, 1], 0, -1], np.add(middle, [0.1, 0, 0, 0])])
    state = model.initial_state()[None]
    assert model.interpolate(state, "QTY_U_CURRENT_COMPONENT", places).status.tolist() == [[0, 3, 1]]
    assert model.interpolate(state, "QTY_10M_U_WIND_COMPONENT", places).status.tolist() == [[0, 0, 1]]


def test_the_first_guess_is_good_in_light_winds_and_weak_in_storms():
    first, true = (
        np.hypot(*np.array([model.forcing(21600 * at) for at in range(240)]).reshape(240, 2, 36).swapaxes(0, 1))
        for model in (load(winds=winds, wind_days=61) for winds in ("first_guess", "truth"))
    )
    assert np.mean(first[true > 15] / true[true > 15]) < 0.8
    assert np.mean((first - true)[true < 6]) == pytest.approx(0, abs=0.4)
