"""Ranks of observations among those that their kind draws from the members, which may be rounded as reports are."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations


def drawn_ranks(
    kind: ObsKind, observations: Observations, mean: Floats, members: Iterable[Floats], noise: Iterable[Floats]
) -> Ints:
    """`noise` has a standard normal for each member and observation. Ties are broken at random."""
    own = kind.innovation(mean, observations)  # from the mean, so that a circle is cut on its far side
    below, equal = np.zeros((2, len(own)), dtype=np.int64)
    for member, normals in zip(members, noise, strict=True):
        drawn = kind.draw(member, observations, normals)
        other = kind.innovation(mean, dataclasses.replace(observations, values=drawn))
        tied = np.isclose(other, own, rtol=1e-9, atol=0)
        below += (other < own) & ~tied
        equal += tied
    return below + np.random.default_rng(1).integers(equal + 1)
