"""How one observation changes inflation factors: Anderson (2009) and El Gharamti (2018).

With factor L and weight g, an innovation d is normal with variance
    T(L) = ((1 + g (sqrt(L) - 1))^2 - c) v + r,
where v is the uninflated prior variance, r the error variance, and c is 1/members for the inverse gamma and
else 0. The new factor is the mode of its prior times this likelihood, linearized about the old factor. The
new uncertainty is that of a prior-shaped curve through the exact product at the mode and one old sd above.
"""

import math

import numpy as np

from dart_py.arrays import Floats
from dart_py.compiled import kernel
from dart_py.contracts.inflation import InflationRule

_EPSILON = 2.0**-52
# DART works with the densities themselves, and keeps the old values where they underflow or overflow. So an
# innovation of about 38 standard deviations moves no factor, and an inverse-gamma sd stops near 0.09.
_LOG_DENORMAL, _LOG_TINY, _LOG_HUGE, _GAMMA_OVERFLOWS = -745.13, -708.396, 709.7827, 171.624
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel(inline=True, allocates=False)
def _inverse_gamma_ratio(mode: float, sd: float) -> float:
    """rate/mode, which is shape + 1, of the inverse gamma distribution with this mode and sd."""
    # With u = shape - 2 and s = (mode/sd)^2, the variance gives u (u + 1)^2 = s (u + 3)^2.
    s = (mode / sd) * (mode / sd)
    u = s * (1.98 + s * (6.7 + s)) / (0.22 + s * (2.7 + s))  # a fit, good to 3%
    for _ in range(2):  # Halley's method brings that to 1e-13
        value = u * (u + 1) * (u + 1) - s * (u + 3) * (u + 3)
        slope = (3 * u + 1) * (u + 1) - 2 * s * (u + 3)
        u -= value * slope / (slope * slope - value * (3 * u + 2 - s))
    return u + 3


@kernel(inline=True, allocates=False)
def _uninflated(
    weight: float, applied_root: float, innovation: float, variance: float, error_variance: float, posterior: bool
) -> tuple[float, float]:
    """d^2 and v: without this cycle's inflation and, for a posterior, without this observation."""
    scale = 1 + weight * (applied_root - 1)
    variance /= scale * scale
    removable = posterior & (variance > _EPSILON) & (error_variance - variance > _EPSILON)
    undo = error_variance / (error_variance - variance) if removable else 1.0
    return (innovation * undo) * (innovation * undo), variance * undo


@kernel(inline=True, allocates=False)
def _innovation_variance(scale: float, variance: float, error_variance: float, bias: float) -> float:
    return (scale * scale - (bias if scale * scale >= bias else 0.0)) * variance + error_variance


@kernel(inline=True, allocates=False)
def _new_mode(
    old: float, sd: float, weight: float, square: float, variance: float, error_variance: float, bias: float
) -> float:
    root = np.sqrt(old)
    scale = 1 + weight * (root - 1)
    total = _innovation_variance(scale, variance, error_variance, bias)
    slope = 0.5 * variance * weight * scale * (square - total) / (root * total * total)  # of the log likelihood
    if bias > 0:
        k = 1 / _inverse_gamma_ratio(old, sd)
        linear, constant = 1 - 2 * k * old * slope, k * old * old * slope
        spread = np.sqrt(linear * linear + 4 * (1 - k) * constant * slope)
        new = old + 2 * constant / (linear + math.copysign(spread, linear))
        return new if (new > 0) & (square < -2 * _LOG_TINY * total) else old
    new = old + 2 * sd * sd * slope / (1 + np.sqrt(1 + 4 * (sd * slope) * (sd * slope)))
    return new if square < -2 * _LOG_DENORMAL * total else old


@kernel(allocates=False)
def _new_sd(
    old: float,
    new: float,
    sd: float,
    weight: float,
    square: float,
    variance: float,
    error_variance: float,
    bias: float,
    max_change: float,
) -> float:
    if not new > 0:
        return sd
    shape = _inverse_gamma_ratio(old, sd) - 1
    rate = (shape + 1) * old
    if bias > 0 and (shape > _GAMMA_OVERFLOWS or shape * math.log(rate) > _LOG_HUGE):
        return sd
    drop = 0.0  # of the log posterior, from the mode to one sd above it
    for side in range(2):
        factor = new + side * sd
        total = _innovation_variance(1 + weight * (math.sqrt(factor) - 1), variance, error_variance, bias)
        if bias > 0:
            prior = shape * math.log(rate / factor) - math.log(factor) - math.lgamma(shape) - rate / factor
        else:
            prior = -0.5 * ((factor - old) / sd) ** 2 - math.log(sd) - _LOG_ROOT_TWO_PI
        density = prior - 0.5 * (square / total + math.log(total)) - _LOG_ROOT_TWO_PI
        if not density > _LOG_TINY:
            return sd
        drop += -density if side else density
    if bias == 0:
        return sd / math.sqrt(2 * drop) if drop > 0.5 else sd  # the Gaussian's sd never grows
    shape = drop / (math.log1p(sd / new) - sd / (new + sd)) - 1
    new_sd = (shape + 1) * new / ((shape - 1) * math.sqrt(shape - 2)) if shape > 2 else sd
    return new_sd if new_sd <= max_change * sd else sd


@kernel(allocates=False)
def adapt(
    means: Floats,
    sds: Floats,
    applied_roots: Floats,
    weights: Floats,
    modes: Floats,
    evidence: tuple[float, float, float],
    members: int,
    rule: InflationRule,
) -> None:
    """Update factors and their sds for one observation. `modes` is scratch space.

    A weight is localization times absolute correlation, or negative where the observation does not reach.
    `evidence` is the innovation, prior variance and error variance before any observation was assimilated.
    """
    innovation, prior_variance, error_variance = evidence
    bias, posterior = 1 / members if rule.inverse_gamma else 0.0, rule.posterior
    count = len(weights)
    for lane in range(count):  # no branches or calls, so that it vectorizes
        weight = weights[lane]
        square, variance = _uninflated(
            weight, applied_roots[lane], innovation, prior_variance, error_variance, posterior
        )
        modes[lane] = _new_mode(means[lane], sds[lane], weight, square, variance, error_variance, bias)
    for lane in range(count):
        old, sd, weight = means[lane], sds[lane], weights[lane]
        if weight < 0 or old <= 0 or sd <= 0:
            continue
        means[lane] = min(max(modes[lane] if weight > 0 else old, rule.lower_bound), rule.upper_bound)
        if weight > 0 and sd != rule.sd_lower_bound:
            square, variance = _uninflated(
                weight, applied_roots[lane], innovation, prior_variance, error_variance, posterior
            )
            sd = _new_sd(old, modes[lane], sd, weight, square, variance, error_variance, bias, rule.sd_max_change)
        sds[lane] = max(sd, rule.sd_lower_bound)


@kernel(allocates=False)
def adapt_uniform(values: Floats, evidence: Floats, members: int, rule: InflationRule) -> None:
    """Flavour 3: one factor, which every observation moves with weight 1.

    The rows of `values`, one entry each, are `adapt`'s five arrays. Those of `evidence` are observations.
    """
    for row in range(len(evidence)):
        facts = evidence[row, 0], evidence[row, 1], evidence[row, 2]
        adapt(values[0], values[1], values[2], values[3], values[4], facts, members, rule)
