import numpy as np
import pytest

import dart_py
from support import prior_ensemble


@pytest.mark.parametrize("size", [4, 41])
def test_steps_are_classical_runge_kutta(size):
    def slope(x):
        return 0.02 * ((np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - x + 10)

    found = prior_ensemble(3, size)
    wanted = found.copy()
    for _ in range(5):
        a = slope(wanted)
        b = slope(wanted + a / 2)
        c = slope(wanted + b / 2)
        wanted = wanted + (a + 2 * b + 2 * c + slope(wanted + c)) / 6
    dart_py.load_model("lorenz_96", model_size=size, forcing=10, delta_t=0.02).advance(found, 0, 5 * 3600)
    np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_interpolation_is_linear_and_wraps():
    ensemble, locations = prior_ensemble(2), np.array([0, 0.31, 0.99, 1])
    found = dart_py.load_model("lorenz_96").interpolate(ensemble, "QTY_STATE_VARIABLE", locations[:, None]).values
    np.testing.assert_allclose(found, [np.interp(locations, np.arange(40) / 40, row, period=1) for row in ensemble])
