"""How well the ensemble fits each observation, in the terms of the observation's own kind."""

import logging
from typing import NamedTuple, Self

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats, Ints
from dart_py.assimilation.quality_control import DART_QC_NAME, LAST_GOOD_QC
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations
from dart_py.errors import DartError
from dart_py.formats.obs_seq import ObsSequence

log = logging.getLogger(__name__)

_INCOMING_QC_NAMES = ("Quality Control", "NCEP QC index")
INCOMING_QC_LIMIT = 3.0


class Fit(NamedTuple):
    """For the prior or the posterior. The numbers are NaN where `used` is not set, or the file has no priors."""

    qc: Ints
    used: Bools
    observed: Floats
    means: Floats
    biases: Floats
    """Ensemble mean minus observation."""
    square_errors: Floats
    variances: Floats
    total_variances: Floats

    @classmethod
    def unused(cls, qc: Ints) -> Self:
        return cls(qc.copy(), np.zeros(len(qc), dtype=bool), *np.full((6, len(qc)), np.nan))

    def at(self, rows: Ints) -> "Fit":
        return Fit._make(column[rows] for column in self)

    def put(self, rows: Ints, other: "Fit") -> None:
        for column, values in zip(self, other, strict=True):
            column[rows] = values


class FinalColumns:
    """The columns of an `obs_seq.final` that the statistics need. Missing values are NaN."""

    def __init__(self, sequence: ObsSequence, *, against_truth: bool) -> None:
        self._sequence = sequence
        word = "truth" if against_truth else "observation"
        if not (found := self._indices(word)):
            raise DartError(
                f"{sequence.source}: no copy has {word!r} in its name; the copies are {list(sequence.copy_names)}."
            )
        if len(found) > 1:
            log.warning(f"Of the copies named {word!r}, the first is used: {sequence.copy_names[found[0]]!r}.")
        self.values = self._copy(found[0])
        self.members = self._indices("prior ensemble member")
        self.moments: dict[str, tuple[Floats, Floats]] = {}
        """The mean and the spread of each side that the file has."""
        for side in LAST_GOOD_QC:
            means, spreads = (self._indices(f"{side} ensemble {moment}") for moment in ("mean", "spread"))
            if means and spreads:
                self.moments[side] = self._copy(means[-1]), self._copy(spreads[-1])
        if "prior" not in self.moments:
            log.warning(f"{sequence.source} has no prior mean and spread, so it gives only counts and mean values.")
        self.qc = np.nan_to_num(self._qc(DART_QC_NAME), nan=MISSING).clip(-1, 2**31).astype(np.int64)
        self.has_big_qc = self._qc(*_INCOMING_QC_NAMES) > INCOMING_QC_LIMIT

    def members_of(self, rows: Ints) -> Floats:
        """The prior, as (members, observations)."""
        return _present(self._sequence.copies[rows[:, None], self.members].T)

    def _indices(self, words: str) -> list[int]:
        return [index for index, name in enumerate(self._sequence.copy_names) if words in name.lower()]

    def _copy(self, index: int) -> Floats:
        return _present(self._sequence.copies[:, index])

    def _qc(self, *names: str) -> Floats:
        """The last column with one of these in its name; or else zeros."""
        found = [index for index, label in enumerate(self._sequence.qc_names) if any(n in label for n in names)]
        return self._sequence.qc[:, found[-1]] if found else np.zeros(len(self._sequence))


def _present(values: Floats) -> Floats:
    return np.where((values == MISSING) | np.isinf(values), np.nan, values)


def fit_of(kind: ObsKind, observations: Observations, qc: Ints, moments: tuple[Floats, Floats], *, exact: bool) -> Fit:
    """For observations that are all used. `exact` ones have no error."""
    means, spreads = moments
    biases = (
        kind.difference(means, observations.values, observations) if exact else -kind.innovation(means, observations)
    )
    errors = 0 if exact else kind.total_error_variances(observations)
    used = np.ones(len(qc), dtype=bool)
    return Fit(qc, used, observations.values, means, biases, biases**2, spreads**2, spreads**2 + errors)


def ranks_of(kind: ObsKind, observations: Observations, members: Floats, noise: Floats | None) -> Ints:
    """How many members lie below each observation, once they have its error. Both arrays are (members, obs.)."""
    # Measured from the mean, so that a circle is cut on the far side from the ensemble.
    mean = kind.mean_and_spread(members, observations)[0]
    anomalies = np.array([kind.difference(member, mean, observations) for member in members])
    if noise is not None:
        anomalies += noise * np.sqrt(kind.total_error_variances(observations))
    return np.count_nonzero(anomalies < kind.difference(observations.values, mean, observations), axis=0)
