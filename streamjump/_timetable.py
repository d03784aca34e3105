"""Reads the times of day that a market's settings hold as text.

A ValueError from here is worded to follow the name of the setting.
"""

import re
from datetime import date, time
from typing import NamedTuple

DAY_MINUTES = 24 * 60
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_CLOCK = r"([01]?\d|2[0-3]):([0-5]\d)"
_RANGE = re.compile(rf"\s*{_CLOCK}\s*[-\N{{EN DASH}}]\s*(?:{_CLOCK}|24:00)\s*", re.ASCII)


class Span(NamedTuple):
    """A stretch of wall-clock time, in minutes from the midnight that begins its trading day's date.

    A night that opens on the evening before has a negative start.
    """

    start: int
    end: int


class DatedWindow(NamedTuple):
    """A daily window of local time that holds from the date `since` on."""

    since: date
    start: time
    end: time


def session_spans(sessions: tuple[str, ...]) -> tuple[Span, ...]:
    """Lay out the sessions of one trading day in the order given. Sessions that touch become one.

    Where they cross midnight, the trading day takes the later date if a session opens on that date or if most of
    the trading falls on it.

    >>> session_spans(("21:00-02:30", "09:00-15:00"))
    (Span(start=-180, end=150), Span(start=540, end=900))
    >>> session_spans(("09:00-15:00", "21:00-02:30"))
    (Span(start=540, end=900), Span(start=1260, end=1590))
    """
    spans: list[Span] = []
    for text in sessions:
        opens, closes = _clock_range(text)
        length = (closes - opens) % DAY_MINUTES or DAY_MINUTES
        start = spans[-1].end + (opens - spans[-1].end) % DAY_MINUTES if spans else opens
        end = start + length
        if spans and end - spans[0].start > DAY_MINUTES:
            raise ValueError(f"must be in order, apart and within 24 hours, but {text!r} overlaps or is out of order")
        if spans and start == spans[-1].end:
            start = spans.pop().start
        spans.append(Span(start, end))
    total = sum(span.end - span.start for span in spans)
    after_midnight = spans[-1].end - DAY_MINUTES
    if spans[-1].start >= DAY_MINUTES or 2 * after_midnight > total:
        return tuple(Span(span.start - DAY_MINUTES, span.end - DAY_MINUTES) for span in spans)
    return tuple(spans)


def dated_window(text: str) -> DatedWindow:
    """Read a date and a range of times.

    >>> dated_window("2026-03-30 04:00-04:15").end
    datetime.time(4, 15)
    """
    day, _, clocks = text.strip().partition(" ")
    try:
        start, end = (time(*divmod(minutes, 60)) for minutes in _clock_range(clocks))
        if start < end:
            return DatedWindow(date.fromisoformat(day), start, end)
    except ValueError:
        pass
    raise ValueError(f"must each be a date, a start and a later end, such as 2026-03-30 04:00-04:15, not {text!r}")


def _clock_range(text: str) -> tuple[int, int]:
    """The two times of ``HH:MM-HH:MM`` in minutes after midnight. The second may be 24:00."""
    match = _RANGE.fullmatch(text)
    if match is None:
        raise ValueError(f"must each be written HH:MM-HH:MM, such as 09:00-11:30, not {text!r}")
    start = int(match[1]) * 60 + int(match[2])
    end = int(match[3]) * 60 + int(match[4]) if match[3] else DAY_MINUTES
    return start, end
