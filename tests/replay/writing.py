"""For tests of the readers: what a file gives, as plain values."""

from collections import Counter, defaultdict
from datetime import datetime
from types import SimpleNamespace

import orjson

import replay
from streamjump import Engine
from streamjump.wire import encode


def ns(text):
    """Nanoseconds of a time with an offset, to the microsecond."""
    moment = datetime.fromisoformat(text)
    return int(moment.replace(microsecond=0).timestamp()) * 10**9 + moment.microsecond * 1000


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(paths, **options):
    """`events` as input messages, `rejected`, `reading`, and its first `source`."""
    reading, events, rejected = replay.read(paths, **options), [], Counter()
    for batch in reading:
        events += map(orjson.loads, encode(batch))
        rejected.update(batch.rejected)
    return SimpleNamespace(events=events, rejected=+rejected, reading=reading, source=reading.sources[0])


def by_symbol(rows):
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.get("symbol")].append(row)
    return grouped


def records(paths, **options):
    """Each symbol's records."""
    engine = Engine()
    found = [record for batch in replay.read(paths, **options) for record in engine.process(batch)] + engine.flush()
    return by_symbol(found)
