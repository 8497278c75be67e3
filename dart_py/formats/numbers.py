"""Numbers that users hand over from Python."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dart_py.arrays import Floats
from dart_py.errors import DartError


def as_floats(given: ArrayLike, name: str) -> Floats:
    """A new float64 array, with NaN for masked entries."""
    try:
        array: Any = np.ma.asarray(given)
        # numpy would turn a date or a duration into a count of its own unit, whatever that is.
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {array.dtype}")
        return np.ascontiguousarray(array.astype(np.float64).filled(np.nan)).reshape(array.shape)
    except (TypeError, ValueError) as problem:
        raise DartError(f"{name} must be an array of plain numbers: {problem}.") from problem
