"""The exits that only a backtest has: the next open and the next close."""

from datetime import timedelta
from typing import TYPE_CHECKING

from streamjump.signals.exits import Exit
from streamjump.times import MINUTE

if TYPE_CHECKING:
    from streamjump.ticks.hours import Day, Hours

NEXT_OPEN, NEXT_CLOSE = NEXT_SESSION_EXITS = ("next_open", "next_close")
"""The names by which users ask for these exits."""
EVENING_EXIT = "18:30"
"""A position with one of those exits is planned with this one, and its end is then moved."""

_AFTER_AUCTION = MINUTE
"""`next_open` is this long after the open, so that the last price by then is from the session and not the night."""


def deadline(exit: str, hours: "Hours", start: int) -> int:
    """Return the latest end of a position with this exit that may open after `start`."""
    if exit not in NEXT_SESSION_EXITS:
        return Exit.parse(exit).deadline(hours, start)
    day = next_session(hours, start)
    return day.open + _AFTER_AUCTION if exit == NEXT_OPEN else day.close


def next_session(hours: "Hours", start: int) -> "Day":
    """Return the first trading day that opens after `start`. For news of the morning, that is the same day."""
    day = hours.next_day(hours.local_date(start) - timedelta(1))
    while day.open <= start:
        day = hours.next_day(day.date)
    return day
