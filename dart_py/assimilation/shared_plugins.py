"""Letting plugins that know nothing of MPI work on a shared ensemble, with the results that one process gets.

Interpolation and forecasts are done by each rank for its own members. All other code runs alike on every rank, and
sees the whole ensemble's expected values.
"""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from dart_py.arrays import Floats
from dart_py.assimilation.operators import checked_expected
from dart_py.assimilation.shared_ensemble import SharedEnsemble, shared
from dart_py.contracts.expected import Expected
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations
from dart_py.contracts.plugin import Plugin, call_in_place
from dart_py.errors import DartError

log = logging.getLogger(__name__)


def adapt_to_ranks(model: ModelInterface, kinds: Iterable[ObsKind]) -> None:
    """Each instance gets its own versions of the methods that take an ensemble and change nothing."""
    vars(model)["interpolate"] = partial(_interpolate, model.interpolate, model.name)
    for name in ("convert_vertical", "localization_locations", "locator"):
        vars(model)[name] = partial(_on_shared_or_whole, getattr(model, name), model)
    for kind in kinds:
        vars(kind)["forward"] = partial(_forward, kind.forward, kind, {})
        for name in ("gaussian_form", "predictors"):
            vars(kind)[name] = partial(_on_shared_or_whole, getattr(kind, name), kind)


def _interpolate(method: Callable[..., Any], name: str, ensemble: Floats, quantity: str, locations: Floats) -> Any:
    if (among := shared(ensemble)) is None:
        return method(ensemble, quantity, locations)
    return _by_own_members(lambda rows: method(rows, quantity, locations), among, len(locations), name)


def _by_own_members(method: Callable[[Floats], Any], ensemble: SharedEnsemble, count: int, name: str) -> Expected:
    rows, own = ensemble.rows.view(), Expected(np.empty((0, count)))
    rows.flags.writeable = False
    with ensemble.ranks.together():  # a fault on one rank must not pass for the need of an array, which all would meet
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


def _tried_on_shared(method: Callable[..., Any], ensemble: SharedEnsemble, *arguments: Any) -> list[Any]:
    """The result, or nothing if the method needs a plain array. A fault of its own will recur when it has one."""
    might_gather, ensemble.may_gather = ensemble.may_gather, False
    try:
        return [method(ensemble, *arguments)]
    except (DartError, MemoryError):
        raise
    except Exception:
        return []
    finally:
        ensemble.may_gather = might_gather


def _on_shared_or_whole(method: Callable[..., Any], plugin: Plugin, ensemble: Floats, *arguments: Any) -> Any:
    if (among := shared(ensemble)) is None:
        return method(ensemble, *arguments)
    for result in _tried_on_shared(method, among, *arguments):
        return result
    return method(among.whole(f"`{method.__name__}` of {plugin.name}"), *arguments)


def _forward(
    method: Callable[..., Any], kind: ObsKind, by_member: dict[str, bool], ensemble: Floats, observations: Observations
) -> Any:
    """`by_member` remembers for each type whether the operator takes each member on its own."""
    if (among := shared(ensemble)) is None:
        return method(ensemble, observations)
    name = observations.type_name
    if name not in by_member:
        for result in _tried_on_shared(method, among, observations):
            return result
        own = not len(among.rows) or _ignores_other_members(lambda rows: method(rows, observations), among.rows[:1])
        by_member[name] = all(among.ranks.gather(own))
    if by_member[name]:
        return _by_own_members(lambda rows: method(rows, observations), among, len(observations), kind.name)
    return method(among.whole(f"`forward` of {kind.name}", even_so=True), observations)


def _ignores_other_members(forward: Callable[[Floats], Any], member: Floats) -> bool:
    try:
        alone, second = (forward(rows) for rows in (member.copy(), _after_another(member)))
    except Exception:
        return False
    return _agree(*((each.values if isinstance(each, Expected) else each)[-1] for each in (alone, second)))


def _after_another(member: Floats) -> Floats:
    return np.vstack([member * (1 + 1e-3 * np.cos(np.arange(member.size))) + 1e-9, member])


def _agree(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, 0, 1e-11 * np.abs(np.nan_to_num(first)).max(initial=0), equal_nan=True)


class OwnMembersAdvance:
    """Advances a shared ensemble. A trial step shows first whether the model can take some members without the rest."""

    def __init__(self, model: ModelInterface) -> None:
        self._model = model
        self._by_member: bool | None = None

    def __call__(self, ensemble: SharedEnsemble, start: int, end: int) -> None:
        model, rows = self._model, ensemble.rows
        if self._by_member is None:
            self._by_member = all(ensemble.ranks.gather(not len(rows) or self._steps_by_member(rows[:1], start)))
        if not self._by_member:
            whole = ensemble.whole(f"The step of the model {model.name}").copy()
            call_in_place(model, model.advance, whole, start, end)
            rows[:] = whole[ensemble.own.start : ensemble.own.stop]
        elif len(rows):
            _advance_part(model, rows, (ensemble.own.start, len(ensemble)), start, end)

    def _steps_by_member(self, member: Floats, time: int) -> bool:
        results = member.copy(), _after_another(member)
        logging.disable(logging.WARNING)  # a second instance would repeat what the first has said
        try:
            for rows in results:
                fresh = type(self._model)(self._model.namelist)
                _advance_part(fresh, rows, (2 - len(rows), 2), time, time + fresh.time_step)
        except Exception:
            return False
        finally:
            logging.disable(logging.NOTSET)
        return _agree(results[0][-1], results[1][-1])


def _advance_part(model: ModelInterface, rows: Floats, part: tuple[int, int], start: int, end: int) -> None:
    model.part_of_ensemble = part
    try:
        call_in_place(model, model.advance, rows, start, end)
    finally:
        del model.part_of_ensemble
