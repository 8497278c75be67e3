"""Phase 2: each tile of the state replays the recorded updates that reach it.

A tile is (members, lanes) with one element a lane. Tiles never interact, so the result does not depend on how they
are shared among threads.
"""

import math

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.adaptive_inflation import adapt
from dart_py.compiled import kernel
from dart_py.contracts.inflation import AdaptiveInflation, InflationRule
from dart_py.filter_kinds.serial.recording import doubted
from dart_py.filter_kinds.serial.tempering import Tempering, temper
from dart_py.filter_kinds.serial.updates import ERROR_VARIANCE, INNOVATION, PRIOR_VARIANCE, Updates
from dart_py.geometry.localization import weigh_tile
from dart_py.geometry.tiles import Tiles, observations_in_reach, search_space, tile_count, tiles_in_reach
from dart_py.simd import WIDTH, Lanes, any_of, filled, load, maximum, minimum, scratch, sqrt, store, where, with_lane
from dart_py.threads import share

# Rows of the scratch array `lanes`. The slopes come last, one row a predictor.
_MEAN, _CHANGED, _FACTOR, _FACTOR_SD, _APPLIED_ROOT, _WEIGHTS, _SLOPES = range(7)
# Weights, updates and inflation each go through so many observations in a loop of their own. Each is a long chain of
# dependent steps, and in a short loop the processor overlaps one observation's chain with the next one's.
_BATCH = 64
_NO_INFLATION = AdaptiveInflation(np.empty(0), np.empty(0), InflationRule(False, False, 0.0, 0.0, 0.0, 0.0))


def replay_updates(
    ensemble: Floats,
    tiles: Tiles,
    updates: Updates,
    inflation: AdaptiveInflation | None,
    applied: Floats | None = None,
    tempering: Tempering | None = None,
) -> None:
    """`applied` is the inflation that the ensemble has had, if earlier calls have changed `inflation` since."""
    count, inflation = len(updates.cutoffs), inflation or _NO_INFLATION
    factors = inflation.mean if applied is None else applied
    if count == 1:
        chosen = np.empty(tile_count(tiles), dtype=np.int64)
        chosen = chosen[: tiles_in_reach(tiles, updates.origins, 0, 2 * updates.cutoffs[0], chosen)]
    else:
        chosen = np.arange(tile_count(tiles))
    most_predictors = updates.first_rows.item(count) - updates.first_rows.item(0) - count + 1
    if most_predictors > 1:
        most_predictors = int(np.diff(updates.first_rows).max())

    def replay(start: int, stop: int) -> None:
        space = scratch(len(ensemble) + _SLOPES + 2 * most_predictors + _BATCH)
        anomalies, lanes = space[: len(ensemble)], space[len(ensemble) :]
        lists, held = search_space(tiles, count)
        _replay(
            ensemble,
            tiles,
            chosen[start:stop],
            updates,
            inflation,
            factors,
            anomalies,
            lanes,
            lists,
            held,
            tempering,
            np.empty((2, most_predictors)),
            np.empty(_BATCH, dtype=np.int64),
            space[-_BATCH:],
        )

    # A guess at the cost: some tens of observations reach each element.
    share(replay, len(chosen), len(chosen) * WIDTH * len(ensemble) * min(count + 2, 100))


