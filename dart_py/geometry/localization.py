"""The weight that an observation has at a distance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dart_py.arrays import Floats
from dart_py.compiled import kernel
from dart_py.geometry.space import NO_HEIGHT, separation
from dart_py.geometry.tiles import Tiles

# The values of `select_localization`.
GASPARI_COHN, BOXCAR, RAMPED_BOXCAR = 1, 2, 3
# A smaller weight is that of a point at twice the cutoff, but for rounding. It counts as out of reach.
_ROUNDING = 1e-30
# Within this many radians the series for the arc is exact to 1e-14, and unlike asin it vectorizes.
_SERIES_REACH = 0.3


def localization_weights(distances: ArrayLike, cutoffs: ArrayLike, function: int = GASPARI_COHN) -> Floats:
    """Weights from 1 down to 0, which they reach at twice the cutoff. `function` is `select_localization`."""
    if function not in (GASPARI_COHN, BOXCAR, RAMPED_BOXCAR):
        raise ValueError(f"The localization function must be 1, 2 or 3, not {function}.")
    distances, cutoffs = np.broadcast_arrays(np.abs(distances, dtype=float), np.asarray(cutoffs, dtype=float))
    weights = distances.flatten()
    _taper_each(weights, cutoffs.flatten(), int(function))
    return weights.reshape(distances.shape)


@kernel(inline=True, allocates=False)
def taper(distance: float, cutoff: float, function: int) -> float:
    r = distance / cutoff
    if function == GASPARI_COHN:  # Gaspari and Cohn (1999), Eq. 4.10; beyond the cutoff it factorizes
        near = 1 + r * r * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
        square = (2 - r) * (2 - r)
        weight = near if r <= 1 else square * square * (r * (r + 2) - 1 / 2) / (12 * r)
    else:
        weight = 1.0 if function == BOXCAR else min(1.0, 2 - r)
    return weight if (distance < 2 * cutoff) & (weight > _ROUNDING) else 0.0


@kernel(allocates=False)
def _taper_each(distances: Floats, cutoffs: Floats, function: int) -> None:
    for index in range(len(distances)):
        distances[index] = taper(distances[index], cutoffs[index], function)


@kernel(allocates=False)
def weigh_tile(weights: Floats, tiles: Tiles, first: int, origin: Floats, cutoff: float, function: int) -> bool:
    """Fill `weights` for an observation at `origin` and the points from `first` on. True if any is positive."""
    if tiles.spherical:
        _squares_on_sphere(weights, tiles.points, first, origin, 2 * cutoff)
    else:
        _squares_in_box(weights, tiles.points, first, origin, tiles.periods)
    reached = False
    for lane in range(len(weights)):
        weights[lane] = taper(np.sqrt(weights[lane]), cutoff, function)
        reached |= weights[lane] > 0
    return reached


@kernel(inline=True, allocates=False)
def _squares_in_box(squares: Floats, points: Floats, first: int, origin: Floats, periods: Floats) -> None:
    for lane in range(len(squares)):
        squares[lane] = 0.0
    for axis in range(len(periods)):
        along, centre, period = points[axis, first:], origin[axis], periods[axis]
        for lane in range(len(squares)):
            apart = separation(along[lane], centre, period)
            squares[lane] += apart * apart


@kernel(inline=True, reorder=True, allocates=False)
def _squares_on_sphere(squares: Floats, points: Floats, first: int, origin: Floats, reach: float) -> None:
    x, y, z, height = points[0, first:], points[1, first:], points[2, first:], points[3, first:]
    x0, y0, z0, height0, scale = origin[0], origin[1], origin[2], origin[3], origin[4]
    for lane in range(len(squares)):
        squares[lane] = (x[lane] - x0) ** 2 + (y[lane] - y0) ** 2 + (z[lane] - z0) ** 2
    if reach <= _SERIES_REACH:
        for lane in range(len(squares)):
            c = squares[lane]  # the square of the arc, 2 asin(chord/2), as a series in the square of the chord
            tail = 1 / 3150 + c * (1 / 16632 + c * (1 / 84084 + c * (1 / 411840)))
            squares[lane] = c * (1 + c * (1 / 12 + c * (1 / 90 + c * (1 / 560 + c * tail))))
    else:
        for lane in range(len(squares)):
            half_chord = np.sqrt(squares[lane]) / 2
            squares[lane] = (2 * math.asin(min(half_chord, 1.0))) ** 2 if half_chord < 1.1 else np.inf
    for lane in range(len(squares)):
        rise = (height[lane] - height0) * scale if height[lane] < NO_HEIGHT else 0.0
        squares[lane] += rise * rise
