"""Finding the columns of an `obs_seq.final`, by one rule for `obs_diag` and the report."""

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats, Ints
from dart_py.assimilation.quality_control import DART_QC_NAME, LAST_GOOD_QC
from dart_py.formats.obs_seq import ObsSequence


class FinalColumns:
    """A name is found within a label, whatever its case and spacing. Missing values are NaN."""

    def __init__(self, sequence: ObsSequence) -> None:
        self._sequence = sequence
        # Where an earlier run's obs_seq.final was the input, only the last run's ensemble counts.
        starts = self.indices("prior ensemble mean")
        self._last_run = starts[-1] if len(starts) > 1 else 0
        self.members = self._of_last_run("prior ensemble member")
        flags = _find(DART_QC_NAME, sequence.qc_names)
        self.stored_qc = _present(sequence.qc[:, flags[-1]]) if flags else None
        qc = np.zeros(len(sequence)) if self.stored_qc is None else self.stored_qc
        self.qc = np.nan_to_num(qc, nan=-1).clip(-1, 2**31).astype(np.int64)
        """DART's: 0 if the file has none, and -1 where it is missing."""

    def indices(self, name: str) -> list[int]:
        return _find(name, self._sequence.copy_names)

    def _of_last_run(self, name: str) -> list[int]:
        return [index for index in self.indices(name) if index >= self._last_run]

    def first(self, name: str) -> Floats | None:
        """Such as the 'observation' or the 'truth'."""
        found = sorted(self.indices(name), key=lambda index: name not in self._sequence.copy_names[index])
        return _present(self._sequence.copies[:, found[0]]) if found else None

    def moment(self, side: str, name: str) -> Floats | None:
        """The 'mean' or 'spread' of the 'prior' or 'posterior'."""
        found = self._of_last_run(f"{side} ensemble {name}")
        return _present(self._sequence.copies[:, found[-1]]) if found else None

    def members_of(self, rows: Ints) -> Floats:
        """The prior, as (members, observations)."""
        return _present(self._sequence.copies[rows[:, None], self.members].T)

    def passed(self, side: str) -> Bools:
        return (self.qc >= 0) & (self.qc <= LAST_GOOD_QC[side])


def _find(name: str, labels: tuple[str, ...]) -> list[int]:
    return [index for index, label in enumerate(labels) if name.lower() in " ".join(label.lower().split())]


def _present(values: Floats) -> Floats:
    return np.where((values == MISSING) | np.isinf(values), np.nan, values)
