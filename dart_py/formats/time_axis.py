"""Reading and writing a netCDF time variable, in its own units and calendar.

A date in any calendar stands for the Gregorian date of the same name, which is what observations carry.
"""

import datetime
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.errors import DartError
from dart_py.formats import packing
from dart_py.formats.times import SECONDS_PER_DAY, describe_time, from_date, to_date, to_seconds

log = logging.getLogger(__name__)

_SECONDS_IN = {
    **dict.fromkeys(["days", "day", "d"], SECONDS_PER_DAY),
    **dict.fromkeys(["hours", "hour", "hrs", "hr", "h"], 3600),
    **dict.fromkeys(["minutes", "minute", "mins", "min"], 60),
    **dict.fromkeys(["seconds", "second", "secs", "sec", "s"], 1),
}
_NO_CALENDAR = ("none", "no calendar", "no_calendar")
_TEXT_FORMAT, _TEXT_LENGTH = "%Y-%m-%d_%H:%M:%S", 19  # WRF's
_ADVICE = "Set init_time_days and init_time_seconds."


def from_days(days: float) -> int:
    """A time in days without a calendar, as DART reads it: any fraction of a second is dropped."""
    whole = math.floor(days)
    return to_seconds(whole, int((days - whole) * SECONDS_PER_DAY))


def to_days(time: int) -> float:
    """The time in days, rounded up where need be so that `from_days` and DART get the same second back."""
    whole, seconds = divmod(time, SECONDS_PER_DAY)
    days = whole + seconds / SECONDS_PER_DAY
    while from_days(days) < time:
        days = math.nextafter(days, math.inf)
    return days


def read_text_times(variable: Any, path: Path, records: int | slice = slice(None)) -> list[int]:
    """From rows of characters, such as WRF's `Times`."""
    variable.set_auto_chartostring(False)
    times = []
    for row in np.atleast_2d(np.atleast_2d(np.asarray(variable[:]))[records]):
        text = row.tobytes().decode("latin-1")
        try:
            times.append(from_date(datetime.datetime.strptime(text[:_TEXT_LENGTH], _TEXT_FORMAT)))
        except ValueError:
            raise DartError(f"{path}: {variable.name} holds {text!r}, which is no date.") from None
    return times


def read_time(variable: Any, path: Path, default_calendar: str = "standard", record: int = -1) -> int:
    """One value, by default the last, in seconds since day 0. The variable holds numbers, or WRF's text."""
    if variable.size and variable.dtype == "S1":
        try:
            return read_text_times(variable, path, record)[0]
        except DartError as problem:
            raise DartError(f"{problem} {_ADVICE}") from None
    if not variable.size or np.dtype(variable.dtype).kind not in "fiu":
        raise DartError(f"{path}: {variable.name} holds no time. {_ADVICE}")
    values, absent = packing.unpack(variable, np.ravel(variable[record if variable.ndim else ...])[-1:])
    value, (units, calendar, unit) = float(values[0]), _axis(variable, path, default_calendar)
    if absent is not None or abs(value) * unit >= 2**31 * SECONDS_PER_DAY:
        raise DartError(f"{path}: {variable.name}, {value}, is missing or out of range. {_ADVICE}")
    if calendar:
        import cftime

        try:
            date = cftime.num2date(value, units, calendar) + datetime.timedelta(seconds=0.5)
            time = from_date(datetime.datetime(date.year, date.month, date.day, date.hour, date.minute, date.second))
        except (ValueError, OverflowError, TypeError) as problem:  # cftime gives the last for a garbled epoch
            raise DartError(f"{path}: {value} {units} is no Gregorian date ({problem}). {_ADVICE}") from problem
    elif unit != SECONDS_PER_DAY:
        time = round(value * unit)
    elif (time := from_days(value)) != round(value * unit):
        log.info(f"{path}: {value!r} days is read as {describe_time(time)}; DART too drops a fraction.")
    if time < 0:
        raise DartError(f"{path}: its time is before day 0. {_ADVICE}")
    return time


def write_time(variable: Any, path: Path, time: int, default_calendar: str = "standard", record: int = -1) -> None:
    """Set one value, by default the last."""
    if variable.dtype == "S1":
        variable.set_auto_chartostring(False)
        row = (record if record >= 0 else max(len(variable), 1) - 1,) * (variable.ndim - 1)
        variable[(*row, slice(_TEXT_LENGTH))] = np.frombuffer(to_date(time).strftime(_TEXT_FORMAT).encode(), "S1")
        return
    units, calendar, unit = _axis(variable, path, default_calendar)
    value = to_days(time) if unit == SECONDS_PER_DAY else time / unit
    if calendar:
        import cftime

        try:
            value = cftime.date2num(cftime.datetime(*to_date(time).timetuple()[:6], calendar=calendar), units, calendar)
        except (ValueError, TypeError) as problem:
            raise DartError(f"{path}: the {calendar} calendar has no date for {describe_time(time)}.") from problem
    if variable.dtype.kind != "f" and value != round(value):
        raise DartError(f"{path}: {variable.name} holds whole numbers, so it cannot hold {value} {units}.")
    variable[(record if record >= 0 else max(len(variable), 1) - 1) if variable.ndim else ...] = value


def _axis(variable: Any, path: Path, default_calendar: str) -> tuple[str, str | None, int]:
    """The units, the calendar if there is one, and the seconds in a unit."""
    units = str(getattr(variable, "units", "")).strip() or "days" * (default_calendar in _NO_CALENDAR)
    word, _, epoch = units.lower().partition(" since ")
    if (unit := _SECONDS_IN.get(word.strip())) is None:
        raise DartError(
            f"{path}: the units of {variable.name}, {units!r}, are not days or less since a date. {_ADVICE}"
        )
    calendar = str(getattr(variable, "calendar", default_calendar)).strip().lower()
    return units, calendar if epoch and calendar not in _NO_CALENDAR else None, unit
