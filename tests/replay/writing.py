"""For tests of the readers: what a file gives, as plain values."""

from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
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


def fields(found, *names):
    """Some fields of each event that `read` found, with None for those that an event lacks."""
    return [tuple(event.get(name) for name in names) for event in found.events]


def table(header, row, count=40, step_seconds=60, start="2024-03-13T14:00"):
    """Simulated bars as text. `row` is a format string over the fields below.

    They are `t` (the start, without a zone), `s` and `ms` (the start as an epoch time, taking `t` as UTC), `o`, `h`,
    `l`, `c`, `v`, `bid`, `ask` and `n` (a running number). The first bar closes at 50.1 with a volume of 300.
    """
    lines = [header] if header else []
    close = 50.0
    for number in range(count):
        time = datetime.fromisoformat(start) + timedelta(seconds=number * step_seconds)
        seconds = int(time.replace(tzinfo=UTC).timestamp())
        opening = close
        close = round(close + (0.1, -0.06, 0.03, -0.07)[number % 4], 2)
        prices = {"o": opening, "h": round(max(opening, close) + 0.01, 2), "l": round(min(opening, close) - 0.01, 2)}
        quote = {"bid": round(close - 0.01, 2), "ask": round(close + 0.01, 2)}
        lines.append(
            row.format(t=time, s=seconds, ms=seconds * 1000, c=close, v=300 + number, n=number, **prices, **quote)
        )
    return "\n".join(lines) + "\n"
