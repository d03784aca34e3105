"""One simulated position, followed under every execution. Live signals and the backtest both run it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from streamjump.records import Record
from streamjump.signals.exits import Exit
from streamjump.signals.timing import reveals, timing, window_end
from streamjump.signals.view import Announcement, View, Watch
from streamjump.times import DAY, NEVER

_HORIZON = 7 * DAY
"""No position lasts longer. A week covers any holiday, and bounds the state that a symbol can leave behind."""

T = TypeVar("T")


class Fill(NamedTuple):
    """The opening or closing of one execution. An execution that never opens has no price, and a `reason`."""

    execution: str
    action: str
    ts: int
    price: float | None = None
    price_ts: int | None = None
    log_return: float | None = None
    reason: str | None = None


@dataclass
class Position:
    """A long or short position, with the entry price of each execution that has opened.

    It waits until `start`, which an approximate stamp leaves at NEVER until an alert sets it. Only prices stamped later
    open it: one on that very stamp, such as a bar's close, may be from before the news.

    The fields hold plain values, so that a position is saved as JSON and outlives a change of settings. A new field
    needs a default, since positions saved without it must still load.
    """

    side: str
    timing: str
    stamp: int
    exit: str
    start: int
    end: int
    """The exit's deadline. Before there is a start, it is the end of the wait for one."""
    waiting: dict[str, int]
    """The executions yet to open, with their delays. A delay that has run out becomes 0."""
    opened: dict[str, float] = field(default_factory=dict)
    started: bool = False
    trades: int = 0
    quotes: int = 0
    """The view's counts of trades and quotes when the position last saw it."""
    last_tick: int = NEVER
    """The view's count of price changes at which an exit in ticks falls due."""
    book_due: int = NEVER
    """The stamp of the quote that the waiting executions open on, once that stamp is over. Feeds send the bid and the
    offer of one change as separate rows, so after the first row the other side may still be from before the news."""

    @classmethod
    def plan(cls, view: View, announcement: Announcement, side: str, exit: str) -> "Position":
        """Plan the position on news that becomes known now. Ask `obstacle` before following it."""
        rule = Exit.parse(exit)
        kind = timing(announcement)
        hours = view.hours
        if kind == "approximate":
            start, end = NEVER, window_end(announcement, hours, view.settings)
        else:
            out = window_end(announcement, hours, view.settings) if kind == "date" else announcement.ts
            start, end = max(out, view.now), rule.end_of_day(hours, out)
            if rule.span and start < end:
                end = start + rule.span
        return cls(side, kind, announcement.ts, exit, start, end, view.settings.executions)

    def obstacle(self, view: View) -> str:
        """Return the reason why a planned position cannot be taken, or an empty string if it can."""
        if view.halted:
            return "halted"
        if self.end <= view.now:
            return "too_late"
        return "market_closed" if self.end - view.now > _HORIZON else ""

    @property
    def done(self) -> bool:
        return not self.waiting and not self.opened

    def alert(self, view: View, record: Record) -> None:
        """Start a position with an approximate stamp, if this alert shows that the news is out."""
        if self.start == NEVER and view.now <= self.end and reveals(record, self.stamp, view.settings):
            self.start = view.now
            self.end = min(Exit.parse(self.exit).deadline(view.hours, view.now), view.now + _HORIZON)

    def watch(self) -> Watch:
        """Return the time, or the count of trades or quotes, at which `wake` must next be called."""
        if not self.started:
            return Watch(deadline=min(self.start, self.end))
        delays_over = (self.start + delay for delay in self.waiting.values() if delay)
        return Watch(
            deadline=min([self.end, self.book_due, *delays_over]),
            trades=self.trades + 1 if "trade" in self.waiting else NEVER,
            changes=self.last_tick,
            quotes=self.quotes + 1 if self._wants_quote() else NEVER,
        )

    def wake(self, view: View) -> list[Fill]:
        """Open and close what is due, now that the watch is met."""
        watch = self.watch()
        traded = view.trades >= watch.trades
        quoted = view.quotes >= watch.quotes
        ticks_over = view.changes >= watch.changes
        at_deadline = not (traded or quoted or ticks_over) and view.now >= watch.deadline
        self.trades = view.trades
        self.quotes = view.quotes
        if not self.started:
            return self._begin(view) if at_deadline else []
        if quoted:
            self.book_due = view.now
        ending = ticks_over or (at_deadline and view.now >= self.end)
        book_ready = (at_deadline or ending) and view.now >= self.book_due
        if book_ready:
            self.book_due = NEVER
        fills = []
        for name, delay in _in_order(self.waiting):
            if not delay:
                ready = traded if name == "trade" else book_ready
            elif ready := at_deadline and not ending and view.now >= self.start + delay:
                self.waiting[name] = 0
            if ready:
                fills += self._open(view, name)
        return fills + self._close(view) if ending else fills

    def _wants_quote(self) -> bool:
        """Whether an execution is free to open on the next quote, and has not seen one yet."""
        return self.book_due == NEVER and any(name != "trade" and not delay for name, delay in self.waiting.items())

    def _begin(self, view: View) -> list[Fill]:
        if self.start == NEVER:
            return self._close(view)
        self.started = True
        if ticks := Exit.parse(self.exit).ticks:
            self.last_tick = view.changes + ticks
        return []

    def _open(self, view: View, name: str) -> list[Fill]:
        price, price_ts = _price(view, name, buying=self.side == "long")
        if view.halted or price_ts <= self.start or not price > 0 or not (name == "trade" or view.quoted):
            return []
        del self.waiting[name]
        self.opened[name] = price
        return [Fill(name, "open", view.now, price, price_ts)]

    def _close(self, view: View) -> list[Fill]:
        fills = []
        for name, entry in _in_order(self.opened):
            price, price_ts = _price(view, name, buying=self.side == "short")
            if not price > 0:  # The symbol restarted cold and has had no price since.
                fills.append(Fill(name, "close", view.now, reason="no_price"))
                continue
            bought, sold = (entry, price) if self.side == "long" else (price, entry)
            fills.append(Fill(name, "close", view.now, price, price_ts, math.log(sold) - math.log(bought)))
        fills += [Fill(name, "open", view.now, reason=self._why(view, name)) for name, _ in _in_order(self.waiting)]
        self.opened, self.waiting = {}, {}
        return fills

    def _why(self, view: View, name: str) -> str:
        if self.start == NEVER:
            return "no_jump"
        if self.waiting[name]:
            return "exit_before_entry"
        return "halted" if view.halted else "no_trades" if name == "trade" else "no_quotes"


def _price(view: View, execution: str, buying: bool) -> tuple[float, int]:
    if execution == "trade":
        return view.trade_price, view.trade_ts
    if execution == "midquote":
        return view.bid / 2 + view.ask / 2, view.quote_ts
    return view.ask if buying else view.bid, view.quote_ts


def _in_order(executions: dict[str, T]) -> list[tuple[str, T]]:
    """Sort executions from least friction to most, however a saved state ordered them."""
    return sorted(executions.items(), key=lambda item: (item[0].startswith("bbo"), len(item[0]), item[0]))
