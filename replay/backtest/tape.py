"""One symbol's cleaned events around an announcement, seen as the engine shows them to the strategy."""

import math

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import QUOTE, STATUS, TRADE
from streamjump.signals.position import Fill, Position
from streamjump.signals.settings import Signals
from streamjump.signals.view import View
from streamjump.ticks.hours import Hours
from streamjump.times import SECOND

EVENT = np.dtype([("ts", "i8"), ("kind", "u1"), ("a", "f8"), ("b", "f8"), ("bar_seconds", "f4")])
"""For a trade, `a` and `b` are its price and size. For a quote they are the best bid and offer after it, and `a` is NaN
if those are crossed or one-sided. For a status, `a` is 1 in a halt. `bar_seconds` is the length of a bar, or 0."""

Events = NDArray[np.void]

_STAMPS_OF_A_GRID = 20
"""So many stamps that are all whole multiples of some seconds apart are taken for bars, even if not marked as such."""


def in_order(events: Events) -> Events:
    """Leave out the events whose stamps ran ahead of those after them, which the engine takes back too."""
    return events[events["ts"] == np.minimum.accumulate(events["ts"][::-1])[::-1]]


def essentials(events: Events) -> Events:
    """Keep the few events that decide what comes next: the halt, the quote in force, and the last two prices."""
    trades = np.flatnonzero(events["kind"] == TRADE)
    different = trades[events["a"][trades] != events["a"][trades[-1]]] if len(trades) else trades
    quotes = events["kind"] == QUOTE
    masks = (events["kind"] == STATUS, quotes, quotes & ~np.isnan(events["a"]))
    last = [rows[-1:] for rows in (trades, different, *map(np.flatnonzero, masks))]
    return events[np.unique(np.concatenate(last))]


class Tape:
    """Answers what the strategy would have seen at any time, and measures returns and order flow."""

    def __init__(self, symbol: str, hours: Hours, settings: Signals, events: Events) -> None:
        self.symbol = symbol
        self.hours = hours
        self.settings = settings
        self.events = events
        self._ts, self._a, self._b = (np.ascontiguousarray(events[name]) for name in ("ts", "a", "b"))
        kind = events["kind"]
        self._trades = np.flatnonzero(kind == TRADE)
        self._changes = self._trades[np.diff(self._a[self._trades], prepend=np.nan) != 0]
        self._updates = np.flatnonzero(kind == QUOTE)
        self._quotes = self._updates[~np.isnan(self._a[self._updates])]
        self._statuses = np.flatnonzero(kind == STATUS)
        # Prices are measured on trades, or on midquotes where there are none.
        rows = self._trades if len(self._trades) else self._quotes
        self._price_ts = self._ts[rows]
        self._log_prices = np.log(self._a[rows] if len(self._trades) else self._a[rows] / 2 + self._b[rows] / 2)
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
        prices = self._a[self._trades]
        steps = np.sign(np.diff(prices, prepend=prices[:1]))
        signs = steps[np.maximum.accumulate(np.where(steps != 0, np.arange(len(steps)), 0))]
        first, last = self._ts[self._trades].searchsorted([after, until], "right")
        signed = np.nan_to_num(signs[first:last] * self._b[self._trades[first:last]])
        total = np.abs(signed).sum()
        return float(signed.sum() / total) if total > 0 else None

    def _row_at(self, ts: int) -> int:
        return int(self._ts.searchsorted(ts, "right")) - 1

    def _view(self, row: int, now: int) -> View:
        trades, changes, quotes, updates, statuses = (
            int(rows.searchsorted(row, "right"))
            for rows in (self._trades, self._changes, self._quotes, self._updates, self._statuses)
        )
        price, _, trade_ts = self._latest(self._trades, trades)
        bid, ask, quote_ts = self._latest(self._quotes, quotes)
        halted = self._latest(self._statuses, statuses)[0] == 1
        quoted = not math.isnan(self._latest(self._updates, updates)[0])
        trading = (halted, price, trade_ts, trades, changes)
        return View(self.symbol, now, self.hours, self.settings, *trading, bid, ask, quote_ts, quotes, quoted)

    def _latest(self, rows: NDArray[np.intp], count: int) -> tuple[float, float, int]:
        if not count:
            return math.nan, math.nan, 0
        row = rows[count - 1]
        return float(self._a[row]), float(self._b[row]), int(self._ts[row])


def _bar_length(stamps: NDArray[np.int64], marked: NDArray[np.float32]) -> int:
    if longest := float(marked.max(initial=0)):
        return round(longest * 1000) * (SECOND // 1000)
    steps = np.diff(stamps)
    if len(steps) < _STAMPS_OF_A_GRID or not steps.all():
        return 0
    grid = int(np.gcd.reduce(steps))
    return grid if grid > SECOND and not grid % SECOND else 0
