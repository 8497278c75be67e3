"""Directions, in degrees clockwise from true north, from which the wind blows."""

import numpy as np

from dart_py import Bools, Floats

CALM = -0.0
"""The direction of no wind. It equals 0, and its sign tells it from a north wind."""
CALM_FRACTION = 1e-12
"""Of the fastest member's speed. A slower wind is what rounding has left of a calm."""


def direction_of(u: Floats, v: Floats) -> Floats:
    """For winds of shape (members, places)."""
    squares = u * u + v * v
    return np.where(
        squares <= CALM_FRACTION**2 * np.fmax.reduce(squares, axis=0), CALM, on_circle(np.degrees(np.arctan2(-u, -v)))
    )


def is_calm(directions: Floats) -> Bools:
    return (directions == 0) & np.signbit(directions)


def on_circle(degrees: Floats) -> Floats:
    """From 0 up to, but not including, 360."""
    turned = degrees % 360
    return np.where(turned < 360, turned, 0.0)  # a tiny negative angle rounds to 360


def wrapped(degrees: Floats, period: Floats | float = 360.0) -> Floats:
    """The shortest turn that is the same: within half a period of 0."""
    return degrees - period * np.rint(degrees / period)


def circular_mean(directions: Floats) -> Floats:
    """The direction of the mean unit vector, over the members that have a wind."""
    angles, blowing = np.radians(directions), ~is_calm(directions)
    return on_circle(np.degrees(np.arctan2(np.sin(angles).sum(axis=0), (np.cos(angles) * blowing).sum(axis=0))))


def circular_spread(directions: Floats, mean: Floats) -> Floats:
    """The standard deviation of the shortest turns from the mean. For close members it is the usual spread."""
    blowing = ~is_calm(directions)
    squares = (wrapped(directions - mean) ** 2 * blowing).sum(axis=0)
    return np.sqrt(squares / np.maximum(blowing.sum(axis=0) - 1, 1))


def cross_wind_slopes(directions: Floats) -> tuple[Floats, Floats]:
    """The factors on u and v that give the component to the left of a wind from this direction."""
    angles = np.radians(directions)
    return np.cos(angles), -np.sin(angles)
