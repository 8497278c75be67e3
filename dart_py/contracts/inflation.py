"""Adaptive inflation as filter kinds see it."""

from typing import NamedTuple

from dart_py.arrays import Floats


class InflationRule(NamedTuple):
    """How observations change an inflation factor and its uncertainty."""

    inverse_gamma: bool
    """El Gharamti (2018), flavour 5; otherwise the Gaussian of Anderson (2009)."""
    posterior: bool
    """Whether the ensemble has already assimilated the observations."""
    lower_bound: float
    upper_bound: float
    sd_lower_bound: float
    sd_max_change: float


class AdaptiveInflation(NamedTuple):
    """A factor on each element's variance, as applied in this cycle. Filters update the arrays in place."""

    mean: Floats
    sd: Floats
    rule: InflationRule
