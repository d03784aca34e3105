"""Times and durations in nanoseconds. A *stamp* is a time, counted from the start of 1970 in UTC."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

NEVER = 2**62
"""A time later than any stamp, to which a duration can still be added without overflowing 64 bits."""

LATEST = 4_102_444_800 * SECOND
"""Stamps lie from 1970 up to this, the start of 2100."""

EPOCH_UNITS = ((10**11, SECOND), (10**14, 1_000_000), (10**17, 1_000))
"""Pairs of a limit and a unit. An epoch time has the unit of the first limit above it, or else is in nanoseconds.

In the next finer unit each limit is a time in March 1973, so every time from then to 2100 is read rightly in any unit.
"""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC3339 = re.compile(r"(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(?:\.(\d+))?([Zz]|[+-]\d\d(?::?\d\d)?)", re.ASCII)


def from_datetime(moment: datetime) -> int:
    """Give the stamp of a datetime that has a zone. A pandas Timestamp keeps its nanoseconds."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000 + getattr(moment, "nanosecond", 0)


def to_datetime(ts: int) -> datetime:
    """Give a stamp as a datetime in UTC, cut to microseconds."""
    return _EPOCH + timedelta(microseconds=ts // 1000)


def parse_rfc3339(text: str) -> int:
    """Give the stamp of an RFC 3339 time, which must have an offset, or raise ValueError.

    >>> parse_rfc3339("2020-02-13T16:20:03.5-05:00")
    1581628803500000000
    """
    match = _RFC3339.fullmatch(text)
    if match is None:
        raise ValueError(f"{text[:60]!r} is not an RFC 3339 time with an offset")
    day, clock, fraction, offset = match.groups()
    whole = from_datetime(datetime.fromisoformat(f"{day}T{clock}{offset.upper()}"))
    return whole + int((fraction or "")[:9].ljust(9, "0"))


def format_rfc3339(ts: int) -> str:
    """Write a stamp in UTC, with all nine digits of its fraction.

    >>> format_rfc3339(1581628803500000000)
    '2020-02-13T21:20:03.500000000Z'
    """
    return f"{_whole_second(ts // SECOND)}.{ts % SECOND:09d}Z"


@lru_cache(maxsize=256)
def _whole_second(second: int) -> str:
    """The alerts of a storm share a few seconds, so their text is kept."""
    return f"{to_datetime(second * SECOND):%Y-%m-%dT%H:%M:%S}"
