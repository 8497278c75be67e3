"""What a filter builds from the elements' locations, kept for as long as the model gives the same ones."""

import weakref
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from dart_py.arrays import Floats
from dart_py.contracts.model_interface import ModelInterface
from dart_py.errors import PluginError

_Built = TypeVar("_Built")


class Located(Generic[_Built]):
    def __init__(self, model: ModelInterface, build: Callable[[Floats], _Built]) -> None:
        self._model, self._build = model, build
        self._kept: tuple[Callable[[], Floats | None], _Built] | None = None

    def of(self, ensemble: Floats) -> tuple[Floats, _Built]:
        model = self._model
        locations, shape = model.localization_locations(ensemble), (model.size, len(model.geometry.periods))
        if self._kept is None or self._kept[0]() is not locations:
            self._kept = None  # not two at once: each can be a tenth of the ensemble's size
            if np.shape(locations) != shape or not model.geometry.contains(locations).all():
                raise PluginError(f"The model {model.name} must give each element a location to localize by.")
            self._kept = weakref.ref(locations), self._build(locations)
        return locations, self._kept[1]
