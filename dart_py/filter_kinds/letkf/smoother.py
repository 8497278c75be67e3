"""The ensembles of earlier times that the smoother is still correcting."""

from collections.abc import Callable

import numpy as np

from dart_py.arrays import Floats


class Lagged:
    def __init__(self, lag: int, release: Callable[[int, Floats], None]) -> None:
        """`release(time, ensemble)` is given each one when it will change no more, in order of time."""
        self._lag, self._release = lag, release
        self._times: list[int] = []
        self._store: Floats = np.empty((0, 0, 0))
        self._next = 0  # the slot of the oldest, once all are in use

    @property
    def ensembles(self) -> Floats:
        """(times, members, elements), in no order."""
        return self._store[: len(self._times)]

    def keep(self, time: int, ensemble: Floats) -> None:
        if len(self._times) == self._lag:
            self._release(self._times[self._next], self._store[self._next])
            self._times[self._next], self._store[self._next] = time, ensemble
            self._next = (self._next + 1) % self._lag
            return
        if len(self._times) == len(self._store):  # grown as needed, since a lag may be longer than the run
            grown = np.empty((min(4 * len(self._times) + 4, self._lag), *ensemble.shape))
            for slot, kept in enumerate(self._store):
                grown[slot] = kept
            self._store = grown
        self._store[len(self._times)] = ensemble
        self._times.append(time)

    def release_all(self) -> None:
        for slot in np.argsort(self._times):
            self._release(self._times[slot], self._store[slot])
