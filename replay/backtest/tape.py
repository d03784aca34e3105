"""One symbol's cleaned events around an announcement, seen as the engine shows them to the strategy."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import QUOTE, STATUS, TRADE
from streamjump.signals.position import Fill, Position
from streamjump.signals.settings import Signals
from streamjump.signals.view import View
from streamjump.ticks.hours import Hours
from streamjump.times import SECOND

EVENT = np.dtype(
    [
        ("ts", "i8"),
        ("kind", "u1"),
        ("price", "f8"),
        ("size", "f8"),
        ("bar_seconds", "f4"),
        ("bid", "f8"),
        ("ask", "f8"),
        ("halted", "?"),
    ]
)
"""A trade has `price`, `size` and `bar_seconds`, which is 0 unless it stands for a bar. A quote has the best `bid` and
`ask` after it, and `bid` is NaN if those are crossed or one-sided. A status has `halted`."""

Events = NDArray[np.void]
_Value = TypeVar("_Value")

_STAMPS_OF_A_GRID = 20
"""So many stamps that are all whole multiples of some seconds apart are taken for bars, even if not marked as such."""


def in_order(events: Events) -> Events:
    """Leave out the events whose stamps ran ahead of those after them, which the engine takes back too."""
    return events[events["ts"] == np.minimum.accumulate(events["ts"][::-1])[::-1]]


def essentials(events: Events) -> Events:
    """Keep the few events that decide what comes next: the halt, the quote in force, and the last two prices."""
    trades = np.flatnonzero(events["kind"] == TRADE)
    different = trades[events["price"][trades] != events["price"][trades[-1]]] if len(trades) else trades
    quotes = events["kind"] == QUOTE
    masks = (events["kind"] == STATUS, quotes, quotes & ~np.isnan(events["bid"]))
    last = [rows[-1:] for rows in (trades, different, *map(np.flatnonzero, masks))]
    return events[np.unique(np.concatenate(last))]


class Tape:
    """Answers what the strategy would have seen at any time, and measures returns and order flow."""

    def __init__(self, symbol: str, hours: Hours, settings: Signals, events: Events) -> None:
        self.symbol = symbol
        self.hours = hours
        self.settings = settings
        self.events = events
        self._ts = np.ascontiguousarray(events["ts"])
        # These hold the positions in `events` of each kind of event.
        self._trades = np.flatnonzero(events["kind"] == TRADE)
        self._changes = self._trades[np.diff(events["price"][self._trades], prepend=np.nan) != 0]
        self._updates = np.flatnonzero(events["kind"] == QUOTE)
        self._quotes = self._updates[~np.isnan(events["bid"][self._updates])]
        self._statuses = np.flatnonzero(events["kind"] == STATUS)
        # Prices are measured on trades, or on midquotes where there are none.
        priced = events[self._trades if len(self._trades) else self._quotes]
        self._price_ts = np.ascontiguousarray(priced["ts"])
        self._log_prices = np.log(priced["price"] if len(self._trades) else priced["bid"] / 2 + priced["ask"] / 2)
        self.bar = _bar_length(self._price_ts, events["bar_seconds"])
        """The length of the bars in nanoseconds, or 0 if the prices are ticks."""

    def view(self, now: int) -> View:
        """Return the view after every event up to and including that time."""
        return self._view(self._row_at(now), now)

    def follow(self, position: Position) -> list[Fill]:
        """Wake a position whenever its watch is met, as the engine does, until it is done."""
        fills: list[Fill] = []
        while not position.done:
            watch = position.watch()
            counts = (self._trades, watch.trades), (self._changes, watch.changes), (self._quotes, watch.quotes)
            row = min((int(rows[count - 1]) for rows, count in counts if count <= len(rows)), default=None)
            due = row is None or self._ts[row] > watch.deadline
            view = self.view(watch.deadline) if row is None or due else self._view(row, int(self._ts[row]))
            fills += position.wake(view)
        return fills

    def log_prices(self, times: NDArray[np.int64]) -> NDArray[np.float64]:
        """The last log price at or before each time; NaN before the first."""
        return np.append(np.nan, self._log_prices)[self._price_ts.searchsorted(times, "right")]

    def priced(self, after: int, until: int) -> bool:
        """Whether there is a price in that span."""
        first, last = self._price_ts.searchsorted([after, until], "right")
        return bool(last > first)

    def log_return(self, after: int, until: int) -> float | None:
        """Return the log return over the span, or None unless there is a price both before and within it."""
        before, last = self.log_prices(np.array([after, until]))
        return float(last - before) if self.priced(after, until) and not np.isnan(before) else None

    def order_imbalance(self, after: int, until: int) -> float | None:
        """(bought − sold) / (bought + sold), with volume signed by the tick rule. None without signed volume."""
        prices = self.events["price"][self._trades]
        steps = np.sign(np.diff(prices, prepend=prices[:1]))
        signs = steps[np.maximum.accumulate(np.where(steps != 0, np.arange(len(steps)), 0))]
        first, last = self._ts[self._trades].searchsorted([after, until], "right")
        signed = np.nan_to_num(signs[first:last] * self.events["size"][self._trades[first:last]])
        total = np.abs(signed).sum()
        return float(signed.sum() / total) if total > 0 else None

    def _row_at(self, ts: int) -> int:
        return int(self._ts.searchsorted(ts, "right")) - 1

    def _view(self, row: int, now: int) -> View:
        trades, changes, quotes, updates, statuses = (
            int(rows.searchsorted(row, "right"))
            for rows in (self._trades, self._changes, self._quotes, self._updates, self._statuses)
        )
        return View(
            symbol=self.symbol,
            now=now,
            hours=self.hours,
            settings=self.settings,
            halted=self._latest("halted", self._statuses, statuses, False),
            trade_price=self._latest("price", self._trades, trades, math.nan),
            trade_ts=self._latest("ts", self._trades, trades, 0),
            trades=trades,
            changes=changes,
            bid=self._latest("bid", self._quotes, quotes, math.nan),
            ask=self._latest("ask", self._quotes, quotes, math.nan),
            quote_ts=self._latest("ts", self._quotes, quotes, 0),
            quotes=quotes,
            quoted=not math.isnan(self._latest("bid", self._updates, updates, math.nan)),
        )

    def _latest(self, field: str, rows: NDArray[np.intp], count: int, before_any: _Value) -> _Value:
        """Return a field of the last of the first `count` of those rows, or `before_any` if `count` is 0."""
        value: _Value = self.events[field][rows[count - 1]].item() if count else before_any
        return value


def _bar_length(stamps: NDArray[np.int64], marked: NDArray[np.float32]) -> int:
    """Return the length of the bars in nanoseconds, from their marks or else from their spacing, or 0 for ticks."""
    if longest := float(marked.max(initial=0)):
        return round(longest * 1000) * (SECOND // 1000)
    steps = np.diff(stamps)
    if len(steps) < _STAMPS_OF_A_GRID or not steps.all():
        return 0
    grid = int(np.gcd.reduce(steps))
    return grid if grid > SECOND and not grid % SECOND else 0
