"""The announcements of a calendar, given out as a live feed comes near each of them."""

from collections.abc import Sequence

import numpy as np

from streamjump import Batch
from streamjump.times import DAY, HOUR

_AHEAD_NS = 12 * HOUR
"""An announcement is given out this long before its time, which is before the start of its session in a stock market.
The engine needs it by then, since it pages more readily in a session that has an announcement."""

_BEHIND_NS = DAY
"""Older announcements are never given out. A day includes one that has only today's date."""


class Schedule:
    """Keeps a calendar's old and distant announcements from a live engine, which would give signals for them.

    Args:
        announcements: The calendar.
        symbols: The symbols whose announcements are wanted. ``*`` means all.

    >>> schedule = Schedule(Batch.announcements("ACME", [1_700_000_000, 1_707_000_000]), ["ACME"])
    >>> [len(schedule.take_due(1_707_000_000 * 10**9)) for _ in range(2)]
    [1, 0]
    """

    def __init__(self, announcements: Batch, symbols: Sequence[str]) -> None:
        wanted = set(symbols)
        is_wanted = np.array([name in wanted or "*" in wanted for name in announcements.symbols.names], bool)
        self._left = announcements[is_wanted[announcements.symbol]]

    def __len__(self) -> int:
        return len(self._left)

    def take_due(self, now_ts: int) -> Batch:
        """Remove and return the announcements that are near the feed's time."""
        is_due = (self._left.ts > now_ts - _BEHIND_NS) & (self._left.ts <= now_ts + _AHEAD_NS)
        due = self._left[is_due]
        if len(due):
            self._left = self._left[~is_due]
        return due
