"""Letting plugins that know nothing of MPI work on a shared ensemble, with the results that one process gets.

All ranks run a plugin's code alike, on a stand-in for the whole ensemble, or where that will not do on the whole.
Only a plugin that says that it takes members apart is given each rank's own.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dart_py.arrays import Floats
from dart_py.assimilation.operators import checked_expected
from dart_py.assimilation.shared_ensemble import SharedEnsemble, shared
from dart_py.contracts.expected import Expected
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.plugin import Plugin, call_in_place, declares
from dart_py.errors import DartError

_ADVICE = " If each member's result depends on that member alone, set takes_members_apart = True in its class."


def adapt_to_ranks(model: ModelInterface, kinds: Sequence[ObsKind]) -> None:
    """Each instance gets its own versions of the methods that take an ensemble."""
    for plugin, operator in ((model, "interpolate"), *((kind, "forward") for kind in kinds)):
        is_apart = declares(plugin, "takes_members_apart")
        vars(plugin)[operator] = _Apart(plugin, operator) if is_apart else _Together(plugin, operator, _ADVICE)
    is_apart = declares(model, "takes_members_apart")
    vars(model)["interpolate_several"] = _SeveralApart(model) if is_apart else _Together(model, "interpolate_several")
    for name in ("convert_vertical", "localization_locations"):
        vars(model)[name] = _Together(model, name)
    for kind in kinds:
        for name in ("gaussian_form", "predictors"):
            vars(kind)[name] = _Together(kind, name)
        for name in ("see_step", "begin_window"):  # these change the kind, so they cannot be tried twice
            if getattr(type(kind), name) is not getattr(ObsKind, name) and not declares(kind, "takes_shared_ensemble"):
                vars(kind)[name] = _Together(kind, name, needs_array=True)


class _Apart:
    """A method that gives expected values, called by each rank for its own members."""

    def __init__(self, plugin: Plugin, name: str) -> None:
        self.__wrapped__, self._name = getattr(plugin, name), plugin.name

    def __call__(self, ensemble: Floats, *arguments: Any, **options: Any) -> Any:
        if (among := shared(ensemble)) is None:
            return self.__wrapped__(ensemble, *arguments, **options)
        count = len([*arguments, *options.values()][-1])  # of the locations, or the observations
        return _by_own_members(lambda rows: self.__wrapped__(rows, *arguments, **options), among, count, self._name)


class _SeveralApart(_Apart):
    def __init__(self, model: ModelInterface) -> None:
        super().__init__(model, "interpolate_several")

    def __call__(self, ensemble: Floats, quantities: Sequence[str], locations: Floats) -> list[Expected]:
        if (among := shared(ensemble)) is None:
            return self.__wrapped__(ensemble, quantities, locations)
        found: list[Expected] = []

        def next_one(rows: Floats) -> Expected:
            found[:] = found or self.__wrapped__(rows, quantities, locations)
            return found.pop(0)

        return [_by_own_members(next_one, among, len(locations), self._name) for _ in quantities]


class _Together:
    """A method that all ranks call alike: with the stand-in, until that fails, as it does in compiled code."""

    def __init__(self, plugin: Plugin, name: str, advice: str = "", *, needs_array: bool = False) -> None:
        self.__wrapped__, self._plugin, self._needs_array = getattr(plugin, name), plugin, needs_array
        self._user = f"`{name}` of {plugin.name}", advice

    def __call__(self, ensemble: Floats, *arguments: Any, **options: Any) -> Any:
        if (among := shared(ensemble)) is None:
            return self.__wrapped__(ensemble, *arguments, **options)
        if not self._needs_array:
            generator = vars(self._plugin).get("generator")
            drawn = generator and generator.bit_generator.state
            try:
                return self.__wrapped__(among.like(among.rows, self._user), *arguments, **options)
            except (DartError, MemoryError):
                raise
            except Exception as problem:  # a fault of its own will come again
                among.ranks.require_all_failed(problem)
            self._needs_array = True
            if generator:
                generator.bit_generator.state = drawn
            else:
                vars(self._plugin).pop("generator", None)
        return self.__wrapped__(among.like(among.rows, self._user).whole(), *arguments, **options)


def _by_own_members(method: Callable[[Floats], Any], ensemble: SharedEnsemble, count: int, name: str) -> Expected:
    rows, own = ensemble.rows.view(), Expected(np.empty((0, count)))
    rows.flags.writeable = False
    with ensemble.ranks.together():  # a fault here must not pass for the need of an array
        if len(rows):
            result = method(rows)
            own = result if isinstance(result, Expected) else Expected(result)
            checked_expected(own, (len(rows), count), name)
    parts = ensemble.ranks.gather(own)
    values = np.concatenate([np.ma.filled(part.values, np.nan) for part in parts])
    if all(part.status is None for part in parts):
        return Expected(values)
    statuses = [np.zeros(part.values.shape, np.int64) if part.status is None else part.status for part in parts]
    return Expected(values, np.concatenate(statuses))


def advance_shared(model: ModelInterface, ensemble: SharedEnsemble, start: int, end: int) -> None:
    if not declares(model, "takes_members_apart"):
        whole = ensemble.like(ensemble.rows, (f"The step of the model {model.name}", _ADVICE)).whole().copy()
        call_in_place(model, model.advance, whole, start, end)
        ensemble.rows[:] = whole[ensemble.own.start : ensemble.own.stop]
    elif len(ensemble.rows):
        model.part_of_ensemble = ensemble.own.start, len(ensemble)
        try:
            call_in_place(model, model.advance, ensemble.rows, start, end)
        finally:
            del model.part_of_ensemble
