"""The weight that an observation has at a distance."""

import numpy as np
from numpy.typing import ArrayLike

from dart_py.arrays import Floats
from dart_py.compiled import kernel
from dart_py.geometry.space import separation

# The values of `select_localization`.
GASPARI_COHN, BOXCAR, RAMPED_BOXCAR = 1, 2, 3
# A smaller weight is that of a point at twice the cutoff, but for rounding. It counts as out of reach.
_ROUNDING = 1e-30


def localization_weights(distances: ArrayLike, cutoffs: ArrayLike, function: int = GASPARI_COHN) -> Floats:
    """Weights from 1 down to 0, which they reach at twice the cutoff. `function` is `select_localization`."""
    if function not in (GASPARI_COHN, BOXCAR, RAMPED_BOXCAR):
        raise ValueError(f"The localization function must be 1, 2 or 3, not {function}.")
    distances, cutoffs = np.broadcast_arrays(np.abs(distances, dtype=float), np.asarray(cutoffs, dtype=float))
    weights = distances.flatten()
    _taper_each(weights, cutoffs.flatten(), int(function))
    return weights.reshape(distances.shape)


@kernel(inline=True)
def taper(distance: float, cutoff: float, function: int) -> float:
    r = distance / cutoff
    if function == GASPARI_COHN:  # Gaspari and Cohn (1999), Eq. 4.10; beyond the cutoff it factorizes
        near = 1 + r * r * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
        square = (2 - r) * (2 - r)
        weight = near if r <= 1 else square * square * (r * (r + 2) - 1 / 2) / (12 * r)
    else:
        weight = 1.0 if function == BOXCAR else min(1.0, 2 - r)
    return weight if (distance < 2 * cutoff) & (weight > _ROUNDING) else 0.0


@kernel
def _taper_each(distances: Floats, cutoffs: Floats, function: int) -> None:
    for index in range(len(distances)):
        distances[index] = taper(distances[index], cutoffs[index], function)


@kernel
def weigh_tile(
    weights: Floats, points: Floats, first: int, origin: Floats, periods: Floats, cutoff: float, function: int
) -> bool:
    """Fill `weights` for an observation at `origin` and the points from `first` on. True if any is positive."""
    count = len(weights)
    for lane in range(count):
        weights[lane] = 0.0
    for axis in range(len(periods)):
        along, centre, period = points[axis, first:], origin[axis], periods[axis]
        for lane in range(count):
            apart = separation(along[lane], centre, period)
            weights[lane] += apart * apart
    reached = False
    for lane in range(count):
        weights[lane] = taper(np.sqrt(weights[lane]), cutoff, function)
        reached |= weights[lane] > 0
    return reached
