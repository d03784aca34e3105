"""A market's trading hours, from its exchange calendar and settings."""

import warnings
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamjump.errors import ConfigError
from streamjump.markets import ALWAYS_OPEN, CURRENCY_WEEK, Market
from streamjump.times import MINUTE, from_datetime, to_datetime

CLOSED, PRE, REGULAR, POST = range(4)
SESSIONS = ("closed", "pre", "regular", "post")

_CURRENCY_ROLL = time(17)


class Day(NamedTuple):
    """A trading day's bounds in nanoseconds. Extended hours run from `start` to `open` and from `close` to `end`."""

    date: date
    start: int
    open: int
    close: int
    end: int
    pause: int = 0
    resume: int = 0
    """The lunch break, where there is one."""


class Hours:
    """Answers by the market's own zone, never the host's.

    A stamp on a boundary belongs to the session that begins there. The exceptions are the day's last instant and the
    start of a lunch break, which belong to the session that ends, since bars are stamped at their end.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.zone = _zone(market)

    def day(self, on: date) -> Day | None:
        """The trading day of that date, or None if the market is shut."""
        return self.year(on.year).get(on)

    def year(self, year: int) -> dict[date, Day]:
        """Every trading day of a year, in order."""
        market = self.market
        return _year(market.calendar, self.zone, year, market.pre_minutes, market.post_minutes, market.closures)

    def local_date(self, ts: int) -> date:
        return to_datetime(ts).astimezone(self.zone).date()

    def at(self, on: date, clock: time) -> int:
        """A wall-clock time of the market, in nanoseconds."""
        return _at(on, clock, self.zone)

    def day_of(self, ts: int) -> Day | None:
        """The trading day whose hours hold the stamp."""
        today = self.local_date(ts)
        days = (self.day(today + timedelta(offset)) for offset in (1, 0, -1))
        return next((day for day in days if day and day.start <= ts <= day.end), None)

    def next_day(self, after: date) -> Day:
        """The first trading day after a date."""
        for offset in range(1, 367):
            if day := self.day(after + timedelta(offset)):
                return day
        raise ConfigError(f"calendar {self.market.calendar} has no trading day in the year after {after}")

    def session(self, ts: int) -> str:
        """One of SESSIONS."""
        day = self.day_of(ts)
        if day is None or day.pause < ts < day.resume:
            return SESSIONS[CLOSED]
        if ts < day.open:
            return SESSIONS[PRE]
        return SESSIONS[REGULAR if ts < day.close or day.close == day.end else POST]


def _at(on: date, clock: time, zone: ZoneInfo) -> int:
    return from_datetime(datetime.combine(on, clock, zone))


def _zone(market: Market) -> ZoneInfo:
    if market.calendar == ALWAYS_OPEN:
        return ZoneInfo("UTC")
    if market.calendar in (CURRENCY_WEEK, "XNYS"):
        return ZoneInfo("America/New_York")
    import exchange_calendars

    if market.calendar not in exchange_calendars.get_calendar_names():
        raise ConfigError(
            f"unknown calendar {market.calendar!r}: use {ALWAYS_OPEN}, {CURRENCY_WEEK} or a code of the "
            "exchange_calendars package, such as XNYS or XLON"
        )
    return ZoneInfo(str(exchange_calendars.get_calendar(market.calendar).tz))


@lru_cache(maxsize=1024)
def _year(calendar: str, zone: ZoneInfo, year: int, pre: int, post: int, closures: tuple[str, ...]) -> dict[date, Day]:
    dates = [date.fromordinal(n) for n in range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal())]
    one = timedelta(1)
    if calendar == ALWAYS_OPEN:
        hours = [(on, _at(on, time(), zone), _at(on + one, time(), zone), 0, 0) for on in dates]
    elif calendar == CURRENCY_WEEK:
        weekdays = [on for on in dates if on.weekday() < 5]
        hours = [(on, _at(on - one, _CURRENCY_ROLL, zone), _at(on, _CURRENCY_ROLL, zone), 0, 0) for on in weekdays]
    else:
        hours = [row for row in _exchange_decade(calendar, year - year % 10) if row[0].year == year]
    return {
        on: Day(on, opens - pre * MINUTE, opens, closes, closes + post * MINUTE, pause, resume)
        for on, opens, closes, pause, resume in hours
        if on.isoformat() not in closures
    }


@lru_cache(maxsize=64)
def _exchange_decade(code: str, first_year: int) -> list[tuple[date, int, int, int, int]]:
    """Open, close and lunch break of each day. Years that the calendar does not cover have none."""
    import exchange_calendars

    first, last = date(first_year, 1, 1), date(first_year + 9, 12, 31)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            calendar = exchange_calendars.get_calendar(code, start=first, end=last)
        except ValueError:
            known = exchange_calendars.get_calendar(code)
            first = max(first, known.bound_min().date()) if known.bound_min() else first
            last = min(last, known.bound_max().date()) if known.bound_max() else last
            if first >= last:
                return []
            calendar = exchange_calendars.get_calendar(code, start=first, end=last)
    columns = (calendar.opens_nanos, calendar.closes_nanos, calendar.break_starts_nanos, calendar.break_ends_nanos)
    return [
        (on, int(opens), int(closes), max(int(pause), 0), max(int(resume), 0))
        for on, opens, closes, pause, resume in zip(calendar.sessions.date, *columns, strict=True)
    ]
