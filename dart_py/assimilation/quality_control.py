"""DART's quality control values, and the checks that need no ensemble."""

import logging
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats, Ints
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import ObsSequence
from dart_py.settings.assimilation import QualityControlSettings

log = logging.getLogger(__name__)

DART_QC_NAME = "DART quality control"
_BLANK, _NO_INCOMING = "QC metadata not initialized", "No incoming data QC"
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
    """As in DART: the first whose name says that it is the data provider's, or else the first that has no name."""
    names = sequence.qc_names
    named = (i for i, name in enumerate(names) if _BLANK not in name and any(w in name for w in _INCOMING_QC_WORDS))
    return next(named, _first_with(_BLANK, names))


def _first_with(words: str, names: Sequence[str]) -> int | None:
    return next((index for index, name in enumerate(names) if words in name), None)


def with_dart_qc(sequence: ObsSequence, dart_qc: Ints) -> tuple[tuple[str, ...], Floats]:
    """The QC names and columns of `obs_seq.final`. Columns without a name are used before any is added."""
    names, columns = list(sequence.qc_names), list(sequence.qc.T)
    if (incoming := incoming_qc_column(sequence)) is None:
        names, columns = [*names, _NO_INCOMING], [*columns, np.zeros(len(sequence))]
    elif _BLANK in names[incoming]:
        names[incoming] = _NO_INCOMING
    if (own := _first_with(DART_QC_NAME, names)) is None:
        own = len(names) if (blank := _first_with(_BLANK, names)) is None else blank
        names[own : own + 1] = [DART_QC_NAME]
    columns[own : own + 1] = [dart_qc]
    return tuple(names), np.column_stack(columns).astype(np.float64)


def warn_of_idle_threshold(sequence: ObsSequence, namelist: Namelist) -> None:
    """If it was set, or if a column that is not recognised has values above it."""
    if incoming_qc_column(sequence) is not None:
        return
    threshold = namelist.read(QualityControlSettings).input_qc_threshold
    others = [index for index, name in enumerate(sequence.qc_names) if DART_QC_NAME not in name]
    is_set = any("input_qc_threshold" in namelist.keys_given(group) for group in ("quality_control_nml", "filter_nml"))
    if is_set or (sequence.qc[:, others] > threshold).any():
        has = ", ".join(repr(sequence.qc_names[index]) for index in others) or "none"
        log.warning(
            f"input_qc_threshold rejects nothing, as {sequence.source} has no incoming QC. As in DART, that is a "
            f"column with one of {', '.join(map(repr, _INCOMING_QC_WORDS))} in its name, case and all. It has {has}."
        )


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
