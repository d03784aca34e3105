"""Judges a run: its records against those of an undisturbed replay, and its waits against a plain reader's."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import orjson

from connectors.kafka.publish import CLOSING_DELAY
from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.events import Batch

STALL_SECONDS = 30.0
"""The longest stall that passes. It is half of the age at which a record is marked stale."""


class Wait(NamedTuple):
    """When a message was sent, and when it or its result arrived, in seconds since the epoch."""

    sent: float
    arrived: float


class Verdict(NamedTuple):
    """How an output compares with the `expected` records of the replay.

    `lost` records are not in the output. `differing` records are in it, and equal none of the replay's byte for byte.
    `repeated` counts surplus copies. `reordered` counts the symbols whose records first appear in another order.
    """

    expected: int
    lost: int
    differing: int
    repeated: int
    reordered: int

    def passes(self, delivery: str) -> bool:
        """Whether the output keeps the promise of that delivery mode."""
        repeats_allowed = delivery == "at-least-once"
        return not (self.lost or self.differing or self.reordered) and (repeats_allowed or not self.repeated)


def undisturbed(events: Batch, config: Config | None = None) -> list[bytes]:
    """Return the records of one engine that is given the events, and then the clock that publishing ends with."""
    engine = Engine(config)
    records = engine.process(events) + engine.process(Batch.clock(int(events.ts.max()) + CLOSING_DELAY))
    return [record.to_json() for record in records]


def by_symbol(records: Iterable[bytes]) -> dict[str, list[bytes]]:
    """Group records by symbol, keeping their order. Kafka keeps no order between symbols."""
    grouped = defaultdict(list)
    for record in records:
        grouped[orjson.loads(record)["symbol"]].append(record)
    return dict(grouped)


def compare(expected: list[bytes], found: list[bytes]) -> Verdict:
    """Compare the records `found` in an output topic with those `expected` from the replay."""
    distinct = dict.fromkeys(found)
    common = distinct.keys() & expected
    wanted, seen = (by_symbol(record for record in each if record in common) for each in (expected, distinct))
    return Verdict(
        expected=len(expected),
        lost=len(set(expected) - common),
        differing=len(distinct.keys() - common),
        repeated=len(found) - len(distinct),
        reordered=sum(records != seen[symbol] for symbol, records in wanted.items()),
    )


def longest(waits: Iterable[Wait]) -> float:
    """Return the length of the longest wait in seconds, or 0 if there is none."""
    return max((wait.arrived - wait.sent for wait in waits), default=0.0)


def longest_beyond(waits: Iterable[Wait], plain_waits: Sequence[Wait]) -> float:
    """Return the most by which a wait outlasted the plain reader's longest wait at the same time.

    A stall of the plain reader at another moment of the run excuses nothing.
    """
    worst = 0.0
    for wait in sorted(waits, key=lambda wait: wait.sent - wait.arrived):
        if wait.arrived - wait.sent <= worst:
            break
        meanwhile = (plain for plain in plain_waits if plain.sent < wait.arrived and plain.arrived > wait.sent)
        worst = max(worst, wait.arrived - wait.sent - longest(meanwhile))
    return worst
