"""The afternoon's pace, and what to say about it."""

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
_QUIET_SPEED, _NEWS_SPEED = 2000.0, 5.0
_NEWS_LASTS = 12 * SECOND


def unfold(afternoon: Batch, speed: float | None) -> Iterator[Batch]:
    """The events at `speed` or, without one, slowly after each announcement and quickly in between."""
    news = afternoon.ts[afternoon.kind == ANNOUNCEMENT]
    cuts = np.unique([0, *np.searchsorted(afternoon.ts, [*news, *(news + _NEWS_LASTS)]), len(afternoon)])
    for start, end in pairwise(cuts.tolist()):
        since_news = afternoon.ts[start] - news
        eventful = ((since_news >= 0) & (since_news < _NEWS_LASTS)).any()
        yield from paced([afternoon[start:end]], speed or (_NEWS_SPEED if eventful else _QUIET_SPEED))


def introduction(afternoon: Batch) -> str:
    news = afternoon[afternoon.kind == ANNOUNCEMENT]
    releases = [f"{news.symbols.names[code]} at {_clock(ts)}" for code, ts in zip(news.symbol, news.ts, strict=True)]
    return (
        f"A simulated afternoon: {len(afternoon):,} events of {len(afternoon.symbols)} stocks, "
        f"{_clock(afternoon.ts[0])} to {_clock(afternoon.ts[-1])} in New York.\n"
        f"Earnings: {', '.join(releases) or 'none'}. Each detector reports a move, and only the first would page."
    )


def outcome(records: Sequence[Mapping[str, Any]]) -> str:
    """How many moves were found, and what each signal earned under each execution."""
    jumps = sum(record["type"] == "jump" and record["first_in_episode"] for record in records)
    rows = {r["id"]: {"symbol": r["symbol"], "signal": r["side"]} for r in records if r["type"] == "signal"}
    for record in records:
        if record["type"] == "fill" and record.get("return") is not None:
            rows[record["signal_id"]][record["execution"]] = f"{record['return']:+.2%}"
    headline = f"Jumps that would have paged: {jumps}."
    if not rows:
        return headline
    return f"{headline} Simulated returns by execution, with no orders placed:\n{format_table(list(rows.values()))}"


def _clock(ts: int) -> str:
    return f"{to_datetime(int(ts)).astimezone(_NEW_YORK):%H:%M}"
