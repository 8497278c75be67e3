"""The observations' part of the cost: their departures from a state, in units of their errors."""

import functools
import logging

import numpy as np

from dart_py.arrays import Bools, Floats
from dart_py.assimilation.operators import checked_expected, filter_form
from dart_py.contracts.filter_kind import Batch, WindowPriors
from dart_py.contracts.linear import Linear, total
from dart_py.errors import DartError, NotProvidedError, PluginError

log = logging.getLogger(__name__)


class Departures:
    def __init__(self, window: WindowPriors, state: Floats, earlier: "Departures | None" = None) -> None:
        """Where an operator fails, the tangent linear of `earlier` stands in for it. Without that it has no weight."""
        self._state, self._earlier = state.view(), earlier
        self._state.flags.writeable = False
        self.values = np.zeros(len(window))
        """Observation minus state, over the error."""
        self.failed = np.ones(len(window), dtype=bool)
        self._parts: list[tuple[Batch, Floats]] = []
        for kind, observations, positions, _ in window.batches:
            if not (errors := np.sqrt(window.error_variances[positions])).all():
                raise DartError(
                    f"Observation {observations.keys[errors.argmin()]} ({observations.type_name}) has an error "
                    "variance of 0, by which 3D-Var would have to divide."
                )
            expected, status = checked_expected(
                kind.forward(self._state[None], observations), (1, len(errors)), kind.name
            )
            if status is not None:
                worked = status[0] == 0
                observations, positions, errors = observations[worked], positions[worked], errors[worked]
                expected = expected[:, worked]
            if len(positions):
                form, _ = filter_form(kind, self._state[None], expected, observations)
                self.values[positions], self.failed[positions] = (form.values - form.priors[0]) / errors, False
                self._parts.append((Batch(kind, observations, positions), 1 / errors))
        if earlier and self.failed.any():
            self.values += self.failed * (earlier.values - earlier.linearized[0].tangent(state - earlier._state))
        else:
            self._earlier = None

    @functools.cached_property
    def linearized(self) -> tuple[Linear, Bools]:
        """How the state's values, over the errors, change with the state; and the elements that they depend on."""
        parts, touched = [], np.zeros(len(self._state), dtype=bool)
        for batch, weights in self._parts:
            linear, slopes = self._checked_derivative(batch)
            parts.append((batch.positions, weights, linear))
            touched |= slopes != 0
        if self._earlier:
            before, touched_before = self._earlier.linearized
            parts.append((np.arange(len(self.failed)), self.failed.astype(float), before))
            touched |= touched_before

        def tangent(change: Floats) -> Floats:
            result = np.zeros(len(self.values))
            for positions, weights, linear in parts:
                result[positions] += weights * linear.tangent(change)
            return result

        def adjoint(gradient: Floats) -> Floats:
            terms = [linear.adjoint(weights * gradient[positions]) for positions, weights, linear in parts]
            return total(terms) if terms else np.zeros(len(touched))

        return Linear(tangent, adjoint), touched

    def _checked_derivative(self, batch: Batch) -> tuple[Linear, Floats]:
        """Also the adjoint of some positive numbers, which are random so that no slopes cancel."""
        kind, observations = batch[:2]
        probe = np.random.default_rng(0).uniform(1, 2, len(observations))
        try:
            linear = kind.linearize(self._state, observations)
            slopes = linear.adjoint(probe)
            is_sound = (
                np.shape(slopes) == self._state.shape and np.shape(change := linear.tangent(slopes)) == probe.shape
            )
        except NotProvidedError as problem:
            raise NotProvidedError(f"3D-Var cannot assimilate {observations.type_name}. {problem}") from problem
        if not (is_sound and abs(change @ probe - slopes @ slopes) <= 1e-6 * (np.abs(change) @ probe)):
            raise PluginError(
                f"The adjoint of {observations.type_name} is not the transpose of its tangent linear. {advice(batch)}"
            )
        return linear, slopes


def advice(batch: Batch) -> str:
    return f"Try `dart-py check {batch.kind.name} --model {batch.kind.model.name}`, and check the model too."


def warn_of_doubtful_types(window: WindowPriors, mean: Floats, change: Floats, departures: Departures) -> None:
    """`change` is a draw of the background's error."""
    tangent, step = departures.linearized[0].tangent(change), 1e-4
    differences = (
        Departures(window, mean - step * change).values - Departures(window, mean + step * change).values
    ) / (2 * step)
    for batch in window.batches:
        name, own, found = batch.observations.type_name, tangent[batch.positions], differences[batch.positions]
        if np.mean(np.abs(own - found) > 0.05 * np.abs(found) + 1e-6) > 0.5:
            log.warning(
                f"For most {name}, the tangent linear is not the operator's slope at the background. {advice(batch)}"
            )
        elif not own.any():
            log.warning(
                f"No {name} can change the analysis: the background covariance gives what it observes no variance."
            )
