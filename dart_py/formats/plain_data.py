"""Plain data as JSON and a list of arrays, and back, with every type and bit kept. Unlike a pickle it runs no code."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = list[NDArray[Any]]
_SEQUENCES: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset, "bytes": bytes}
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


class NotPlainError(TypeError):
    pass


def encode(value: Any, arrays: Arrays) -> Any:
    """Numbers, text, arrays, numpy's random generators, and containers or named tuples of these."""
    sort = type(value)
    if value is None or sort in (bool, int, float, str):
        return value
    if sort is list:
        return [encode(each, arrays) for each in value]
    if (sort is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return {"array" if sort is np.ndarray else "scalar": len(arrays) - 1}
    if sort is dict:
        return {"dict": [[encode(key, arrays), encode(each, arrays)] for key, each in value.items()]}
    if sort in _SEQUENCES.values():
        return {sort.__name__: encode(list(value), arrays)}
    if isinstance(value, tuple) and hasattr(sort, "_fields") and "<" not in sort.__qualname__:
        return {"record": [sort.__module__, sort.__qualname__, encode(list(value), arrays)]}
    if sort.__module__.startswith("numpy.random") and sort.__name__ in ("Generator", "RandomState"):
        state = value.bit_generator.state if sort.__name__ == "Generator" else value.get_state(legacy=False)
        return {sort.__name__: encode(state, arrays)}
    raise NotPlainError(sort.__name__)


def decode(encoded: Any, arrays: Arrays) -> Any:
    """Raises ValueError, TypeError or LookupError for what `encode` cannot have made."""
    if isinstance(encoded, list):
        return [decode(each, arrays) for each in encoded]
    if not isinstance(encoded, dict):
        return encoded
    ((tag, given),) = encoded.items()
    if tag in ("array", "scalar"):
        return arrays[given] if tag == "array" else arrays[given][()]
    content = decode(given, arrays)
    if tag == "record":
        sort: Any = sys.modules[content[0]]
        for name in content[1].split("."):
            sort = vars(sort)[name]
        return tuple.__new__(sort, content[2])
    if tag in ("Generator", "RandomState"):
        bits = getattr(np.random, _BIT_GENERATORS[_BIT_GENERATORS.index(content["bit_generator"])])(0)
        if tag == "Generator":
            bits.state = content
            return np.random.Generator(bits)
        legacy = np.random.RandomState(bits)
        legacy.set_state(content)
        return legacy
    return {**_SEQUENCES, "dict": dict}[tag](content)