@kernel(allocates=False)
def _replay(
    ensemble: Floats,
    tiles: Tiles,
    chosen: Ints,
    updates: Updates,
    inflation: AdaptiveInflation,
    applied: Floats,
    anomalies: Floats,
    lanes: Floats,
    lists: Ints,
    held: Ints,
    tempering: Tempering | None,
    work: Floats,
    near: Ints,
    batch: Floats,
) -> None:
    for tile in chosen:
        reaching = observations_in_reach(tiles, tile, updates.origins, updates.cutoffs, lists, held)
        if reaching == 0:
            continue
        elements = tiles.order[tile * WIDTH : (tile + 1) * WIDTH]
        _load(ensemble, inflation, applied, elements, anomalies, lanes)
        # Each update is added during the pass that projects the tile for the next, which halves the passes.
        due, due_row = filled(0.0), 0
        for start in range(0, reaching, _BATCH):
            positions = lists[len(lists) - 1, start : min(start + _BATCH, reaching)]
            count = _weigh(tiles, tile, updates, tempering, elements, positions, near, batch)
            for index in range(count):
                position, weights = near[index], load(batch, index)
                first = updates.first_rows[position]
                rows = updates.first_rows[position + 1] - first
                slopes, squares = _add_and_project(anomalies, updates, due_row, due, first)
                store(lanes, _SLOPES, slopes)
                due, explained = filled(0.0), slopes * slopes
                for row in range(1, rows):
                    slopes = _project(anomalies, updates.basis[first + row])
                    store(lanes, _SLOPES + row, slopes)
                    explained += slopes * slopes
                if tempering is not None:
                    weights = _tempered(tempering, position, rows, weights, squares, anomalies, lanes, inflation, work)
                elif len(inflation.mean):  # with several predictors, this is the multiple correlation
                    correlations = where(squares > 0, minimum(sqrt(explained / squares), 1.0), 0.0)
                    store(batch, index, where(weights > 0, weights * correlations, -1.0))
                for row in range(rows if updates.assimilate else 0):
                    if row:
                        _add(anomalies, updates.increments[due_row], due)
                    due, due_row = weights * load(lanes, _SLOPES + row), first + row
                    if updates.restraints[due_row] > 0:
                        unexplained = minimum(doubted(1 - explained / squares, len(anomalies), rows), 1.0)
                        due /= sqrt(maximum(updates.restraints[due_row] * unexplained, 1.0))
                    store(lanes, _MEAN, load(lanes, _MEAN) + due * updates.shifts[due_row])
                    store(lanes, _CHANGED, load(lanes, _CHANGED) + abs(due))
            for index in range(count if tempering is None and len(inflation.mean) else 0):
                _adapt(lanes, load(batch, index), updates.evidence[near[index]], len(anomalies), inflation.rule)
        _add(anomalies, updates.increments[due_row], due)
        _store(ensemble, inflation, elements, anomalies, lanes)


@kernel(inline=True, allocates=False)
def _weigh(
    tiles: Tiles,
    tile: int,
    updates: Updates,
    tempering: Tempering | None,
    elements: Ints,
    positions: Ints,
    near: Ints,
    batch: Floats,
) -> int:
    """List in `near` those of some observations that reach a tile, with their weights in `batch`. Returns how many."""
    count = 0
    for position in positions:
        weights = weigh_tile(tiles, tile, updates.origins, position, updates.cutoffs[position], updates.localization)
        if tempering is not None:
            weights = _with_impacts(weights, tempering, position, elements)
        store(batch, count, weights)
        near[count] = position
        count += any_of(weights > 0)
    return count


@kernel(inline=True, allocates=False)
def _with_impacts(weights: Lanes, tempering: Tempering, position: int, elements: Ints) -> Lanes:
    row = tempering.types[position]
    for lane in range(len(elements) if row else 0):
        weights = with_lane(
            weights, lane, weights[lane] * max(tempering.impacts[row, tempering.elements[elements[lane]]], 0.0)
        )
    return weights


@kernel(inline=True, reorder=True, allocates=False)
def _tempered(
    tempering: Tempering,
    position: int,
    rows: int,
    weights: Lanes,
    squares: Lanes,
    anomalies: Floats,
    lanes: Floats,
    inflation: AdaptiveInflation,
    work: Floats,
) -> Lanes:
    """Correct the slopes, adapt the inflation, and return the weights. Correlations go in the rows after the slopes."""
    groups, correlations, reached = tempering.norms.shape[1], _SLOPES + rows, weights > 0
    size = len(anomalies) // groups
    for row in range(rows):
        if groups > 1:
            total = squares = filled(0.0)
            for member in range(row * size, (row + 1) * size):
                values = load(anomalies, member) - load(anomalies, row * size)
                total, squares = total + values, squares + values * values
            squares -= total * total / size
        store(lanes, correlations + row, squares)
    store(lanes, _WEIGHTS, weights)
    for lane in range(WIDTH):
        if lanes[_WEIGHTS, lane] > 0:
            for row in range(rows):
                work[0, row], work[1, row] = lanes[_SLOPES + row, lane], lanes[correlations + row, lane]
            lanes[_WEIGHTS, lane] = temper(tempering, position, rows, lanes[_WEIGHTS, lane], work[0], work[1])
            for row in range(rows):
                lanes[_SLOPES + row, lane], lanes[correlations + row, lane] = work[0, row], work[1, row]
    weights = load(lanes, _WEIGHTS)
    for group in range(groups if len(inflation.mean) else 0):
        explained = filled(0.0)
        for row in range(group, rows, groups):
            explained += load(lanes, correlations + row) * load(lanes, correlations + row)
        gammas = where(reached, weights * minimum(sqrt(explained), 1.0), -1.0)
        _adapt(lanes, gammas, tempering.evidence[position, group], size, inflation.rule)
    return weights


