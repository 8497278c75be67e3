"""Plain data as JSON and a list of arrays, and back, with every type and bit kept. Unlike a pickle it runs no code.

An object that can change has a label. Those that are held in several places so stay one, and an object that the reader
has already under that label is refilled.
"""

import random
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = list[NDArray[Any]]
_FIXED: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset, "bytes": bytes}
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


class NotPlainError(TypeError):
    pass


class Encoder:
    """For numbers, text, arrays, random generators, and containers or named tuples of these."""

    def __init__(self, label_of: Callable[[Any], str | None]) -> None:
        """`label_of` gives None for an object that the reader will not have."""
        self.arrays: Arrays = []
        self._label_of = label_of
        self._seen: dict[int, tuple[str, Any]] = {}

    def encode(self, value: Any) -> Any:
        sort = type(value)
        if value is None or sort in (bool, int, float, str):
            return value
        if isinstance(value, np.generic) and not value.dtype.hasobject:
            return {"scalar": self._add(np.asarray(value))}
        if sort in _FIXED.values():
            return {sort.__name__: [*map(self.encode, value)]}
        if isinstance(value, tuple) and hasattr(sort, "_fields") and "<" not in sort.__qualname__:
            return {"record": [sort.__module__, sort.__qualname__, *map(self.encode, value)]}
        if id(value) in self._seen:
            return {"again": self._seen[id(value)][0]}
        tag, content = self._contents(value)
        if (label := self._label_of(value)) is None and tag == "dict" and sort is not dict:
            raise NotPlainError(sort.__name__)
        label = label or f"new {len(self._seen)}"
        self._seen[id(value)] = label, value
        return {tag: self._add(value) if tag == "array" else [*map(self.encode, content)], "label": label}

    def _add(self, array: NDArray[Any]) -> int:
        self.arrays.append(array)
        return len(self.arrays) - 1

    @staticmethod
    def _contents(value: Any) -> tuple[str, Any]:
        sort = type(value)
        if sort is np.ndarray and not value.dtype.hasobject:
            return "array", ()
        if sort in (list, set):
            return sort.__name__, value
        if isinstance(value, dict) and not getattr(value, "__dict__", None):
            return "dict", [each for pair in value.items() for each in pair]
        if sort is random.Random:
            return "Random", value.getstate()
        if sort.__module__.startswith("numpy.random") and sort.__name__ in ("Generator", "RandomState"):
            state = value.bit_generator.state if sort.__name__ == "Generator" else value.get_state(legacy=False)
            return sort.__name__, [_frozen(state)]
        raise NotPlainError(sort.__name__)


def _frozen(state: Any) -> Any:
    """A generator's state is made anew each time it is asked for, so no part of it may get a label."""
    if isinstance(state, dict):
        return tuple((key, _frozen(value)) for key, value in state.items())
    return tuple(state.tolist()) if isinstance(state, np.ndarray) else state


def _thawed(state: Any) -> Any:
    if isinstance(state, tuple) and isinstance(state[0], tuple):
        return {key: _thawed(value) for key, value in state}
    return np.array(state, dtype=np.uint64) if isinstance(state, tuple) else state


def decode(encoded: Any, arrays: Arrays, objects: dict[str, Any]) -> Any:
    """`objects` are by label, and gain the new ones. Raises ValueError, TypeError or LookupError for what is amiss."""
    if not isinstance(encoded, dict):
        return encoded
    (tag, given), label = next(iter(encoded.items())), encoded.get("label", "")
    if tag in ("again", "scalar"):
        return objects[given] if tag == "again" else arrays[given][()]
    if label and label not in objects:
        if not label.startswith("new "):
            raise LookupError(label)
        objects[label] = arrays[given] if tag == "array" else _blank(tag, given)
    if tag == "array":
        if objects[label].flags.writeable:
            objects[label][...] = arrays[given]
        return objects[label]
    content = [decode(each, arrays, objects) for each in given]
    if tag == "record":
        sort: Any = sys.modules[content[0]]
        for name in content[1].split("."):
            sort = vars(sort)[name]
        return tuple.__new__(sort, content[2:])
    if not label:
        return _FIXED[tag](content)
    _refill(objects[label], tag, content)
    return objects[label]


def _blank(tag: str, given: Any) -> Any:
    if tag in ("Generator", "RandomState"):
        name = _thawed(decode(given[0], [], {}))["bit_generator"]
        return getattr(np.random, tag)(getattr(np.random, _BIT_GENERATORS[_BIT_GENERATORS.index(name)])(0))
    return {"list": list, "set": set, "dict": dict, "Random": random.Random}[tag]()


def _refill(held: Any, tag: str, content: list[Any]) -> None:
    if tag == "Generator":
        held.bit_generator.state = _thawed(content[0])
    elif tag == "RandomState":
        held.set_state(_thawed(content[0]))
    elif tag == "Random":
        held.setstate(tuple(content))
    elif tag == "list":
        held[:] = content
    else:
        held.clear()
        held.update(content if tag == "set" else dict(zip(content[::2], content[1::2], strict=True)))
