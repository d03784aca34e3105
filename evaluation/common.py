"""What the measures share: the market data, a run of the engine, and ways to count its records."""

import os
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

import replay
from streamjump import Batch, Config, Engine, Record
from streamjump.times import DAY, HOUR, MINUTE, from_datetime

DATA = Path(os.environ.get("MARKET_DATA", Path(__file__).parents[2] / "shared" / "data"))
NEW_YORK = ZoneInfo("America/New_York")

_SAME_ALERT_NS = 5 * MINUTE
"""A symbol's alerts within this time of one that was counted are the same alert."""


class Measure(NamedTuple):
    """One row of a table of results."""

    name: str
    target: str
    result: str
    met: bool


@cache
def load(*folder: str, **options: Any) -> Batch:
    """Return the market data under a path of the data folder. `options` are those of `replay.read`."""
    path = DATA.joinpath(*folder)
    return Batch.concat(list(replay.read(sorted(path.glob("*.zip")) or [path], **options)))


def symbols_of(folder: str) -> list[str]:
    """Return the symbols of a data set that has a folder for each."""
    return sorted(path.name for path in (DATA / folder).iterdir() if path.is_dir())


def alerts(batch: Batch, config: Config, kinds: Iterable[str] = ("jump", "burst")) -> list[Record]:
    """Run a new engine over a batch, and return its records of these types."""
    engine = Engine(config)
    return [record for record in engine.process(batch) + engine.flush() if record["type"] in kinds]


def pages(batch: Batch, config: Config) -> list[Record]:
    """Run a new engine over a batch, and return its pages."""
    return [record for record in alerts(batch, config) if record["page"]]


def count_apart(stamps: Iterable[int]) -> int:
    """Count one symbol's stamps, where those within five minutes of one that was counted are the same."""
    count, counted_ts = 0, -_SAME_ALERT_NS
    for ts in sorted(stamps):
        if ts - counted_ts > _SAME_ALERT_NS:
            count, counted_ts = count + 1, ts
    return count


def distinct(records: Iterable[Record], kind: str) -> int:
    """Count one symbol's alerts of a type as `count_apart` does."""
    return count_apart(record["detected_ts"] for record in records if record["type"] == kind)


def day_numbers(ts: np.ndarray) -> np.ndarray:
    """Number the days of these stamps, with days that turn in the small hours of New York."""
    return (ts - 7 * HOUR) // DAY


def symbol_days(batch: Batch) -> int:
    """Count the pairs of symbol and day that have an event."""
    return len(np.unique(batch.symbol.astype(np.int64) * 100_000 + day_numbers(batch.ts)))


def new_york(stamp: str) -> int:
    """Return the instant of a date and time in New York, such as "2024-02-01 09:30"."""
    return from_datetime(datetime.fromisoformat(stamp).replace(tzinfo=NEW_YORK))


def utc(stamp: str) -> int:
    """Return the instant of a date and time in UTC, such as "2024-02-01 14:30"."""
    return from_datetime(datetime.fromisoformat(f"{stamp}+00:00"))
