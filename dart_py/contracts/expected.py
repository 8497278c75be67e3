"""What an ensemble expects to be observed, with failure member by member."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dart_py.arrays import Floats, Ints


class Expected(NamedTuple):
    values: Floats
    """(members, observations). Entries whose status is not 0 mean nothing."""
    status: Ints | None = None
    """The same shape: 0 for success, or a positive code for why it failed. None if nothing did."""

    @staticmethod
    def derive(function: Callable[..., Floats], *inputs: "Expected") -> "Expected":
        """A function of several expected values, which fails with the first of them that does.

        speed = Expected.derive(np.hypot, u, v)
        """
        status = None
        for given in inputs:
            if given.status is not None:
                status = given.status if status is None else np.where(status, status, given.status)
        with np.errstate(all="ignore"):  # a result that is not finite counts as a failure
            return Expected(function(*(given.values for given in inputs)), status)
