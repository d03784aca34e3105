"""Time zones, and local time to UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from replay.files.tables._scan import NONE
from streamjump.errors import InputError
from streamjump.times import DAY, MINUTE, SECOND

NEW_YORK = ZoneInfo("America/New_York")

# Clocks change on a quarter of an hour, so one offset serves each.
_SLOT = 15 * MINUTE
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?)(?::?([0-5]\d))?", re.ASCII)
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2}
_HOURS |= {"MDT": -6, "EET": 2, "EEST": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_AMBIGUOUS = {"CST": "America/Chicago", "MST": "America/Denver", "BST": "Europe/London", "IST": "Asia/Kolkata"}
_REGIONS = {
    "America/New_York": ("ET", "EST", "EDT", "EASTERN", "NEW YORK", "NY"),
    "America/Chicago": ("CT", "CDT", "CHICAGO"),
    "America/Los_Angeles": ("PT", "PST", "PDT", "PACIFIC"),
    "Europe/London": ("LONDON",),
    "Europe/Berlin": ("CET", "CEST"),
    "Europe/Athens": ("EET", "EEST"),
}


def zone(name: str | tzinfo) -> tzinfo:
    """A zone from an IANA name or an offset such as UTC-5."""
    found = name if isinstance(name, tzinfo) else find_zone(name, abbreviations=False)
    if found is None:
        raise InputError(f"--tz: {name!r} is not a zone such as America/New_York, UTC or UTC-5")
    return found


def find_zone(name: str, abbreviations: bool = True) -> tzinfo | None:
    """In a stamp, CET is an offset; on its own it is the zone that also has summer time."""
    upper = name.strip().upper().replace("−", "-")
    if upper in _HOURS and (abbreviations or not _HOURS[upper]):
        return timezone(timedelta(hours=_HOURS[upper])) if _HOURS[upper] else UTC
    if upper == "ET":
        return NEW_YORK
    if (match := _OFFSET.fullmatch(upper)) and int(match[2]) < 24:
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return ZoneInfo(name.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def abbreviated(name: str, where: tzinfo, file: str) -> tzinfo | None:
    """The zone that ends a stamp. An abbreviation that several countries use must be one of `where`'s."""
    if name.upper() not in _AMBIGUOUS:
        return find_zone(name)
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=where)
        if moment.tzname() == name.upper():
            return timezone(moment.utcoffset() or timedelta())
    raise InputError(f"{file}: more than one zone is called {name}: say which, as in --tz {_AMBIGUOUS[name.upper()]}")


def region(name: str, where: tzinfo, file: str) -> tzinfo | None:
    """The zone that a whole column is said to be in. There people write EST for New York time all year."""
    key = name.strip().upper().removesuffix(" TIME")
    if key in _AMBIGUOUS:
        return abbreviated(key, where, file) and where
    return next((ZoneInfo(zone) for zone, names in _REGIONS.items() if key in names), None) or find_zone(name)


def to_utc(local: NDArray[np.int64], where: tzinfo) -> NDArray[np.int64]:
    """Nanoseconds on the local clock as UTC. A time that the clocks skipped is NONE.

    An hour that came twice is taken as its first pass, until the stamps within it step back.
    """
    if not len(local):
        return local
    low, high = int(local.min()), int(local.max())
    ends = {*_offsets(where, low // _SLOT), *_offsets(where, high // _SLOT)}
    if len(ends) == 1 and high - low < 7 * DAY:
        return local - ends.pop()
    slots, codes = np.unique(local // _SLOT, return_inverse=True)
    first, second = np.array([_offsets(where, slot) for slot in slots.tolist()]).T
    utc = np.where(first[codes] < second[codes], NONE, local - first[codes])
    twice = np.flatnonzero((first > second)[codes])
    for day in np.unique(local[twice] // DAY).tolist():
        rows = twice[local[twice] // DAY == day]
        again = rows[1:][np.cumsum(np.diff(local[rows]) < -_SLOT) % 2 == 1]
        utc[again] = local[again] - second[codes[again]]
    return utc


def midnight(day: int, where: tzinfo) -> int:
    """The start of a day, counted from 1970-01-01."""
    return day * DAY - _offsets(where, day * DAY // _SLOT)[0]


@lru_cache(maxsize=1 << 14)
def _offsets(where: tzinfo, slot: int) -> tuple[int, int]:
    moment = datetime(1970, 1, 1, tzinfo=where) + timedelta(minutes=15 * slot)
    first, second = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return int(first.total_seconds()) * SECOND, int(second.total_seconds()) * SECOND
