"""Turning a first step into rows of the record: an orthonormal basis of its predictors, and increments to match."""

import math

from dart_py.arrays import Floats
from dart_py.compiled import kernel
from dart_py.filter_kinds.serial.updates import Updates

# Predictors whose spread is below this fraction of their size vary by rounding alone.
_ROUNDING = 1e-13
# Directions with less than the first fraction of the leading singular value are taken as collinear with the rest.
# Below the second they are thin: their slopes are mostly sampling error, and are trusted for so many spreads only.
_COLLINEAR, _THIN, _TRUSTED_SPREADS = 1e-8, 1e-2, 10.0
_MOST_SWEEPS = 30


@kernel(reorder=True, allocates=False)
def record_eakf(basis: Floats, increments: Floats, value: float, error_variance: float) -> float:
    """Turn a prior into its row of the record, and return the row's shift."""
    members = len(basis)
    base, offset = basis[0], 0.0  # about one member, so that members that agree have exactly no spread
    for member in range(members):
        basis[member] -= base
        offset += basis[member]
    offset /= members
    square = 0.0
    for member in range(members):
        square += (basis[member] - offset) * (basis[member] - offset)
    if square == 0:
        for member in range(members):
            basis[member] = increments[member] = 0.0
        return 0.0
    norm, variance = math.sqrt(square), square / (members - 1)
    total = variance + error_variance
    contraction = math.sqrt(error_variance / total) - 1
    for member in range(members):
        basis[member] = (basis[member] - offset) / norm
        increments[member] = contraction * basis[member]
    return variance / total * (value - (base + offset)) / norm


@kernel(reorder=True, allocates=False)
def scale_rows(updates: Updates, first: int, posterior: Floats, as_vector: bool) -> bool:
    """Turn the priors in the rows from `first` into anomalies and increments of unit spread, so that the regression
    does not depend on their units. A vector's components share one scale, so that it does not depend on its axes.

    Return whether the posterior is finite.
    """
    basis, increments, members = updates.basis, updates.increments, posterior.shape[1]
    together, finite = len(posterior) if as_vector else 1, True
    for start in range(first, first + len(posterior), together):
        size = spread = 0.0
        for row in range(start, start + together):
            mean = 0.0
            for member in range(members):
                increments[row, member] = posterior[row - first, member] - basis[row, member]
                finite &= abs(increments[row, member]) < math.inf
                mean, size = mean + basis[row, member] / members, size + basis[row, member] ** 2
            for member in range(members):
                basis[row, member] -= mean
                spread += basis[row, member] ** 2
        scale = 1 / math.sqrt(spread) if spread > _ROUNDING**2 * size else 0.0
        for row in range(start, start + together):
            for member in range(members):
                basis[row, member] *= scale
                increments[row, member] *= scale
    return finite


@kernel(reorder=True, allocates=False)
def orthonormalize(updates: Updates, first: int, stop: int) -> None:
    """Finish the rows of `scale_rows`, by a singular value decomposition: plane rotations, as in Hestenes (1958)."""
    basis, increments, members = updates.basis, updates.increments, updates.basis.shape[1]
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for one in range(first, stop):
            for other in range(one + 1, stop):
                rotated |= _rotate(basis, increments, one, other)
        if not rotated:
            break
    leading = 0.0
    for row in range(first, stop):
        leading = max(leading, _product(basis, row, row))
    for row in range(first, stop):
        square, shift = _product(basis, row, row), 0.0
        scale = 1 / math.sqrt(square) if square > _COLLINEAR**2 * leading else 0.0
        spreads = _product(increments, row, row) * scale * scale / _TRUSTED_SPREADS**2
        updates.restraints[row] = spreads if square < _THIN**2 * leading and spreads > 1 else 0.0
        mean = 0.0  # what rounding has left in a thin row would otherwise be scaled up with it
        for member in range(members):
            mean, shift = mean + basis[row, member] / members, shift + increments[row, member] * scale / members
        for member in range(members):
            basis[row, member] = (basis[row, member] - mean) * scale
            increments[row, member] = increments[row, member] * scale - shift
        updates.shifts[row] = shift


@kernel(inline=True, reorder=True, allocates=False)
def _product(rows: Floats, one: int, other: int) -> float:
    total = 0.0
    for member in range(rows.shape[1]):
        total += rows[one, member] * rows[other, member]
    return total


@kernel(inline=True, reorder=True, allocates=False)
def _rotate(basis: Floats, increments: Floats, one: int, other: int) -> bool:
    """Make two rows orthogonal, unless they are, or one is nothing beside the other."""
    a, b, c = _product(basis, one, one), _product(basis, other, other), _product(basis, one, other)
    if c * c <= 1e-28 * a * b or min(a, b) < _ROUNDING**2 * max(a, b):
        return False
    ratio = (b - a) / (2 * c)
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
    cosine = 1 / math.sqrt(1 + tangent * tangent)
    for rows in (basis, increments):
        for member in range(rows.shape[1]):
            x, y = rows[one, member], rows[other, member]
            rows[one, member], rows[other, member] = cosine * (x - tangent * y), cosine * (y + tangent * x)
    return True
