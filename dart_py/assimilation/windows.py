"""Which observations are assimilated at which model time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dart_py.errors import DartError
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.times import describe_time


class Window(NamedTuple):
    time: int
    rows: slice
    """The window's observations in the sequence."""


def within_limits(sequence: ObsSequence, first: int | None, last: int | None) -> ObsSequence:
    """The observations from the time `first` to the time `last`, both included."""
    if not len(sequence):
        raise DartError(f"{sequence.source}: it holds no observations.")
    if first is None and last is None:
        return sequence
    times = sequence.times
    kept = (times >= (first or 0)) & (times <= (times.max() if last is None else last))
    if not kept.any():
        raise DartError(
            f"{sequence.source}: its observations run from {describe_time(times.min())} to "
            f"{describe_time(times.max())}, and the first_obs and last_obs settings leave none of them."
        )
    return sequence[kept]


def plan_windows(sequence: ObsSequence, start: int, step: int) -> list[Window]:
    """Windows run from half a step before a model time, exclusive, to half a step after. None is empty."""
    steps = -((step - 2 * (sequence.times - start)) // (2 * step))
    reached = np.maximum.accumulate(np.maximum(steps, 0))
    for row in np.flatnonzero(steps < reached)[:1]:
        time = start + int(reached[row]) * step
        advice = (
            "The sequence is not in time order."
            if reached[row]
            else "Set init_time_days and init_time_seconds to an earlier time, or leave such observations "
            "out with first_obs_days and first_obs_seconds."
        )
        raise DartError(
            f"{sequence.describe(row)}: its time, {describe_time(sequence.times[row])}, is before the window. "
            f"The model time is {describe_time(time)}, and the window runs from "
            f"{describe_time(max(time - (step - 1) // 2, 0))} to {describe_time(time + step // 2)}. {advice}"
        )
    bounds = [0, *(np.flatnonzero(np.diff(steps)) + 1).tolist(), len(steps)]
    return [Window(start + int(steps[first]) * step, slice(first, stop)) for first, stop in pairwise(bounds)]
