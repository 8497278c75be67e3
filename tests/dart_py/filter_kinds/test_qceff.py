"""The QCEFF table and DART's other options for the regression. The recorded cases hold them to DART's answers."""

import netCDF4
import numpy as np
import pytest
from scipy import stats

import dart_py
from dart_py.assimilation.probit.distributions import DISTRIBUTIONS
from dart_py.assimilation.probit.normal import into_probits, into_quantiles, normal_quantile
from dart_py.filter_kinds import first_steps
from dart_py.filter_kinds.serial.sampling_error import computed_table
from dart_py.formats.qceff_table import read_qceff_table
from support import CASES, RAW, analyse_lorenz, identity_obs, prior_ensemble, set_keys, variable

NO_BOUNDS = -np.inf, np.inf
RANKS = "BOUNDED_NORMAL_RH_DISTRIBUTION"


@pytest.fixture
def analyse():
    def run(table, prior, observations, plugins=(), **groups):
        return analyse_lorenz(prior, observations, table, plugins=plugins, **groups).ensemble

    return run


@pytest.mark.parametrize("count", [1, 16, 1003])
def test_probits_and_quantiles_in_lanes(count):
    probits = np.linspace(-2, 4, count) ** 3 / 16
    into_quantiles(values := probits.copy(), False)
    np.testing.assert_allclose(values, stats.norm.cdf(probits), rtol=0, atol=2e-15)
    into_probits(values, False)
    np.testing.assert_allclose(values, probits, atol=1e-11)


def test_the_normal_quantile():
    quantiles = np.r_[np.geomspace(1e-300, 0.5, 200), 1 - np.geomspace(1e-14, 0.5, 50)]
    np.testing.assert_allclose(
        [normal_quantile(q) for q in quantiles], stats.norm.ppf(quantiles), rtol=1e-14, atol=1e-15
    )


@pytest.mark.parametrize("logit", [False, True])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_every_distribution_gives_its_members_back(name, logit):
    values = np.random.default_rng(0).beta(2, 3, (15, 4))
    values[:, 1] = 0.3
    if name in (RANKS, "KDE_DISTRIBUTION"):
        values[:4, 2], values[4:6, 2], values[6:9, 2] = 0, 1, 0.5
    distribution, probits = DISTRIBUTIONS[name]((0.0, 1.0), logit=logit), values.copy()
    fits, again = distribution.fit(probits), values.copy()
    distribution.to_probits(fits, again)
    np.testing.assert_allclose(again, probits, atol=1e-12)
    distribution.from_probits(fits, probits)
    np.testing.assert_allclose(probits, values, atol=1e-10)


@pytest.mark.parametrize("step", [first_steps.Eakf, first_steps.Rhf, first_steps.BoundedRhf, first_steps.KdeFilter])
def test_with_many_normal_members_each_first_step_is_near_the_kalman_filter(step):
    prior = np.random.default_rng(0).permutation(stats.norm.ppf(np.arange(1, 401) / 401, 2, 1.5))
    posterior, gain = step(dart_py.Namelist()).posterior(prior, 3.0, 1.0, NO_BOUNDS), 2.25 / 3.25
    np.testing.assert_allclose([posterior.mean(), posterior.std()], [2 + gain, gain**0.5], atol=0.04)
    np.testing.assert_array_equal(posterior.argsort(), prior.argsort())


def test_the_compiled_turn_equals_the_plugins(analyse):
    class Mine(first_steps.BoundedRhf):
        name = "mine"

    prior, observations = (
        np.maximum(prior_ensemble(20) - 4.5, 0),
        identity_obs(np.arange(0, 40, 3), np.full(14, 0.7), 0.5),
    )
    table = f"QTY_NAME, filter_kind, dist_type, lower_bound\nQTY_STATE_VARIABLE, {{}}, {RANKS}, 0\n"
    built_in, own = (
        analyse(table.format(name), prior, observations, [Mine]) for name in ("BOUNDED_NORMAL_RHF", "mine")
    )
    np.testing.assert_allclose(own, built_in, atol=1e-12)
    assert built_in.min() == 0
    assert np.abs(built_in - prior).max() > 1


@pytest.mark.parametrize(
    "short",
    [
        f"QTY_NAME,dist_type,filter_kind\nqty_state_variable,{RANKS},bounded_normal_rhf\n",
        f"QTY_NAME;dist_type;obs_inc_info.filter_kind;lower_bound\r\nQTY_STATE_VARIABLE;{RANKS};BOUNDED_NORMAL_RHF;\r\n",
        "QCEFF table version: 1,obs_inc_info,probit_state,probit_extended_state,probit_inflation\n"
        f"QTY_NAME:,filter_kind,dist_type,dist_type,dist_type\nQTY_STATE_VARIABLE,BOUNDED_NORMAL_RHF,{RANKS},{RANKS},{RANKS}",
    ],
)
def test_a_short_table_says_what_the_full_one_does(tmp_path, short):
    (tmp_path / "short.csv").write_bytes(short.encode())
    found, wanted = (
        [(choice.quantity, choice.section, choice.method, choice.bounds) for choice in read_qceff_table(path)]
        for path in (tmp_path / "short.csv", CASES / "full_bnrhf_probit" / "input" / "qceff_table.csv")
    )
    assert found == wanted


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("filter_knd", "ENKF", "Did you mean filter_kind"),
        ("filter_kind", "ENKFF", "no first step ENKFF. Did you mean ENKF"),
        ("dist_type", "GAMA_DISTRIBUTION", "Did you mean GAMMA_DISTRIBUTION"),
        ("dist_type", "UNIFORM_DISTRIBUTION", "needs both bounds"),
        ("lower_bound,upper_bound", "2,1", "is not below the upper"),
        ("filter_kind", "ENKF\nQTY_STATE_VARIABLE,EAKF", "has no row yet"),
        (
            "probit_state.dist_type,lower_bound",
            f"{RANKS},2",
            r"Member \d+ of state\(location=\d+\), QTY_STATE_VARIABLE, is",
        ),
        ("probit_extended_state.dist_type,upper_bound", f"{RANKS},9", r"At its turn, a member of observation 1 \("),
        ("filter_kind,lower_bound", "BOUNDED_NORMAL_RHF,5", "outside its bounds, 5 to inf"),
    ],
)
def test_refusals(analyse, columns, cells, cause):
    with pytest.raises(dart_py.DartError, match=cause):
        analyse(f"QTY_NAME,{columns}\nQTY_STATE_VARIABLE,{cells}\n", prior_ensemble(), identity_obs([3], [20.0], 0.1))


