"""Finding the offsets of each window's groups: drawing them for a truth, or estimating them for the filter."""

import logging
import math
from collections.abc import Mapping

import numpy as np

from dart_py import DartError, Floats, Ints, ModelInterface, Namelist, StateSeries
from obs_kinds.time_offset import methods
from obs_kinds.time_offset.group import Estimate, Group
from obs_kinds.time_offset.posterior import by_posterior
from obs_kinds.time_offset.recording import Recording
from obs_kinds.time_offset.settings import LINEAR_METHODS, TimeOffsetSettings
from obs_kinds.time_offset.tables import Row
from obs_kinds.time_offset.window import Corrections, Window

log = logging.getLogger(f"dart_py.{__name__}")

_DEVIATIONS_NEEDED = 2.5  # a forecast that reaches less far leaves out over 1% of the offsets
_SAME_MEMBERS = 0.8  # a correlation


class Estimator:
    def __init__(self, namelist: Namelist, model: ModelInterface, seed: int) -> None:
        self._namelist, self._model, self._seed = namelist, model, seed
        self._settings = namelist.read(TimeOffsetSettings)
        self._truths: StateSeries | None = None
        self._has_warned = False
        self.rows: list[Row] = []

    def correct(
        self, recordings: Mapping[str, Recording], prior: Floats, time: int, *, from_files: bool
    ) -> dict[str, Corrections]:
        settings, window = self._settings, Window(self._settings, recordings, prior, time)
        if from_files and window.likeness < _SAME_MEMBERS:
            raise DartError(
                "At the analysis time the trajectory files are not the ensemble's members, in its order: at the "
                f"reports their correlation is {window.likeness:.2f}."
            )
        generator = np.random.default_rng([self._seed, time]) if self._model.runs_truth else None
        truth_departures = (
            self._from_truth(recordings, time) if settings.method == "impossible" and not generator else None
        )
        for label, columns in window.groups(spherical=self._model.geometry.spherical):
            first, last, step = self._range(window, columns)
            low, high = max(first, -settings.limit), min(last, settings.limit)
            if generator:
                group = Group(
                    window.reports, columns, np.array([_truncated(generator, settings.offset_sd_seconds, low, high)])
                )
                estimate = Estimate(float(group.offsets[0]), 0.0, np.ones(1))
            elif settings.method in LINEAR_METHODS:
                group = Group(
                    window.reports,
                    columns,
                    np.array([max(first, -step), 0.0, min(last, step)]),
                )
                from_truth = None
                if truth_departures is not None:  # the truth is known at the window's time only
                    from_truth = truth_departures[columns] - window.moved(group)
                estimate = methods.by_extrapolation(group, settings, self._model.geometry, from_truth)
            else:
                steps = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
                if settings.method == "nonlinear":
                    group = Group(window.reports, columns, np.array(steps))
                    estimate = methods.most_likely_step(group, settings)
                else:
                    group = Group(window.reports, columns, np.array(sorted({low, *steps, high}), dtype=float))
                    estimate = by_posterior(group, settings)
            window.apply(group, estimate)
            offset = settings.mean_offset_seconds + estimate.offset
            self.rows.append(Row(time, label, len(group.scales), offset, estimate.spread))
        if settings.method == "nocorrection" and not generator:
            return {}
        return window.corrections(inflated=(settings.method, settings.variant) != ("nonlinear", "authors"))

    def _range(self, window: Window, columns: Ints | slice) -> tuple[float, float, float]:
        """The least and greatest offsets that the forecast covers, and the time between its states."""
        settings, times, nominal = self._settings, window.reports.times, window.reports.nominal[columns]
        step = float((times[1:] - times[:-1]).min()) if len(times) > 1 else float(self._model.time_step)
        first, last = float(times[0] - nominal.min()), float(times[-1] - nominal.max())
        uses_range = self._model.runs_truth or settings.method not in LINEAR_METHODS
        needed = min(settings.limit, _DEVIATIONS_NEEDED * settings.offset_sd_seconds) * uses_range
        if max(first, -last) > step / 2 - needed and settings.method != "nocorrection" and not self._has_warned:
            self._has_warned = True
            log.warning(
                f"The forecast covers offsets from {first:g} to {last:g} s about their mean, and not all of those to "
                f"{needed:g} s each way. It reaches back only to the last analysis, or as far as its files do."
            )
        return min(first, 0.0), max(last, 0.0), step

    def _from_truth(self, recordings: Mapping[str, Recording], time: int) -> Floats:
        domains, truth_files = self._model.domains, self._settings.truth_files
        paths = [self._namelist.path(name) for name in truth_files or domains.file_names("true_state")]
        if self._truths is None:
            if not paths[0].exists():
                cause = f"the method 'impossible' needs the truth, and there is no {paths[0]}"
                raise self._namelist.error(TimeOffsetSettings.group_name, "truth_files", cause)
            self._truths = StateSeries(domains, paths, 1)
        record = int(np.abs(self._truths.times - time).argmin())
        if abs(self._truths.times[record] - time) > 1:  # a time in days can lose a second
            raise DartError(f"{paths[0]}: it has no state at day {time // 86400}, second {time % 86400}.")
        truth = np.nan_to_num(self._truths.read(record))
        return np.concatenate([r.kind.innovation(r.expected(truth)[0], r.observations) for r in recordings.values()])


def _truncated(generator: "np.random.Generator", sd: float, low: float, high: float) -> float:
    """A normal value between two limits, by its quantile."""
    from statistics import NormalDist

    if not sd or low == high:
        return low
    normal = NormalDist(0, sd)
    return min(
        max(normal.inv_cdf(min(max(generator.uniform(normal.cdf(low), normal.cdf(high)), 1e-12), 1 - 1e-12)), low), high
    )
