"""Which locations lie in a box. Its limits are in it."""

import math
from collections.abc import Sequence

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats

SPHERE = "loc3d"
CIRCLE = "loc1d"


def in_degree_box(locations: Floats, west: float, east: float, south: float, north: float) -> Bools:
    """For locations in radians. The box runs eastward, and right round if it ends on the meridian where it starts."""
    # A pole's latitude may be rounded up in a file.
    longitudes, latitudes = locations[:, 0] % math.tau, locations[:, 1].clip(-math.pi / 2, math.pi / 2)
    inside = (latitudes >= math.radians(south)) & (latitudes <= math.radians(north))
    if west % 360 == east % 360:
        return inside
    return inside & _between(longitudes, math.radians(west % 360), math.radians(east % 360))


def in_box(locations: Floats, location_kind: str, lower: Sequence[float], upper: Sequence[float]) -> Bools:
    """MISSING is no limit. On the sphere only longitude and latitude count. Raises ValueError with the cause."""
    if location_kind == SPHERE:
        given = (lower[0], upper[0], lower[1], upper[1])
        west, east, south, north = np.where(np.equal(given, MISSING), (0, 360, -90, 90), given).tolist()
        if not -90 <= south <= north <= 90:
            raise ValueError(f"the latitudes {south} to {north} do not run northward between -90 and 90")
        return in_degree_box(locations, west, east, south, north)
    inside = np.ones(len(locations), dtype=bool)
    for places, low, high in zip(locations.T, lower, upper, strict=False):
        inside &= _between(places, -math.inf if low == MISSING else low, math.inf if high == MISSING else high)
    return inside


def _between(places: Floats, low: float, high: float) -> Bools:
    """If `high` is the lesser, the range passes through the point where the axis wraps."""
    return (places >= low) & (places <= high) if low <= high else (places >= low) | (places <= high)
