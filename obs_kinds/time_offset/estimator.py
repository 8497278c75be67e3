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


class Estimator:
    transient = ("_truths",)

    def __init__(self, namelist: Namelist, model: ModelInterface, seed: int, outlier_threshold: float) -> None:
        self._namelist, self._model, self._seed, self._threshold = namelist, model, seed, outlier_threshold
        self._settings = namelist.read(TimeOffsetSettings)
        self._truths: StateSeries | None = None
        self._warned: set[str] = set()
        self.rows: list[Row] = []

    def correct(
        self, recordings: Mapping[str, Recording], prior: Floats, time: int, *, from_files: bool
    ) -> dict[str, Corrections]:
        settings, window = self._settings, Window(self._settings, recordings, prior, time)
        if from_files and (difference := window.unlikeness()):
            raise DartError(f"At the analysis time the trajectory files are not the ensemble's members: {difference}")
        generator = np.random.default_rng([self._seed, time]) if self._model.runs_truth else None
        from_truth = self._from_truth(recordings, time) if settings.method == "impossible" and not generator else None
        for label, columns in window.groups(spherical=self._model.geometry.spherical):
            first, last, step = self._range(window, columns, time, 1 if from_files else self._model.time_step / 2)
            if generator:
                limits = max(first, -settings.limit), min(last, settings.limit)
                group = Group(
                    window.reports, columns, np.array([_truncated(generator, settings.offset_sd_seconds, *limits)])
                )
                estimate = Estimate(float(group.offsets[0]), 0.0, np.ones(1))
            else:
                group = Group(window.reports, columns, self._offsets(first, last, step))
                # The truth is known at the window's time only.
                estimate = self._screened(
                    group, None if from_truth is None else from_truth[columns] - window.moved(group)
                )
            window.apply(group, estimate)
            offset = settings.mean_offset_seconds + estimate.offset
            self.rows.append(Row(time, label, len(group.scales), offset, estimate.spread))
        if settings.method == "nocorrection" and not generator:
            return {}
        return window.corrections(inflated=(settings.method, settings.variant) != ("nonlinear", "authors"))

    def _range(self, window: Window, columns: Ints | slice, time: int, slack: float) -> tuple[float, float, float]:
        """The least and greatest offsets that the forecast covers, and the time between its states."""
        settings, times, nominal = self._settings, window.reports.times, window.reports.nominal[columns]
        step = float((times[1:] - times[:-1]).min()) if len(times) > 1 else float(self._model.time_step)
        first, last = float(times[0] - nominal.min()), float(times[-1] - nominal.max())
        uses_range = self._model.runs_truth or settings.method not in LINEAR_METHODS
        needed = min(settings.limit, _DEVIATIONS_NEEDED * settings.offset_sd_seconds) * uses_range
        if max(first, -last) > slack - needed and (uses_range or settings.method != "nocorrection"):
            facts = (
                f"At day {time // 86400}, second {time % 86400}, the forecast runs from {times[0]:+g} to "
                f"{times[-1]:+g} s, but reports may have been taken from {nominal.min() - needed:+g} to "
                f"{nominal.max() + needed:+g} s. It reaches back only to the last window, or as far as its files do."
            )
            if max(first, -last) > slack:
                raise DartError(facts)
            self._warn_once("range", f"{facts} Offsets beyond it count as impossible, which biases the rest.")
        return min(first, 0.0), max(last, 0.0), step

    def _offsets(self, first: float, last: float, step: float) -> Floats:
        """Those at which the method looks."""
        settings = self._settings
        if settings.method in LINEAR_METHODS:
            return np.array([max(first, -step), 0.0, min(last, step)])
        low, high = max(first, -settings.limit), min(last, settings.limit)
        steps = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        if settings.method == "posterior":
            return np.array(sorted({low, *steps, high}), dtype=float)
        if 0 < 2 * settings.offset_sd_seconds < step:
            self._warn_once(
                "step",
                f"`nonlinear` picks among times {step:g} s apart, too coarse for these offsets. Use `posterior`.",
            )
        return np.array(steps)

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            log.warning(message)

    def _screened(self, group: Group, from_truth: Floats | None) -> Estimate:
        """With an outlier test, a report has no say if it fails that at every offset, or at the one estimated."""
        if self._threshold < 0:
            return self._estimate(group, from_truth)
        if self._settings.method in LINEAR_METHODS:
            tendencies = (group.means[2] - group.means[0]) / (group.offsets[2] - group.offsets[0] or math.inf)
            least, added = group.departures[1], (self._settings.offset_sd_seconds * tendencies) ** 2
        else:
            crosses = group.departures.min(axis=0) * group.departures.max(axis=0) <= 0
            least, added = np.where(crosses, 0, np.abs(group.departures).min(axis=0)), np.zeros(1)
        group.silence(least, added, self._threshold)
        estimate = self._estimate(group, from_truth)
        weights = estimate.member_weights.reshape(len(group.offsets), -1)
        left = (weights * group.departures).sum(axis=0)
        if estimate.mean_weights is not None:
            left -= (estimate.mean_weights * group.means).sum(axis=0)
        return (
            self._estimate(group, from_truth)
            if group.silence(left, estimate.added_variances, self._threshold)
            else estimate
        )

    def _estimate(self, group: Group, from_truth: Floats | None) -> Estimate:
        settings = self._settings
        if settings.method in LINEAR_METHODS:
            return methods.by_extrapolation(group, settings, self._model.geometry, from_truth)
        return (
            methods.most_likely_step(group, settings)
            if settings.method == "nonlinear"
            else by_posterior(group, settings)
        )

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
