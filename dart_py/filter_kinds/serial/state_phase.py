"""Phase 2: each tile of the state replays the recorded updates that reach it.

A tile is (members, lanes) with one element a lane, so that every inner loop runs along the lanes and
vectorizes. Tiles never interact, so the result does not depend on how they are shared among threads.
"""

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.adaptive_inflation import adapt
from dart_py.compiled import kernel
from dart_py.contracts.inflation import AdaptiveInflation, InflationRule
from dart_py.filter_kinds.serial.updates import ERROR_VARIANCE, INNOVATION, PRIOR_VARIANCE, Updates
from dart_py.geometry.localization import weigh_tile
from dart_py.geometry.tiles import Tiles, observations_in_reach, search_space, tile_count
from dart_py.threads import share

# Rows of the scratch array, which has one column a lane. The slopes come last, one row a predictor.
_MEAN, _CHANGED, _WEIGHT, _SQUARE, _FACTOR, _FACTOR_SD, _APPLIED_ROOT, _GAMMA, _MODE, _SLOPES = range(10)
_NO_INFLATION = AdaptiveInflation(np.empty(0), np.empty(0), InflationRule(False, False, 0.0, 0.0, 0.0, 0.0))


def replay_updates(ensemble: Floats, tiles: Tiles, updates: Updates, inflation: AdaptiveInflation | None) -> None:
    count = len(updates.cutoffs)
    most_predictors = len(updates.shifts) - count + 1
    if most_predictors > 1:
        most_predictors = int(np.diff(updates.first_rows).max())

    def replay(start: int, stop: int) -> None:
        anomalies, lanes = (np.empty((len(ensemble), tiles.width)), np.empty((_SLOPES + most_predictors, tiles.width)))
        lists, held = search_space(tiles, count)
        _replay(ensemble, tiles, start, stop, updates, inflation or _NO_INFLATION, anomalies, lanes, lists, held)

    # A guess at the cost: some tens of observations reach each element.
    share(replay, tile_count(tiles), ensemble.size * min(count, 100))


@kernel(allocates=False)
def _replay(
    ensemble: Floats,
    tiles: Tiles,
    start: int,
    stop: int,
    updates: Updates,
    inflation: AdaptiveInflation,
    anomalies: Floats,
    lanes: Floats,
    lists: Ints,
    held: Ints,
) -> None:
    adaptive = len(inflation.mean) > 0
    for tile in range(start, stop):
        reaching = observations_in_reach(tiles, tile, updates.origins, updates.cutoffs, lists, held)
        if reaching == 0:
            continue
        first = tile * tiles.width
        elements = tiles.order[first : first + tiles.width]
        width = len(elements)
        _load(ensemble, elements, anomalies, lanes)
        for lane in range(width if adaptive else 0):
            lanes[_FACTOR, lane], lanes[_FACTOR_SD, lane] = (
                inflation.mean[elements[lane]],
                inflation.sd[elements[lane]],
            )
            lanes[_APPLIED_ROOT, lane] = np.sqrt(lanes[_FACTOR, lane])
        weights = lanes[_WEIGHT, :width]
        for index in range(reaching):
            position = lists[len(lists) - 1, index]
            origin, cutoff = updates.origins[position], updates.cutoffs[position]
            if not weigh_tile(weights, tiles, first, origin, cutoff, updates.localization):
                continue
            first_row = updates.first_rows[position]
            rows = updates.first_rows[position + 1] - first_row
            for row in range(rows):
                _project(anomalies, updates.basis[first_row + row], lanes[_SLOPES + row, :width], lanes[_SQUARE])
            if adaptive:
                _adapt_lanes(lanes, width, rows, updates.evidence[position], len(anomalies), inflation.rule)
            for row in range(rows if updates.assimilate else 0):
                slopes, shift = lanes[_SLOPES + row, :width], updates.shifts[first_row + row]
                for lane in range(width):
                    slopes[lane] *= weights[lane]
                    lanes[_MEAN, lane] += slopes[lane] * shift
                    lanes[_CHANGED, lane] += abs(slopes[lane])
                _add(anomalies, updates.increments[first_row + row], slopes)
        _store(ensemble, elements, anomalies, lanes)
        for lane in range(width if adaptive else 0):
            inflation.mean[elements[lane]], inflation.sd[elements[lane]] = (
                lanes[_FACTOR, lane],
                lanes[_FACTOR_SD, lane],
            )


