"""A time zone as a list of periods, in which the scanner looks up the offset of a local time."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo

from streamjump.times import DAY, LATEST, SECOND

_START = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)
_DAY_SECONDS = DAY // SECOND


def periods_of(zone: tzinfo) -> tuple[list[int], list[int]]:
    """Give the local time at which each period of one offset starts, and that offset, both in seconds.

    `zoneinfo` does not list its changes, so this looks at each day up to 2100. No zone has changed twice in a day.

    >>> from zoneinfo import ZoneInfo
    >>> periods_of(ZoneInfo("Asia/Tokyo"))
    ([0], [32400])
    """

    def offset_at(local_seconds: int) -> int:
        offset = zone.utcoffset(_START + timedelta(seconds=local_seconds))
        return round(offset.total_seconds()) if offset else 0

    starts = [0]
    offsets = [offset_at(0)]
    for day in range(0, LATEST // SECOND, _DAY_SECONDS):
        if offset_at(day + _DAY_SECONDS) != offsets[-1]:
            seconds = range(day, day + _DAY_SECONDS)
            starts.append(day + bisect_left(seconds, True, key=lambda second: offset_at(second) != offsets[-1]))
            offsets.append(offset_at(starts[-1]))
    return starts, offsets
