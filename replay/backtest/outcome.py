"""What followed one announcement, and what either side would have earned. It is kept once the ticks are let go."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.backtest.tape import Tape
from streamjump.records import Record
from streamjump.signals.position import Fill, Position
from streamjump.signals.settings import Signals
from streamjump.signals.timing import release_date, timing
from streamjump.signals.view import Announcement
from streamjump.times import MINUTE, SECOND

BEFORE, AFTER = 15 * MINUTE, 145 * MINUTE
OFFSETS = np.arange(-BEFORE, AFTER + 1, 5 * SECOND)
"""The times around the news at which price discovery is measured."""

SIDES = ("long", "short")
_LEG = np.dtype(
    [("open_ts", "i8"), ("open", "f8"), ("close_ts", "i8"), ("close", "f8"), ("return", "f8"), ("why", "O")]
)


@dataclass(frozen=True, eq=False)
class Outcome:
    symbol: str
    settings: Signals
    news: Announcement
    given_ts: int
    """The stamp before any correction."""
    date: date
    obstacle: str
    """Why no position could be taken, whatever the forecast; empty if one could."""
    news_ts: int | None
    """When the news came out: the stamp, or for a rough one the move that reveals it."""
    known_ts: int
    """When the one-minute return was known."""
    one_minute_return: float | None
    order_imbalance: float | None
    legs: NDArray[np.void]
    """By side, exit and execution. `why` is the reason of one that is unfilled."""


def measure(tape: Tape, news: Announcement, given_ts: int, alert: Record | None, exits: list[str]) -> Outcome:
    """`alert` is the first that reveals the news, if there is one."""
    news_ts: int | None
    if timing(news) == "exact":
        news_ts, seen_ts = news.ts, news.ts
    else:
        news_ts, seen_ts = (alert["ts"], alert["detected_ts"]) if alert else (None, news.ts)
    view = tape.view(news.ts)
    obstacle = Position.plan(view, news, SIDES[0], exits[0]).obstacle(view)
    executions = list(tape.settings.executions)
    legs = np.zeros((len(SIDES), len(exits), len(executions)), _LEG)
    for side, exit in np.ndindex(legs.shape[:2]):
        position = Position.plan(view, news, SIDES[side], exits[exit])
        if alert:
            position.alert(tape.view(alert["detected_ts"]), alert)
        for fill in tape.follow(position):
            _enter(legs[side, exit, executions.index(fill.execution)], fill)
    minute = None if news_ts is None else (origin(news, news_ts), origin(news, news_ts) + MINUTE)
    return Outcome(
        symbol=tape.symbol,
        settings=tape.settings,
        news=news,
        given_ts=given_ts,
        date=release_date(news, tape.hours),
        obstacle=obstacle,
        news_ts=news_ts,
        known_ts=max(seen_ts, minute[1]) if minute else seen_ts,
        one_minute_return=tape.log_return(*minute) if minute else None,
        order_imbalance=tape.order_imbalance(*minute) if minute else None,
        legs=legs,
    )


def origin(news: Announcement, news_ts: int) -> int:
    """The last instant of the old price. An alert is stamped with the first new one."""
    return news_ts if timing(news) == "exact" else news_ts - 1


def _enter(leg: Any, fill: Fill) -> None:
    leg["why"] = fill.reason
    if fill.price is None:
        leg["close_ts"] = fill.ts
    elif fill.action == "open":
        leg["open_ts"], leg["open"] = fill.ts, fill.price
    else:
        leg["close_ts"], leg["close"], leg["return"] = fill.ts, fill.price, fill.log_return
