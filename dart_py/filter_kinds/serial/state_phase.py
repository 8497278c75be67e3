"""Phase 2: each tile of the state replays the recorded updates that reach it.

A tile is (members, lanes) with one element a lane. Tiles never interact, so the result does not depend on how they
are shared among threads.
"""

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.adaptive_inflation import adapt
from dart_py.compiled import kernel
from dart_py.contracts.inflation import AdaptiveInflation, InflationRule
from dart_py.filter_kinds.serial.updates import ERROR_VARIANCE, INNOVATION, PRIOR_VARIANCE, Updates
from dart_py.geometry.localization import weigh_tile
from dart_py.geometry.tiles import Tiles, observations_in_reach, search_space, tile_count
from dart_py.simd import WIDTH, Lanes, any_of, filled, load, minimum, scratch, sqrt, store, where
from dart_py.threads import share

# Rows of the scratch array `lanes`. The slopes come last, one row a predictor.
_MEAN, _CHANGED, _FACTOR, _FACTOR_SD, _APPLIED_ROOT, _SLOPES = range(6)
_NO_INFLATION = AdaptiveInflation(np.empty(0), np.empty(0), InflationRule(False, False, 0.0, 0.0, 0.0, 0.0))


def replay_updates(ensemble: Floats, tiles: Tiles, updates: Updates, inflation: AdaptiveInflation | None) -> None:
    count = len(updates.cutoffs)
    most_predictors = len(updates.shifts) - count + 1
    if most_predictors > 1:
        most_predictors = int(np.diff(updates.first_rows).max())

    def replay(start: int, stop: int) -> None:
        space = scratch(len(ensemble) + _SLOPES + most_predictors)
        anomalies, lanes = space[: len(ensemble)], space[len(ensemble) :]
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
    for tile in range(start, stop):
        reaching = observations_in_reach(tiles, tile, updates.origins, updates.cutoffs, lists, held)
        if reaching == 0:
            continue
        elements = tiles.order[tile * WIDTH : (tile + 1) * WIDTH]
        _load(ensemble, inflation, elements, anomalies, lanes)
        # Each update is added during the pass that projects the tile for the next, which halves the passes.
        due, due_row = filled(0.0), 0
        for index in range(reaching):
            position = lists[len(lists) - 1, index]
            weights = weigh_tile(
                tiles, tile, updates.origins, position, updates.cutoffs[position], updates.localization
            )
            if not any_of(weights > 0):
                continue
            first, rows = updates.first_rows[position], updates.first_rows[position + 1] - updates.first_rows[position]
            explained = squares = filled(0.0)
            for row in range(rows):
                slopes, squares = _add_and_project(anomalies, updates, due_row, due, first + row)
                store(lanes, _SLOPES + row, slopes)
                due, explained = filled(0.0), explained + slopes * slopes
            if len(inflation.mean):  # with several predictors, this is the multiple correlation
                correlations = where(squares > 0, minimum(sqrt(explained / squares), 1.0), 0.0)
                gammas = where(weights > 0, weights * correlations, -1.0)
                _adapt(lanes, gammas, updates.evidence, position, len(anomalies), inflation.rule)
            for row in range(rows if updates.assimilate else 0):
                if row:
                    _add_and_project(anomalies, updates, due_row, due, due_row)
                due, due_row = weights * load(lanes, _SLOPES + row), first + row
                store(lanes, _MEAN, load(lanes, _MEAN) + due * updates.shifts[due_row])
                store(lanes, _CHANGED, load(lanes, _CHANGED) + abs(due))
        _add_and_project(anomalies, updates, due_row, due, due_row)
        _store(ensemble, inflation, elements, anomalies, lanes)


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


@kernel(inline=True, allocates=False)
def _adapt(lanes: Floats, gammas: Lanes, evidence: Floats, position: int, members: int, rule: InflationRule) -> None:
    facts = evidence[position, INNOVATION], evidence[position, PRIOR_VARIANCE], evidence[position, ERROR_VARIANCE]
    factors, sds, roots = load(lanes, _FACTOR), load(lanes, _FACTOR_SD), load(lanes, _APPLIED_ROOT)
    factors, sds = adapt(factors, sds, roots, gammas, facts, members, rule)
    store(lanes, _FACTOR, factors)
    store(lanes, _FACTOR_SD, sds)


@kernel(allocates=False)
def _load(ensemble: Floats, inflation: AdaptiveInflation, elements: Ints, anomalies: Floats, lanes: Floats) -> None:
    """Anomalies are taken by way of the first member, so that members that agree give exact zeros."""
    members = len(ensemble)
    for lane in range(WIDTH):
        element = elements[min(lane, len(elements) - 1)]
        for member in range(members):
            anomalies[member, lane] = ensemble[member, element]
        if len(inflation.mean):
            lanes[_FACTOR, lane], lanes[_FACTOR_SD, lane] = inflation.mean[element], inflation.sd[element]
    base, total = load(anomalies, 0), filled(0.0)
    for member in range(members):
        total += load(anomalies, member) - base
    offset = total / members
    for member in range(members):
        store(anomalies, member, load(anomalies, member) - base - offset)
    store(lanes, _MEAN, base + offset)
    store(lanes, _CHANGED, filled(0.0))
    store(lanes, _APPLIED_ROOT, sqrt(load(lanes, _FACTOR)))


@kernel(allocates=False)
def _store(ensemble: Floats, inflation: AdaptiveInflation, elements: Ints, anomalies: Floats, lanes: Floats) -> None:
    """An element that no observation changed keeps every bit."""
    for lane in range(len(elements)):
        element = elements[lane]
        for member in range(len(ensemble) if lanes[_CHANGED, lane] != 0 else 0):
            ensemble[member, element] = lanes[_MEAN, lane] + anomalies[member, lane]
        if len(inflation.mean):
            inflation.mean[element], inflation.sd[element] = lanes[_FACTOR, lane], lanes[_FACTOR_SD, lane]
