"""The valid time of a file's records, however it gives it: outright, or as a forecast's start and period."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dart_py import DartError, Ints, read_floats, read_time, read_times, write_time
from model_interfaces.cf_grid.axes import TIME, is_period, text

if TYPE_CHECKING:
    from netCDF4 import Dataset

_START_NAMES = ("forecast_reference_time", "reftime", "init_time", "initial_time", "initial time")
_ADVICE = "Give it the standard_name time or forecast_reference_time, or set init_time_days and init_time_seconds."


class ValidTimes:
    """Of the fields that lie along some time dimensions. `dates` is None if the file does not date them."""

    def __init__(self, dataset: "Dataset", path: Path, dimensions: Sequence[str], names: Sequence[str]) -> None:
        """`names` are those that the variable of dates may have, beside the dimensions' own."""
        self.dimensions, self._path = tuple(dimensions), path
        self.shape = tuple(len(dataset.dimensions[name]) for name in dimensions)
        along = [v for v in dataset.variables.values() if set(v.dimensions) <= set(dimensions)]
        periods, known = [v for v in along if is_period(v, v.name)], (*dimensions, *names, TIME, "valid_time")
        dated = [
            v
            for v in along
            if v not in periods and (v.name in known or text(v, "standard_name") == TIME or _is_start(v))
        ]
        self.dates: Any = min(
            dated,
            key=lambda v: (_is_start(v), v.name != "valid_time", -v.ndim, v.name not in dimensions),
            default=None,
        )
        self._period: Any = min(periods, key=lambda v: -v.ndim, default=None)
        self._start: Any = next(filter(_is_start, dated), None)

    @property
    def period(self) -> Any:
        """The variable to add to `dates`, if those are the forecasts' starts."""
        period, dates = self._period, self.dates
        if period is None or (dates is not None and _is_start(dates)):
            return period
        if dates is None:
            raise DartError(f"{self._path}: it has a forecast period, {period.name}, but no start. {_ADVICE}")
        own = [size for name, size in zip(period.dimensions, period.shape, strict=True) if name not in dates.dimensions]
        is_valid = self._start is not None or dates.name == "valid_time" or text(dates, "standard_name") == TIME
        if max(own, default=1) > 1 or (own and not is_valid):
            return period
        if not is_valid and np.nan_to_num(read_floats(period)).any():
            cause = f"{dates.name} may be the forecast's start or its valid time, which {period.name} sets apart"
            raise DartError(f"{self._path}: {cause}. {_ADVICE}")
        return None

    def all(self) -> Ints:
        """With the dimensions' shape, and -1 for a record that has no date."""
        period, times = self.period, np.full(self.shape, -1)
        if self.dates is None:
            return times
        dates, leads = self.dates, np.zeros((), dtype=np.int64) if period is None else read_times(period, self._path)
        by_lead = {lead: read_times(dates, self._path, lead) for lead in np.unique(leads).tolist()}
        if period is None and dates.dimensions == self.dimensions:
            return by_lead[0]
        for at in itertools.product(*map(range, self.shape)):
            entries = dict(zip(self.dimensions, at, strict=True))
            times[at] = by_lead[int(leads[_index(period, entries)])][_index(dates, entries)]
        return times

    def read(self, entries: Mapping[str, int]) -> int | None:
        period = self.period
        later = 0 if period is None else read_time(period, self._path, record=_index(period, entries))
        if self.dates is None:
            return None
        return read_time(self.dates, self._path, record=_index(self.dates, entries), later=later)

    def write(self, entries: Mapping[str, int], time: int) -> None:
        """Its bounds move with it, and a forecast's period grows."""
        if self.dates is None:
            return
        period, dates, at = self.period, self.dates, _index(self.dates, entries)
        if period is not None:
            try:
                time -= read_time(period, self._path, record=_index(period, entries))
            except (DartError, IndexError):  # a new record
                write_time(period, self._path, 0, record=_index(period, entries))
        bounds = dates.group().variables.get(text(dates, "bounds"))
        last = tuple(each if each < size else 0 for each, size in zip(at, dates.shape, strict=True))
        offsets = bounds[last] - dates[last] if bounds is not None and bounds.size else None
        write_time(dates, self._path, time, record=at)
        if period is None and self._start is not None and self._period is not None and self._period.size == dates.size:
            with contextlib.suppress(DartError, IndexError):  # a new record has no start
                start = read_time(self._start, self._path, record=_index(self._start, entries))
                write_time(self._period, self._path, time - start, record=_index(self._period, entries))
        if bounds is not None and offsets is not None:
            bounds[at] = dates[at] + offsets


def _is_start(variable: Any) -> bool:
    standard_name = text(variable, "standard_name")
    if standard_name in (TIME, _START_NAMES[0]):
        return standard_name != TIME
    return any(said.lower().startswith(_START_NAMES) for said in (variable.name, text(variable, "long_name")))


def _index(variable: Any, entries: Mapping[str, int]) -> tuple[int, ...]:
    return () if variable is None else tuple(entries.get(name, -1) for name in variable.dimensions)
