"""Evenly spaced spans of time, into which the tools sort observations."""

from typing import NamedTuple, Self

import numpy as np

from dart_py.arrays import Ints
from dart_py.formats.times import describe_time


class TimeBins(NamedTuple):
    """The first and last second of each bin. Bins may overlap, or leave gaps."""

    starts: Ints
    ends: Ints

    @classmethod
    def around(cls, centres: Ints, width: int) -> Self:
        return cls(np.where(centres <= width // 2, 0, centres - width // 2 + 1), centres + width // 2)

    def __str__(self) -> str:
        return f"{describe_time(self.starts[0])} to {describe_time(self.ends[-1])}"

    def members(self, times: Ints) -> tuple[Ints, Ints]:
        """Each pair of a bin and a row of `times` that is in it, as two columns: by bin, and then by time."""
        order = np.argsort(times, kind="stable")
        firsts = times.searchsorted(self.starts, sorter=order)
        counts = np.maximum(times.searchsorted(self.ends, "right", sorter=order) - firsts, 0)
        bins = np.repeat(np.arange(len(counts)), counts)
        return bins, order[np.arange(len(bins)) + (firsts - np.cumsum(counts) + counts)[bins]]
