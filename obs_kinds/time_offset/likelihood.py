"""Products with the inverse of S = R + the prior's covariance, and its determinant.

Everything is in units of the errors, so S = I + A'A, where A is the anomalies over the root of members less one.
"""

import math

import numpy as np

from dart_py import Floats, kernel


def inverse_times(anomalies: Floats, factors: Floats, vector: Floats) -> Floats:
    """S^-1 times a vector. `anomalies` is (members, reports), and `factors` put them in units of the errors."""
    a = anomalies * (factors / math.sqrt(max(len(anomalies) - 1, 1)))
    if a.shape[1] <= len(a):
        return _solve(a.T @ a, vector)
    return vector - a.T @ _solve(a @ a.T, a @ vector)  # in the ensemble's space


@kernel(reorder=True)
def _solve(products: Floats, vector: Floats) -> Floats:
    """With the identity plus `products`. At these sizes a call of LAPACK costs more than the work."""
    size = len(vector)
    lower = np.empty((size + 1, size))
    for row in range(size + 1):
        for column in range(size):
            lower[row, column] = products[row, column] if row < size else vector[column]
    _factorize(lower, size, 1)
    solution = lower[size]
    for row in range(size - 1, -1, -1):
        solution[row] /= lower[row, row]
        for column in range(row):
            solution[column] -= lower[row, column] * solution[row]
    return solution


@kernel(reorder=True, allocates=False)
def _factorize(lower: Floats, size: int, count: int) -> float:
    """Cholesky's L of the identity plus a matrix, in place, and the log of its determinant.

    The `count` rows below the matrix are vectors, each of which becomes L^-1 times itself.
    """
    logarithm = 0.0
    for column in range(size):
        pivot = math.sqrt(max(1 + lower[column, column] - _dot(lower[column], lower[column], column), 1.0))
        lower[column, column], logarithm = pivot, logarithm + 2 * math.log(pivot)
        for row in range(column + 1, size + count):
            lower[row, column] = (lower[row, column] - _dot(lower[row], lower[column], column)) * (1 / pivot)
    return logarithm


@kernel(reorder=True)
def quadratic_forms(anomalies: Floats, factors: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """For each offset: ln det S; and x' S^-1 y for every two of its `vectors`, which are (offsets, any, reports).

    The factorization is of I + A'A or I + AA', whichever is smaller.
    """
    offsets, members, reports = anomalies.shape
    count, size, length = vectors.shape[1], min(members, reports), max(members, reports)
    logs, forms = np.zeros(offsets), np.empty((offsets, count, count))
    rows, lower = np.zeros((size + 3, length)), np.zeros((size + count + 3, size + 3))
    root = 1 / math.sqrt(max(members - 1, 1))
    for offset in range(offsets):
        for member in range(members):
            for report in range(reports):
                value = anomalies[offset, member, report] * factors[report] * root
                rows[(report, member) if reports <= members else (member, report)] = value
        _gram(rows, size, lower)
        for at in range(count):
            for column in range(size):
                own = vectors[offset, at]
                lower[size + at, column] = own[column] if reports <= members else _dot(rows[column], own, length)
        logs[offset] = _factorize(lower, size, count)
        for one in range(count):
            for other in range(count):
                form = _dot(lower[size + one], lower[size + other], size)
                if reports > members:  # Woodbury's identity
                    form = _dot(vectors[offset, one], vectors[offset, other], reports) - form
                forms[offset, one, other] = form
    return logs, forms


@kernel(inline=True, reorder=True, allocates=False)
def _dot(one: Floats, other: Floats, length: int) -> float:
    total = 0.0
    for at in range(length):
        total += one[at] * other[at]
    return total


@kernel(reorder=True, allocates=False)
def _gram(rows: Floats, size: int, products: Floats) -> None:
    """The lower triangle, in blocks of four by two, which share their loads. Both arrays have three rows to spare."""
    for i in range(0, size, 4):
        for j in range(0, min(i + 4, size), 2):
            a = b = c = d = e = f = g = h = 0.0
            for at in range(rows.shape[1]):
                x, y = rows[j, at], rows[j + 1, at]
                a, b, c, d = (
                    a + rows[i, at] * x,
                    b + rows[i + 1, at] * x,
                    c + rows[i + 2, at] * x,
                    d + rows[i + 3, at] * x,
                )
                e, f, g, h = (
                    e + rows[i, at] * y,
                    f + rows[i + 1, at] * y,
                    g + rows[i + 2, at] * y,
                    h + rows[i + 3, at] * y,
                )
            products[i, j], products[i + 1, j], products[i + 2, j], products[i + 3, j] = a, b, c, d
            products[i, j + 1], products[i + 1, j + 1], products[i + 2, j + 1], products[i + 3, j + 1] = e, f, g, h
