"""What an announcement's stamp says about when its news was out."""

from datetime import date
from typing import TYPE_CHECKING

from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.detectors.settings import Pages
from streamjump.records import Record
from streamjump.signals.exits import next_session
from streamjump.signals.settings import Signals
from streamjump.signals.view import Announcement
from streamjump.times import HOUR, MINUTE

if TYPE_CHECKING:
    from streamjump.ticks.hours import Hours

_BEFORE_NS, _AFTER_NS = MINUTE, 30 * MINUTE
"""A release with an exact time is expected to move the price from this long before its stamp to this long after."""
_LEAST_EVENING_NS = HOUR
"""Releases are kept out of regular hours only in a market that trades for at least this long after its close."""
_TELLING_SEVERITY = Pages().severity
"""An expected release lets smaller moves page. One without a gap shows that the release is out only at this severity,
which is the default of `pages.severity`."""


def timing(announcement: Announcement) -> str:
    """One of exact, approximate and date."""
    return "date" if announcement.flag & DATE_ONLY else "approximate" if announcement.flag & APPROXIMATE else "exact"


def release_date(announcement: Announcement, hours: "Hours") -> date:
    """A date alone is stamped at its midnight, which may be that of a zone other than the market's."""
    return hours.local_date(announcement.ts + (12 * HOUR if announcement.flag & DATE_ONLY else 0))


def window_end(announcement: Announcement, hours: "Hours", settings: Signals) -> int:
    """The time until which an alert is put down to the announcement: for a date alone, the next day's open."""
    if announcement.flag & DATE_ONLY:
        return next_session(hours, release_date(announcement, hours))[0]
    return announcement.ts + round(settings.window_hours * HOUR)


def expected_window(announcement: Announcement, hours: "Hours", settings: Signals) -> tuple[int, int, bool]:
    """Return when the release is expected to move the price: a start, an end, and whether regular hours count.

    An exact time in regular hours counts from just before it. Any other stamp stands for the whole extended session
    that it lies in or before, since vendors' stamps are often hours off. A date alone stands for both of that day's.
    """
    kind, day = timing(announcement), hours.day(release_date(announcement, hours))
    extended = day is not None and day.end - day.close >= _LEAST_EVENING_NS
    if day and kind == "date":
        return day.start, day.end, not extended
    if day and extended and announcement.ts < day.open:
        return min(day.start, announcement.ts), day.open, False
    if day and extended and (announcement.ts >= day.close or kind == "approximate"):
        return day.close, max(day.end, announcement.ts + _AFTER_NS), False
    after = _AFTER_NS if kind == "exact" else round(settings.window_hours * HOUR)
    return announcement.ts - _BEFORE_NS, announcement.ts + after, True


def reveals(alert: Record, stamp: int, settings: Signals) -> bool:
    """Return whether an alert is taken as the sign that news with a rough stamp has come out.

    Small moves are common while traders wait for a release, and a position opened on one would be ahead of it.
    So the sign is a page that is a jump or is severe. In a stored record that has no `page`, it is a jump.
    """
    floor = settings.min_burst_percent
    telling = alert.get("page", True) and (alert["type"] == "jump" or alert.get("severity", 0) >= _TELLING_SEVERITY)
    telling = telling or (floor is not None and 100 * abs(alert["size"]) >= floor)
    return bool(telling and alert["ts"] > stamp and alert["trading_session"] != "regular")