@kernel(allocates=False)
def _load(ensemble: Floats, elements: Ints, anomalies: Floats, lanes: Floats) -> None:
    """Anomalies are taken by way of the first member, so that members that agree give exact zeros."""
    members, width = len(ensemble), len(elements)
    mean, base = lanes[_MEAN], lanes[_WEIGHT]
    for lane in range(width):
        base[lane], mean[lane], lanes[_CHANGED, lane] = ensemble[0, elements[lane]], 0.0, 0.0
    for member in range(members):
        for lane in range(width):
            anomalies[member, lane] = ensemble[member, elements[lane]] - base[lane]
            mean[lane] += anomalies[member, lane]
    for lane in range(width):
        mean[lane] /= members
    for member in range(members):
        for lane in range(width):
            anomalies[member, lane] -= mean[lane]
    for lane in range(width):
        mean[lane] += base[lane]


@kernel(allocates=False)
def _store(ensemble: Floats, elements: Ints, anomalies: Floats, lanes: Floats) -> None:
    """An element that no observation changed keeps every bit."""
    for member in range(len(ensemble)):
        for lane in range(len(elements)):
            if lanes[_CHANGED, lane] != 0:
                ensemble[member, elements[lane]] = lanes[_MEAN, lane] + anomalies[member, lane]


@kernel(reorder=True, allocates=False)
def _project(anomalies: Floats, basis: Floats, slopes: Floats, squares: Floats) -> None:
    """Each lane's product with `basis`, and with itself. Four members at a time saves stores of the sums."""
    members, width = len(anomalies), len(slopes)
    for lane in range(width):
        slopes[lane] = squares[lane] = 0.0
    for m in range(0, members - 3, 4):
        p, q, r, s = basis[m], basis[m + 1], basis[m + 2], basis[m + 3]
        for lane in range(width):
            a, b, c, d = (anomalies[m, lane], anomalies[m + 1, lane], anomalies[m + 2, lane], anomalies[m + 3, lane])
            slopes[lane] += p * a + q * b + r * c + s * d
            squares[lane] += a * a + b * b + c * c + d * d
    for m in range(members - members % 4, members):
        for lane in range(width):
            slopes[lane] += basis[m] * anomalies[m, lane]
            squares[lane] += anomalies[m, lane] * anomalies[m, lane]


@kernel(reorder=True, allocates=False)
def _add(anomalies: Floats, increments: Floats, slopes: Floats) -> None:
    for member in range(len(anomalies)):
        increment = increments[member]
        for lane in range(len(slopes)):
            anomalies[member, lane] += increment * slopes[lane]


@kernel(allocates=False)
def _adapt_lanes(lanes: Floats, width: int, rows: int, evidence: Floats, members: int, rule: InflationRule) -> None:
    """With several predictors, the correlation is the multiple correlation."""
    gammas = lanes[_GAMMA, :width]
    for lane in range(width):
        gammas[lane] = 0.0
    for row in range(_SLOPES, _SLOPES + rows):
        for lane in range(width):
            gammas[lane] += lanes[row, lane] * lanes[row, lane]
    for lane in range(width):
        weight, square = lanes[_WEIGHT, lane], lanes[_SQUARE, lane]
        correlation = min(np.sqrt(gammas[lane] / square), 1.0) if square > 0 else 0.0
        gammas[lane] = weight * correlation if weight > 0 else -1.0
    facts = evidence[INNOVATION], evidence[PRIOR_VARIANCE], evidence[ERROR_VARIANCE]
    adapt(lanes[_FACTOR], lanes[_FACTOR_SD], lanes[_APPLIED_ROOT], gammas, lanes[_MODE], facts, members, rule)
