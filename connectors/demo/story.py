"""How fast the demo's afternoon is played, and what is said before and after it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from connectors.tables import format_table
from replay.pacing import paced
from streamjump.codes import ANNOUNCEMENT
from streamjump.events import Batch
from streamjump.times import SECOND, to_datetime

_NEW_YORK = ZoneInfo("America/New_York")
_QUIET_SPEED = 2000.0
"""Between announcements the market runs this many times faster than real time, so that three hours take six seconds."""
_EVENTFUL_SPEED = 5.0
"""After an announcement it runs only this much faster, so that a reader can follow the records."""
_EVENTFUL_NS = 12 * SECOND
"""The slow stretch lasts this long, which covers the last delayed fill at ten seconds."""


def unfold(afternoon: Batch, speed: float | None) -> Iterator[Batch]:
    """Yield the events at `speed`. Without one, go slowly after each announcement and quickly in between."""
    releases = afternoon.ts[afternoon.kind == ANNOUNCEMENT]
    cuts = np.unique([0, *np.searchsorted(afternoon.ts, [*releases, *(releases + _EVENTFUL_NS)]), len(afternoon)])
    for start, end in pairwise(cuts.tolist()):
        since_release = afternoon.ts[start] - releases
        eventful = ((since_release >= 0) & (since_release < _EVENTFUL_NS)).any()
        yield from paced([afternoon[start:end]], speed or (_EVENTFUL_SPEED if eventful else _QUIET_SPEED))


def introduction(afternoon: Batch) -> str:
    """Say what the afternoon holds, and when its announcements come."""
    announcements = afternoon[afternoon.kind == ANNOUNCEMENT]
    names = [afternoon.symbols.names[code] for code in announcements.symbol]
    releases = [f"{name} at {_clock(ts)}" for name, ts in zip(names, announcements.ts, strict=True)]
    return (
        f"A simulated afternoon: {len(afternoon):,} events of {len(afternoon.symbols)} stocks, "
        f"{_clock(afternoon.ts[0])} to {_clock(afternoon.ts[-1])} in New York.\n"
        f"Earnings: {', '.join(releases) or 'none'}. A move pages once, and again if it doubles."
    )


def outcome(records: Sequence[Mapping[str, Any]]) -> str:
    """Say how many moves paged, and what each signal earned under each execution."""
    moves = {(record["symbol"], record["episode"]) for record in records if record.get("page")}
    rows = {r["id"]: {"symbol": r["symbol"], "signal": r["side"]} for r in records if r["type"] == "signal"}
    for record in records:
        if record["type"] == "fill" and record.get("return") is not None:
            rows[record["signal_id"]][record["execution"]] = f"{record['return']:+.2%}"
    headline = f"Moves that would have paged: {len(moves)}."
    if not rows:
        return headline
    return f"{headline} Simulated returns by execution, with no orders placed:\n{format_table(list(rows.values()))}"


def _clock(ts: int) -> str:
    return f"{to_datetime(int(ts)).astimezone(_NEW_YORK):%H:%M}"
