import numpy as np
import pytest

import dart_py
from wind_reference import U, V

PSI = "QTY_STREAMFUNCTION"
FREE = {"forcing_rate": 0, "drag": 0, "viscosity": 0}


def plane(points=32, **settings):
    return dart_py.load_model("beta_plane", grid_points=points, **settings)


def random_flow(model, largest, seed=0):
    """With wavenumbers up to `largest` along each axis, and a root mean square of 1."""
    points = model.settings.grid_points
    k = np.abs(np.fft.fftfreq(points, 1 / points))
    modes = np.fft.fft2(np.random.default_rng(seed).standard_normal((points, points))) * (
        np.maximum.outer(k, k) <= largest
    )
    modes[0, 0] = 0
    field = np.fft.ifft2(modes).real.reshape(1, -1)
    return field / field.std()


def everywhere(model, state, quantity):
    return model.interpolate(state, quantity, model.locations).values


def after(model, state, steps):
    state = state.copy()
    model.advance(state, 0, steps * model.time_step)
    return state


@pytest.mark.parametrize(("kx", "ky"), [(1, 0), (2, -3), (0, 4), (15, 15)])
def test_a_rossby_wave_goes_west_and_decays_as_it_should(kx, ky):
    model = plane(forcing_rate=0)
    phase, square = model.locations @ (kx, ky), kx**2 + ky**2
    wanted = np.exp(-(0.01 + 4e-4 * square) * 0.7) * np.cos(phase + 10 * kx / square * 0.7)
    np.testing.assert_allclose(after(model, np.cos(phase)[None], 7)[0], wanted, atol=1e-5)


@pytest.mark.parametrize(("tolerance", "drift"), [(1e-3, 1e-3), (1e-9, 1e-9)])
def test_energy_and_enstrophy_are_conserved_with_every_mode_excited(tolerance, drift):
    model = plane(tolerance=tolerance, **FREE)
    start = 3 * random_flow(model, 15)
    end = after(model, start, 20)
    assert np.abs(end - start).max() > 3
    for factor in (lambda state: state, lambda state: everywhere(model, state, PSI)):
        assert np.mean(end * factor(end)) == pytest.approx(np.mean(start * factor(start)), rel=drift)


@pytest.mark.parametrize("points", [16, 21])
def test_tendency_is_the_jacobian_on_a_grid_too_fine_to_alias(points):
    model, fine, largest = plane(points, forcing_rate=0), 64, (points - 1) // 2
    state, kept = random_flow(model, largest), np.ix_(*[np.arange(-largest, largest + 1)] * 2)
    omega = np.zeros((fine, fine), complex)
    omega[kept] = np.fft.fft2(state.reshape(points, points), norm="forward")[kept]
    kx, ky = np.meshgrid(*[np.fft.fftfreq(fine, 1 / fine)] * 2)
    psi = -omega / np.maximum(kx**2 + ky**2, 1)
    psi_x, psi_y, omega_x, omega_y = (
        np.fft.ifft2(1j * k * f, norm="forward").real for f in (psi, omega) for k in (kx, ky)
    )
    wanted = (
        np.fft.fft2(psi_y * omega_x - psi_x * omega_y - 10 * psi_x, norm="forward")
        - (0.01 + 4e-4 * (kx**2 + ky**2)) * omega
    )
    rate = model.tendency(state, 0).reshape(points, points) * model.time_step / 0.1
    np.testing.assert_allclose(np.fft.fft2(rate, norm="forward")[kept], wanted[kept], atol=1e-13)


def test_the_error_follows_the_tolerance():
    start = 6 * random_flow(plane(), 5)
    exact, *rough = (after(plane(tolerance=tolerance, forcing_rate=0), start, 2) for tolerance in (1e-10, 1e-3, 1e-6))
    assert np.abs(rough[0] - exact).max() < 1e-2
    assert np.abs(rough[1] - exact).max() < 1e-5


def test_forcing_adds_mean_square_vorticity_at_its_rate_in_its_ring():
    model = plane(**FREE | {"forcing_rate": 2e-4})
    fields = after(model, np.zeros((200, model.size)), 3).reshape(-1, 32, 32)
    assert (fields**2).mean() == pytest.approx(2e-4 * 0.3, rel=0.03)
    power, k = (np.abs(np.fft.fft2(fields)) ** 2).mean(axis=0), np.fft.fftfreq(32, 1 / 32)
    forced = power > 0.5 * power.max()
    assert np.array_equal(forced, (np.hypot(k[:, None], k) >= 10) & (np.hypot(k[:, None], k) <= 12))
    assert forced.sum() == 136


def test_members_times_and_the_truth_are_forced_apart_whatever_the_threads(monkeypatch):
    model, results = plane(), []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
        results.append(after(model, np.zeros((5, model.size)), 1))
    assert np.array_equal(*results)
    later = np.zeros((5, model.size))
    model.step(later, model.time_step)
    alone = after(model, np.zeros((1, model.size)), 1)
    model.runs_truth = True
    correlations = np.corrcoef(np.vstack([results[0], later, alone, after(model, np.zeros((1, model.size)), 1)]))
    assert np.abs(correlations - np.eye(12)).max() < 0.35


@pytest.mark.parametrize("count", [3, 60], ids=["by sums", "by transforms"])
def test_winds_and_streamfunction_of_a_wave_and_their_adjoints(count):
    model, generator = plane(), np.random.default_rng(0)
    state, corner = np.cos(model.locations @ (2, -3))[None], model.locations[generator.integers(model.size, size=count)]
    cell, gradient = 2 * np.pi / 32, generator.standard_normal(count)
    places = corner + np.array([0.25 * cell, 0])
    closed_forms = {
        "QTY_VORTICITY": np.cos,
        PSI: lambda phase: -np.cos(phase) / 13,
        U: lambda phase: 3 * np.sin(phase) / 13,
        V: lambda phase: 2 * np.sin(phase) / 13,
    }
    for quantity, form in closed_forms.items():
        wanted = 0.75 * form(corner @ (2, -3)) + 0.25 * form(corner @ (2, -3) + 2 * cell)
        np.testing.assert_allclose(model.interpolate(state, quantity, places).values[0], wanted, atol=1e-13)
        noise = generator.standard_normal(model.size)
        back = model.interpolate_adjoint(state[0], gradient, quantity, places)
        assert back @ noise == pytest.approx(gradient @ model.interpolate_tangent(state[0], noise, quantity, places))
    assert model.interpolate(state, "QTY_TEMPERATURE", places).status.all()


def test_refusals():
    with pytest.raises(dart_py.DartError, match="up to 7 only"):
        plane(16)
    with pytest.raises(dart_py.DartError, match="no Fourier mode"):
        plane(forcing_wavenumbers=[1.1, 1.2])
    with pytest.raises(dart_py.DartError, match="has blown up"):
        after(plane(), 1e9 * random_flow(plane(), 8), 1)
