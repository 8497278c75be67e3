"""What a filter builds from the elements' locations, kept for as long as the model gives the same ones."""

import weakref
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.shared_ensemble import by_pieces
from dart_py.contracts.model_interface import ModelInterface
from dart_py.errors import PluginError
from dart_py.geometry.pieces import cut_into_pieces

_Built = TypeVar("_Built")
_AT_ONCE = 2**14  # locations, so that checking them takes no memory


class Located(Generic[_Built]):
    transient = ("_kept",)

    def __init__(self, model: ModelInterface, build: Callable[[Floats], _Built]) -> None:
        self._model, self._build = model, build
        self._kept: tuple[Callable[[], Floats | None], _Built] | None = None

    def of(self, ensemble: Floats) -> tuple[Floats, _Built]:
        model = self._model
        locations, shape = model.localization_locations(ensemble), (model.size, len(model.geometry.periods))
        if self._kept is None or self._kept[0]() is not locations:
            self._kept = None  # not two at once: each can be a tenth of the ensemble's size
            runs = (locations[first : first + _AT_ONCE] for first in range(0, model.size, _AT_ONCE))
            if np.shape(locations) != shape or not all(model.geometry.contains(run).all() for run in runs):
                raise PluginError(f"The model {model.name} must give each element a location to localize by.")
            self._kept = weakref.ref(locations), self._build(locations)
        return locations, self._kept[1]


class LocatedPieces(Generic[_Built]):
    """The same for each piece of the state, on the thread and rank that analyses it."""

    transient = ("_built",)

    def __init__(self, model: ModelInterface, build: Callable[[Floats], _Built], coarser: int = 1) -> None:
        self._pieces = Located(model, lambda locations: cut_into_pieces(model.geometry, locations, coarser))
        self._build = build
        self._built: tuple[list[Ints], dict[int, _Built]] = [], {}

    def update(
        self,
        ensemble: Floats,
        task: Callable[[Floats, Ints, _Built, list[Floats]], None],
        fields: Sequence[Floats],
        *,
        changes: bool = True,
    ) -> None:
        """`task(members, elements, built, parts)` may change the members, and its parts of `fields`."""
        locations, pieces = self._pieces.of(ensemble)
        is_lasting = self._built[0] is pieces  # locations that follow the state are not worth the memory
        kept = self._built[1] if is_lasting else {}
        self._built = pieces, kept

        def for_piece(number: int, members: Floats, parts: list[Floats]) -> None:
            built = kept[number] if number in kept else self._build(locations.take(pieces[number], axis=0))
            if is_lasting:
                kept[number] = built
            task(members, pieces[number], built, parts)

        by_pieces(ensemble, pieces, for_piece, fields, changes=changes, cost=100 * ensemble.size)
