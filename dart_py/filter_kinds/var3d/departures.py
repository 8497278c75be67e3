"""The observations' part of the cost: their departures from a state, in units of their errors."""

import logging

import numpy as np

from dart_py.arrays import Bools, Floats
from dart_py.assimilation.operators import checked_expected, filter_form
from dart_py.contracts.filter_kind import Batch, WindowPriors
from dart_py.contracts.linear import Linear, total
from dart_py.errors import DartError, NotProvidedError

log = logging.getLogger(__name__)


class Departures:
    def __init__(self, window: WindowPriors, state: Floats) -> None:
        self._state = state.view()
        self._state.flags.writeable = False
        self.values = np.zeros(len(window))
        """Observation minus state, over the error. It is 0 where the operator fails."""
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
                log.warning(
                    f"The forward operator of some {observations.type_name} fails on the mean state or on an outer "
                    "loop's analysis, though it works on every member. They have no weight there, whatever their QC."
                )
                worked = status[0] == 0
                observations, positions, errors = observations[worked], positions[worked], errors[worked]
                expected = expected[:, worked]
            if len(positions):
                form, _ = filter_form(kind, self._state[None], expected, observations)
                self.values[positions] = (form.values - form.priors[0]) / errors
                self._parts.append((Batch(kind, observations, positions), 1 / errors))

    def linearized(self) -> tuple[Linear, Bools]:
        """How the state's values, over the errors, change with the state; and the elements that they depend on."""
        parts, touched = [], np.zeros(len(self._state), dtype=bool)
        probe = np.random.default_rng(0).uniform(1, 2, len(self.values))  # so that no slopes cancel
        for (kind, observations, positions, _), weights in self._parts:
            try:
                linear = kind.linearize(self._state, observations)
                touched |= linear.adjoint(probe[positions]) != 0
            except NotProvidedError as problem:
                raise NotProvidedError(f"3D-Var cannot assimilate {observations.type_name}. {problem}") from problem
            parts.append((positions, weights, linear))

        def tangent(change: Floats) -> Floats:
            result = np.zeros(len(self.values))
            for positions, weights, linear in parts:
                result[positions] = weights * linear.tangent(change)
            return result

        def adjoint(gradient: Floats) -> Floats:
            terms = [linear.adjoint(weights * gradient[positions]) for positions, weights, linear in parts]
            return total(terms) if terms else np.zeros(len(touched))

        return Linear(tangent, adjoint), touched
