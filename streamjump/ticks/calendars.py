"""The trading days and hours that the exchange_calendars package knows.

The package takes over half a second to import, and longer to build a calendar, so it is loaded only when needed.
"""

import logging
import warnings
from collections import Counter, defaultdict
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from streamjump.errors import ConfigError
from streamjump.markets import ALWAYS_OPEN, CURRENCY_WEEK
from streamjump.times import from_datetime, to_datetime

Edges = tuple[int, ...]
"""The instants at which a day's regular trading starts and stops, by turns: the open, any breaks, and the close."""

_KNOWN_ZONES = {
    ALWAYS_OPEN: "UTC",
    CURRENCY_WEEK: "America/New_York",
    "CMES": "America/Chicago",
    "XBOM": "Asia/Kolkata",
    "XEUR": "Europe/Berlin",
    "XHKG": "Asia/Hong_Kong",
    "XKRX": "Asia/Seoul",
    "XNYS": "America/New_York",
}
"""The zones of the built-in markets' calendars, so that making an engine does not load the package."""

_SAMPLE_WEEKS = 26
"""The weeks at a calendar's edge that show its usual week: enough to outvote any holidays, and still recent."""


class _Decade(NamedTuple):
    """The trading days of a decade, and the dates beyond which the calendar knows none."""

    days: dict[date, Edges]
    first_known: date = date.min
    last_known: date = date.max


def check_calendar(code: str) -> None:
    """Raise ConfigError unless there is a calendar of this code. No calendar is built."""
    if code in _KNOWN_ZONES:
        return
    import exchange_calendars

    if code not in exchange_calendars.get_calendar_names():
        raise ConfigError(
            f"unknown calendar {code!r}: use {ALWAYS_OPEN}, {CURRENCY_WEEK} or a code of the exchange_calendars "
            "package, such as XNYS or XLON, or write the hours down with the market's sessions and timezone"
        )


@cache
def calendar_zone(code: str) -> ZoneInfo:
    """The zone in which the exchange states its hours."""
    return ZoneInfo(_KNOWN_ZONES.get(code) or str(_load(code).tz))


def calendar_year(code: str, year: int) -> dict[date, Edges]:
    """The exchange's trading days of a year, in order.

    Some calendars cover only certain years. Beyond them the exchange keeps its usual week, without holidays, and a
    warning is logged once for each process and calendar.
    """
    decade = _decade(code, year - year % 10)
    zone = calendar_zone(code)
    days = {}
    for on in dates_of(year):
        if decade.first_known <= on <= decade.last_known:
            edges = decade.days.get(on, ())
        else:
            _warn_once(code, decade.first_known, decade.last_known)
            week = _usual_week(code, decade.first_known, decade.last_known, at_end=on > decade.last_known)
            edges = tuple(wall_clock(on, offset, zone) for offset in week.get(on.weekday(), ()))
        if edges:
            days[on] = edges
    return days


def dates_of(year: int) -> list[date]:
    """Every date of a year, in order."""
    return [date.fromordinal(n) for n in range(date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1)]


def wall_clock(on: date, offset: timedelta, zone: ZoneInfo) -> int:
    """The instant at which the zone's clocks show `offset` past the date's midnight, even if they change that day."""
    return from_datetime(datetime.combine(on, time(), zone) + offset)


@lru_cache(maxsize=64)
def _decade(code: str, first_year: int) -> _Decade:
    """Building a calendar costs nearly as much for one year as for ten, so a decade is built at once."""
    first = date(first_year, 1, 1)
    last = date(first_year + 9, 12, 31)
    try:
        return _Decade(_days_between(code, first, last))
    except ValueError:  # The decade reaches beyond the calendar's years.
        calendar = _load(code)
    first_known = calendar.bound_min().date() if calendar.bound_min() else date.min
    last_known = calendar.bound_max().date() if calendar.bound_max() else date.max
    first = max(first, first_known)
    last = min(last, last_known)
    return _Decade(_days_between(code, first, last) if first < last else {}, first_known, last_known)


@cache
def _usual_week(code: str, first_known: date, last_known: date, *, at_end: bool) -> dict[int, tuple[timedelta, ...]]:
    """For each weekday that mostly trades near the calendar's end or start, its commonest edges after midnight."""
    sample = timedelta(weeks=_SAMPLE_WEEKS)
    first = last_known - sample if at_end else first_known
    zone = calendar_zone(code)
    seen: dict[int, Counter[tuple[timedelta, ...]]] = defaultdict(Counter)
    for on, edges in _days_between(code, first, first + sample).items():
        midnight = datetime.combine(on, time(), zone)
        seen[on.weekday()][tuple(to_datetime(edge).astimezone(zone) - midnight for edge in edges)] += 1
    return {weekday: hours.most_common(1)[0][0] for weekday, hours in seen.items() if hours.total() > _SAMPLE_WEEKS / 2}


@cache
def _warn_once(code: str, first_known: date, last_known: date) -> None:
    since = f" from {first_known}" if first_known > date.min else ""
    until = f" until {last_known}" if last_known < date.max else ""
    logging.getLogger("streamjump").warning(
        "calendar %s is known only%s%s. On other dates it keeps its usual week and has no holidays: upgrade the "
        "exchange_calendars package, or list the holidays in the market's closures",
        code,
        since,
        until,
    )


def _days_between(code: str, first: date, last: date) -> dict[date, Edges]:
    calendar = _load(code, start=first, end=last)
    columns = (calendar.opens_nanos, calendar.break_starts_nanos, calendar.break_ends_nanos, calendar.closes_nanos)
    days: dict[date, Edges] = {}
    for on, opens, pause, resume, closes in zip(calendar.sessions.date, *(c.tolist() for c in columns), strict=True):
        # On a day without a break, the package gives the least 64-bit integer for its start and end.
        days[on] = (opens, pause, resume, closes) if opens < pause < resume < closes else (opens, closes)
    return days


def _load(code: str, **dates: date) -> Any:
    import exchange_calendars

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return exchange_calendars.get_calendar(code, **dates)
