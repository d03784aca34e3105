"""A vendor's frames, from any number of connections, as one sequence of streamjump's own events. It does no I/O."""

import logging
from collections import Counter
from collections.abc import Callable
from typing import Any

import orjson

from connectors.live.clock import FeedClock
from connectors.live.continuity import Continuity
from connectors.live.vendors.base import Arrival, Event, Message, Vendor
from streamjump.codes import valid_symbol
from streamjump.times import MINUTE, SECOND
from streamjump.wire.faults import BAD_JSON, BAD_SYMBOL, NOT_AN_OBJECT, Fault, wrong
from streamjump.wire.fields import stamp

log = logging.getLogger(__name__)

EVENT_TYPES = ("trade", "quote", "status", "gap", "clock")
"""The types of event that a stream delivers."""

DROP_REASONS = ("repeat", "unreadable", "unstamped")
"""Why a stream drops a message: it came before, it cannot be read, or it has no time and none could be found."""

_CLOCK_MARGIN_NS = SECOND
"""A `clock` stays this far behind the feed, since a vendor's symbols and channels are not in perfect step."""

_CLOCK_RESET_NS = MINUTE
"""Clocks never go back, unless the feed is this far behind the last one, which must then have followed wrong stamps."""

_MAX_LEAD_NS = SECOND
"""A quote without a time is put at most this far ahead of the feed. It is the engine's default `lateness`, so that
the trades behind a held-up quote are not dropped as late."""

_WAIT_FOR_STAMP_NS = 2 * SECOND
"""After a reconnection, quotes without a time wait this long for a stamp that shows the length of the outage."""

_MAX_WAITING = 20_000
"""The most quotes that wait for a stamp, about 10 MB. A market with that many quotes and no trade is not trading."""


