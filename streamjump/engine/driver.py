"""Runs the compiled loop over a batch, and does what it stops for: new symbols and days, alerts, news and waits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamjump.codes import ANNOUNCEMENT, QUOTE, STATUS, TRADE
from streamjump.engine import layout
from streamjump.engine.episodes import Episodes
from streamjump.engine.keepers import Keepers
from streamjump.engine.layout import TRACE
from streamjump.engine.loop import Rows, run
from streamjump.engine.slots import Slots
from streamjump.engine.waiting import Entry, Event, Waiting
from streamjump.events import COLUMNS, Batch
from streamjump.reasons import AHEAD_OF_TIME, USED
from streamjump.records import Record
from streamjump.signals.strategy import Strategy
from streamjump.signals.timing import expected_window
from streamjump.signals.view import Announcement, View
from streamjump.support.layout import Array
from streamjump.times import LATEST, NEVER

NO_TRACE = np.zeros(0, TRACE)

Parts = Iterator[list[Record]]

_NOTHING = Batch.concat([])
_ORDERS = {TRADE: "trade_order", QUOTE: "quote_order"}
_ADMITTED_TOGETHER = 1 << 16
"""When one symbol is new, those of this many rows are looked up with it."""


class _Leap(NamedTuple):
    """A price that is stamped far ahead."""

    symbol: str
    hint: str
    event: Event
    witness_ts: int
    """The partition's next price, clock or gap bears it out if it is stamped at this time or later."""


