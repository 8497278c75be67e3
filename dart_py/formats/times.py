"""Times are whole seconds since DART's day 0, which is 1601-01-01 where there is a calendar."""

import datetime

SECONDS_PER_DAY = 86400
_DAY_ZERO = datetime.datetime(1601, 1, 1)
# Times between these days are surely dates, and messages give them as dates too.
DATED_DAYS = range(36_500, 365_000)


def to_seconds(days: int, seconds: int) -> int:
    return days * SECONDS_PER_DAY + seconds


def from_date(date: datetime.datetime) -> int:
    """Seconds since day 0. A date without a time zone is in UTC."""
    if date.tzinfo:
        date = date.astimezone(datetime.UTC).replace(tzinfo=None)
    return round((date - _DAY_ZERO).total_seconds())


def to_date(time: int) -> datetime.datetime:
    return _DAY_ZERO + datetime.timedelta(seconds=int(time))


def describe_time(time: int) -> str:
    days, seconds = divmod(int(time), SECONDS_PER_DAY)
    return f"day {days}, {seconds} s" + (f" ({to_date(time)})" if days in DATED_DAYS else "")
