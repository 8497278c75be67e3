"""From local times to UTC."""

import datetime
import zoneinfo

import numpy as np

from dart_py import Floats, from_date, to_date
from obs_kinds.readers.table.stamps import zone_offset

_STEP = 900  # seconds: clocks change on a quarter of an hour
_LATEST = from_date(datetime.datetime(9999, 1, 1))


def find_zone(text: str) -> datetime.tzinfo:
    """Raises ValueError with the end of a message."""
    offset = zone_offset(text if text[:1] in "+-" or not text[:1].isdigit() else f"+{text}")
    if offset is not None:
        return datetime.timezone(datetime.timedelta(seconds=offset))
    try:
        if "/" in text:  # a short name such as CST or IST means different zones in different countries
            return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        pass
    raise ValueError("is not an offset such as -05:00, or a known zone such as America/New_York")


def offsets(zone: datetime.tzinfo, local: Floats) -> Floats:
    """Seconds ahead of UTC. NaN for a time that the clocks skipped or showed twice."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(local), fixed.total_seconds())
    steps, which = np.unique(np.clip(np.nan_to_num(local), 0, _LATEST) // _STEP, return_inverse=True)

    def offset(step: float) -> float:
        date = to_date(int(step) * _STEP)
        first, second = zone.utcoffset(date), zone.utcoffset(date.replace(fold=1))
        return first.total_seconds() if first is not None and first == second else np.nan

    return np.array([offset(step) for step in steps.tolist()])[which]