class Stream:
    """Translates frames, drops copies, and adds gaps and clocks.

    A symbol's gap goes just before its first event after the hole, with that event's stamp. It thus says nothing about
    symbols that others publish to the same topic.

    Args:
        vendor: The protocol of the frames.
        deliver: Is given each event in order, with `ts` in nanoseconds. It must not block.

    Every `local_ns` is a reading of a monotonic clock. Here a trade comes twice, and the one after it is lost:

    >>> from connectors.live.vendors import Binance
    >>> events = []
    >>> stream = Stream(Binance(["BTCUSDT"], None), events.append)
    >>> for number in (1, 1, 3):
    ...     trade = {"e": "aggTrade", "s": "BTCUSDT", "a": number, "p": "100", "T": 1_700_000_000_000 + number}
    ...     _ = stream.receive(orjson.dumps(trade), local_ns=0)
    >>> [event["type"] for event in events], stream.dropped["repeat"]
    (['trade', 'gap', 'trade'], 1)
    """

    def __init__(self, vendor: Vendor, deliver: Callable[[Event], None]) -> None:
        self.vendor = vendor
        self.clock = FeedClock()
        self.delivered = dict.fromkeys(EVENT_TYPES, 0)
        """The number of events that were delivered, by type."""
        self.dropped = Counter(dict.fromkeys(DROP_REASONS, 0))
        """The number of messages that were dropped, by reason."""
        self.market_events = 0
        """The trades, quotes and halts that have come, less copies."""
        self.last_event_local_ns: int | None = None
        """The monotonic clock's reading when the last of those came."""
        self._deliver = deliver
        self._continuity = Continuity(vendor.skips_no_numbers)
        self._waiting: list[tuple[Event, int]] = []
        self._connected_local_ns = 0
        self._last_ts = 0
        self._last_clock_ts = 0
        self._faults_told: set[str] = set()

    def note_hole(self) -> None:
        """Put a gap before each symbol's next event. A receiver that has earlier prices needs that at the start."""
        self._continuity.note_hole()

    def connected(self, local_ns: int) -> list[Message]:
        """Begin a connection, and return the requests to send first."""
        if self.market_events:
            self._continuity.note_hole()
        self.clock.reconnected(local_ns)
        self._connected_local_ns = local_ns
        return self.vendor.start()

    def receive(self, frame: bytes | str, local_ns: int) -> list[Message]:
        """Deliver the events of a frame, and return the requests that it calls for. Raises as `Vendor.answer` does."""
        try:
            content = orjson.loads(frame)
        except orjson.JSONDecodeError:
            self._drop_unreadable(Fault(BAD_JSON, "it is not JSON"))
            return []
        requests: list[Message] = []
        latest_ts = None
        for message in content if type(content) is list else [content]:
            if type(message) is not dict:
                self._drop_unreadable(Fault(NOT_AN_OBJECT, "it is not a JSON object"))
                continue
            requests += self.vendor.answer(message)
            latest_ts = self._read(message, local_ns) or latest_ts
        if latest_ts:
            self.clock.saw_stamp(latest_ts, local_ns)
        return requests

    def advance(self, local_ns: int) -> None:
        """Deliver a `clock` if the feed's time has moved on. Call it about once a second."""
        if self._waiting and self._can_stamp(local_ns):
            self._release_waiting()
        if not self.clock.is_set or self._waiting:
            return
        ts = self.clock.reached() - _CLOCK_MARGIN_NS
        if ts > self._last_clock_ts or (self.clock.in_step and 0 < ts < self._last_clock_ts - _CLOCK_RESET_NS):
            self._last_clock_ts = ts
            self._emit({"type": "clock", "ts": ts})

    def close(self) -> None:
        """Deliver the quotes that still wait for a stamp, or count them as dropped if none has ever come."""
        if self.clock.is_set:
            self._release_waiting()
        else:
            self._drop_waiting()

    def silent_symbols(self) -> list[str]:
        """The subscribed symbols of which nothing has come yet."""
        return [name for name in self.vendor.symbols if name != "*" and not self._continuity.has_seen(name)]

    def _read(self, message: Message, local_ns: int) -> int | None:
        """Deliver a message's new events, and return the vendor's last stamp among them, or that of a heartbeat."""
        if self.vendor.follows_loss(message):
            self._continuity.note_hole()
        try:
            if (beat := self.vendor.heartbeat(message)) is not None:
                return stamp(beat)
            arrivals = list(self.vendor.arrivals(message))
        except Fault as fault:
            self._drop_unreadable(fault)
            return None
        latest_ts = None
        for arrival in arrivals:
            try:
                latest_ts = self._take(arrival, local_ns) or latest_ts
            except Fault as fault:
                self._drop_unreadable(fault)
        return latest_ts

    def _take(self, arrival: Arrival, local_ns: int) -> int | None:
        """Deliver an event unless it is a copy, and return the vendor's stamp if it was delivered with one."""
        event = {field: value for field, value in arrival.event.items() if value is not None}
        name: Any = event.get("symbol")
        if not (type(name) is str and valid_symbol(name)):
            raise wrong(BAD_SYMBOL, "symbol", name, "a short text")
        untimed = "ts" not in event and event["type"] == "quote" and not self.vendor.stamps_quotes
        ts = None if untimed else stamp(event.get("ts"))
        if not self._is_new(name, arrival, ts):
            self.dropped["repeat"] += 1
            return None
        self.market_events += 1
        self.last_event_local_ns = local_ns
        if len(self._waiting) >= _MAX_WAITING:
            self._drop_waiting()
        events = [event]
        if self._continuity.take_gap(name):
            events.insert(0, {"type": "gap", "symbol": name})
        self._tidy(events)
        if ts is None:
            self._waiting += [(each, local_ns) for each in events]
            if self._can_stamp(local_ns):
                self._release_waiting()
            return None
        if self._waiting:
            self._release_waiting_before(ts, local_ns)
        for each in events:
            self._emit_at(each, ts)
        return ts

    def _is_new(self, name: str, arrival: Arrival, ts: int | None) -> bool:
        if arrival.number is not None:
            return self._continuity.is_new_trade(name, arrival.number, ts or 0)
        return arrival.fingerprint is None or self._continuity.is_new(name, arrival.fingerprint)

    def _tidy(self, events: list[Event]) -> None:
        """Name the market on a gap too, since a symbol's first event decides it. Join conditions, which read faster."""
        event = events[-1]
        if market := event.get("market") or self.vendor.market:
            for each in events:
                each["market"] = market
        conditions = event.get("conditions")
        if type(conditions) is list and all(type(letter) is str for letter in conditions):
            event["conditions"] = "".join(conditions)

    def _can_stamp(self, local_ns: int) -> bool:
        waited = local_ns - self._connected_local_ns > _WAIT_FOR_STAMP_NS
        return self.clock.in_step or (self.clock.is_set and waited)

    def _release_waiting(self) -> None:
        """Stamp the waiting quotes with the feed's time at their arrival."""
        limit = self.clock.reached() + _MAX_LEAD_NS
        for event, arrived_ns in self._waiting:
            self._emit_at(event, max(min(self.clock.estimate(arrived_ns), limit), self._last_ts))
        self._waiting.clear()

    def _release_waiting_before(self, ts: int, local_ns: int) -> None:
        """Stamp the waiting quotes by how long they came before a message that has the vendor's stamp `ts`."""
        for event, arrived_ns in self._waiting:
            self._emit_at(event, max(ts - (local_ns - arrived_ns), self._last_ts))
        self._waiting.clear()

    def _drop_waiting(self) -> None:
        self.dropped["unstamped"] += sum(event["type"] == "quote" for event, _ in self._waiting)
        self._waiting.clear()
        self._continuity.note_hole()

    def _emit_at(self, event: Event, ts: int) -> None:
        event["ts"] = self._last_ts = ts
        self._emit(event)

    def _emit(self, event: Event) -> None:
        self.delivered[event["type"]] += 1
        self._deliver(event)

    def _drop_unreadable(self, fault: Fault) -> None:
        """Count a message, and log the first of its kind. It makes no gap: a stream of them would mute all jumps."""
        self.dropped["unreadable"] += 1
        if fault.reason not in self._faults_told:
            self._faults_told.add(fault.reason)
            detail = self.vendor.cite(fault.detail.replace("--feed", "--url"))
            log.warning("dropped a message from %s, and will only count others like it: %s", self.vendor.title, detail)
