"""Time zones, and local time to UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from replay.files.tables._scan import NONE
from streamjump.errors import InputError
from streamjump.support.jit import kernel
from streamjump.times import DAY, MINUTE, SECOND

NEW_YORK = ZoneInfo("America/New_York")

_SLOT = 15 * MINUTE
"""Clocks change only on a quarter of an hour, so one offset from UTC serves all the stamps of each quarter."""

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
    """The zone of a name or an offset, or None.

    With `abbreviations`, a name such as CET is a fixed offset, as it is within a stamp. Without, it is the IANA zone
    of that name, which also has summer time.
    """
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


class LocalClock:
    """Converts one file's local times to UTC, a stretch of rows at a time.

    In autumn an hour comes twice, and only the order of the rows tells the two apart. So the clock remembers where
    the last stretch ended.
    """

    def __init__(self, where: tzinfo) -> None:
        self.zone = where
        self._previous = np.array([NONE, 0], np.int64)
        """The last row's UTC time, and 1 unless that row was in the first pass of a repeated hour."""
        self._direction = 0
        """1 if the file has its oldest rows first, -1 if its newest, and 0 until that matters."""

    def to_utc(self, local: NDArray[np.int64]) -> NDArray[np.int64]:
        """Convert nanoseconds on the local clock to UTC. A time that the clocks skipped in spring gives NONE."""
        if not len(local):
            return local
        low = int(local.min())
        high = int(local.max())
        offsets = {*_offsets(self.zone, low // _SLOT), *_offsets(self.zone, high // _SLOT)}
        if len(offsets) == 1 and high - low < 7 * DAY:
            utc = local - offsets.pop()
            self._previous[:] = utc[-1], 1
            return utc
        slots, codes = np.unique(local // _SLOT, return_inverse=True)
        earlier, later = np.array([_offsets(self.zone, slot) for slot in slots.tolist()]).T
        utc = np.where(earlier[codes] < later[codes], NONE, local - earlier[codes])
        if not (earlier > later).any():
            self._previous[:] = utc[-1], 1
            return utc
        if not self._direction:
            self._direction = -1 if np.sign(np.diff(local)).sum() < -2 else 1
        _place_repeats(utc, (earlier - later)[codes], self._direction, self._previous)
        return utc


@kernel
def _place_repeats(
    utc: NDArray[np.int64], repeat: NDArray[np.int64], direction: int, previous: NDArray[np.int64]
) -> None:
    """Move the rows that belong to the second pass of a repeated hour `repeat` nanoseconds on.

    A row is in the pass that the file meets first, unless that would be a step back from the row before and the other
    pass would not. If both would, the file has started again with another symbol. `previous` is as in LocalClock.
    """
    for row in range(len(utc)):
        if utc[row] == NONE:
            continue
        is_past_first = 1
        if repeat[row] > 0:
            met_first = utc[row] if direction > 0 else utc[row] + repeat[row]
            is_past_first = 0
            if previous[0] != NONE:
                step_back = (previous[0] - met_first) * direction
                # Late rows are usual, but a return to the first pass is believed only just after the change.
                tolerance = MINUTE if previous[1] else _SLOT
                is_past_first = tolerance < step_back <= repeat[row] + _SLOT
            utc[row] = met_first + direction * repeat[row] * is_past_first
        previous[0] = utc[row]
        previous[1] = is_past_first


def to_utc(local: NDArray[np.int64], where: tzinfo) -> NDArray[np.int64]:
    """Convert all of a file's local times at once; see `LocalClock.to_utc`."""
    return LocalClock(where).to_utc(local)


def midnight(day: int, where: tzinfo) -> int:
    """The start of a day, counted from 1970-01-01."""
    return day * DAY - _offsets(where, day * DAY // _SLOT)[0]


@lru_cache(maxsize=1 << 14)
def _offsets(where: tzinfo, slot: int) -> tuple[int, int]:
    """The offsets from UTC of a local quarter of an hour, before and after any change of the clocks within it."""
    moment = datetime(1970, 1, 1, tzinfo=where) + timedelta(minutes=15 * slot)
    first, second = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return int(first.total_seconds()) * SECOND, int(second.total_seconds()) * SECOND
