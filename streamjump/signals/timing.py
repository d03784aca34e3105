"""What an announcement's stamp says about when its news was out."""

from datetime import date
from typing import TYPE_CHECKING

from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.records import Record
from streamjump.signals.exits import next_session
from streamjump.signals.settings import Signals
from streamjump.signals.view import Announcement
from streamjump.times import HOUR

if TYPE_CHECKING:
    from streamjump.ticks.hours import Hours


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


def reveals(alert: Record, stamp: int, settings: Signals) -> bool:
    """Whether an alert is taken as the sign that news with a rough stamp has come out.

    Small bursts are common while traders wait for a release, and a position opened on one would be ahead of the news.
    """
    telling = alert["type"] == "jump" or 100 * abs(alert["size"]) >= settings.min_burst_percent
    return bool(telling and alert["ts"] > stamp and alert["trading_session"] != "regular")
