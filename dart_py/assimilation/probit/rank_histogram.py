"""The bounded normal rank histogram (Anderson 2023).

N members cut the line into N + 1 pieces of equal probability. Those between members are uniform. Each tail is that of
a normal with the ensemble's spread, cut at the bound, or is uniform if the bound leaves next to none of that normal.

A fit is an array: the sorted members, then the spread, then for each tail the normal's mass beyond its bound.
A position is a quantile times N + 1, so the members are at 1 to N.
"""

import math

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.probit.normal import GREATEST_QUANTILE, normal_cdf, normal_quantile, probit_of, quantile_of
from dart_py.compiled import kernel

EXTRA = 3
_UNIFORM, _LEAST_OF_A_TAIL = -1.0, 0.01


@kernel(reorder=True, allocates=False)
def fit(values: Floats, lower: float, upper: float, fitted: Floats, halves: Ints) -> bool:
    """`halves` become twice the members' positions; equal members share theirs. False if there is no spread."""
    count, total, squares = len(values), 0.0, 0.0
    for member in range(count):  # counting is quicker than sorting for so few, and finds the ties too
        value, less, equal = values[member], 0, 0
        for other in range(count):
            less, equal = less + (values[other] < value), equal + (values[other] == value)
        for place in range(less, less + equal):
            fitted[place] = value
        halves[member] = equal if value == lower else 2 * count + 2 - equal if value == upper else 2 * less + equal + 1
        total += value - values[0]
    for member in range(count):
        squares += (values[member] - values[0] - total / count) ** 2
    fitted[count] = spread = math.sqrt(squares / (count - 1))
    for side in range(2):
        room, piece, beyond = upper - fitted[count - 1] if side else fitted[0] - lower, 1 / (count + 1), 0.0
        if room < math.inf and spread > 0:
            beyond = normal_cdf(normal_quantile(piece) - room / spread)
        fitted[count + 1 + side] = _UNIFORM if piece - beyond < _LEAST_OF_A_TAIL * piece else beyond
    return spread > 0


@kernel(allocates=False)
def _in_tail(fitted: Floats, side: int, share: float, lower: float, upper: float) -> float:
    """The value beyond which lies this share of a tail."""
    count = len(fitted) - EXTRA
    edge, bound, sign = (fitted[count - 1], upper, -1.0) if side else (fitted[0], lower, 1.0)
    beyond, piece = fitted[count + 1 + side], 1 / (count + 1)
    if beyond == _UNIFORM:
        value = bound + share * (edge - bound)
    else:
        mass = max(beyond + share * (piece - beyond), side * (1 - GREATEST_QUANTILE))
        value = edge + sign * fitted[count] * (normal_quantile(mass) - normal_quantile(piece))
    return min(max(value, lower), upper)


@kernel(inline=True, allocates=False)
def value_at(fitted: Floats, piece: int, share: float, lower: float, upper: float) -> float:
    """This share of the way through a piece, from 0 to N."""
    if piece == 0:
        return _in_tail(fitted, 0, share, lower, upper)
    if piece == len(fitted) - EXTRA:
        return _in_tail(fitted, 1, 1 - share, lower, upper)
    return fitted[piece - 1] + share * (fitted[piece] - fitted[piece - 1])


@kernel(allocates=False)
def from_probits(fitted: Floats, probits: Floats, lower: float, upper: float, logit: bool) -> None:
    """In place."""
    count = len(fitted) - EXTRA
    for member in range(len(probits) if fitted[count] > 0 else 0):
        position = quantile_of(probits[member], logit) * (count + 1)
        piece = min(int(position), count) if position > 0 else 0
        probits[member] = value_at(fitted, piece, position - piece, lower, upper)


@kernel(inline=True, allocates=False)
def _count_below(rising: Floats, count: int, value: float) -> int:
    """By bisection without branches."""
    first = 0
    while count > 1:
        half = count // 2
        first, count = first + half * (rising[first + half - 1] < value), count - half
    return first + (rising[first] < value)


