"""Phase 1: the serial filter among the observations, whose priors are carried as extended state."""

import math

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.compiled import kernel
from dart_py.contracts.filter_kind import WindowPriors
from dart_py.filter_kinds.serial.recording import doubted, orthonormalize, record_eakf, scale_rows
from dart_py.filter_kinds.serial.reports import lay_out_priors, reports_in_order, warn_if_overconfident
from dart_py.filter_kinds.serial.updates import ERROR_VARIANCE, VALUE, Updates, blank_updates
from dart_py.geometry.localization import weigh_tile
from dart_py.geometry.space import Geometry
from dart_py.geometry.tiles import Tiles, make_tiles, tile_count, tiles_in_reach
from dart_py.simd import WIDTH


def record_updates(window: WindowPriors, geometry: Geometry, *, assimilate: bool) -> Updates:
    updates = blank_updates(window, geometry, *lay_out_priors(window), assimilate=assimilate)
    tiles = make_tiles(geometry, window.locations)
    scratch = np.empty(tile_count(tiles), np.int64), np.empty(len(updates.shifts))
    own_steps = reports_in_order([batch for batch in window.batches if batch.predictors is not None])
    stops = [report.position for report in own_steps] + [len(window)]
    _sweep(updates, tiles, 0, stops[0], False, *scratch)
    first_rows = updates.first_rows.tolist() if own_steps else []
    for report, stop in zip(own_steps, stops[1:], strict=True):
        prior = updates.basis[first_rows[report.position] : first_rows[report.position + 1]]
        posterior = report.first_step(prior) if assimilate else prior.copy()
        as_vector = report.batch.kind.predictors_form_vector
        if not _resume(updates, tiles, report.position, stop, posterior, as_vector, *scratch):
            raise report.fault(prior.shape)
    if own_steps:
        warn_if_overconfident(int(np.count_nonzero(np.add.reduceat(updates.restraints, first_rows[:-1]))), window)
    return updates


@kernel(allocates=False)
def _resume(
    updates: Updates,
    tiles: Tiles,
    start: int,
    stop: int,
    posterior: Floats,
    as_vector: bool,
    found: Ints,
    slopes: Floats,
) -> bool:
    """Record a kind's own first step, if it is finite, and sweep on from it. One call costs less than three."""
    rounding = scale_rows(updates, updates.first_rows[start], posterior, as_vector)
    if math.isnan(rounding):
        return False
    orthonormalize(updates, updates.first_rows[start], updates.first_rows[start + 1], rounding)
    _sweep(updates, tiles, start, stop, start >= 0, found, slopes)
    return True


@kernel(allocates=False)
def _sweep(updates: Updates, tiles: Tiles, start: int, stop: int, recorded: bool, found: Ints, slopes: Floats) -> None:
    """Give each observation from `start` to `stop` its turn, and pass its update on to the later ones.

    `recorded` says whether the first of them already is.
    """
    first_rows, order = updates.first_rows, tiles.order
    for position in range(start, stop):
        row, rows = first_rows[position], first_rows[position + 1] - first_rows[position]
        if position > start or not recorded:
            evidence = updates.evidence[position]
            updates.shifts[row] = record_eakf(
                updates.basis[row], updates.increments[row], evidence[VALUE], evidence[ERROR_VARIANCE]
            )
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
                later = order[first + lane]
                if later > position and weights[lane] > 0:
                    target, end = first_rows[later], first_rows[later + 1]
                    if rows == 2 and end == target + 2 and not is_restrained:
                        _regress_pairs(updates, row, target, weights[lane])
                        continue
                    for each in range(target, end):
                        _regress(updates, row, row + rows, each, weights[lane], is_restrained, slopes)


@kernel(inline=True, reorder=True, allocates=False)
def _regress(
    updates: Updates, first: int, stop: int, target: int, weight: float, is_restrained: bool, slopes: Floats
) -> None:
    """Apply the update in some rows to the prior in row `target`."""
    basis, increments = updates.basis, updates.increments
    for row in range(first, stop):
        base, slope = basis[target, 0], 0.0
        for member in range(basis.shape[1]):
            slope += basis[row, member] * (basis[target, member] - base)
        slopes[row] = slope
    unexplained = _unexplained(basis[target], slopes[first:stop]) if is_restrained else 0.0
    for row in range(first, stop):
        slope, shift = weight * slopes[row], updates.shifts[row]
        if is_restrained and updates.restraints[row] * unexplained > 1:
            slope /= math.sqrt(updates.restraints[row] * unexplained)
        for member in range(basis.shape[1]):
            basis[target, member] += slope * (shift + increments[row, member])


@kernel(reorder=True, allocates=False)
def _unexplained(prior: Floats, slopes: Floats) -> float:
    total = squares = explained = 0.0
    for member in range(len(prior)):
        total, squares = total + (prior[member] - prior[0]), squares + (prior[member] - prior[0]) ** 2
    for row in range(len(slopes)):
        explained += slopes[row] ** 2
    squares -= total * total / len(prior)
    return min(doubted(1 - explained / squares, len(prior), len(slopes)), 1.0) if squares > 0 else 0.0


@kernel(inline=True, reorder=True, allocates=False)
def _regress_pairs(updates: Updates, row: int, target: int, weight: float) -> None:
    """`_regress` from two rows to two, as from one wind to another, in two passes and not eight."""
    basis, increments = updates.basis, updates.increments
    base_x, base_y = basis[target, 0], basis[target + 1, 0]
    a = b = c = d = 0.0
    for member in range(basis.shape[1]):
        x, y = basis[target, member] - base_x, basis[target + 1, member] - base_y
        a, b = a + basis[row, member] * x, b + basis[row + 1, member] * x
        c, d = c + basis[row, member] * y, d + basis[row + 1, member] * y
    a, b, c, d = weight * a, weight * b, weight * c, weight * d
    first_shift, second_shift = updates.shifts[row], updates.shifts[row + 1]
    for member in range(basis.shape[1]):
        one, other = first_shift + increments[row, member], second_shift + increments[row + 1, member]
        basis[target, member] += a * one + b * other
        basis[target + 1, member] += c * one + d * other
