"""Times are whole seconds since DART's day 0, which is 1601-01-01 where there is a calendar."""

import math

SECONDS_PER_DAY = 86400


def to_seconds(days: int, seconds: int) -> int:
    return days * SECONDS_PER_DAY + seconds


def describe_time(time: int) -> str:
    days, seconds = divmod(int(time), SECONDS_PER_DAY)
    return f"day {days}, {seconds} s"


def from_days(days: float) -> int:
    """A netCDF time in days as DART reads it, which drops any fraction of a second."""
    whole = math.floor(days)
    return to_seconds(whole, int((days - whole) * SECONDS_PER_DAY))


def to_days(time: int) -> float:
    """The time in days, rounded up where need be so that `from_days` and DART get the same second back."""
    whole, seconds = divmod(time, SECONDS_PER_DAY)
    days = whole + seconds / SECONDS_PER_DAY
    while from_days(days) < time:
        days = math.nextafter(days, math.inf)
    return days