@kernel(allocates=False)
def to_probits(fitted: Floats, values: Floats, lower: float, upper: float, logit: bool) -> None:
    """In place, for values within the bounds."""
    count = len(fitted) - EXTRA
    for member in range(len(values)):
        value, piece = values[member], 1 / (count + 1)
        less, equal = _count_below(fitted, count, value), 0
        while less + equal < count and fitted[less + equal] == value:
            equal += 1
        if equal:
            position = (
                equal / 2 if value == lower else count + 1 - equal / 2 if value == upper else less + (equal + 1) / 2
            )
        elif 0 < less < count:
            position = less + (value - fitted[less - 1]) / (fitted[less] - fitted[less - 1])
        else:
            edge, bound, beyond = (
                (fitted[count - 1], upper, fitted[count + 2]) if less else (fitted[0], lower, fitted[count + 1])
            )
            if beyond == _UNIFORM:
                share = (value - bound) / (edge - bound)
            else:
                share = (normal_cdf(normal_quantile(piece) - abs(value - edge) / fitted[count]) - beyond) / (
                    piece - beyond
                )
            position = count + 1 - share if less else share
        values[member] = probit_of(position * piece, logit)


@kernel(allocates=False)
def fit_columns(
    ensemble: Floats,
    lower: float,
    upper: float,
    table: Floats,
    fits: Floats,
    work: Floats,
    halves: Ints,
    start: int,
    stop: int,
) -> None:
    """Turn each column that has spread into probits. `table` has those of all the half positions."""
    for column in range(start, stop):
        for member in range(len(work)):
            work[member] = ensemble[member, column]
        for member in range(len(work) if fit(work, lower, upper, fits[column], halves) else 0):
            ensemble[member, column] = table[halves[member]]


@kernel(allocates=False)
def map_columns(
    ensemble: Floats,
    lower: float,
    upper: float,
    logit: bool,
    back: bool,
    fits: Floats,
    work: Floats,
    start: int,
    stop: int,
) -> None:
    for column in range(start, stop):
        for member in range(len(work)):
            work[member] = ensemble[member, column]
        if back:
            from_probits(fits[column], work, lower, upper, logit)
        elif fits[column, len(fits[column]) - EXTRA] > 0:
            to_probits(fits[column], work, lower, upper, logit)
        for member in range(len(work)):
            ensemble[member, column] = work[member]


@kernel(allocates=False)
def update(
    values: Floats,
    value: float,
    variance: float,
    lower: float,
    upper: float,
    fitted: Floats,
    halves: Ints,
    sums: Floats,
) -> None:
    """The bounded rank histogram filter's first step, in place, for an error that is normal but for the bounds.

    A piece's likelihood is the mean of those at its ends, and a tail's is that at its member. `sums` has N + 2 entries.
    """
    if not fit(values, lower, upper, fitted, halves):
        return
    count, sd, before = len(values), math.sqrt(variance), 0.0
    sums[0] = 0.0
    for piece in range(count):
        x = fitted[piece]
        likelihood = math.exp(-((x - value) ** 2) / (2 * variance))
        if upper - x < 9 * sd or x - lower < 9 * sd:
            likelihood /= normal_cdf((upper - x) / sd) - normal_cdf((lower - x) / sd)
        sums[piece + 1], before = sums[piece] + ((before + likelihood) / 2 if piece else likelihood), likelihood
    sums[count + 1] = total = sums[count] + before
    for member in range(count if total > 0 else 0):  # as in DART, a likelihood that underflows everywhere does nothing
        mass = halves[member] * (total / (2 * count + 2))
        piece = max(_count_below(sums, count + 1, mass) - 1, 0)
        values[member] = value_at(fitted, piece, (mass - sums[piece]) / (sums[piece + 1] - sums[piece]), lower, upper)
