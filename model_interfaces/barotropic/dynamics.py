"""Vorticity is carried by its own flow. Steps are semi-Lagrangian, since at 512² the Courant number is about 2.

A first half step gives the flow at the middle of the step. Trajectories follow that flow by the midpoint rule, and the
vorticity is interpolated to their starts by cubics. That is second order in time, and needs no earlier state.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dart_py import Floats, kernel
from model_interfaces.spectral.grid import SpectralGrid

_Singles = NDArray[np.float32]
_HALO = 3  # rows and columns repeated round a field, so that no stencil wraps


class Stepper:
    """Advances one member at a time. Each thread needs its own."""

    def __init__(self, grid: SpectralGrid, delta_t: float) -> None:
        points = grid.points
        self._grid, self._scale = grid, delta_t * (points / math.tau) ** 2
        self._padded = np.empty((points + 2 * _HALO,) * 2)
        self._psi = np.empty(self._padded.shape, dtype=np.float32)
        self._shifts = np.empty((points + 1, points + 1, 2), dtype=np.float32)
        self._middle = np.empty((points, points), dtype=np.float32)

    def advance(self, field: Floats) -> None:
        _pad(field, self._padded)
        self._middle[:] = field
        self._find_shifts()
        _half_step(self._padded, self._shifts, self._middle)
        self._find_shifts()
        _whole_step(self._padded, self._shifts, field)

    def _find_shifts(self) -> None:
        _pad(self._grid.streamfunction(self._middle), self._psi)
        _differentiate(self._psi, self._scale, self._shifts)


@kernel(allocates=False)
def _pad(field: Floats | _Singles, padded: Floats | _Singles) -> None:
    points = len(field)
    for row in range(len(padded)):
        source, target = field[(row - _HALO) % points], padded[row, _HALO:]
        for column in range(points):
            target[column] = source[column]
        for column in range(_HALO):
            padded[row, column], target[points + column] = source[points - _HALO + column], source[column]


@kernel(reorder=True, allocates=False)
def _differentiate(psi: _Singles, scale: float, shifts: _Singles) -> None:
    """The cells that the flow covers in one step, along x and y, by fourth-order differences."""
    near, far = np.float32(scale * 2 / 3), np.float32(scale / 12)
    for row in range(len(shifts)):
        a, b, c, d, e = psi[row + 1, 3:], psi[row + 2, 3:], psi[row + 3, 1:], psi[row + 4, 3:], psi[row + 5, 3:]
        for at in range(len(shifts)):
            shifts[row, at, 0] = far * (e[at] - a[at]) - near * (d[at] - b[at])
            shifts[row, at, 1] = near * (c[at + 3] - c[at + 1]) - far * (c[at + 4] - c[at])


@kernel(inline=True, reorder=True, allocates=False)
def _cell(position: float, points: int) -> tuple[np.uint64, float]:
    """The grid point at or before a position, wrapped, and the fraction beyond it. NaN gives a safe index too."""
    whole = np.floor(position)
    wrapped = whole - points * np.floor((whole + 0.5) * (1 / points))
    return np.uint64(np.int64(wrapped if (wrapped >= 0) & (wrapped < points) else 0.0)), position - whole


@kernel(inline=True, reorder=True, allocates=False)
def _between(a: float, b: float, c: float, d: float, across: float, up: float) -> float:
    low = a + across * (b - a)
    return low + up * (c + across * (d - c) - low)


@kernel(reorder=True, allocates=False)
def _half_step(padded: Floats, shifts: _Singles, middle: _Singles) -> None:
    points, low, high = len(middle), np.uint64(_HALO), np.uint64(_HALO + 1)
    for row in range(points):
        for column in range(points):
            i, across = _cell(column - shifts[row, column, 0] / 2, points)
            j, up = _cell(row - shifts[row, column, 1] / 2, points)
            a, b = padded[j + low, i + low], padded[j + low, i + high]
            middle[row, column] = _between(a, b, padded[j + high, i + low], padded[j + high, i + high], across, up)


@kernel(inline=True, reorder=True, allocates=False)
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)


@kernel(reorder=True, allocates=False)
def _whole_step(padded: Floats, shifts: _Singles, field: Floats) -> None:
    points, one = len(field), np.uint64(1)
    for row in range(points):
        for column in range(points):
            i, across = _cell(column - shifts[row, column, 0] / 2, points)
            j, up = _cell(row - shifts[row, column, 1] / 2, points)
            k, m = i + one, j + one
            dx = _between(shifts[j, i, 0], shifts[j, k, 0], shifts[m, i, 0], shifts[m, k, 0], across, up)
            dy = _between(shifts[j, i, 1], shifts[j, k, 1], shifts[m, i, 1], shifts[m, k, 1], across, up)
            i, across = _cell(column - dx, points)
            j, up = _cell(row - dy, points)
            along_x, along_y, total = _cubic_weights(across), _cubic_weights(up), 0.0
            for down in range(4):
                line = 0.0
                for right in range(4):
                    line += along_x[right] * padded[j + np.uint64(down + _HALO - 1), i + np.uint64(right + _HALO - 1)]
                total += along_y[down] * line
            field[row, column] = total
