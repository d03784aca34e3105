"""One announcement for each symbol and date."""

from collections.abc import Iterable
from datetime import date

from streamjump.signals.forecast import measure_surprise
from streamjump.signals.settings import Signals
from streamjump.signals.timing import release_date, timing, window_end
from streamjump.signals.view import Announcement
from streamjump.ticks.hours import Hours


def releases(announcements: Iterable[Announcement], hours: Hours, settings: Signals) -> list[Announcement]:
    """Of each date, the first that could be acted on. Its repeats and later corrections are left out."""

    def precedence(announcement: Announcement) -> tuple[bool, int, bool]:
        usable_ts = window_end(announcement, hours, settings) if timing(announcement) == "date" else announcement.ts
        return bool(measure_surprise(announcement, settings).problem), usable_ts, timing(announcement) != "exact"

    by_date: dict[date, Announcement] = {}
    for announcement in sorted(announcements, key=precedence):
        by_date.setdefault(release_date(announcement, hours), announcement)
    return sorted(by_date.values(), key=lambda announcement: announcement.ts)
