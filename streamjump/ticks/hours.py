"""A market's trading days and sessions, worked out from its settings."""

from collections import Counter
from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamjump._timetable import WEEKDAYS, Span, dated_window, session_spans
from streamjump.errors import ConfigError
from streamjump.markets import ALWAYS_OPEN, CURRENCY_WEEK, Market
from streamjump.ticks.calendars import Edges, calendar_year, calendar_zone, check_calendar, dates_of, wall_clock
from streamjump.times import MINUTE, from_datetime, to_datetime

CLOSED, PRE, REGULAR, POST, OVERNIGHT = range(5)
SESSIONS = ("closed", "pre", "regular", "post", "overnight")
"""The name of each session, at the index of its code."""

_ROUND_THE_CLOCK = {ALWAYS_OPEN: ("00:00-24:00",), CURRENCY_WEEK: ("17:00-17:00",)}
"""The sessions of the two calendars that belong to no exchange."""

_ONE_DAY = timedelta(days=1)
_WEEKS_A_YEAR = 52


class Day(NamedTuple):
    """A trading day's bounds, in nanoseconds since 1970.

    Regular trading runs from `open` to `close`, but for the `breaks`, each of which is a start and an end. Extended
    hours run from `start` to `open` and from `close` to `end`. An overnight session lies outside these bounds. A day
    that begins with a night opens before its `date`, and its first break may then hold a whole weekend.
    """

    date: date
    start: int
    open: int
    close: int
    end: int
    breaks: tuple[tuple[int, int], ...] = ()

    @property
    def regular_ns(self) -> int:
        """How long regular trading lasts, without the breaks."""
        return self.close - self.open - sum(resume - pause for pause, resume in self.breaks)

    @property
    def pause(self) -> int:
        """When the first break starts, or 0 if there is none."""
        return self.breaks[0][0] if self.breaks else 0

    @property
    def resume(self) -> int:
        """When the first break ends, or 0 if there is none."""
        return self.breaks[0][1] if self.breaks else 0


class Hours:
    """The trading hours of a `market`. Dates and times of day are in the market's zone, never the host's.

    A stamp on a boundary belongs to the session that begins there. The exceptions are the day's last instant and the
    start of a break, which belong to the session that ends, since bars are stamped at their end.

    An unknown calendar raises ConfigError at once. A known one is loaded when a day is first asked for.

    >>> hours = Hours(Market(timezone="Asia/Shanghai", sessions=("21:00-02:30", "09:00-15:00")))
    >>> friday_night = hours.at(date(2024, 3, 8), time(23))
    >>> hours.session(friday_night), hours.day_of(friday_night).date
    ('regular', datetime.date(2024, 3, 11))
    """

    def __init__(self, market: Market) -> None:
        if market.calendar:
            check_calendar(market.calendar)
        self.market = market
        self._years: dict[int, dict[date, Day]] = {}

    @cached_property
    def zone(self) -> ZoneInfo:
        """The market's time zone."""
        return ZoneInfo(self.market.timezone) if self.market.timezone else calendar_zone(self.market.calendar)

    def day(self, on: date) -> Day | None:
        """The trading day of that date, or None if the market is shut."""
        return self.year(on.year).get(on)

    def year(self, year: int) -> dict[date, Day]:
        """Every trading day of a year, in order. Callers share the result and must not change it."""
        if year not in self._years:
            self._years[year] = _year(_schedule(self.market, self.zone), year)
        return self._years[year]

    def local_date(self, ts: int) -> date:
        """The date that the market's clocks show at the stamp. At night it may differ from the trading day's."""
        return to_datetime(ts).astimezone(self.zone).date()

    def at(self, on: date, clock: time) -> int:
        """A wall-clock time of the market, in nanoseconds since 1970."""
        return from_datetime(datetime.combine(on, clock, self.zone))

    def day_of(self, ts: int) -> Day | None:
        """The trading day whose bounds hold the stamp, or None between days, as in an overnight session."""
        today = self.local_date(ts)
        days = (self.first_day_after(today), self.day(today), self.day(today - _ONE_DAY))
        return next((day for day in days if day and day.start <= ts <= day.end), None)

    def first_day_after(self, after: date) -> Day | None:
        """The first trading day after a date, or None if the market stays shut for a year."""
        days = (self.day(after + timedelta(offset)) for offset in range(1, 367))
        return next(filter(None, days), None)

    def next_day(self, after: date) -> Day:
        """The first trading day after a date. It raises ConfigError if the market stays shut for a year."""
        if day := self.first_day_after(after):
            return day
        raise ConfigError(f"the market has no trading day in the year after {after}")

    def session(self, ts: int) -> str:
        """The name of the session at the stamp, which is one of SESSIONS."""
        day = self.day_of(ts)
        if day is None:
            return SESSIONS[OVERNIGHT if self._is_overnight(ts) else CLOSED]
        if any(pause < ts < resume for pause, resume in day.breaks):
            return SESSIONS[CLOSED]
        if ts < day.open:
            return SESSIONS[PRE]
        return SESSIONS[REGULAR if ts < day.close or day.close == day.end else POST]

    def overnight_start(self, day: Day) -> int:
        """When the overnight session that leads into the day opens. Without one, this is the day's start."""
        if not self.market.overnight_from:
            return day.start
        return min(self.at(day.date - _ONE_DAY, time.fromisoformat(self.market.overnight_from)), day.start)

    def late_reports(self, on: date) -> tuple[int, int] | None:
        """The start and end of the date's window in which old trades are reported, or None if there is none."""
        clocks = [time.fromisoformat(clock) for clock in self.market.late_reports]
        for window in map(dated_window, self.market.late_reports_since):
            if window.since <= on:
                clocks = [window.start, window.end]
        return (self.at(on, clocks[0]), self.at(on, clocks[1])) if clocks else None

    def _is_overnight(self, ts: int) -> bool:
        today = self.local_date(ts)
        days = (self.day(today), self.day(today + _ONE_DAY))
        return any(day and self.overnight_start(day) <= ts < day.start for day in days)