class Driver:
    """Feeds batches to the kernel, and holds what lives outside the store: episodes, strategy and waiting events."""

    def __init__(self, slots: Slots) -> None:
        self.slots = slots
        self.partition = slots.partition
        self.episodes = Episodes(slots)
        self.strategy = Strategy()
        self.waiting = Waiting()
        self.keepers = Keepers(episodes=self.episodes, strategy=self.strategy, waiting=self.waiting)
        self._leap: _Leap | None = None
        """The last price of the last batch, if it leapt."""

    def process(self, batch: Batch, trace: Array = NO_TRACE) -> Parts:
        """Yield the records of a batch, in lists that are never empty."""
        if self._leap is not None:
            next_ts = _next_witness(batch, 0)
            if next_ts is not None:
                yield from self._settle_leap(next_ts >= self._leap.witness_ts)
        yield from self._run(batch, trace)

    def flush(self) -> Parts:
        """Yield the records of all that is still waiting or open."""
        if self._leap is not None:
            yield from self._settle_leap(self._leap.event.kind == ANNOUNCEMENT)
        yield from self._run(_NOTHING, clocked_until=NEVER)

    def forget(self, symbol: str) -> None:
        self.episodes.forget(symbol)
        self.strategy.forget(symbol)
        self.keepers.refresh(symbol)

    def dump_held(self) -> dict[str, Any] | None:
        if self._leap is None:
            return None
        symbol, hint, event, witness_ts = self._leap
        return {"symbol": symbol, "hint": hint, "columns": event.dump(), "witness_ts": witness_ts}

    def load_held(self, state: dict[str, Any] | None) -> None:
        if state is not None:
            event = Event.load(state["columns"])
            witness_ts = state.get("witness_ts", event.ts - int(self.partition["ahead"]) // 2)
            self._leap = _Leap(state["symbol"], state["hint"], event, witness_ts)

    def _run(self, batch: Batch, trace: Array = NO_TRACE, trusted: bool = False, clocked_until: int = 0) -> Parts:
        slots, partition = self.slots, self.partition
        columns = [getattr(batch, name) for name in COLUMNS]
        rows = Rows._make([*columns, slots.by_code(batch.symbols), trace, trusted, clocked_until])
        partition["row"] = 0
        while True:
            stop = run(slots.store, rows)
            if partition["alerts"] and (records := self._alerts()):
                yield records
            if stop == layout.DONE:
                return
            if stop != layout.ALERTS:
                yield from filter(None, self._serve(stop, batch, trace))

    def _serve(self, stop: int, batch: Batch, trace: Array) -> Parts:
        """Do what the kernel stopped for."""
        slots, partition = self.slots, self.partition
        slot, row, now = int(partition["slot"]), int(partition["row"]), int(partition["now"])
        if stop == layout.NEW_SYMBOL:
            slots.admit(batch.symbols, batch.symbol[row : row + _ADMITTED_TOGETHER])
        elif stop == layout.NEW_DAY:
            slots.load_phases(int(slots.store.symbols["market"][slot]), now)
        elif stop == layout.IDLE:
            self._start_afresh(slot)
        elif stop == layout.STRATEGY_DUE or (stop == layout.WATCHED and self._watched(slot)):
            yield self.strategy.wake(self._view(slot, now))
            self._update_deadlines(slot)
        elif stop == layout.NEWS:
            yield self._take_news(slot, Event.at(batch, row - 1))
        elif stop == layout.EARLY_NEWS:
            self._keep_news(slot, Event.at(batch, row - 1))
        elif stop == layout.WAIT_OVER:
            yield from self._end_wait(slot, self.waiting.take(slots.names[slot]))
        elif stop == layout.LEAP:
            self._leap = _Leap(slots.names[slot], slots.hints[slot], Event.at(batch, row), now)
            partition["events"][batch.kind[row]] += 1
            partition["row"] = row + 1
            trace["reason"][row : row + 1] = AHEAD_OF_TIME
            if _next_witness(batch, row + 1) is not None:
                yield from self._settle_leap(False)
        elif stop == layout.HELD:
            entry = self.waiting.take(slots.names[slot], int(batch.kind[row]))
            yield from self._end_wait(slot, entry, refuted=batch.ts[row] < entry.event.ts - partition["lateness"])

    def _alerts(self) -> list[Record]:
        """Empty the outbox. The kernel has stopped at once after any alert of a symbol that has a position."""
        alerted = self.slots.store.outbox["slot"][: self.partition["alerts"]].tolist()
        self.keepers.changed.update(map(self.slots.names.__getitem__, alerted))
        records = self.episodes.collect()
        for record in records if self.strategy.has_announcements else ():
            self.strategy.label(record)
            if self.strategy.busy(record["symbol"]):
                slot = self.slots.of[record["symbol"]]
                self.strategy.alert(self._view(slot, record["detected_ts"]), record)
                self._update_deadlines(slot)
        return records

    def _settle_leap(self, borne_out: bool) -> Parts:
        """Take the price that leapt, or leave it to its symbol's next price of that kind. One days ahead is dropped."""
        assert self._leap is not None
        (symbol, hint, event, witness_ts), self._leap = self._leap, None
        slot = self.slots.of.get(symbol)
        if borne_out:
            yield from self._take_counted(symbol, hint, event)
        elif slot is None or event.ts - witness_ts >= self.partition["ahead"] // 2:
            self._drop(slot)
        else:
            self.slots.store.symbols[_ORDERS[event.kind]]["held_ts"][slot] = event.ts
            self._wait(slot, Entry(event.ts - 1, event))

    def _wait(self, slot: int, entry: Entry) -> None:
        surplus = self.waiting.add(self.slots.names[slot], entry)
        if surplus and not surplus.expecting:
            self._drop(slot)
            if surplus.event.kind in _ORDERS:
                self.slots.store.symbols[_ORDERS[surplus.event.kind]]["held_ts"][slot] = 0
            else:
                self.partition["used"][surplus.event.kind] -= 1
                self.partition["reasons"][USED] -= 1
        self._update_deadlines(slot)

    def _end_wait(self, slot: int, entry: Entry, refuted: bool = False) -> Parts:
        event = entry.event
        if entry.expecting:
            self._expect(slot, event, entry.due)
        elif event.kind not in _ORDERS:
            yield self._take_news(slot, event)
        else:
            self.slots.store.symbols[_ORDERS[event.kind]]["held_ts"][slot] = 0
            self._update_deadlines(slot)
            if refuted:
                self._drop(slot)
            else:
                yield from self._take_counted(self.slots.names[slot], self.slots.hints[slot], event)
        self._update_deadlines(slot)

    def _take_counted(self, symbol: str, hint: str, event: Event) -> Parts:
        """Run an event that was counted when it came, in the middle of another batch if need be."""
        row = int(self.partition["row"])
        self.partition["events"][event.kind] -= 1
        yield from self._run(event.batch(symbol, hint), trusted=True)
        self.partition["row"] = row

    def _drop(self, slot: int | None) -> None:
        self.partition["reasons"][AHEAD_OF_TIME] += 1
        if slot is not None:
            self.slots.store.symbols["dropped"][slot, AHEAD_OF_TIME] += 1

    def _keep_news(self, slot: int, event: Event) -> None:
        """Let news from the future wait. An announcement lowers the page threshold from the start of its session."""
        if event.kind == ANNOUNCEMENT and (start := self._expected_window(slot, event)[0]) < event.ts:
            self._wait(slot, Entry(start - 1, event, expecting=True))
        self._wait(slot, Entry(event.ts - 1, event))

    def _take_news(self, slot: int, event: Event) -> list[Record]:
        symbol = self.slots.store.symbols[slot]
        heard_ts = max(int(symbol["last_ts"]), int(symbol["news_ts"]))
        if heard_ts and event.ts - heard_ts > self.partition["idle"] and not symbol["learning"]:
            self._start_afresh(slot)
        now = symbol["news_ts"] = max(event.ts, heard_ts)
        if event.kind == STATUS:
            symbol["halted"] = event.flag != 0
            symbol["reopening"] |= symbol["halted"]
            return []
        self._expect(slot, event, now)
        records = self.strategy.announce(self._view(slot, now), _announcement(event))
        self._update_deadlines(slot)
        return records

    def _expect(self, slot: int, event: Event, now: int) -> None:
        """Lower the page threshold while this announcement is expected, unless that time has been or has paged."""
        state = self.slots.store.symbols[slot]["large_move"]
        start, end, in_regular = self._expected_window(slot, event)
        if end >= now and start != state["release"]["start"]:
            state["release"] = (start, end, in_regular)
            state["upper"] = 0.0

    def _expected_window(self, slot: int, event: Event) -> tuple[int, int, bool]:
        market = int(self.slots.store.symbols["market"][slot])
        return expected_window(_announcement(event), self.slots.hours[market], self.slots.settings[market].signals)

    def _start_afresh(self, slot: int) -> None:
        self.slots.clear(slot)
        self.forget(self.slots.names[slot])

    def _update_deadlines(self, slot: int) -> None:
        """Tell the kernel what the strategy and the waiting events of a symbol need.

        Call it after either changes, since it also marks the symbol's state to be written anew in the next snapshot.
        """
        name, symbols = self.slots.names[slot], self.slots.store.symbols
        self.keepers.changed.add(name)
        entries = self.waiting.entries(name)
        symbols["watch"][slot] = self.strategy.watch(name)
        symbols["waiting_due"][slot] = max(entries[0].due, 1) if entries else 0
        symbols["due"][slot] = 0
        self.partition["slot"] = slot

    def _watched(self, slot: int) -> bool:
        symbol = self.slots.store.symbols[slot]
        _, trades, changes, quotes = symbol["watch"].item()
        return bool(symbol["trades"] >= trades or symbol["changes"] >= changes or symbol["book"]["quotes"] >= quotes)

    def _view(self, slot: int, now: int) -> View:
        symbol = self.slots.store.symbols[slot]
        market, book = int(symbol["market"]), symbol["book"]
        return View._make(
            [
                self.slots.names[slot],
                now,
                self.slots.hours[market],
                self.slots.settings[market].signals,
                *(symbol[name].item() for name in ("halted", "trade_price", "trade_ts", "trades", "changes")),
                *(book[name].item() for name in ("bid", "ask", "ts", "quotes", "usable")),
            ]
        )


def _next_witness(batch: Batch, row: int) -> int | None:
    """Return the first stamp from a row on that says what time it is, which that of news does not."""
    events = zip(batch.ts[row:], batch.kind[row:], strict=True)
    return next((int(ts) for ts, kind in events if 0 < ts < LATEST and kind not in (ANNOUNCEMENT, STATUS)), None)


def _announcement(event: Event) -> Announcement:
    """Return an announcement's row with its figures under their own names."""
    figures = {"actual": event.price, "estimate": event.size, "stdev": event.ask, "surprise": event.ask_size}
    return Announcement(ts=event.ts, flag=event.flag, **figures)
