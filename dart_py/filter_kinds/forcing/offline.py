"""The runs of a model that is advanced elsewhere, from their files."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from dart_py.arrays import Floats
from dart_py.contracts.filter_kind import Period
from dart_py.contracts.model_interface import ModelInterface
from dart_py.errors import DartError
from dart_py.filter_kinds.forcing.runs import between, keeping_two
from dart_py.filter_kinds.forcing.settings import ForcingSmootherSettings
from dart_py.formats.forcing_file import ForcingFile, open_forcing
from dart_py.formats.namelist import Namelist
from dart_py.formats.state_series import StateSeries
from dart_py.formats.text import read_file_list
from dart_py.formats.times import describe_time

_VALUES_AT_ONCE = 10**7


class RunsElsewhere:
    """States are interpolated linearly to the observations' times."""

    def __init__(self, model: ModelInterface, namelist: Namelist, period: Period, members: int) -> None:
        settings, self._period = namelist.read(ForcingSmootherSettings), period
        self._model, self._namelist, self._members = model, namelist, members
        self.files = open_forcing([namelist.path(name) for name in settings.forcing_files], settings.forcing_variables)
        self.variables = [variable for file in self.files for variable in file.variables]
        self.times, self.background = self.files[0].times(), np.hstack([file.read() for file in self.files])
        self._require_span(self.files[0].path, self.times[0], self.times[-1] + np.diff(self.times).max(initial=0))
        self._member_files = [
            self._listed(namelist.path(name), like)
            for name, like in zip(settings.forcing_file_list, self.files, strict=True)
        ]
        self._held, self._first_held = np.empty((0, members, 0)), 0
        self._perturbed = self._series(list(chain(*namelist.input_files.paths[: len(model.domains)])), members)
        self._free, self._rerun = (
            self._series([namelist.path(name) for name in names], 1) if any(names) else None
            for names in (settings.unperturbed_run_files, settings.rerun_files)
        )

    def _listed(self, source: Path, like: ForcingFile) -> list[ForcingFile]:
        if len(names := read_file_list(source)) < self._members:
            raise DartError(f"{source}: it names {len(names)} of the {self._members} files needed.")
        wanted = [variable.name for variable in like.variables]
        files = [ForcingFile(self._namelist.path(name), wanted) for name in names[: self._members]]
        for file in files:
            if file.variables != like.variables or not np.array_equal(file.stamps, like.stamps):  # type: ignore[arg-type]
                raise DartError(f"{file.path}: its variables, units or times differ from those of {like.path}.")
        return files

    def _series(self, paths: Sequence[Path], members: int) -> StateSeries:
        series = StateSeries(self._model.domains, paths, members)
        self._require_span(paths[0], series.times[0], series.times[-1])
        return series

    def _require_span(self, path: Path, first: int, last: int) -> None:
        times = self._period.times
        if first > times[0] + 1 or last < times[-1] - 1:  # a time in days can lose a second
            raise DartError(
                f"{path}: it runs from {describe_time(first)} to {describe_time(last)}, but the observations run from "
                f"{describe_time(times[0])} to {describe_time(times[-1])}. See first_obs_days and last_obs_days."
            )

    def members_at(self, record: int) -> Floats:
        if not 0 <= record - self._first_held < len(self._held):
            stretch = slice(record, record + _VALUES_AT_ONCE // (self._members * self.background.shape[1]) + 1)
            parts = [np.stack([file.read(records=stretch) for file in files], axis=1) for files in self._member_files]
            self._held, self._first_held = np.concatenate(parts, axis=-1), record
        members = self._held[record - self._first_held]
        return np.where(np.isfinite(members).all(axis=0), members, 0)  # what any member lacks is not corrected

    def _states(self, series: StateSeries | None) -> Iterator[Floats]:
        if series is not None:
            read = keeping_two(series.read)
            yield from (between(series.times, time, read) for time in self._period.times)

    def first_pass(self, ensemble: Floats) -> Iterator[Floats]:
        for members, free in zip(self._states(self._perturbed), self._states(self._free), strict=True):
            ensemble[:] = members
            yield free

    def rerun(self, corrections: Floats) -> Iterator[Floats]:
        return self._states(self._rerun)
