"""What some objects carry from one cycle to the next: the attributes that have changed since the run began.

A new run builds the same objects, and the changes are put back into them. So a plugin needs no code for this.
A class may name in `transient` the attributes that no later cycle needs, or in `carried` the only ones that it does.
"""

import functools
import hashlib
import inspect
import json
import logging
import pickle
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from dart_py.formats.plain_data import Arrays, NotPlainError, decode, encode

_STATELESS = (type, PurePath, logging.Logger, functools.partial, np.dtype)


class _Found(NamedTuple):
    path: str
    owner: Any
    name: Any
    value: Any
    is_plain: bool
    digest: bytes


class CarriedState:
    def __init__(self, roots: Mapping[str, object], apart: tuple[type, ...]) -> None:
        """Notes how the roots stand. Objects of the types `apart` are not looked into, unless they are roots."""
        self._roots, self._apart = roots, apart
        self._before = {found.path: found for found in self._survey()}

    def changes(self, arrays: Arrays) -> dict[str, Any]:
        """Encoded, by path. Raises NotPlainError, with the path, for a change that cannot be stored."""
        changes, gone = {}, set(self._before)
        for now in self._survey():
            before = self._before.get(now.path)
            is_same = before is not None and before.value is now.value
            gone.discard(now.path)
            if before and before.digest == now.digest and (is_same or now.is_plain):
                continue
            if now.is_plain and (is_same or not isinstance(now.owner, tuple)):
                changes[now.path] = {"in_place" if is_same else "anew": encode(_as_plain(now.value), arrays)}
            else:
                raise NotPlainError(now.path)
        for path in sorted(gone):
            if not any(path.startswith(f"{changed}/") for changed in changes):
                raise NotPlainError(path)
        return changes

    def restore(self, changes: Mapping[str, Any], arrays: Arrays) -> None:
        for path, change in changes.items():
            ((how, encoded),), (parent, _, name) = change.items(), path.rpartition("/")
            value = decode(encoded, arrays)
            if how == "in_place":
                _refill(self._before[path].value, value)
                continue
            owner, key = self._before[path][1:3] if path in self._before else (self._before[parent].value, name)
            entries: Any = owner if isinstance(owner, dict | list) else vars(owner)
            entries[key] = value

    def _survey(self) -> Iterator[_Found]:
        seen = {id(root) for root in self._roots.values()}
        for name, root in self._roots.items():
            yield from self._visit(name, None, name, root, seen)

    def _visit(self, path: str, owner: Any, name: Any, value: Any, seen: set[int]) -> Iterator[_Found]:
        try:
            yield _Found(path, owner, name, value, True, _digest(value))
            return
        except NotPlainError:
            if isinstance(getattr(type(owner), str(name), None), functools.cached_property):
                return  # it will be made again
        is_code = isinstance(value, _STATELESS) or inspect.isroutine(value) or inspect.ismodule(value)
        is_code |= callable(value) and hasattr(value, "__wrapped__")
        if is_code or (owner is not None and (id(value) in seen or isinstance(value, self._apart))):
            yield _Found(path, owner, name, value, False, b"")
            return
        seen.add(id(value))
        if (parts := _parts(value)) is None:
            yield _Found(path, owner, name, value, False, _digest_of_foreign(value))
            return
        # A container that is not plain cannot be given new entries, so its keys must stay.
        yield _Found(path, owner, name, value, False, repr(list(parts)).encode() * isinstance(value, dict | list))
        for key, part in parts.items():
            yield from self._visit(f"{path}/{key}", value, key, part, seen)


def _parts(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, dict | list | tuple):
        return value if isinstance(value, dict) else dict(enumerate(value))
    if isinstance(value, np.ndarray) or not isinstance(getattr(value, "__dict__", None), dict):
        return None
    carried, declared = getattr(type(value), "carried", None), (vars(s).get("transient") for s in type(value).__mro__)
    transient = {name for names in declared if isinstance(names, tuple | list) for name in names}
    names = carried if isinstance(carried, tuple) else [name for name in vars(value) if name not in transient]
    return {name: vars(value)[name] for name in names}


def _as_plain(value: Any) -> Any:
    """A Counter or a defaultdict is refilled, and so keeps its type."""
    return dict(value) if isinstance(value, dict) else value


def _digest(value: Any) -> bytes:
    arrays: Arrays = []
    digest = hashlib.sha1(json.dumps(encode(_as_plain(value), arrays)).encode(), usedforsecurity=False)
    for array in arrays:
        digest.update(repr((array.dtype, array.shape)).encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data if array.nbytes else b"")
    return digest.digest()


def _digest_of_foreign(value: Any) -> bytes:
    """Only to notice a change."""
    try:
        return hashlib.sha1(pickle.dumps(value), usedforsecurity=False).digest()
    except Exception:  # an open file, a lock or the like
        return b""


def _refill(held: Any, value: Any) -> None:
    """Others may hold the same object."""
    if isinstance(held, dict | set):
        held.clear()
        held.update(value)
    elif isinstance(held, list):
        held[:] = value
    elif isinstance(held, np.ndarray):
        held[...] = value
    elif isinstance(held, tuple):
        for part, new in zip(held, value, strict=True):
            if _digest(part) != _digest(new):
                _refill(part, new)
    elif isinstance(held, np.random.Generator):
        held.bit_generator.state = value.bit_generator.state
    else:
        held.set_state(value.get_state(legacy=False))
