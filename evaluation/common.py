"""What the measures share."""

import os
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import replay
from streamjump import Batch, Config, Engine, Record
from streamjump.times import MINUTE, from_datetime

DATA = Path(os.environ.get("MARKET_DATA", Path(__file__).parents[2] / "shared" / "data"))
NEW_YORK = ZoneInfo("America/New_York")

_SAME_ALERT = 5 * MINUTE


class Measure(NamedTuple):
    name: str
    target: str
    result: str
    met: bool


@cache
def load(*folder: str) -> Batch:
    """The market data of a folder, without any announcements."""
    path = DATA.joinpath(*folder)
    return Batch.concat(list(replay.read(sorted(path.glob("*.zip")) or [path])))


def symbols_of(folder: str) -> list[str]:
    return sorted(path.name for path in (DATA / folder).iterdir() if path.is_dir())


def alerts(batch: Batch, config: Config, kinds: Iterable[str] = ("jump", "burst")) -> list[Record]:
    engine = Engine(config)
    return [record for record in engine.process(batch) + engine.flush() if record["type"] in kinds]


def distinct(records: Iterable[Record], kind: str) -> int:
    """One symbol's alerts of a kind, where those within five minutes of one that was counted are the same."""
    count, counted_ts = 0, -_SAME_ALERT
    for ts in sorted(record["detected_ts"] for record in records if record["type"] == kind):
        if ts - counted_ts > _SAME_ALERT:
            count, counted_ts = count + 1, ts
    return count


def new_york(stamp: str) -> int:
    return from_datetime(datetime.fromisoformat(stamp).replace(tzinfo=NEW_YORK))
