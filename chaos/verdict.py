"""What the output topic holds, against what an undisturbed replay gives."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import orjson

from connectors.kafka.publish import CLOSING_DELAY
from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.events import Batch


class Verdict(NamedTuple):
    """`differing` records match none of the replay's byte for byte; `reordered` counts symbols, ignoring repeats."""

    expected: int
    lost: int
    differing: int
    repeated: int
    reordered: int

    def passes(self, delivery: str) -> bool:
        repeats_allowed = delivery == "at-least-once"
        return not (self.lost or self.differing or self.reordered) and (repeats_allowed or not self.repeated)


def undisturbed(events: Batch, config: Config | None = None) -> list[bytes]:
    """The records of one engine that is given the events, and then the clock that publishing ends with."""
    engine = Engine(config)
    records = engine.process(events) + engine.process(Batch.clock(int(events.ts.max()) + CLOSING_DELAY))
    return [record.to_json() for record in records]


def by_symbol(records: Iterable[bytes]) -> dict[str, list[bytes]]:
    grouped = defaultdict(list)
    for record in records:
        grouped[orjson.loads(record)["symbol"]].append(record)
    return dict(grouped)


def compare(expected: list[bytes], found: list[bytes]) -> Verdict:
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
