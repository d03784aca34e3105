"""Trading hours as a kernel sees them: one stretch of time in which nothing about the market changes."""

from datetime import time, timedelta
from itertools import pairwise
from typing import NamedTuple

from streamjump.support.layout import struct
from streamjump.ticks.hours import CLOSED, SESSIONS, Day, Hours

PHASE = struct(start="i8", end="i8", since="i8", opened="i8", session="i1", late_reports="?")

_LOOK_BACK_DAYS = 31


class Phase(NamedTuple):
    start: int
    end: int
    """The first instant after it."""
    since: int
    """When the market last opened after a close, or closed. No return reaches back across it."""
    opened: int
    """When the regular session opens or opened after a pause, up to its close; else 0."""
    session: int
    late_reports: bool


class Phases:
    """Finds the phases of one market."""

    def __init__(self, hours: Hours) -> None:
        self.hours = hours

    def around(self, ts: int) -> list[Phase]:
        """The phases from one local midnight to the next."""
        hours, today = self.hours, self.hours.local_date(ts)
        first, last = hours.at(today, time()), hours.at(today + timedelta(1), time())
        days = [day for offset in range(-_LOOK_BACK_DAYS, 2) if (day := hours.day(today + timedelta(offset)))]
        late = [hours.at(today, time.fromisoformat(clock)) for clock in hours.market.late_reports]
        turns = _turns(days, hours.at(today - timedelta(_LOOK_BACK_DAYS - 1), time()))
        cuts = {first, last, *late, *turns, *(edge for day in days[-3:] for edge in (day.open, day.close))}
        phases = []
        for start, end in pairwise(sorted(cut for cut in cuts if first <= cut <= last)):
            session = SESSIONS.index(hours.session(start))
            since = max((turn for turn in turns if turn <= start), default=0)
            day = hours.day_of(start)
            opened = max(day.open, since) if day and start < day.close and since >= day.start else 0
            in_late = bool(late) and late[0] <= start < late[1] and session != CLOSED
            phases.append(Phase(start, end, since, opened, session, in_late))
        return phases


def _turns(days: list[Day], earliest: int) -> list[int]:
    """The instants at which the market opens or shuts. A day that runs into the next does neither."""
    starts, ends = {day.start for day in days}, {day.end for day in days}
    turns = [*(starts - ends), *(end + 1 for end in ends - starts)]
    turns += [edge for day in days if day.pause for edge in (day.pause + 1, day.resume)]
    return [turn for turn in turns if turn >= earliest]
