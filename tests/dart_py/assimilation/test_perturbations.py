"""Forcing perturbations, against Eqs. 1 to 4 of Barth et al. (2011)."""

import netCDF4
import numpy as np
import pytest

import dart_py
from dart_py.assimilation.perturbations import Perturbations
from support import variable


@pytest.mark.parametrize("count", [12, 15])
@pytest.mark.parametrize("perturb_mean", [False, True])
def test_the_covariance_in_space_and_time_is_that_of_equations_3_and_4(count, perturb_mean):
    series = 1 + np.random.default_rng(0).normal(size=(count, 2)).cumsum(axis=0)
    modes, lags = np.fft.fft(series, axis=0) / count, np.subtract.outer(np.arange(count), np.arange(count))
    wanted = np.zeros((2 * count, 2 * count))
    for k, a in zip(np.fft.fftfreq(count, 1 / count), modes, strict=True):
        if k or perturb_mean:  # Re(a z) = Re a Re z - Im a Im z
            wanted += 0.09 * np.kron(np.exp(-((lags * k / count) ** 2)), np.outer(a, a.conj()).real)
    ensemble = dart_py.perturb_forcing(series, 10_000, perturb_mean=perturb_mean)
    np.testing.assert_allclose(np.cov(ensemble.reshape(10_000, -1).T), wanted, atol=0.05 * wanted.max())
    np.testing.assert_allclose(ensemble.mean(axis=0), series, atol=1e-12)


@pytest.mark.parametrize("period", [2, 4, 12, 24])
def test_one_wave_gives_its_variance_and_its_time_scale(period):
    wave = 5 * np.cos(2 * np.pi * np.arange(24) / period)
    changes = dart_py.perturb_forcing(wave, 5000, alpha=0.2) - wave
    assert changes.std() == pytest.approx(0.2 * wave.std(), rel=0.03)
    for lag in (period // 2, min(period, 23)):
        correlation = np.mean(changes[:, lag:] * changes[:, :-lag]) / changes.var()
        assert correlation == pytest.approx(np.exp(-((lag / period) ** 2)), abs=0.04)
    assert np.mean(changes**4) == pytest.approx(3 * changes.var() ** 2, rel=0.1)


def test_a_time_and_a_member_are_cuts_of_one_ensemble():
    series = np.random.default_rng(0).normal(size=(50, 7))
    perturbations = Perturbations(series, 6, 0.3, 5)
    by_member = np.array([perturbations.of(member) for member in range(6)])
    np.testing.assert_allclose(np.stack([perturbations.at(record) for record in range(50)], 1), by_member, atol=1e-13)
    alone = dart_py.perturb_forcing(series[:, 3], 6, seed=5)
    np.testing.assert_allclose(alone - series[:, 3], by_member[..., 3], atol=1e-13)
    assert not np.allclose(alone, dart_py.perturb_forcing(series[:, 3], 6, seed=6))


def write_winds(path, names=("u10", "v10"), hours=None, packed=False):
    """With time as the last dimension but one, and a gap."""
    hours = 6.0 * np.arange(20) if hours is None else hours
    with netCDF4.Dataset(path, "w") as dataset:
        for name, size in (("y", 3), ("valid", len(hours)), ("x", 4)):
            dataset.createDimension(name, size)
        dataset.title = "kept"
        clock = dataset.createVariable("when", "f8", ("valid",))
        clock.units, clock[:] = "hours since 1991-09-01", hours
        for name in (*names, "msl"):
            stored = dataset.createVariable(name, "i2" if packed else "f8", ("y", "valid", "x"), fill_value=-32767)
            values = np.ma.array(np.random.default_rng(list(name.encode())).normal(0, 5, stored.shape))
            if packed:
                stored.scale_factor, stored.add_offset = np.abs(values).max() / 32000, 0.0
            values[0, :, 0] = values[1, 5, 1] = np.ma.masked
            stored[:] = values


def read(path, name):
    with netCDF4.Dataset(path) as dataset:
        return np.ma.filled(dataset[name][:], np.nan).swapaxes(0, 1)


@pytest.mark.parametrize("packed", [False, True])
def test_the_command_keeps_the_files_layout(command, tmp_path, packed):
    write_winds("era.nc", packed=packed)
    command("perturb_forcing", "era.nc", "--members", "5", "--alpha", "0.8", "--seed", "3")
    paths = (tmp_path / "perturbed" / "era_files.txt").read_text().split()
    assert paths == [f"perturbed/era_000{number}.nc" for number in range(1, 6)]
    for name in ("u10", "v10"):
        wanted = dart_py.perturb_forcing(read("era.nc", name), 5, alpha=0.8, seed=3)
        assert np.isnan(wanted).sum() == 5 * 21
        np.testing.assert_allclose([read(path, name) for path in paths], wanted, atol=1e-3 if packed else 1e-12)
    np.testing.assert_array_equal(read(paths[0], "msl"), read("era.nc", "msl"))


def test_components_in_files_of_their_own_get_the_same_random_series(command):
    for path, names in (("both.nc", ("uwnd", "vwnd")), ("east.nc", ["uwnd"]), ("north.nc", ["vwnd"])):
        write_winds(path, names)
    command("perturb_forcing", "both.nc", "--members", "2")
    command("perturb_forcing", "east.nc", "north.nc", "--members", "2")
    np.testing.assert_allclose(read("perturbed/north_0002.nc", "vwnd"), read("perturbed/both_0002.nc", "vwnd"))


def test_refusals(refusal):
    write_winds("gap.nc", hours=np.array([0, 6, 12, 24, 30, 36.0]))
    write_winds("odd.nc", names=("a", "b"))
    write_winds("later.nc", hours=6.0 * np.arange(1, 21))
    write_winds("era.nc")
    assert "steps by 12 after record 3" in refusal("perturb_forcing", "gap.nc")
    assert "plainly a wind, among when, a, b, msl" in refusal("perturb_forcing", "odd.nc")
    assert "has a variable c" in refusal("perturb_forcing", "odd.nc", "--variable", "a", "--variable", "c")
    assert "its times differ" in refusal("perturb_forcing", "era.nc", "later.nc")
    assert "alpha above 0" in refusal("perturb_forcing", "era.nc", "--alpha", "nan")
    with pytest.raises(dart_py.DartError, match="does not vary in time"):
        dart_py.perturb_forcing(np.full((10, 3), 0.1), 5)


def test_the_storm_of_january_1996(public_data, command):
    command("perturb_forcing", *(str(public_data / "gridded" / f"{c}storm.cdf") for c in "UV"), "--members", "30")
    given = variable(public_data / "gridded" / "Ustorm.cdf", "u")
    members = np.array([variable(f"perturbed/Ustorm_{number:04d}.cdf", "u") for number in range(1, 31)])
    known = (given != -9999).all(axis=0)
    assert (members[:, given == -9999] == -9999).all()
    spread = np.sqrt(members[..., known].var(axis=0, ddof=1).mean())
    assert spread == pytest.approx(0.3 * np.sqrt(given[:, known].var(axis=0).mean()), rel=0.05)
