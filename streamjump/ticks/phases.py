"""Trading hours as a kernel sees them: a row for each stretch of time in which nothing about the market changes."""

from datetime import date, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from streamjump.support.layout import Bool, Int, Int8, Struct, dtype_of
from streamjump.ticks.hours import CLOSED, SESSIONS, Day, Hours

MOST_PHASES = 32
"""The most phases between two local midnights. `markets.MOST_SESSIONS` keeps every market within it."""

_LOOK_BACK_DAYS = 31
"""How far back the latest opening or close is looked for. It exceeds the default `idle_days`, which is 30."""
_CACHED_DATES = 4096
"""A file that is grouped by symbol goes through its dates once for each symbol, so eleven years of them are kept."""


class Phase(NamedTuple):
    """A stretch of time with one session and one trading day. Instants are nanoseconds since 1970."""

    start: int
    end: int
    """The first instant after the phase."""
    since: int
    """The latest turn, or 0 if there was none in the past month.

    A turn is an instant at which the market opens or shuts, breaks included. Both edges of an overnight session are
    turns too, although trading may go on across them.
    """
    opened: int
    """Until the day's close, when regular trading opens, or resumed after a break.

    It is 0 after the close, between days, and on a day that follows the last without a turn.
    """
    day: int
    """The ordinal of the trading day's date. Between days, overnight included, it is that of the coming day."""
    regular_ns: int
    """How long that day's regular trading lasts, without its breaks."""
    session: int
    """An index into SESSIONS."""
    late_reports: bool
    """Whether old trades are being reported."""


class StoredPhase(Struct):
    """A `Phase` as an element of an array, with the same fields in the same order."""

    start: Int
    end: Int
    since: Int
    opened: Int
    day: Int
    regular_ns: Int
    session: Int8
    late_reports: Bool


PHASE = dtype_of(StoredPhase)


class Phases:
    """Finds the phases of the market that has these `hours`.

    >>> from streamjump.markets import Market
    >>> hours = Hours(Market(timezone="UTC", sessions=("09:00-12:00",), pre_minutes=30, post_minutes=30))
    >>> [SESSIONS[phase.session] for phase in Phases(hours).around(hours.at(date(2024, 3, 8), time(10)))]
    ['closed', 'pre', 'regular', 'post', 'closed']
    """

    def __init__(self, hours: Hours) -> None:
        self.hours = hours
        self._of_date = lru_cache(_CACHED_DATES)(self._work_out)

    def around(self, ts: int) -> list[Phase]:
        """Return the phases from the local midnight before the stamp to the next, in order and without holes."""
        return self._of_date(self.hours.local_date(ts))

    def _work_out(self, today: date) -> list[Phase]:
        hours = self.hours
        first = hours.at(today, time())
        last = hours.at(today + timedelta(1), time())
        days = self._days_around(today)
        earliest = hours.at(today - timedelta(_LOOK_BACK_DAYS - 1), time())
        turns = [turn for turn in self._turns(days) if turn >= earliest]
        late = hours.late_reports(today)
        cuts = {first, last, *(late or ()), *turns, *(edge for day in days for edge in (day.open, day.close))}
        phases = []
        for start, end in pairwise(sorted(cut for cut in cuts if first <= cut <= last)):
            session = SESSIONS.index(hours.session(start))
            since = max((turn for turn in turns if turn <= start), default=0)
            current = hours.day_of(start)
            has_opening = current and start < current.close and since >= current.start
            day = current or next((day for day in days if day.start > start), None)
            phase = Phase(
                start=start,
                end=end,
                since=since,
                opened=max(day.open, since) if day and has_opening else 0,
                # A market that stays shut for a year has no coming day, and each date stands for one.
                day=(day.date if day else today).toordinal(),
                regular_ns=day.regular_ns if day else last - first,
                session=session,
                late_reports=late is not None and late[0] <= start < late[1] and session != CLOSED,
            )
            phases.append(phase)
        return phases

    def _days_around(self, today: date) -> list[Day]:
        """The trading days of the past month, today's, and the first after today."""
        days = [self.hours.day(today - timedelta(back)) for back in range(_LOOK_BACK_DAYS, -1, -1)]
        return [day for day in (*days, self.hours.first_day_after(today)) if day]

    def _turns(self, days: list[Day]) -> set[int]:
        """The instants at which the market opens or shuts. A day that runs into the next does neither.

        The last instant of trading still belongs to its session, so the market shuts a nanosecond later.
        """
        starts = {day.start for day in days}
        ends = {day.end for day in days}
        turns = (starts - ends) | {end + 1 for end in ends - starts}
        turns |= {edge for day in days for pause, resume in day.breaks for edge in (pause + 1, resume)}
        previous_end = 0
        for day in days:
            if previous_end < (evening := self.hours.overnight_start(day)) < day.start:
                turns.add(evening)
            previous_end = day.end
        return turns