class _Schedule(NamedTuple):
    """The settings that decide a market's days, in a form that can be the key of a cache."""

    exchange: str
    """A code of exchange_calendars, or empty."""
    zone: ZoneInfo
    spans: tuple[Span, ...]
    """The sessions, or empty if the exchange's calendar gives the hours."""
    weekdays: frozenset[int]
    """The days of the week that trade, with 0 for Monday, or empty if the exchange's calendar gives them."""
    night_after_trading_day: bool
    pre_ns: int
    post_ns: int
    closures: frozenset[date]
    openings: frozenset[date]


def _schedule(market: Market, zone: ZoneInfo) -> _Schedule:
    exchange = "" if market.calendar in _ROUND_THE_CLOCK else market.calendar
    sessions = market.sessions or _ROUND_THE_CLOCK.get(market.calendar)
    spans = session_spans(sessions) if sessions else ()
    weekdays = [number for number, name in enumerate(WEEKDAYS) if name[:3] in market.weekdays]
    if not weekdays and not exchange:
        weekdays = list(range(7 if market.calendar == ALWAYS_OPEN else 5))
    # If no session opens on the day's own date, the night is the whole day and cannot be moved away from that date.
    has_separate_night = bool(spans) and spans[0].start < 0 <= spans[-1].start
    return _Schedule(
        exchange=exchange,
        zone=zone,
        spans=spans,
        weekdays=frozenset(weekdays),
        night_after_trading_day=has_separate_night and market.night_opens == "previous_trading_day",
        pre_ns=market.pre_minutes * MINUTE,
        post_ns=market.post_minutes * MINUTE,
        closures=frozenset(map(date.fromisoformat, market.closures)),
        openings=frozenset(map(date.fromisoformat, market.openings)),
    )


@lru_cache(maxsize=1024)
def _year(schedule: _Schedule, year: int) -> dict[date, Day]:
    edges_by_date = _written_year(schedule, year) if schedule.spans else calendar_year(schedule.exchange, year)
    return {on: _day(schedule, on, edges) for on, edges in edges_by_date.items() if on not in schedule.closures}


def _day(schedule: _Schedule, on: date, edges: Edges) -> Day:
    opens, *inner, closes = edges
    breaks = tuple((pause, resume) for pause, resume in zip(inner[::2], inner[1::2], strict=True) if pause < resume)
    return Day(on, opens - schedule.pre_ns, opens, closes, closes + schedule.post_ns, breaks)


def _written_year(schedule: _Schedule, year: int) -> dict[date, Edges]:
    """The year's days of a market whose sessions are written down."""
    dates = _trading_dates(schedule, year)
    eves = [on - _ONE_DAY for on in dates]
    if schedule.night_after_trading_day and dates:
        eves = [max(_trading_dates(schedule, year - 1), default=eves[0]), *dates[:-1]]
    days = {}
    for on, eve in zip(dates, eves, strict=True):
        edges = []
        for span in schedule.spans:
            # A night's minutes count back from the midnight that ends the evening on which it opens.
            anchor = eve + _ONE_DAY if span.start < 0 else on
            edges += [wall_clock(anchor, timedelta(minutes=minutes), schedule.zone) for minutes in span]
        days[on] = tuple(edges)
    return days


def _trading_dates(schedule: _Schedule, year: int) -> list[date]:
    """The dates of a year that have the written sessions, in order."""
    listed = calendar_year(schedule.exchange, year) if schedule.exchange else {}
    # A date that the calendar lacks is a holiday only on a day of the week on which that exchange mostly trades.
    counts = Counter(on.weekday() for on in listed)
    exchange_week = {weekday for weekday, count in counts.items() if count > _WEEKS_A_YEAR / 2}

    def is_usual(on: date) -> bool:
        if not schedule.weekdays:
            return on in listed
        return on.weekday() in schedule.weekdays and (on in listed or on.weekday() not in exchange_week)

    return [on for on in dates_of(year) if on not in schedule.closures and (on in schedule.openings or is_usual(on))]
