"""The settings that say which symbols trade when, and the markets that are built in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from streamjump._timetable import DAY_MINUTES, WEEKDAYS, dated_window, session_spans
from streamjump.errors import ConfigError
from streamjump.support.settings import build, normalize, setting

ALWAYS_OPEN = "24/7"
"""The calendar of a market that never closes. Its trading days turn at midnight UTC."""

CURRENCY_WEEK = "24/5"
"""The calendar that runs from Sunday to Friday without a break. Its trading days turn at 17:00 in New York."""

MOST_SESSIONS = 12
"""The most sessions in a trading day.

Each session makes two phases of a day, and the other settings make up to seven more. Twelve sessions therefore stay
within the 32 phases that the engine holds for a day.
"""

_ANY_MARKET = "markets.*."
"""How a message names a market's settings until `build_market` puts the market's name in."""


@dataclass(frozen=True)
class Market:
    """The settings of one market, as in a ``[markets.NAME]`` group. docs/settings.md explains each with examples.

    The hours come from `calendar`, or from `sessions` where those are given. Times of day are in the market's zone.
    A setting that is malformed, or that contradicts another, raises ConfigError.

    >>> Market(symbols=("*.L",), calendar="XLON").calendar
    'XLON'
    >>> Market(timezone="Asia/Dhaka", sessions=("10:00-14:30",), weekdays=("Sunday", "Monday")).weekdays
    ('mon', 'sun')
    """

    symbols: tuple[str, ...] = setting((), "Patterns of the symbols that belong here, with * and ? as wildcards.")
    calendar: str = setting(
        "",
        "A code of exchange_calendars, 24/7, or 24/5 (Sunday to Friday, 17:00 New York). "
        "With sessions it is optional, and gives only the holidays.",
    )
    pre_minutes: int = setting(0, "Extended hours before the open.", low=0, high=720)
    post_minutes: int = setting(0, "Extended hours after the close.", low=0, high=720)
    closures: tuple[str, ...] = setting((), "Further dates on which the market is shut.")
    late_reports: tuple[str, ...] = setting((), "Start and end of the daily window in which old trades are reported.")
    overrides: Mapping[str, Any] = field(default_factory=dict, metadata={"doc": "Engine settings that differ here."})
    sessions: tuple[str, ...] = setting((), "The regular sessions of a trading day in order, such as 09:00-11:30.")
    timezone: str = setting("", "The IANA zone of the sessions, such as Asia/Shanghai. Unset: the calendar's.")
    weekdays: tuple[str, ...] = setting((), "The days that have the sessions. Unset: the calendar's, or mon to fri.")
    openings: tuple[str, ...] = setting((), "Dates that have the sessions although they are holidays or weekends.")
    night_opens: Literal["previous_trading_day", "previous_day"] = setting(
        "previous_trading_day", "When a night that is listed first opens. For Monday, previous_day means Sunday."
    )
    overnight_from: str = setting("", "The time at which an overnight session opens on the eve of each trading day.")
    late_reports_since: tuple[str, ...] = setting(
        (), "Windows that replace late_reports from a date on, such as 2026-03-30 04:00-04:15."
    )

    def __post_init__(self) -> None:
        normalize(self, _ANY_MARKET)
        if not self.calendar and not self.sessions:
            object.__setattr__(self, "calendar", "XNYS")
        object.__setattr__(self, "closures", _dates(self.closures, "closures"))
        object.__setattr__(self, "openings", _dates(self.openings, "openings"))
        object.__setattr__(self, "weekdays", _weekdays(self.weekdays))
        if both := sorted(set(self.closures) & set(self.openings)):
            raise _wrong("openings", f"holds {both[0]}, which is among the closures too")
        if self.overnight_from and _local_time(self.overnight_from) is None:
            raise _wrong("overnight_from", f"must be a local time such as 20:00, not {self.overnight_from!r}")
        _check_late_reports(self)
        _check_sessions(self)
        _check_timezone(self)


def build_market(name: str, values: Mapping[str, Any]) -> Market:
    """Make the market `name` from the plain `values` of its settings group.

    For a built-in market, the values change only the settings that they name, with two exceptions. Another
    `calendar` replaces all the built-in hours, except in `us`, whose extended hours suit any stock exchange's
    calendar. Another `late_reports` window holds on all dates, unless `late_reports_since` is given too.

    >>> build_market("futures", {"symbols": ["ES*"]}).sessions
    ('17:00-16:00',)
    >>> build_market("futures", {"calendar": "24/7"}).sessions
    ()
    """
    base = BUILT_IN.get(name)
    if base and name != "us" and values.get("calendar") not in (None, "", base.calendar):
        base = None
    try:
        market = build(Market, values, f"markets.{name}.", base)
    except ConfigError as error:
        raise ConfigError(str(error).replace(_ANY_MARKET, f"markets.{name}.", 1)) from None
    if base and market.late_reports != base.late_reports and "late_reports_since" not in values:
        return replace(market, late_reports_since=())
    return market


def _wrong(name: str, problem: str) -> ConfigError:
    return ConfigError(f"{_ANY_MARKET}{name} {problem}")


def _dates(texts: tuple[str, ...], name: str) -> tuple[str, ...]:
    """The dates in their standard spelling."""
    try:
        return tuple(date.fromisoformat(text).isoformat() for text in texts)
    except ValueError as error:
        raise _wrong(name, f"must be dates, written YYYY-MM-DD: {error}") from None


def _weekdays(names: tuple[str, ...]) -> tuple[str, ...]:
    """The days by their first three letters, from Monday on."""
    for name in names:
        if len(name) < 3 or not any(day.startswith(name.lower()) for day in WEEKDAYS):
            raise _wrong("weekdays", f"must name each day, such as mon, tue and wed, not {name!r}")
    chosen = {name[:3].lower() for name in names}
    return tuple(day[:3] for day in WEEKDAYS if day[:3] in chosen)


def _local_time(text: str) -> time | None:
    """The time of day, or None if the text is not one or has an offset from UTC."""
    try:
        clock = time.fromisoformat(text)
    except ValueError:
        return None
    return None if clock.tzinfo else clock


def _check_late_reports(market: Market) -> None:
    if market.late_reports:
        start = _local_time(market.late_reports[0])
        end = _local_time(market.late_reports[-1])
        if len(market.late_reports) != 2 or start is None or end is None or start >= end:
            raise _wrong("late_reports", "must be a local start and a later end as HH:MM, such as 08:00,08:15")
    try:
        dates = [dated_window(text).since for text in market.late_reports_since]
    except ValueError as error:
        raise _wrong("late_reports_since", str(error)) from None
    if dates != sorted(set(dates)):
        raise _wrong("late_reports_since", "must be in order of date, with one window for each date")


def _check_sessions(market: Market) -> None:
    if not market.sessions:
        for name in ("timezone", "weekdays", "openings"):
            if getattr(market, name):
                raise _wrong(name, "needs sessions: without them, the calendar gives the zone, the days and the hours")
        return
    if len(market.sessions) > MOST_SESSIONS:
        raise _wrong("sessions", f"holds {len(market.sessions)} sessions, and a day may have {MOST_SESSIONS} at most")
    try:
        spans = session_spans(market.sessions)
    except ValueError as error:
        raise _wrong("sessions", str(error)) from None
    if market.pre_minutes + spans[-1].end - spans[0].start + market.post_minutes > DAY_MINUTES:
        extended = f"pre_minutes ({market.pre_minutes}) and post_minutes ({market.post_minutes})"
        raise _wrong("sessions", f"with {extended} last over 24 hours, so one day would run into the next")


def _check_timezone(market: Market) -> None:
    if not market.timezone:
        if not market.calendar:
            raise _wrong("timezone", "must be given with sessions, as an IANA zone such as Asia/Shanghai")
        return
    try:
        ZoneInfo(market.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise _wrong("timezone", f"must be an IANA zone such as Asia/Shanghai, not {market.timezone!r}") from None


BUILT_IN = {
    "us": Market(
        calendar="XNYS",
        pre_minutes=330,
        post_minutes=240,
        overnight_from="20:00",
        # Trades of the night are reported in the 15 minutes after FINRA's reporting facilities open. Its Regulatory
        # Notice 25-15 moved that opening from 08:00 to 04:00.
        late_reports=("08:00", "08:15"),
        late_reports_since=("2026-03-30 04:00-04:15",),
    ),
    # At the daily rollover dealers stop quoting or quote stale prices, which mislead just as late reports do.
    "fx": Market(calendar=CURRENCY_WEEK, late_reports=("16:59", "17:15")),
    "crypto": Market(calendar=ALWAYS_OPEN),
    # Prices from a shut market page nobody, so the hours below err on the wide side where products or years differ.
    "futures": Market(
        calendar="CMES",
        sessions=("17:00-16:00",),
        # Globex closed at 16:15 until 2015.
        post_minutes=15,
        # The calendar shuts on Good Fridays and days of mourning. Futures traded on these, the Fridays for payrolls.
        openings=("2012-04-06", "2015-04-03", "2018-12-05", "2021-04-02", "2023-04-07", "2025-01-09", "2026-04-03"),
    ),
    # VIX is published from 03:15. Index options trade from 20:15 on the evening before until 17:00.
    "us_index": Market(calendar="XNYS", pre_minutes=375, post_minutes=60, overnight_from="20:15"),
    # Index values before 09:15 and after 15:30 are indicative, so there are no extended hours.
    "india": Market(calendar="XBOM"),
    # The thin Asian hours begin at 01:10 in winter, and the closing auction follows 22:00.
    "eurex": Market(calendar="XEUR", pre_minutes=410, post_minutes=10),
    "hkfe": Market(calendar="XHKG", sessions=("17:00-03:00", "09:15-12:00", "13:00-16:30")),
    # Osaka's derivatives trade on most of Japan's holidays, so the stock exchange's calendar does not apply.
    "ose": Market(timezone="Asia/Tokyo", sessions=("16:30-06:00", "08:45-15:45")),
    "krx": Market(calendar="XKRX", sessions=("18:00-06:00", "08:45-15:45")),
}
"""The markets that exist without any settings, by name."""
