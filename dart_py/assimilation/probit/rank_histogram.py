"""The bounded normal rank histogram (Anderson 2023).

N members cut the line into N + 1 pieces of equal probability. Those between members are uniform. Each tail is that of
a normal with the ensemble's spread, cut at the bound, or is uniform if the bound leaves next to none of that normal.

A fit is an array: the sorted members, then the spread, then for each tail the normal's mass beyond its bound.
A position is a quantile times N + 1, so the members are at 1 to N.
"""

import math

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.probit.normal import (
    GREATEST_QUANTILE,
    into_probits,
    into_quantiles,
    normal_cdf,
    normal_quantile,
)
from dart_py.compiled import kernel
from dart_py.simd import WIDTH, Lanes, filled, load_from, where

EXTRA = 3
_UNIFORM, _LEAST_OF_A_TAIL = -1.0, 0.01


@kernel(inline=True, allocates=False)
def _count_below(among: Floats, count: int, values: Lanes) -> Lanes:
    """Of the first `count`. For so few, comparing with all is quicker than sorting or bisecting."""
    less = filled(0.0)
    for at in range(count):
        less = where(values > among[at], less + 1.0, less)
    return less


@kernel(allocates=False)
def _sort(values: Floats, rising: Floats, halves: Ints) -> bool:
    """Returns whether no two are equal."""
    count, row, pairs = len(values), values.reshape(1, len(values)), 0
    for first in range(0, count, WIDTH):
        less = _count_below(values, count, load_from(row, 0, first))
        for lane in range(min(WIDTH, count - first)):
            place = int(less[lane])
            rising[place], halves[first + lane], pairs = values[first + lane], 2 * place + 2, pairs + place
    return 2 * pairs == count * (count - 1)


@kernel(allocates=False)
def _share_ties(values: Floats, lower: float, upper: float, rising: Floats, halves: Ints) -> None:
    """Finish a `_sort` that met equal members, or one on a bound."""
    count = len(values)
    for member in range(count):
        value, less, equal = values[member], halves[member] // 2 - 1, 0
        for other in range(count):
            equal += values[other] == value
        for place in range(less, less + equal):
            rising[place] = value
        halves[member] = equal if value == lower else 2 * count + 2 - equal if value == upper else 2 * less + equal + 1


@kernel(reorder=True, allocates=False)
def fit(values: Floats, lower: float, upper: float, fitted: Floats, halves: Ints) -> bool:
    """`halves` become twice the members' positions; equal members share theirs. False if there is no spread."""
    count, total, squares = len(values), 0.0, 0.0
    if not _sort(values, fitted, halves) or fitted[0] == lower or fitted[count - 1] == upper:
        _share_ties(values, lower, upper, fitted, halves)
    for member in range(count):
        total += values[member] - values[0]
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
    if not fitted[count] > 0:
        return
    into_quantiles(probits, logit)
    for member in range(len(probits)):
        position = probits[member] * (count + 1)
        piece = min(int(position), count) if position > 0 else 0
        probits[member] = value_at(fitted, piece, position - piece, lower, upper)


@kernel(allocates=False)
def _position_at_edge(fitted: Floats, value: float, less: int, lower: float, upper: float) -> float:
    """Of a value that is on a member, or in a tail. `less` members are below it."""
    count, equal = len(fitted) - EXTRA, 0
    while less + equal < count and fitted[less + equal] == value:
        equal += 1
    if equal:
        return equal / 2 if value == lower else count + 1 - equal / 2 if value == upper else less + (equal + 1) / 2
    edge, bound = (fitted[count - 1], upper) if less else (fitted[0], lower)
    beyond, piece = fitted[count + 1 + (less > 0)], 1 / (count + 1)
    if beyond == _UNIFORM:
        share = (value - bound) / (edge - bound)
    else:
        share = (normal_cdf(normal_quantile(piece) - abs(value - edge) / fitted[count]) - beyond) / (piece - beyond)
    return count + 1 - share if less else share


@kernel(allocates=False)
def to_probits(fitted: Floats, values: Floats, lower: float, upper: float, logit: bool) -> None:
    """In place, for values within the bounds."""
    count, row = len(fitted) - EXTRA, values.reshape(1, len(values))
    for first in range(0, len(values), WIDTH):
        below = _count_below(fitted, count, load_from(row, 0, first))
        for member in range(first, min(first + WIDTH, len(values))):
            value, less = values[member], int(below[member - first])
            if 0 < less < count and value < fitted[less]:
                position = less + (value - fitted[less - 1]) / (fitted[less] - fitted[less - 1])
            else:
                position = _position_at_edge(fitted, value, less, lower, upper)
            values[member] = position * (1 / (count + 1))
    into_probits(values, logit)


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
    if not total > 0:  # as in DART, a likelihood that underflows everywhere does nothing
        return
    masses = values.reshape(1, count)
    for member in range(count):
        masses[0, member] = halves[member] * (total / (2 * count + 2))
    for first in range(0, count, WIDTH):
        below = _count_below(sums, count + 1, load_from(masses, 0, first))
        for member in range(first, min(first + WIDTH, count)):
            piece = max(int(below[member - first]) - 1, 0)
            share = (masses[0, member] - sums[piece]) / (sums[piece + 1] - sums[piece])
            values[member] = value_at(fitted, piece, share, lower, upper)
