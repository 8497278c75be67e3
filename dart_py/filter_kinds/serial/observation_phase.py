"""Phase 1: the serial filter among the observations, whose priors are carried as extended state."""

import math
from itertools import pairwise

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.compiled import kernel
from dart_py.contracts.filter_kind import WindowPriors
from dart_py.errors import DartError
from dart_py.filter_kinds.serial.recording import orthonormalize, record_eakf, record_step, scale_rows
from dart_py.filter_kinds.serial.regression import regress, regress_pairs
from dart_py.filter_kinds.serial.reports import lay_out_priors, reports_in_order, warn_if_overconfident
from dart_py.filter_kinds.serial.tempering import Tempering
from dart_py.filter_kinds.serial.turns import PLAIN, Compiled, Recipes, Turns, take_compiled
from dart_py.filter_kinds.serial.updates import ERROR_VARIANCE, VALUE, Updates, blank_updates
from dart_py.geometry.localization import weigh_tile
from dart_py.geometry.space import Geometry
from dart_py.geometry.tiles import Tiles, make_tiles, tile_count, tiles_in_reach
from dart_py.simd import WIDTH


def record_updates(
    window: WindowPriors,
    geometry: Geometry,
    *,
    assimilate: bool,
    recipes: Recipes | None = None,
    tempering: Tempering | None = None,
) -> Updates:
    """The compiled sweep stops for each observation whose turn needs Python."""
    groups = recipes.groups if recipes else 1
    reports = reports_in_order([batch for batch in window.batches if batch.predictors is not None])
    if reports and groups > 1:
        kind = reports[0].batch.kind
        raise DartError(f"The first step of the kind {kind.name} cannot go with num_groups. {kind.without_first_step}")
    updates = blank_updates(window, geometry, *lay_out_priors(window, groups), assimilate=assimilate)
    turns = Turns(recipes, window, updates) if recipes and not recipes.is_plain else None
    tiles, own_steps = make_tiles(geometry, window.locations), {report.position: report for report in reports}
    most_rows = len(updates.shifts) - len(window) + 1
    rest = tempering, turns.compiled if turns else None, np.empty(tile_count(tiles), np.int64), np.empty((2, most_rows))
    stops = [*sorted([*own_steps, *(turns.in_python if turns else ())]), len(window)]
    first_rows = updates.first_rows.tolist() if len(stops) > 1 else []
    reached = _sweep(updates, tiles, 0, stops[0], False, *rest)
    for position, stop in pairwise(stops):
        if reached < position:
            break
        if report := own_steps.get(position):
            prior = updates.basis[first_rows[position] : first_rows[position + 1]]
            posterior = report.first_step(prior) if assimilate else prior.copy()
            if not _record_own(updates, position, posterior, report.batch.kind.predictors_form_vector):
                raise report.fault(prior.shape)
        elif turns:
            norms = tempering.norms[position] if tempering else np.empty(1)
            record_step(
                updates.basis, updates.increments, updates.shifts, first_rows[position], *turns.take(position), norms
            )
        reached = _sweep(updates, tiles, position, stop, True, *rest)
    if turns and reached < len(window):
        raise turns.beyond_bounds(reached)
    if reports:
        warn_if_overconfident(int(np.count_nonzero(np.add.reduceat(updates.restraints, first_rows[:-1]))), window)
    return updates


@kernel(allocates=False)
def _record_own(updates: Updates, position: int, posterior: Floats, as_vector: bool) -> bool:
    """Record a kind's own first step, if it is finite."""
    rounding = scale_rows(updates, updates.first_rows[position], posterior, as_vector)
    if math.isnan(rounding):
        return False
    orthonormalize(updates, updates.first_rows[position], updates.first_rows[position + 1], rounding)
    return True


@kernel(allocates=False)
def _sweep(
    updates: Updates,
    tiles: Tiles,
    start: int,
    stop: int,
    recorded: bool,
    tempering: Tempering | None,
    turns: Compiled | None,
    found: Ints,
    work: Floats,
) -> int:
    """Give each observation from `start` to `stop` its turn, and pass its update on to the later ones.

    `recorded` says whether the first of them already is. Returns `stop`, or the first whose members are out of bounds.
    Options that are None are compiled away.
    """
    first_rows, order = updates.first_rows, tiles.order
    for position in range(start, stop):
        row, rows = first_rows[position], first_rows[position + 1] - first_rows[position]
        value, variance = updates.evidence[position, VALUE], updates.evidence[position, ERROR_VARIANCE]
        is_due = position > start or not recorded
        if turns is not None:  # noqa: SIM102
            if is_due and turns.codes[position] != PLAIN:
                prior, posterior, is_due = updates.basis[row], updates.increments[row], False
                if not take_compiled(turns, position, prior, posterior, value, variance):
                    return position
                record_step(updates.basis, updates.increments, updates.shifts, row, prior, posterior, work[0, :1])
        if is_due:
            updates.shifts[row] = record_eakf(updates.basis[row], updates.increments[row], value, variance)
        if not updates.assimilate:
            continue
        cutoff = updates.cutoffs[position]
        is_restrained = False
        for each in range(row, row + rows):
            is_restrained |= updates.restraints[each] > 0
        for index in range(tiles_in_reach(tiles, updates.origins, position, 2 * cutoff, found)):
            first = found[index] * WIDTH
            weights = weigh_tile(tiles, found[index], updates.origins, position, cutoff, updates.localization)
            for lane in range(min(WIDTH, len(order) - first)):
                later, weight = order[first + lane], weights[lane]
                if not (later > position and weight > 0):
                    continue
                target, end = first_rows[later], first_rows[later + 1]
                if tempering is not None:
                    weight *= max(tempering.impacts[tempering.types[position], tempering.observed[later]], 0.0)
                    end = target + 1 if tempering.norms.shape[1] > 1 else end
                elif rows == 2 and end == target + 2 and not is_restrained:
                    regress_pairs(updates, row, target, weight)
                    continue
                for each in range(target, end):
                    regress(updates, position, each, weight, is_restrained, tempering, work)
    return stop
