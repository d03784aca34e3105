"""When a position ends."""

import re
from datetime import date, time
from typing import TYPE_CHECKING, NamedTuple

from streamjump.errors import ConfigError
from streamjump.times import DAY, SECOND

if TYPE_CHECKING:
    from streamjump.ticks.hours import Hours

EVENING = time(18, 30)
_NOON = time(12)
_MAX_TICKS = 10**9
"""An exit may count up to this many ticks, which is far more than any symbol has in a day."""
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_SPAN = re.compile(r"(\d{1,10}(?:\.\d{1,9})?) ?(s|seconds?|min|minutes?|ticks?)", re.ASCII)


class Exit(NamedTuple):
    """A time of day, a span in nanoseconds, or a number of price changes. The time also ends a wait for ticks."""

    clock: time = EVENING
    span: int = 0
    ticks: int = 0

    @classmethod
    def parse(cls, text: str) -> "Exit":
        """
        >>> Exit.parse("2min").span, Exit.parse("50 ticks").ticks
        (120000000000, 50)
        """
        spelled = text.strip().lower()
        if match := _CLOCK.fullmatch(spelled):
            return cls(clock=time(int(match[1]), int(match[2]), int(match[3] or 0)))
        if match := _SPAN.fullmatch(spelled):
            number, unit = float(match[1]), match[2][0]
            if unit == "t" and number.is_integer() and 0 < number <= _MAX_TICKS:
                return cls(ticks=int(number))
            if unit != "t" and 0 < (span := round(number * (60 if unit == "m" else 1) * SECOND)) <= DAY:
                return cls(span=span)
        raise ConfigError(
            f"an exit is a time of day (18:30), a span of up to a day (30s, 5min) or ticks (100ticks), not {text!r}"
        )

    def deadline(self, hours: "Hours", start: int) -> int:
        """The latest end of a position that may open after `start`."""
        return start + self.span if self.span else self.end_of_day(hours, start)

    def end_of_day(self, hours: "Hours", news: int) -> int:
        """The regular close for news of the morning, else the time of day; after that, the next regular close."""
        today = hours.local_date(news)
        if day := hours.day(today):
            if news < min(hours.at(today, _NOON), day.close):
                return day.close
            if news < (evening := hours.at(today, self.clock)):
                return evening
            if news < day.close:
                return day.close
        return next_session(hours, today)[1]


def next_session(hours: "Hours", after: date) -> tuple[int, int]:
    """The next regular open and close. If the market never opens again, both are 0, which makes the news too late."""
    try:
        day = hours.next_day(after)
    except ConfigError:
        return 0, 0
    return day.open, day.close