@pytest.mark.parametrize(
    "groups", [{"filter": {"num_groups": 2}}, {"assim_tools": {"sampling_error_correction": True}}]
)
def test_other_filter_kinds_refuse_the_serial_filters_options(groups):
    with pytest.raises(dart_py.DartError, match="is for the serial filter, and the filter kind is letkf"):
        dart_py.analyse(
            dart_py.load_model("lorenz_96"),
            prior_ensemble(),
            identity_obs([3], [5.0], 1.0),
            dart_py={"filter_kind": "letkf"},
            **groups,
        )


def test_our_sampling_error_table_against_monte_carlo():
    generator, count = np.random.default_rng(0), 400_000
    true, (x, noise) = generator.uniform(-1, 1, count), generator.normal(size=(2, 8, count))
    x, y = (each - each.mean(axis=0) for each in (x, true * x + np.sqrt(1 - true**2) * noise))
    sizes = np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0)
    bins, slopes = ((x * y).sum(axis=0) / sizes[0] / sizes[1] * 100 + 100).astype(int), true * sizes[1] / sizes[0]
    believed, mean, square = (np.bincount(bins, each) / np.bincount(bins) for each in (true, slopes, slopes**2))
    table = computed_table(8)
    assert np.abs(table[0] - believed).mean() < 0.007
    assert np.abs(table[1] - mean**2 / (mean**2 + (square - mean**2) * 9 / 8)).mean() < 0.012


def test_our_sampling_error_table_against_darts(public_data):
    with netCDF4.Dataset(public_data / "sampling_error_table" / "sampling_error_correction_table.nc") as dataset:
        for members in (10, 40, 200):
            row = list(dataset["ens_sizes"][:]).index(members)
            np.testing.assert_allclose(
                computed_table(members), [dataset[n][row] for n in ("true_corr_mean", "alpha")], atol=0.004
            )


def test_without_darts_table_ours_is_computed_once_and_is_as_good(case, command, tmp_path, monkeypatch):
    folder = case("more_sampling_error_correction")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (folder / "sampling_error_correction_table.nc").unlink()
    assert "its entries are computed" in command("filter").output
    wanted = variable(CASES / "more_sampling_error_correction" / "expected" / "analysis.nc", "state_mean")
    np.testing.assert_allclose(variable("analysis.nc", "state_mean"), wanted, atol=1e-9)
    assert len(list((tmp_path / "cache" / "dart-py").glob("*.npy"))) == 1


def test_allow_missing_clm(case, command, refusal):
    folder = case()
    with netCDF4.Dataset("filter_input.nc", "a") as dataset:
        dataset["state"][0, 3, 10] = dart_py.MISSING
        prior = np.asarray(dataset["state"][0])
    dart_py.ObsSequence.from_arrays([RAW] * 2, [10.5 / 40, 12.5 / 40], 1.0, [1.0, 1.0]).write("obs_seq.out")
    assert "missing" in refusal("filter")
    set_keys(folder, "filter", allow_missing_clm=".true.", inf_flavor="2, 0", inf_initial="1.1, 1")
    command("filter")
    assert (variable("filter_output.nc", "state_priorinf_mean") == 1.1).all()
    posterior = variable("filter_output.nc", "state")[0]
    np.testing.assert_array_equal(posterior[:, 10], prior[: len(posterior), 10])
    assert (posterior[:, 11] != prior[: len(posterior), 11]).all()
    assert dart_py.read_obs_seq("obs_seq.final").column("DART quality control").tolist() == [4, 0]


def test_sampling_error_correction_spares_what_predictors_explain_wholly(tmp_path, monkeypatch):
    class Pair(dart_py.ObsKind):
        name, types = "pair", {"PAIR": "QTY_STATE_VARIABLE"}

        def predictors(self, ensemble, observations):
            return ensemble[:, [0, 1]].T[None]

        def first_step(self, prior, observation):
            return prior + np.array([[1.0], [-0.5]])

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    prior, report = prior_ensemble(), dart_py.ObsSequence.from_arrays(["PAIR"], [0.0], 1.0, [5.0])
    tools = {"sampling_error_correction": True, "cutoff": 1e9}
    change = (
        dart_py.analyse(dart_py.load_model("lorenz_96"), prior, report, plugins=[Pair], assim_tools=tools).ensemble
        - prior
    )
    np.testing.assert_allclose(change[:, :2], np.tile([1, -0.5], (10, 1)), atol=1e-9)