@kernel(inline=True, reorder=True, allocates=False)
def _add_and_project(anomalies: Floats, updates: Updates, due_row: int, due: Lanes, row: int) -> tuple[Lanes, Lanes]:
    """Add `due` times one row's increments. Return each lane's product with another row's basis, and with itself."""
    increments, basis = updates.increments[due_row], updates.basis[row]
    slopes = squares = filled(0.0)
    for member in range(len(anomalies)):
        values = load(anomalies, member) + due * increments[member]
        store(anomalies, member, values)
        slopes, squares = slopes + basis[member] * values, squares + values * values
    return slopes, squares


@kernel(inline=True, reorder=True, allocates=False)
def _add(anomalies: Floats, increments: Floats, due: Lanes) -> None:
    for member in range(len(anomalies)):
        store(anomalies, member, load(anomalies, member) + due * increments[member])


@kernel(inline=True, reorder=True, allocates=False)
def _project(anomalies: Floats, basis: Floats) -> Lanes:
    slopes = filled(0.0)
    for member in range(len(anomalies)):
        slopes += basis[member] * load(anomalies, member)
    return slopes


@kernel(inline=True, allocates=False)
def _adapt(lanes: Floats, gammas: Lanes, evidence: Floats, members: int, rule: InflationRule) -> None:
    facts = evidence[INNOVATION], evidence[PRIOR_VARIANCE], evidence[ERROR_VARIANCE]
    factors, sds, roots = load(lanes, _FACTOR), load(lanes, _FACTOR_SD), load(lanes, _APPLIED_ROOT)
    factors, sds = adapt(factors, sds, roots, gammas, facts, members, rule)
    store(lanes, _FACTOR, factors)
    store(lanes, _FACTOR_SD, sds)


@kernel(allocates=False)
def _load(
    ensemble: Floats, inflation: AdaptiveInflation, applied: Floats, elements: Ints, anomalies: Floats, lanes: Floats
) -> None:
    """Anomalies are taken by way of the first member, so that members that agree give exact zeros."""
    members = len(ensemble)
    for member in range(members):  # members outermost: a power of two apart, they would evict each other
        for lane in range(WIDTH):
            anomalies[member, lane] = ensemble[member, elements[min(lane, len(elements) - 1)]]
    for lane in range(WIDTH if len(inflation.mean) else 0):
        element = elements[min(lane, len(elements) - 1)]
        lanes[_FACTOR, lane], lanes[_FACTOR_SD, lane] = inflation.mean[element], inflation.sd[element]
        lanes[_APPLIED_ROOT, lane] = math.sqrt(applied[element])
    base, total = load(anomalies, 0), filled(0.0)
    for member in range(members):
        total += load(anomalies, member) - base
    offset = total / members
    for member in range(members):
        store(anomalies, member, load(anomalies, member) - base - offset)
    store(lanes, _MEAN, base + offset)
    store(lanes, _CHANGED, filled(0.0))


@kernel(allocates=False)
def _store(ensemble: Floats, inflation: AdaptiveInflation, elements: Ints, anomalies: Floats, lanes: Floats) -> None:
    """An element that no observation changed keeps every bit."""
    for member in range(len(ensemble)):
        for lane in range(len(elements)):
            if lanes[_CHANGED, lane] != 0:
                ensemble[member, elements[lane]] = lanes[_MEAN, lane] + anomalies[member, lane]
    for lane in range(len(elements) if len(inflation.mean) else 0):
        inflation.mean[elements[lane]], inflation.sd[elements[lane]] = lanes[_FACTOR, lane], lanes[_FACTOR_SD, lane]
