"""Which compass some directions were read on."""

from typing import NamedTuple

import numpy as np

from dart_py import Bools, Floats, Ints

WHOLE_DEGREES, TENS_OF_DEGREES = 0.8, 5.0
"""How far from its point a direction can lie once it is cut or rounded to these."""
_USUAL_SIZES = (8, 16, 32, 36)
# Off the points by chance are two thirds or more of directions in whole degrees. Slips of the pen are far fewer.
_CONTRADICTING_SHARE = 0.2
_ENOUGH_DISTINCT = 8  # so many values fit a compass by chance less than once in 10,000 times


class Directions(NamedTuple):
    """Each has an entry for every report."""

    degrees: Floats
    """NaN where there is none."""
    points: Ints
    """0 for a continuous direction."""
    hidden_points: Ints
    """For a continuous one, any compass that it was said to be read on. That rounding is still part of its error."""


def nearest_points(degrees: Floats, points: int) -> Floats:
    return np.rint(degrees * points / 360) * (360 / points)


def on_compass(degrees: Floats, points: int, slack: float = WHOLE_DEGREES) -> Bools:
    return np.abs(degrees - nearest_points(degrees, points)) <= slack


def settle_compass(directions: Directions, rows: Ints, claimed: int | None, slack: float = WHOLE_DEGREES) -> Bools:
    """Give some reports from one source their compass, and put them on its points. Returns which were not as claimed.

    Where many contradict the claim, or there is none, they all get the coarsest compass that fits, or else none.
    """
    degrees, points = directions.degrees[rows], claimed or 0
    fits = on_compass(degrees, points, slack) if points else np.zeros(len(rows), dtype=bool)
    if claimed is None or (points and np.mean(~fits) > _CONTRADICTING_SHARE):
        sizes = _USUAL_SIZES if len(np.unique(degrees)) >= _ENOUGH_DISTINCT else ()
        points = next((size for size in sizes if on_compass(degrees, size).all()), 0)
        fits[:] = points > 0
    if points:
        directions.degrees[rows[fits]] = nearest_points(degrees[fits], points)
    directions.points[rows] = points * fits
    directions.hidden_points[rows] = (claimed or 0) * ~fits
    return directions.points[rows] != claimed if claimed else np.zeros(len(rows), dtype=bool)
