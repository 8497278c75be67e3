"""DART's random numbers, so that synthetic observations and perturbations are the same as DART's."""

import numpy as np

from dart_py.arrays import Floats

_SEED_FOR_ZERO = 4357


class DartRandom:
    """MT19937, with normal values by Marsaglia's polar method."""

    def __init__(self, seed: int) -> None:
        self._twister = np.random.RandomState(0)
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        self._twister.seed(seed % 2**32 or _SEED_FOR_ZERO)
        self._spare: Floats = np.empty(0)

    def normal(self, count: int) -> Floats:
        """The next `count` standard normal values."""
        while len(self._spare) < count:
            pairs = int(0.65 * (count - len(self._spare))) + 8  # pi/4 of them fall inside the unit circle
            points = self._twister.randint(0, 2**32, (pairs, 2), dtype=np.uint32) / 2**31 - 1
            square = (points**2).sum(axis=1)
            inside = (square > 0) & (square < 1)
            points, square = points[inside], square[inside, None]
            # DART hands out the second value of each pair first.
            self._spare = np.append(self._spare, points[:, ::-1] * np.sqrt(-2 * np.log(square) / square))
        drawn, self._spare = self._spare[:count], self._spare[count:]
        return drawn


def perturbed_ensemble(state: Floats, members: range, amplitude: float) -> Floats:
    """`perturb_from_single_instance`: each member's noise is seeded with its number."""
    ensemble = np.empty((len(members), len(state)))
    for number, member in enumerate(ensemble, members.start + 1):
        member[:] = state + amplitude * DartRandom(number).normal(len(state))
    return ensemble
