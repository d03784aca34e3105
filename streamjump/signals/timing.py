"""What an announcement's stamp says about when its news was out."""

from datetime import date
from typing import TYPE_CHECKING

from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.records import Record
from streamjump.signals.exits import next_session
from streamjump.signals.settings import Signals
from streamjump.signals.view import Announcement
from streamjump.times import HOUR, MINUTE

if TYPE_CHECKING:
    from streamjump.ticks.hours import Hours

_BEFORE_NS, _AFTER_NS = MINUTE, 30 * MINUTE
"""A release with an exact time is expected to move the price from this long before its stamp to this long after."""


def timing(news: Announcement) -> str:
    """One of exact, approximate and date."""
    return "date" if news.flag & DATE_ONLY else "approximate" if news.flag & APPROXIMATE else "exact"


def release_date(news: Announcement, hours: "Hours") -> date:
    """A date alone is stamped at its midnight, which may be that of a zone other than the market's."""
    return hours.local_date(news.ts + (12 * HOUR if news.flag & DATE_ONLY else 0))


def window_end(news: Announcement, hours: "Hours", settings: Signals) -> int:
    """The time until which an alert is put down to the announcement: for a date alone, the next day's open."""
    if news.flag & DATE_ONLY:
        return next_session(hours, release_date(news, hours))[0]
    return news.ts + round(settings.window_hours * HOUR)


def expected_window(news: Announcement, hours: "Hours", settings: Signals) -> tuple[int, int, bool]:
    """Return when the release is expected to move the price: a start, an end, and whether regular hours count.

    An exact time in regular hours counts from just before it. Any other stamp stands for the whole extended session
    that it lies in or before, since vendors' stamps are often hours off. A date alone stands for both of that day's.
    """
    kind, day = timing(news), hours.day(release_date(news, hours))
    extended = day is not None and (day.start < day.open or day.close < day.end)
    if day and kind == "date":
        return day.start, day.end, not extended
    if day and extended and news.ts < day.open:
        return min(day.start, news.ts), day.open, False
    if day and extended and (news.ts >= day.close or kind == "approximate"):
        return day.close, max(day.end, news.ts + _AFTER_NS), False
    after = _AFTER_NS if kind == "exact" else round(settings.window_hours * HOUR)
    return news.ts - _BEFORE_NS, news.ts + after, True


def reveals(alert: Record, stamp: int, settings: Signals) -> bool:
    """Return whether an alert is taken as the sign that news with a rough stamp has come out.

    Small moves are common while traders wait for a release, and a position opened on one would be ahead of the news.
    So the sign is a page. In a stored record that has no `page`, it is a jump.
    """
    floor = settings.min_burst_percent
    telling = alert.get("page", alert["type"] == "jump") or (floor is not None and 100 * abs(alert["size"]) >= floor)
    return bool(telling and alert["ts"] > stamp and alert["trading_session"] != "regular")
