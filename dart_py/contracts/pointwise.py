"""The derivative of a forward operator that is a formula in the model's quantities at each observation's place."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py.arrays import Floats
from dart_py.contracts.expected import Expected
from dart_py.contracts.linear import Linear
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.observations import Observations
from dart_py.errors import PluginError

if TYPE_CHECKING:
    from dart_py.contracts.obs_kind import ObsKind

# Central differences with this relative step are exact to about 1e-9.
_STEP = 1e-5


class _Remembering:
    """Stands in for a model, and answers each quantity's interpolation from `answers`."""

    def __init__(self, model: ModelInterface, locations: Floats, kind_name: str) -> None:
        self._model, self._locations, self._kind_name = model, locations, kind_name
        self.answers: dict[str, Expected] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def interpolate(self, ensemble: Floats, quantity: str, locations: Floats) -> Expected:
        if not np.array_equal(locations, self._locations):
            raise PluginError(f"The observation kind {self._kind_name} is `pointwise`, but interpolates elsewhere.")
        if quantity not in self.answers:
            self.answers[quantity] = self._model.interpolate(ensemble, quantity, locations)
        return self.answers[quantity]

    def interpolate_several(self, ensemble: Floats, quantities: Sequence[str], locations: Floats) -> list[Expected]:
        return [self.interpolate(ensemble, quantity, locations) for quantity in quantities]


def linearize_pointwise(kind: "ObsKind", state: Floats, observations: Observations) -> Linear:
    """The formula's slopes are taken by differences, which need no further interpolation."""
    model, twin = _Remembering(kind.model, observations.locations, kind.name), copy.copy(kind)
    twin.model = model  # type: ignore[assignment]

    def forward() -> Floats:
        result = twin.forward(state[None], observations)
        return np.array((result.values if isinstance(result, Expected) else result)[0])

    forward()
    terms = []
    for quantity, (values, status) in list(model.answers.items()):
        sizes = np.abs(np.nan_to_num(values))
        step, sides = _STEP * np.maximum(sizes, 1e-3 * sizes.max(initial=0) or 1), []
        for shifted in (values + step, values - step):
            model.answers[quantity] = Expected(shifted, status)
            sides.append(forward())
        model.answers[quantity] = Expected(values, status)
        slopes = np.nan_to_num(kind.difference(sides[0], sides[1], observations) / (2 * step[0]), posinf=0, neginf=0)
        terms.append((slopes, kind.model.linearize(state, quantity, observations.locations)))
    if not terms:
        raise PluginError(f"The observation kind {kind.name} is `pointwise`, but interpolates nothing.")
    return Linear.combine(*terms)
