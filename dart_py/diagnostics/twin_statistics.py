"""Error, spread and ranks of an ensemble against a known truth."""

from typing import TypedDict

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.assimilation.moments import mean_and_spread
from dart_py.assimilation.quality_control import DART_QC_NAME
from dart_py.errors import DartError
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.times import describe_time

_SIDES = {"preassim": "prior", "analysis": "posterior"}


class Summary(TypedDict):
    """`summary.json`. Errors and spreads are means over all cycles."""

    format_version: int
    case: str
    cycles: int
    members: int
    prior_rmse: float
    posterior_rmse: float
    prior_spread: float
    posterior_spread: float
    observations_by_qc: dict[str, int]


class TwinStatistics:
    """Listens to `perfect_model_obs` and then to `filter`, so it needs none of their files."""

    def __init__(self) -> None:
        self._truths: dict[int, Floats] = {}
        self.times: list[int] = []
        self.rmse: dict[str, list[float]] = {side: [] for side in _SIDES.values()}
        """Of the ensemble mean, over the elements, at each time."""
        self.spread: dict[str, list[float]] = {side: [] for side in _SIDES.values()}
        """The root of the mean variance."""
        self.ranks: Ints = np.zeros(0, dtype=np.int64)
        """How often the truth was above 0, 1, ... of the prior members."""
        self.first_ensembles: dict[str, Floats] = {}
        self._squares: Floats | float = 0.0

    def see_truth(self, time: int, truth: Floats) -> None:
        self._truths[time] = truth.copy()

    def see_stage(self, stage: str, time: int, ensemble: Floats) -> None:
        if (side := _SIDES.get(stage)) is None:
            return
        if time not in self._truths:
            raise DartError(
                f"There is no truth at {describe_time(time)}. "
                "Give &perfect_model_obs_nml and &filter_nml the same init_time_days and init_time_seconds."
            )
        truth, (mean, spread) = self._truths[time], mean_and_spread(ensemble)
        self.rmse[side].append(float(np.sqrt(np.mean((mean - truth) ** 2))))
        self.spread[side].append(float(np.sqrt(np.mean(spread**2))))
        if side not in self.first_ensembles:
            self.first_ensembles[side] = ensemble.copy()
        if side == "posterior":
            self._squares = self._squares + np.array([mean - truth, spread]) ** 2
        else:
            ranks = np.bincount((ensemble < truth).sum(axis=0), minlength=len(ensemble) + 1)
            self.ranks = self.ranks + ranks if self.times else ranks
            self.times.append(time)

    def fields(self) -> dict[str, Floats]:
        """Root mean squares over the cycles, element by element."""
        error, spread = np.sqrt(np.asarray(self._squares) / len(self.times))
        variability = np.std([self._truths[time] for time in self.times], axis=0)
        return {"truth's variability": variability, "posterior RMSE": error, "posterior spread": spread}

    def summary(self, case: str, observations: ObsSequence) -> Summary:
        values, counts = np.unique(observations.column(DART_QC_NAME), return_counts=True)
        return Summary(
            format_version=1,
            case=case,
            cycles=len(self.times),
            members=len(self.ranks) - 1,
            prior_rmse=float(np.mean(self.rmse["prior"])),
            posterior_rmse=float(np.mean(self.rmse["posterior"])),
            prior_spread=float(np.mean(self.spread["prior"])),
            posterior_spread=float(np.mean(self.spread["posterior"])),
            observations_by_qc={str(int(value)): int(count) for value, count in zip(values, counts, strict=True)},
        )


def scores(summary: Summary) -> list[tuple[str, float, float]]:
    """Rows of side, error and spread."""
    return [
        ("prior", summary["prior_rmse"], summary["prior_spread"]),
        ("posterior", summary["posterior_rmse"], summary["posterior_spread"]),
    ]


def summary_table(summary: Summary) -> str:
    rows = (f"{side:10}{rmse:10.4g}{spread:10.4g}" for side, rmse, spread in scores(summary))
    return "\n".join(["", f"Means over {summary['cycles']} cycles", f"{'':10}{'RMSE':>10}{'spread':>10}", *rows, ""])
