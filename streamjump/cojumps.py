"""The second pass: moments at which more symbols alert together than their own rates explain.

Bajgrowicz, Scaillet and Treccani (2015, section 5) compare the number of stocks that jump on one day with the number
that would do so independently. This module makes the same comparison for one minute. Independent alerts add up to a
Poisson count whose mean is the sum of the symbols' rates, so only that sum has to be learnt.
"""

import bisect
import math
import statistics
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from streamjump.records import Record, make_record
from streamjump.times import MINUTE, SECOND, to_datetime

AnyRecord = TypeVar("AnyRecord", bound=Mapping[str, Any])

EVERY_SYMBOL = "*"
"""The `symbol` of a cojump, which belongs to no one symbol."""

_REACH_NS = 30 * SECOND
"""Alerts are together if their `ts` is at most this far from that of one of them. This spans one minute bar."""
_STRAGGLERS_NS = 4 * MINUTE
"""A cojump waits this long after its `ts`: two bars for the slower detectors, and two minutes for disorder."""
_AFTERSHOCK_NS = 5 * MINUTE
"""A crowd of alerts this close to the last one is the same event, and gives no second cojump."""

_FEWEST_SYMBOLS = 8
"""A smaller group can be one company's share classes, funds and close rivals, and is no market-wide move."""
_FALSE_ALARM = 1e-6
"""The chance allowed to each minute: about one false cojump in ten years of regular sessions."""
_BUSY_DAY = 2.0
"""The test allows for rates this many times the learnt ones, because volatile days raise all of them at once."""

_LEAST_RATE = 0.5 / 390
"""Each known symbol is taken to alert at least this often a minute: once in two sessions, as large stocks do."""
_RECENT_MINUTES = 10
"""The present rate is the mean over this many minutes before the ones under test."""
_DAYS = 10
"""The rate at a time of day is learnt from this many days, which is also the span of the engine's usual day."""

_ONE_SIDED_DEVIATIONS = 2.8
"""A crowd is one-sided if its rises and falls differ by this many standard deviations, as eight of eight just do."""
_SUDDEN_NS = 5 * SECOND
"""A crowd is sudden if eight of its alerts lie this close. Twenty independent alerts a minute seldom do."""

_OPENING_MINUTES = 10
"""For this long after the open, alerts come at many times the rate of the rest of the day."""
_OPENS = {
    "America/New_York": 9 * 60 + 30,
    "America/Chicago": 8 * 60 + 30,
    "Europe/London": 8 * 60,
    "Europe/Berlin": 9 * 60,
    "Asia/Kolkata": 9 * 60 + 15,
    "Asia/Shanghai": 9 * 60 + 30,
    "Asia/Hong_Kong": 9 * 60 + 30,
    "Asia/Tokyo": 9 * 60,
    "Asia/Seoul": 9 * 60,
}
"""The minute of the day at which each zone's stock market opens. It guards the first day, when nothing is learnt."""
_DEFAULT_ZONE = "America/New_York"
"""The zone of records that name none, which is that of the default market."""

_LISTED = 10
"""A cojump names this many of its largest moves."""
_MAX_ALERTS = 60_000
"""The most alerts, and the most symbols, that are remembered. One alert of every symbol of an engine fits."""
_MAX_EVENTS = 64
"""The most events that are remembered, so that their stragglers and repeats give no second cojump."""
_MAX_ZONES = 32
"""The most time zones whose rates are learnt."""


@dataclass(slots=True, eq=False)
class _Alert:
    """What one symbol's records say about one minute."""

    ts: int
    symbol: str
    move: float
    detected_ts: int


@dataclass(eq=False)
class _Event:
    """A market-wide move. Its cojump describes the minute around `ts`, and aftershocks move `last_ts`."""

    ts: int
    last_ts: int
    expected: float
    zone: str
    members: list[_Alert]
    reported: bool = False


