"""The serial filter's options from Grooms (2023), against a plain version of that paper's analysis."""

import numpy as np
import pytest

import dart_py
from obs_kinds.wind.quantile_step import turn_winds
from support import RAW, identity_obs, kalman_update, prior_ensemble, set_keys, variable
from wind_reference import DIRECTION, PAPERS_VARIANCE, U, V, compass, cross_wind

PSI, POINTS, RADIUS, PSI_VARIANCE = "FLOW_STREAMFUNCTION", 24, 0.9, 4e-4


@pytest.fixture(scope="module")
def flow():
    """The model, a prior, and each site's element, pressure and direction."""
    model = dart_py.load_model("beta_plane", grid_points=POINTS, forcing_wavenumbers=[2, 4], viscosity=0.02)
    prior, generator = np.zeros((25, model.size)), np.random.default_rng(0)
    model.advance(prior, 0, 10 * model.time_step)
    return (
        model,
        prior,
        [(generator.integers(model.size), generator.normal(0, 0.05), 11.25 * generator.integers(32)) for _ in range(6)],
    )


def reports(model, sites):
    elements, pressures, directions = zip(*sites, strict=True)
    return dart_py.ObsSequence.from_arrays(
        [PSI, DIRECTION] * len(sites),
        model.locations[list(elements)].repeat(2, axis=0),
        [PSI_VARIANCE, PAPERS_VARIANCE] * len(sites),
        np.ravel([pressures, directions], "F"),
        metadata=[None, compass()] * len(sites),
        location_kind="loc2D",
    )


def papers_analysis(model, ensemble, sites, method, uses_pressure, joint):
    for element, pressure, direction in sites:
        place = model.locations[[element]]

        def sample(state, *quantities, place=place):
            return np.hstack([model.interpolate(state, quantity, place).values for quantity in quantities])

        psi = sample(ensemble, "QTY_STREAMFUNCTION")
        change = kalman_update(psi, psi[:, 0], pressure, PSI_VARIANCE) - psi
        radius = RADIUS * (np.abs(change).max() + 0.0064) / (np.abs(change).max() + 0.0256)
        weights = np.exp(-0.5 * (model.geometry.distance(place, model.locations) / radius) ** 2)

        def regressed(state, predictors, increments, weights=weights):
            slopes = np.linalg.lstsq(np.column_stack([predictors, np.ones(len(state))]), state)[0][:-1]
            return state + weights * (increments @ slopes)

        if uses_pressure and not joint:
            ensemble = regressed(ensemble, psi, change)
        predictors = sample(ensemble, U, V)
        if method == "qcef":
            report = np.radians(direction), np.pi / 16, np.radians(PAPERS_VARIANCE**0.5), False, 0.0
            increments = turn_winds(predictors.T.copy(), *report).T - predictors
        else:
            cross, error = cross_wind(predictors, direction)
            predictors, increments = cross[:, None], (kalman_update(cross, cross, 0, error) - cross)[:, None]
        if uses_pressure and joint:
            predictors, increments = np.hstack([psi, predictors]), np.hstack([change, increments])
        ensemble = regressed(ensemble, predictors, increments)
    return ensemble


@pytest.mark.parametrize("method", ["qcef", "linear"])
@pytest.mark.parametrize(("uses_pressure", "joint"), [(False, True), (True, False), (True, True)])
def test_all_the_options_together_are_the_papers_analysis(flow, method, uses_pressure, joint):
    model, prior, sites = flow
    listed = {"assimilate_these_obs_types": [DIRECTION] + [PSI] * uses_pressure}
    found = dart_py.analyse(
        model,
        prior,
        reports(model, sites),
        obs_kind=listed if uses_pressure else listed | {"evaluate_these_obs_types": PSI},
        wind_direction={"method": method},
        dart_py={"localization": "gaussian"},
        assim_tools={"cutoff": RADIUS},
        serial_filter={"recompute_priors": True, "joint_regression": joint, "adaptive_radius_type": PSI.lower()},
    ).ensemble
    assert np.abs(found - prior).max() > 1
    np.testing.assert_allclose(found, papers_analysis(model, prior, sites, method, uses_pressure, joint), atol=1e-5)


