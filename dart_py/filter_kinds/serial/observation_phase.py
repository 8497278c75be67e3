"""Phase 1: the serial filter among the observations, whose priors are carried as extended state."""

import math

import numpy as np

from dart_py.arrays import Bools, Floats, Ints
from dart_py.compiled import kernel
from dart_py.contracts.filter_kind import Batch, WindowPriors
from dart_py.errors import PluginError
from dart_py.filter_kinds.serial.updates import ERROR_VARIANCE, VALUE, Updates
from dart_py.geometry.localization import weigh_tile
from dart_py.geometry.space import Geometry
from dart_py.geometry.tiles import Tiles, make_origins, make_tiles, tile_count, tiles_in_reach
from dart_py.simd import WIDTH

# Predictors whose spread is below this fraction of their size vary by rounding alone.
_ROUNDING = 1e-13
# Directions with less than this fraction of the leading singular value are taken as collinear with the rest.
_COLLINEAR = 1e-8


def record_updates(window: WindowPriors, geometry: Geometry, *, assimilate: bool) -> Updates:
    """Until an observation's turn comes, its rows of `basis` hold its priors."""
    count = len(window)
    own_steps = [batch for batch in window.batches if batch.predictors is not None]
    first_rows, priors = _lay_out_priors(window, own_steps)
    evidence = np.empty((count, 4))
    evidence.T[:] = window.innovations, window.prior_variances, window.error_variances, window.values
    origins = make_origins(geometry, window.locations, window.vertical_scales)
    updates = Updates(
        first_rows,
        priors,
        np.empty_like(priors),
        np.empty(len(priors)),
        origins,
        np.array(window.cutoffs, dtype=np.float64),
        evidence,
        window.localization,
        assimilate,
    )
    tiles = make_tiles(geometry, window.locations)
    recorded = np.zeros(count, dtype=bool)
    scratch = np.empty(tile_count(tiles), np.int64), np.empty(len(priors))
    turns = [(int(at), batch, index) for batch in own_steps for index, at in enumerate(batch.positions)]
    start = 0
    for position, batch, index in sorted(turns, key=lambda turn: turn[0]):
        _sweep(updates, tiles, start, position, recorded, *scratch)
        _record_own_step(updates, position, batch, index)
        recorded[position], start = True, position
    _sweep(updates, tiles, start, count, recorded, *scratch)
    return updates


def _lay_out_priors(window: WindowPriors, own_steps: list[Batch]) -> tuple[Ints, Floats]:
    if not own_steps:
        return np.arange(len(window) + 1), np.array(window.priors.T, dtype=np.float64, order="C")
    widths = np.ones(len(window), dtype=np.int64)
    for _, _, positions, predictors in own_steps:
        widths[positions] = np.shape(predictors)[1]  # type: ignore[arg-type]
    first_rows = np.concatenate([[0], np.cumsum(widths)])
    priors = np.empty((first_rows[-1], len(window.priors)))
    priors[first_rows[:-1]] = window.priors.T
    for _, _, positions, predictors in own_steps:
        priors[first_rows[positions, None] + np.arange(widths[positions[0]])] = predictors
    return first_rows, priors


def _record_own_step(updates: Updates, position: int, batch: Batch, index: int) -> None:
    rows = slice(*updates.first_rows[position : position + 2])
    prior = updates.basis[rows].copy()
    posterior = prior
    if updates.assimilate:
        posterior = batch.kind.first_step(prior.copy(), batch.observations[index : index + 1])
        if np.shape(posterior) != prior.shape or not np.isfinite(posterior).all():
            raise PluginError(
                f"The first step of the observation kind {batch.kind.name} must give finite values of shape "
                f"{prior.shape}; for observation {batch.observations.keys[index]} it did not."
            )
    anomalies = prior - prior.mean(axis=1, keepdims=True)
    # Each predictor is scaled to unit spread, so that the rank does not depend on its units.
    sizes = np.linalg.norm(anomalies, axis=1, keepdims=True)
    sizes[sizes <= _ROUNDING * np.linalg.norm(prior, axis=1, keepdims=True)] = np.inf
    left, singular, basis = np.linalg.svd(anomalies / sizes, full_matrices=False)
    rank = np.count_nonzero(singular > _COLLINEAR * singular[0])
    increments = np.zeros_like(prior)
    increments[:rank] = (left[:, :rank] / singular[:rank]).T @ ((posterior - prior) / sizes)
    updates.basis[rows] = 0
    updates.basis[rows][:rank] = basis[:rank]
    updates.shifts[rows] = increments.mean(axis=1)
    updates.increments[rows] = increments - updates.shifts[rows, None]


@kernel(reorder=True, allocates=False)
def _record_eakf(basis: Floats, increments: Floats, value: float, error_variance: float) -> float:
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


@kernel(inline=True, reorder=True, allocates=False)
def _regress(updates: Updates, position: int, target: int, weight: float, slopes: Floats) -> None:
    """Apply one observation's update to the prior in row `target`."""
    basis, increments = updates.basis, updates.increments
    first, stop = updates.first_rows[position], updates.first_rows[position + 1]
    for row in range(first, stop):
        base, slope = basis[target, 0], 0.0
        for member in range(basis.shape[1]):
            slope += basis[row, member] * (basis[target, member] - base)
        slopes[row] = weight * slope
    for row in range(first, stop):
        slope, shift = slopes[row], updates.shifts[row]
        for member in range(basis.shape[1]):
            basis[target, member] += slope * (shift + increments[row, member])


@kernel(allocates=False)
def _sweep(updates: Updates, tiles: Tiles, start: int, stop: int, recorded: Bools, found: Ints, slopes: Floats) -> None:
    """Give each observation from `start` to `stop` its turn, and pass its update on to the later ones."""
    first_rows, order = updates.first_rows, tiles.order
    for position in range(start, stop):
        if not recorded[position]:
            row, evidence = first_rows[position], updates.evidence[position]
            updates.shifts[row] = _record_eakf(
                updates.basis[row], updates.increments[row], evidence[VALUE], evidence[ERROR_VARIANCE]
            )
        if not updates.assimilate:
            continue
        cutoff = updates.cutoffs[position]
        for index in range(tiles_in_reach(tiles, updates.origins, position, 2 * cutoff, found)):
            first = found[index] * WIDTH
            weights = weigh_tile(tiles, found[index], updates.origins, position, cutoff, updates.localization)
            for lane in range(min(WIDTH, len(order) - first)):
                later = order[first + lane]
                if later > position and weights[lane] > 0:
                    for target in range(first_rows[later], first_rows[later + 1]):
                        _regress(updates, position, target, weights[lane], slopes)