class CoJumps:
    """Finds market-wide moves in a stream of records. It does no I/O, reads no clock and holds bounded memory.

    Give it every record, roughly in the order of `detected_ts`. It counts each `jump` and `burst`, whether or not it
    pages, and each symbol once a minute however many detectors report it. An alert that follows its symbol's own
    announcement is left out, because many companies announce at the same minute.

    Args:
        wait_ns: How long after a cojump's time its late alerts may be detected. A record that is detected later than
            that completes it. With `math.inf` the caller says when it is complete, by `flush`.

    >>> second_pass = CoJumps()
    >>> for number in range(20):
    ...     alert = {"type": "jump", "symbol": f"S{number}", "ts": 1_700_000_000 * 10**9, "size": -0.01}
    ...     assert second_pass.add(alert) == []
    >>> (cojump,) = second_pass.flush()
    >>> cojump.count, cojump.down, cojump.median_size
    (20, 20, 0.01)
    """

    def __init__(self, wait_ns: float = _STRAGGLERS_NS) -> None:
        self._wait_ns = wait_ns
        self._by_time: list[_Alert] = []
        self._by_minute: OrderedDict[tuple[str, int], _Alert] = OrderedDict()
        self._symbols: OrderedDict[str, None] = OrderedDict()
        self._profiles: OrderedDict[str, _DailyProfile] = OrderedDict()
        self._events: list[_Event] = []

    @property
    def pending(self) -> int:
        """The number of symbols in the cojumps that have been found and not yet returned."""
        return sum(len(event.members) for event in self._events if not event.reported)

    def add(self, record: Mapping[str, Any]) -> list[Record]:
        """Take one record of any type, and return the cojumps that are complete by its `detected_ts`."""
        now = record.get("detected_ts", record["ts"])
        counts = record["type"] in ("jump", "burst") and record.get("announcement_ts") is None
        if counts and (alert := self._remember(record, now)):
            self._weigh(alert, record.get("timezone") or _DEFAULT_ZONE)
        waiting = [event for event in self._events if not event.reported]
        if len(waiting) == _MAX_EVENTS:
            return self.flush()  # The next event would push out one that was never reported.
        return [_report(event) for event in waiting if now - event.ts > self._wait_ns]

    def flush(self) -> list[Record]:
        """Return the cojumps that are still waiting for stragglers. More records may be added afterwards."""
        return [_report(event) for event in self._events if not event.reported]

    def _remember(self, record: Mapping[str, Any], now: int) -> _Alert | None:
        """Store the record as an alert, or return None if it only adds to an alert of the same symbol."""
        symbol = record["symbol"]
        ts = record["ts"]
        move = move_of(record)
        for minute in range(ts // MINUTE - 1, ts // MINUTE + 2):
            known = self._by_minute.get((symbol, minute))
            if known and abs(known.ts - ts) <= 2 * _REACH_NS:
                known.move = max(known.move, move, key=abs)
                return None
        alert = self._by_minute[symbol, ts // MINUTE] = _Alert(ts, symbol, move, now)
        bisect.insort(self._by_time, alert, key=_TS)
        if len(self._by_minute) > _MAX_ALERTS:
            # Alerts leave in the order of arrival, so that one wrong stamp cannot push out all the others.
            _, oldest = self._by_minute.popitem(last=False)
            del self._by_time[self._by_time.index(oldest, bisect.bisect_left(self._by_time, oldest.ts, key=_TS))]
        self._symbols[symbol] = None
        self._symbols.move_to_end(symbol)
        if len(self._symbols) > _MAX_ALERTS:
            self._symbols.popitem(last=False)
        return alert

    def _weigh(self, alert: _Alert, zone: str) -> None:
        """Add the alert to the event of its minute, or start an event if it completes an unlikely crowd."""
        profile = self._profiles.setdefault(zone, _DailyProfile())
        if len(self._profiles) > _MAX_ZONES:
            self._profiles.popitem(last=False)
        local = to_datetime(alert.ts).astimezone(zone_named(zone))
        day = local.toordinal()
        minute = local.hour * 60 + local.minute
        profile.count(day, minute)

        event = next((e for e in self._events if e.ts - _AFTERSHOCK_NS <= alert.ts <= e.last_ts + _AFTERSHOCK_NS), None)
        if event and abs(alert.ts - event.ts) <= 2 * _REACH_NS:
            if not event.reported:
                event.members.append(alert)
            return

        first, end = self._span(alert.ts - _REACH_NS, alert.ts + _REACH_NS)
        if end - first < _FEWEST_SYMBOLS:
            return
        expected = max(len(self._symbols) * _LEAST_RATE, self._recent_rate(alert.ts), profile.rate(day, minute))
        if not _is_unlikely(end - first, expected):
            return
        if event:
            event.last_ts = max(event.last_ts, alert.ts)
            return
        crowd = self._by_time[first:end]
        rising = sum(member.move > 0 for member in crowd)
        # On the first day a rate that has just stepped up, as when a feed starts, looks like an event by its count.
        if profile.days == 1 and not (_is_one_sided(rising, len(crowd)) or _is_sudden(crowd)):
            return
        if zone in _OPENS and 0 <= minute - _OPENS[zone] <= _OPENING_MINUTES:
            # Independent alerts go up and down alike, so those against the majority show the opening's own rate.
            expected = max(expected, 2 * (min(rising, len(crowd) - rising) + 1))
            if not _is_unlikely(len(crowd), expected):
                return
        self._events.append(_Event(crowd[0].ts, alert.ts, expected, zone, crowd))
        del self._events[:-_MAX_EVENTS]

    def _span(self, start_ts: int, end_ts: int) -> tuple[int, int]:
        """The slice of `_by_time` that lies between two stamps, both included."""
        return bisect.bisect_left(self._by_time, start_ts, key=_TS), bisect.bisect_right(self._by_time, end_ts, key=_TS)

    def _recent_rate(self, ts: int) -> float:
        """Alerts a minute shortly before `ts`. The last minute is left out, since a move may straddle two bars."""
        until = ts - MINUTE - _REACH_NS
        first, end = self._span(until - _RECENT_MINUTES * MINUTE, until)
        return (end - first) / _RECENT_MINUTES


class _DailyProfile:
    """How many symbols alerted in each minute of the last few local days."""

    def __init__(self) -> None:
        self._days: OrderedDict[int, Counter[int]] = OrderedDict()

    @property
    def days(self) -> int:
        """The number of days that are remembered, the present one included."""
        return len(self._days)

    def count(self, day: int, minute: int) -> None:
        """Count one symbol's alert in that minute of the day."""
        self._days.setdefault(day, Counter())[minute] += 1
        if len(self._days) > _DAYS + 1:
            self._days.popitem(last=False)

    def rate(self, day: int, minute: int) -> float:
        """The usual count on other days, in the busiest of this minute and its two neighbours.

        From two days on, the largest day is left out, so that one eventful day does not hide the next.
        """
        others = [minutes for other, minutes in self._days.items() if other != day]
        counts = sorted(max(minutes[minute + step] for step in (-1, 0, 1)) for minutes in others)
        return statistics.fmean(counts[:-1] or counts or [0])


def with_cojumps(records: Iterable[AnyRecord]) -> Iterator[AnyRecord | Record]:
    """Yield every record unchanged, and each cojump as soon as it is complete.

    Args:
        records: Records of any type, roughly in the order of `detected_ts`. A replay of files that are grouped by
            symbol is not in that order, so sort its records first.

    >>> alerts = [{"type": "burst", "symbol": f"S{n}", "ts": 1_700_000_000 * 10**9, "size": 0.02} for n in range(9)]
    >>> [record["type"] for record in with_cojumps(alerts)][-2:]
    ['burst', 'cojump']
    """
    second_pass = CoJumps()
    for record in records:
        yield record
        yield from second_pass.add(record)
    yield from second_pass.flush()


def move_of(alert: Mapping[str, Any]) -> float:
    """The log return of a `jump` or `burst`: its `move`, or its `size` if it was stored without one."""
    move = alert.get("move")
    return float(alert["size"] if move is None else move)


@lru_cache(maxsize=_MAX_ZONES)
def zone_named(name: str) -> tzinfo:
    """The IANA zone of that name, or UTC if there is none."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return UTC


_TS = attrgetter("ts")


def _is_unlikely(count: int, expected: float) -> bool:
    """Whether independent alerts would reach `count` with less than the allowed chance, even on a busy day."""
    mean = _BUSY_DAY * expected
    if count <= mean:
        return False
    # The terms of the Poisson tail fall faster than a geometric series, whose sum therefore bounds it closely.
    log_first_term = count * math.log(mean) - mean - math.lgamma(count + 1)
    return log_first_term - math.log1p(-mean / (count + 1)) < math.log(_FALSE_ALARM)


def _is_one_sided(rising: int, count: int) -> bool:
    """Whether more of the alerts go one way than tosses of a coin would explain."""
    return abs(2 * rising - count) >= _ONE_SIDED_DEVIATIONS * math.sqrt(count)


def _is_sudden(crowd: list[_Alert]) -> bool:
    """Whether enough alerts for a cojump lie within a few seconds. The crowd is in the order of time."""
    pairs = zip(crowd, crowd[_FEWEST_SYMBOLS - 1 :], strict=False)
    return any(last.ts - first.ts <= _SUDDEN_NS for first, last in pairs)


def _report(event: _Event) -> Record:
    """Make the event's cojump, and mark the event as reported."""
    members = sorted(event.members, key=lambda member: (-abs(member.move), member.symbol))
    moves: dict[str, float] = {}
    for member in members:
        moves.setdefault(member.symbol, member.move)
    event.reported = True
    event.members = []
    fields = {
        "detected_ts": max(member.detected_ts for member in members),
        "count": len(moves),
        "up": sum(move > 0 for move in moves.values()),
        "down": sum(move < 0 for move in moves.values()),
        "expected": round(event.expected, 3),
        "median_size": float(f"{statistics.median(map(abs, moves.values())):.10g}"),
        "largest": [{"symbol": symbol, "move": move} for symbol, move in list(moves.items())[:_LISTED]],
        "timezone": event.zone,
        "page": True,
    }
    return make_record("cojump", EVERY_SYMBOL, statistics.median_low(map(_TS, members)), (), fields)
