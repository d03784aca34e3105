"""The events that wait for Kafka, in a queue for each partition, within one limit on memory."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import orjson
from aiokafka.partitioner import DefaultPartitioner

from connectors.live.vendors.base import Event
from streamjump.support.compact_json import compact_json
from streamjump.times import SECOND

_OVERHEAD_BYTES = 310
"""The memory that CPython needs for a waiting event besides its JSON, as measured with `tracemalloc`."""

_EVENTS_A_MESSAGE = 200
"""Past about a hundred, larger arrays are read no faster, and each is a larger dead letter if one event is bad."""

_REORDER_NS = SECOND // 4
"""An event may overtake those of other symbols that are stamped up to this much earlier, to join its symbol's array.
It is well within the engine's default `lateness` of a second, so no bar closes before its own events have come."""

_MAX_ROUTES = 200_000
"""The most symbols whose partition is remembered. It only saves hashing, and no feed has a tenth as many."""


class Waiting(NamedTuple):
    """An event that Kafka has not acknowledged. `symbol` is None for one that goes to every partition."""

    symbol: str | None
    ts: int
    market: str | None
    json: bytes
    received_ms: int


class KafkaMessage(NamedTuple):
    """A JSON array of one symbol's events with that symbol as its key, or an array of clocks with no key."""

    key: bytes | None
    value: bytes
    timestamp_ms: int


class Lane:
    """One partition's queue."""

    def __init__(self) -> None:
        self.events: deque[Waiting] = deque()
        self.bytes = 0
        self.filled = asyncio.Event()
        self.sending: list[Waiting] = []
        """The events that have left the queue and await the broker's answer."""
        self.holes: set[str] = set()
        """The symbols whose next event needs a gap before it."""


class Backlog:
    """Routes events as Java's producer and ``replay --to-kafka`` do, and drops the oldest when it is full.

    The newest events are kept because they are the ones that can still page in time.

    Args:
        partitions: The topic's partitions, or a stand-in until `repartition` is called.
        max_bytes: The most memory that the queues may take together.
    """

    def __init__(self, partitions: Iterable[int], max_bytes: int) -> None:
        self.lanes = {partition: Lane() for partition in sorted(partitions)}
        self.bytes = 0
        self.dropped = 0
        """The events of symbols that were dropped for want of room. Clocks do not count, as later ones replace them."""
        self._max_bytes = max_bytes
        self._routes: dict[str, Lane] = {}

    @property
    def is_empty(self) -> bool:
        """Whether Kafka has acknowledged every event that was not dropped."""
        return not any(lane.events or lane.sending for lane in self.lanes.values())

    def count_unsent(self) -> int:
        """The number of symbols' events that are queued or being sent."""
        lanes = self.lanes.values()
        return sum(event.symbol is not None for lane in lanes for event in (*lane.events, *lane.sending))

    def add(self, event: Event) -> None:
        """Queue an event for its symbol's partition, or for all if it has no symbol."""
        symbol = event.get("symbol")
        json = compact_json(event)
        self._queue(Waiting(symbol, event["ts"], event.get("market"), json, time.time_ns() // 1_000_000))

    def repartition(self, partitions: Iterable[int]) -> None:
        """Share out the events of a backlog that has had one lane, and has sent nothing, among these partitions."""
        (old,) = self.lanes.values()
        self.lanes = {partition: Lane() for partition in sorted(partitions)}
        self.bytes = 0
        self._routes.clear()
        for symbol in old.holes:
            self._route(symbol).holes.add(symbol)
        while old.events:
            self._queue(old.events.popleft())

    def take(self, lane: Lane, max_bytes: int) -> list[KafkaMessage]:
        """Move the oldest events of a lane to `sending`, and return them packed. Call `settle` when they are sent."""
        taken = 0
        while lane.events and taken < max_bytes:
            event = lane.events.popleft()
            self._account(lane, event, -1)
            if event.symbol in lane.holes:
                lane.holes.remove(event.symbol)
                lane.sending.append(_gap_before(event))
            lane.sending.append(event)
            taken += len(event.json) + _OVERHEAD_BYTES
        if not lane.events:
            lane.filled.clear()
        return _pack(lane.sending)

    def settle(self, lane: Lane) -> int:
        """Forget the events that the broker has acknowledged, and return their number."""
        count = len(lane.sending)
        lane.sending = []
        return count

    def retry(self, lane: Lane) -> list[KafkaMessage]:
        """Pack the events in `sending` again, for a new producer.

        The broker may have taken them from the old one. Each symbol's first event therefore gets a gap, so that the
        step back to its price is not taken for a jump.
        """
        firsts = {event.symbol: event for event in reversed(lane.sending) if event.symbol is not None}
        return _pack([*map(_gap_before, firsts.values()), *lane.sending])

    def _queue(self, event: Waiting) -> None:
        for lane in self.lanes.values() if event.symbol is None else (self._route(event.symbol),):
            lane.events.append(event)
            self._account(lane, event, 1)
            lane.filled.set()
        while self.bytes > self._max_bytes:
            self._drop_oldest()

    def _route(self, symbol: str) -> Lane:
        lane = self._routes.get(symbol)
        if lane is None:
            if len(self._routes) >= _MAX_ROUTES:
                self._routes.clear()
            partitions = list(self.lanes)
            lane = self._routes[symbol] = self.lanes[DefaultPartitioner()(symbol.encode(), partitions, partitions)]
        return lane

    def _drop_oldest(self) -> None:
        lane = max(self.lanes.values(), key=lambda lane: lane.bytes)
        event = lane.events.popleft()
        self._account(lane, event, -1)
        if event.symbol is not None:
            lane.holes.add(event.symbol)
            self.dropped += 1

    def _account(self, lane: Lane, event: Waiting, sign: int) -> None:
        change = sign * (len(event.json) + _OVERHEAD_BYTES)
        lane.bytes += change
        self.bytes += change


def _gap_before(event: Waiting) -> Waiting:
    market = {"market": event.market} if event.market else {}
    return event._replace(json=orjson.dumps({"type": "gap", "symbol": event.symbol, "ts": event.ts, **market}))


def _pack(events: list[Waiting]) -> list[KafkaMessage]:
    """Join each symbol's events into arrays.

    A message bears the time at which its first event was received, so that the service marks an alert as stale if its
    events have waited here for long.
    """
    messages = []
    for group in _groups(events):
        for symbol, own in group.items():
            for start in range(0, len(own), _EVENTS_A_MESSAGE):
                part = own[start : start + _EVENTS_A_MESSAGE]
                value = b"[%s]" % b",".join(event.json for event in part)
                messages.append(KafkaMessage(None if symbol is None else symbol.encode(), value, part[0].received_ms))
    return messages


def _groups(events: list[Waiting]) -> Iterator[dict[str | None, list[Waiting]]]:
    """Split events into stretches that can be sorted by symbol with no event overtaking a clock or a much older one."""
    group: dict[str | None, list[Waiting]] = {}
    earliest_ts = 0
    for event in events:
        overtakes_nothing = len(group) == 1 and event.symbol in group
        may_overtake = event.symbol is not None and None not in group and event.ts - earliest_ts <= _REORDER_NS
        if group and not (overtakes_nothing or may_overtake):
            yield group
            group = {}
        earliest_ts = min(earliest_ts, event.ts) if group else event.ts
        group.setdefault(event.symbol, []).append(event)
    yield group
