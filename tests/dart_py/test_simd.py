import inspect

import numpy as np
import pytest

from dart_py import kernel
from dart_py.simd import (
    WIDTH,
    any_of,
    filled,
    load,
    load_from,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    where,
    with_lane,
)


@kernel(allocates=False)
def every_operation(table, first, rows):
    a, b = load_from(table, 0, first), load_from(table, 1, first)
    total = filled(2) + a * b - a / 4
    total += 1 / (b - 7)
    store(rows, 0, total)
    store(rows, 1, where(((a < b) | (a >= 1)) & (b <= 0.5) & (a > -1), sqrt(abs(a)), -3))
    store(rows, 2, minimum(a, b) + maximum(a, 0.25) + load(rows, 0))
    store(rows, 3, with_lane(a, 5, b[2]))
    return any_of(a > 1), any_of(a > 100)


@pytest.mark.parametrize("first", [0, 3, 4, 5, 19])
def test_compiled_lanes_equal_their_numpy_definition(first):
    table = np.random.default_rng(0).normal(size=(2, WIDTH + 4))
    table[1, 9] = np.nan
    found, wanted = scratch(4), scratch(4)
    assert every_operation(table, first, found) == inspect.unwrap(every_operation)(table, first, wanted)
    np.testing.assert_array_equal(found, wanted)
    assert found.ctypes.data % 64 == 0
