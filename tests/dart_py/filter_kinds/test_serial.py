import numpy as np
import pytest

import dart_py
from support import RAW, gaspari_cohn, identity_obs, plain_serial_filter, prior_ensemble

EVERYWHERE = {"assim_tools": {"cutoff": 1.0}, "cov_cutoff": {"select_localization": 2}}


def eakf(prior, value, error_variance):
    variance = prior.var(ddof=1)
    mean = (prior.mean() * error_variance + value * variance) / (variance + error_variance)
    return mean + (prior - prior.mean()) * np.sqrt(error_variance / (variance + error_variance))


def weights_for(model, sequence, cutoffs):
    everything = np.vstack([model.locations, sequence.locations])
    return gaspari_cohn(model.geometry.distance(sequence.locations[:, None], everything), np.reshape(cutoffs, (-1, 1)))


class Plane(dart_py.ModelInterface):
    name = "plane"
    geometry = dart_py.Geometry([1.0, np.inf])
    variables = [dart_py.StateVariable("field", "QTY_FIELD", {"y": 13, "x": 17})]
    locations = np.array([(x / 17, y / 13) for y in range(13) for x in range(17)])


def test_without_localization_it_is_the_kalman_filter():
    prior, elements = prior_ensemble(members=15), [3, 4, 20, 39]
    values, variances = np.array([6.0, 4.0, 5.5, 7.0]), np.array([0.5, 1.0, 2.0, 0.1])
    model, sequence = dart_py.load_model("lorenz_96"), identity_obs(elements, values, variances)
    posterior = dart_py.analyse(model, prior, sequence, **EVERYWHERE).ensemble
    covariance = np.cov(prior.T)
    gain = covariance[:, elements] @ np.linalg.inv(covariance[np.ix_(elements, elements)] + np.diag(variances))
    mean = prior.mean(axis=0)
    np.testing.assert_allclose(posterior.mean(axis=0), mean + gain @ (values - mean[elements]), atol=1e-12)
    np.testing.assert_allclose(np.cov(posterior.T), covariance - gain @ covariance[elements], atol=1e-12)


@pytest.mark.parametrize("members", [2, 7, 20])
def test_two_phases_equal_the_plain_sweep_in_two_dimensions(members):
    model, generator = dart_py.load_model(Plane), np.random.default_rng(members)
    prior, elements = prior_ensemble(members, model.size), generator.integers(model.size, size=90)
    values = generator.normal(5, 1, 90)
    sequence = dart_py.ObsSequence.from_arrays(
        -1 - elements, model.locations[elements], 0.7, values, location_kind="loc2D"
    )
    steps = [lambda y, value=value: eakf(y, value, 0.7) for value in values]
    wanted = plain_serial_filter(prior, [prior[:, [e]] for e in elements], steps, weights_for(model, sequence, 0.15))
    found = dart_py.analyse(model, prior, sequence, assim_tools={"cutoff": 0.15}).ensemble
    np.testing.assert_allclose(found, wanted, atol=1e-9)


class Turn(dart_py.ObsKind):
    """Turns the vector of the state here and a little further on, by the observed angle."""

    name = "turn"
    types = {"TURN": "QTY_STATE_VARIABLE"}
    gap = 0.1

    def predictors(self, ensemble, observations):
        places = observations.locations, (observations.locations + self.gap) % 1
        return np.stack([self.model.interpolate(ensemble, observations.quantity, at).values.T for at in places], axis=1)

    def first_step(self, prior, observation):
        return turned(prior.T, observation.values[0]).T


def turned(vectors, angle):
    return vectors @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@pytest.mark.parametrize("gap", [0.1, 0.0], ids=["independent", "collinear"])
def test_own_first_steps_mix_with_the_eakf_and_cutoffs_by_type(gap):
    model, prior, kind = dart_py.load_model("lorenz_96"), prior_ensemble(), type("Gapped", (Turn,), {"gap": gap})
    types, elements = np.array([RAW, "TURN", "TURN", RAW, "TURN", RAW]), np.array([2, 4, 9, 7, 38, 1])
    values = np.array([6, 0.1, -0.2, 4, 0.15, 5])
    sequence = dart_py.ObsSequence.from_arrays(types, elements / 40, 0.5, values)
    priors, steps = [], []
    for name, element, value in zip(types, elements, values, strict=True):
        priors.append(prior[:, [element] if name == RAW else [element, (element + round(40 * gap)) % 40]])
        steps.append((lambda y, v=value: eakf(y, v, 0.5)) if name == RAW else (lambda y, v=value: turned(y, v)))
    wanted = plain_serial_filter(prior, priors, steps, weights_for(model, sequence, np.where(types == RAW, 0.1, 0.3)))
    tools = {"cutoff": 0.1, "special_localization_obs_types": ["TURN"], "special_localization_cutoffs": [0.3]}
    found = dart_py.analyse(model, prior, sequence, plugins=[kind], assim_tools=tools).ensemble
    np.testing.assert_allclose(found, wanted, atol=1e-11)


def test_filter_that_cannot_take_a_first_step_says_so():
    plain = type("Plain", (dart_py.FilterKind,), {"name": "plain"})
    sequence = dart_py.ObsSequence.from_arrays("TURN", [0.5], 1.0, [0.1])
    with pytest.raises(dart_py.DartError, match="turn has a first step of its own"):
        dart_py.analyse(
            dart_py.load_model("lorenz_96"),
            prior_ensemble(),
            sequence,
            plugins=[Turn, plain],
            dart_py={"filter_kind": "plain"},
        )


def test_elements_out_of_reach_or_without_spread_keep_every_bit():
    prior = prior_ensemble(members=7)
    prior[:, 11] = 0.1
    sequence = identity_obs([11, 10, 11], [9.0, 9.0, 9.0], [1.0, 0.0, 0.0])
    posterior = dart_py.analyse(dart_py.load_model("lorenz_96"), prior, sequence, assim_tools={"cutoff": 0.05}).ensemble
    assert np.flatnonzero((posterior != prior).any(axis=0)).tolist() == [7, 8, 9, 10, 12, 13]
    np.testing.assert_allclose(posterior[:, 10], 9.0)


def test_many_crowded_observations_with_first_steps_of_their_own():
    model, prior, generator = dart_py.load_model("lorenz_96"), prior_ensemble(), np.random.default_rng(0)
    types, elements = generator.choice([RAW, "TURN"], 1100, p=[0.9, 0.1]), generator.integers(40, size=1100)
    values = np.where(types == RAW, 5, 0) + generator.normal(0, 0.02, 1100)
    sequence = dart_py.ObsSequence.from_arrays(types, elements / 40, 50.0, values)
    priors = [prior[:, [e] if name == RAW else [e, (e + 4) % 40]] for name, e in zip(types, elements, strict=True)]
    steps = [
        (lambda y, v=value: eakf(y, v, 50.0)) if name == RAW else (lambda y, v=value: turned(y, v))
        for name, value in zip(types, values, strict=True)
    ]
    wanted = plain_serial_filter(prior, priors, steps, weights_for(model, sequence, 0.15))
    found = dart_py.analyse(model, prior, sequence, plugins=[Turn], assim_tools={"cutoff": 0.15}).ensemble
    np.testing.assert_allclose(found, wanted, atol=1e-9)
