"""The arrays that pass between modules."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

MISSING = -888888.0
"""DART's mark for a value that is absent."""


def slices_of(sizes: Iterable[int]) -> list[slice]:
    """For parts of these sizes, one after the other."""
    return [slice(*ends) for ends in pairwise(accumulate(map(int, sizes), initial=0))]
