"""What followed one announcement, and what either side would have earned. It is kept once the ticks are let go."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.backtest.exits import EVENING_EXIT, NEXT_SESSION_EXITS, deadline, next_session
from replay.backtest.tape import Tape
from streamjump.records import Record
from streamjump.signals.exits import Exit
from streamjump.signals.position import Fill, Position
from streamjump.signals.settings import Signals
from streamjump.signals.timing import release_date, timing
from streamjump.signals.view import Announcement
from streamjump.times import MINUTE, NEVER, SECOND

BEFORE, AFTER = 15 * MINUTE, 145 * MINUTE
"""The paper measures price discovery from this long before the news to this long after it."""
OFFSETS = np.arange(-BEFORE, AFTER + 1, 5 * SECOND)
"""The times around the news at which price discovery is measured."""

SIDES = ("long", "short")
"""Both sides are followed, because the forecast that picks one is fitted only after all ticks are read."""

_LONGEST_TICK_LIKE_BAR = SECOND
"""Longer bars hide too many trades to count ticks on, or to sign volume by the tick rule."""
_LEG = np.dtype(
    [("open_ts", "i8"), ("open", "f8"), ("close_ts", "i8"), ("close", "f8"), ("return", "f8"), ("why", "O")]
)
"""One execution's entry and exit. `why` is empty, or the reason why it is unfilled."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that later steps need to know about one announcement."""

    symbol: str
    settings: Signals
    announcement: Announcement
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
    volatility: float | None
    """The standard deviation of the last regular session that ended before the news."""
    bar: int
    """The length of the bars in nanoseconds, or 0 for ticks."""
    legs: NDArray[np.void]
    """The entry and exit of each side, exit and execution. `why` is the reason of one that is unfilled."""


def measure(
    tape: Tape,
    announcement: Announcement,
    given_ts: int,
    alert: Record | None,
    exits: list[str],
    volatility: float | None,
) -> Outcome:
    """Follow both sides to every exit. `alert` is the first that reveals the news, if there is one."""
    news_ts: int | None
    if timing(announcement) == "exact":
        news_ts, seen_ts = announcement.ts, announcement.ts
    else:
        news_ts, seen_ts = (alert["ts"], alert["detected_ts"]) if alert else (None, announcement.ts)
    view = tape.view(announcement.ts)
    executions = list(tape.settings.executions)
    legs = np.zeros((len(SIDES), len(exits), len(executions)), _LEG)
    for side, exit in np.ndindex(legs.shape[:2]):
        for fill in _fills(tape, announcement, alert, SIDES[side], exits[exit]):
            _enter(legs[side, exit, executions.index(fill.execution)], fill)
    minute = None
    if news_ts is not None and tape.bar <= MINUTE:
        start = origin(announcement, news_ts, tape)
        minute = start, start + MINUTE
    return Outcome(
        symbol=tape.symbol,
        settings=tape.settings,
        announcement=announcement,
        given_ts=given_ts,
        date=release_date(announcement, tape.hours),
        obstacle=Position.plan(view, announcement, SIDES[0], exits[0]).obstacle(view),
        news_ts=news_ts,
        known_ts=max(seen_ts, minute[1]) if minute else seen_ts,
        one_minute_return=tape.log_return(*minute) if minute else None,
        order_imbalance=tape.order_imbalance(*minute) if minute and tape.bar <= _LONGEST_TICK_LIKE_BAR else None,
        volatility=volatility,
        bar=tape.bar,
        legs=legs,
    )


def origin(announcement: Announcement, news_ts: int, tape: Tape) -> int:
    """Return the last instant known to have the old price.

    An alert is stamped with the first new price. If that is a bar's close, the news came at some time within the bar.
    """
    return news_ts if timing(announcement) == "exact" else news_ts - max(tape.bar, 1)


def _fills(tape: Tape, announcement: Announcement, alert: Record | None, side: str, exit: str) -> Iterator[Fill]:
    """Give a position's fills, with a reason in place of any that the data is too coarse or too short to support."""
    overnight = exit in NEXT_SESSION_EXITS
    position = Position.plan(tape.view(announcement.ts), announcement, side, EVENING_EXIT if overnight else exit)
    if alert:
        position.alert(tape.view(alert["detected_ts"]), alert)
    session_opens = 0
    if overnight and position.start != NEVER:
        position.end = deadline(exit, tape.hours, position.start)
        session_opens = next_session(tape.hours, position.start).open
    rule = Exit.parse(position.exit)
    entries = {}
    for fill in tape.follow(position):
        reason = fill.reason
        if fill.price_ts is None:
            reason = "same_bar" if reason == "no_trades" and 0 < rule.span < tape.bar else reason
        elif fill.action == "open":
            entries[fill.execution] = fill.price_ts
        elif rule.ticks and tape.bar > _LONGEST_TICK_LIKE_BAR:
            reason = "needs_ticks"
        elif tape.bar and fill.price_ts == entries[fill.execution]:
            reason = "same_bar"
        elif fill.price_ts < session_opens:
            reason = "no_price"
        yield Fill(fill.execution, fill.action, fill.ts, reason=reason) if reason else fill


def _enter(leg: Any, fill: Fill) -> None:
    leg["why"] = fill.reason
    if fill.price is None:
        leg["close_ts"] = fill.ts
    elif fill.action == "open":
        leg["open_ts"], leg["open"] = fill.ts, fill.price
    else:
        leg["close_ts"], leg["close"], leg["return"] = fill.ts, fill.price, fill.log_return