@pytest.mark.parametrize("evaluated", [[], [PSI]])
def test_without_localization_carried_priors_are_the_recomputed_ones(flow, evaluated):
    model, prior, sites = flow
    groups = {
        "obs_kind": {
            "assimilate_these_obs_types": sorted({PSI, DIRECTION} - {*evaluated}),
            "evaluate_these_obs_types": evaluated,
        },
        "assim_tools": {"cutoff": 1e9},
    }
    options = {"joint_regression": True, "adaptive_radius_type": PSI}
    carried, recomputed = (
        dart_py.analyse(model, prior, reports(model, sites), serial_filter=options | {"recompute_priors": on}, **groups)
        for on in (False, True)
    )
    np.testing.assert_allclose(carried.ensemble, recomputed.ensemble, atol=1e-8)


@pytest.mark.parametrize("option", ["recompute_priors", "joint_regression"])
def test_on_observations_of_elements_the_options_change_neither_state_nor_inflation(case, command, option):
    """Such priors are elements, so carrying them is recomputing them; and reports of one thing take turns."""
    folder = case("core_eakf")
    identity_obs([3, 3, 4, 20, 39], [4.0, 9.0, -3.0, 2.0, 8.0], 1.0).write("obs_seq.out")
    set_keys(
        folder,
        "filter",
        inf_flavor="5, 2",
        inf_initial="1.3, 1.1",
        inf_sd_initial="0.6, 0.6",
        init_time_days=0,
        init_time_seconds=0,
    )
    results = []
    for value in (".false.", ".true."):
        set_keys(folder, "serial_filter", **{option: value})
        command("filter")
        results.append(
            [variable("filter_output.nc", f"state{copy}") for copy in ("", "_priorinf_mean", "_postinf_mean")]
        )
    assert np.ptp(results[0][1]) > 0.01
    for plain, by_site in zip(*results, strict=True):
        np.testing.assert_allclose(by_site, plain, atol=1e-10)


def test_gaussian_localization_in_the_plain_filter():
    model, prior = dart_py.load_model("lorenz_96"), prior_ensemble()
    groups = {"dart_py": {"localization": "gaussian"}, "assim_tools": {"cutoff": 0.06}}
    found = dart_py.analyse(model, prior, identity_obs([2], [9.0], 1.0), **groups).ensemble
    distances = model.geometry.distance(model.locations[2], model.locations)
    weights = np.exp(-0.5 * (distances / 0.06) ** 2) * (distances < 0.36)
    np.testing.assert_allclose(found - prior, weights * (kalman_update(prior, prior[:, 2], 9, 1) - prior), atol=1e-12)
    np.testing.assert_allclose(dart_py.localization_weights(distances, 0.18, 4), weights, rtol=1e-12)


def test_a_radius_that_adapts_nowhere_gets_a_warning(flow, caplog):
    model, prior, sites = flow
    apart = reports(model, sites)[[0, 3]]
    dart_py.analyse(model, prior, apart, serial_filter={"adaptive_radius_type": PSI})
    assert "changes none of their cutoffs" in caplog.text


def test_an_operator_that_fails_at_its_turn_is_passed_over_with_a_warning(caplog):
    class Root(dart_py.ObsKind):
        name, types = "root", {"ROOT": "QTY_STATE_VARIABLE"}

        def forward(self, ensemble, observations):
            return dart_py.Expected.derive(np.sqrt, super().forward(ensemble, observations))

    model, prior = dart_py.load_model("lorenz_96"), prior_ensemble() + 5
    both = dart_py.ObsSequence.from_arrays([RAW, "ROOT"], [0.5, 0.5], 1e-4, [-3.0, 2.0])
    found = dart_py.analyse(model, prior, both, plugins=[Root], serial_filter={"recompute_priors": True}).ensemble
    np.testing.assert_allclose(found, dart_py.analyse(model, prior, both[:1]).ensemble)
    assert "Observation 2 (ROOT) is passed over" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adaptive_radius_type": PSI}, "must be assimilated or evaluated"),
        ({"adaptive_radius_offsets": [1, 2]}, "it needs adaptive_radius_type"),
        ({"adaptive_radius_type": RAW, "adaptive_radius_offsets": [2, 1]}, "may not be above the second"),
        ({"recompute_priors": True}, "are precomputed"),
    ],
)
def test_refusals(options, message):
    model, sequence = dart_py.load_model("lorenz_96"), dart_py.ObsSequence.from_arrays(RAW, [0.5], 1.0, [1.0])
    with pytest.raises(dart_py.DartError, match=message):
        dart_py.analyse(
            model,
            prior_ensemble(),
            sequence,
            serial_filter=options,
            obs_kind={"use_precomputed_fos_these_obs_types": RAW},
        )
