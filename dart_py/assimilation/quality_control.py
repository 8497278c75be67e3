"""DART's quality control values, and the checks that need no ensemble."""

import logging
from enum import IntEnum

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats
from dart_py.formats.obs_seq import ObsSequence

log = logging.getLogger(__name__)

DART_QC_NAME = "DART quality control"
_INCOMING_QC_WORDS = ("QC", "qc", "Quality Control", "QUALITY CONTROL")


class DartQC(IntEnum):
    ASSIMILATED = 0
    EVALUATED = 1
    ASSIMILATED_POSTERIOR_FAILED = 2
    EVALUATED_POSTERIOR_FAILED = 3
    FORWARD_OPERATOR_FAILED = 4
    TYPE_NOT_LISTED = 5
    BAD_INCOMING_QC = 6
    OUTLIER = 7
    VERTICAL_CONVERSION_FAILED = 8

    @property
    def meaning(self) -> str:
        return self.name.lower().replace("_posterior", ", posterior").replace("_", " ").replace(" qc", " QC")


LAST_GOOD_QC = {"prior": DartQC.EVALUATED_POSTERIOR_FAILED, "posterior": DartQC.EVALUATED}
"""Up to these, an observation counts in that side's statistics."""


def incoming_qc_column(sequence: ObsSequence) -> int | None:
    """The first QC column that DART recognises as the data provider's."""
    matches = (i for i, name in enumerate(sequence.qc_names) if any(word in name for word in _INCOMING_QC_WORDS))
    return next(matches, None)


def rejected_on_input(sequence: ObsSequence, threshold: float) -> Bools:
    """The observations that get QC 6: by their incoming QC, or because they have no usable value."""
    rejected, unusable = _faults(sequence, threshold)
    values, variances = sequence.values, sequence.error_variances
    if unusable.any():
        row, others = int(unusable.argmax()), np.count_nonzero(unusable) - 1
        log.warning(
            f"{sequence.describe(row)}: its value is {values[row]} and its error variance {variances[row]}, "
            f"so it is rejected with QC {DartQC.BAD_INCOMING_QC:d}"
            + (f", as are {others} more that are missing or not finite." if others else ".")
        )
    return rejected | unusable


def usable_on_input(sequence: ObsSequence, threshold: float) -> Bools:
    """The others, without a warning."""
    return ~np.logical_or(*_faults(sequence, threshold))


def _faults(sequence: ObsSequence, threshold: float) -> tuple[Bools, Bools]:
    column, values = incoming_qc_column(sequence), sequence.values
    incoming = np.zeros(len(sequence)) if column is None else sequence.qc[:, column]
    rejected = ~(_nearest_whole(incoming) <= _nearest_whole(np.array(threshold)))
    return rejected, ~rejected & ~(np.isfinite(values) & (values != MISSING) & np.isfinite(sequence.error_variances))


def _nearest_whole(values: Floats) -> Floats:
    """Halves go away from zero, as in Fortran."""
    return np.trunc(values + np.copysign(0.5, values))
