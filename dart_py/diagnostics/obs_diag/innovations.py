"""`LargeInnov.txt`: the observations that passed quality control, and yet are far from the prior."""

import numpy as np

from dart_py.arrays import Ints
from dart_py.assimilation.quality_control import LAST_GOOD_QC
from dart_py.diagnostics.fits import Fit
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.times import SECONDS_PER_DAY

_LARGE = 3.0  # total spreads
_MOST = 100


class LargeInnovations:
    def __init__(self, *, spherical: bool) -> None:
        self._spherical = spherical
        place = "     lon     lat   vert" if spherical else "     loc"
        self._lines = [
            f"Observations more than {_LARGE:g} total spreads from the prior mean, in the sequences' units.",
            f"    day  secs {place}           obs         prior  zscore     key   kind",
        ]
        self._counts = np.zeros(_MOST + 1, dtype=np.int64)

    def add(self, sequence: ObsSequence, kinds: Ints, prior: Fit) -> None:
        passed = prior.used & (prior.qc <= LAST_GOOD_QC["prior"])
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(passed, np.sqrt(prior.square_errors / prior.total_variances), np.nan)
        self._counts += np.bincount(np.fmin(scores, _MOST).astype(int), minlength=_MOST + 1)
        for row in np.flatnonzero(scores > _LARGE):
            days, seconds = divmod(sequence.times[row], SECONDS_PER_DAY)
            at = sequence.locations[row]
            place = "{:8.2f}{:8.2f}{:7.0f}".format(*np.degrees(at[:2]), at[3]) if self._spherical else f"{at[0]:8.2f}"
            self._lines.append(
                f"{days:7d} {seconds:5d} {place} {prior.observed[row]:13.6g} {prior.means[row]:13.6g} "
                f"{scores[row]:7.1f} {sequence.keys[row]:7d} {kinds[row]:6d}"
            )

    def text(self) -> str:
        counts = (f"{whole:3d} {count:10d}" for whole, count in enumerate(self._counts) if count)
        title = f"All observations, by whole total spreads. Those without a score are under {_MOST}."
        return "\n".join([*self._lines, "", title, *counts]) + "\n"
