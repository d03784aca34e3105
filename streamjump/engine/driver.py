"""Runs the compiled loop over a batch, and does what it stops for: new symbols and days, alerts, the strategy."""

from typing import Any

import numpy as np

from streamjump.codes import CLOCK, SymbolTable
from streamjump.detectors.alarms import KINDS, QUIET
from streamjump.engine import layout
from streamjump.engine.episodes import Episodes
from streamjump.engine.layout import DETECTORS, TRACE
from streamjump.engine.loop import Rows, run
from streamjump.engine.slots import Slots
from streamjump.events import COLUMNS, Batch
from streamjump.reasons import AHEAD_OF_TIME
from streamjump.records import Record
from streamjump.signals.strategy import Strategy
from streamjump.signals.view import Announcement, View
from streamjump.support.layout import Array
from streamjump.times import LATEST, SECOND

NO_TRACE = np.zeros(0, TRACE)

_ADMITTED_TOGETHER = 1 << 16


class Driver:
    def __init__(self, slots: Slots) -> None:
        self.slots, self.partition = slots, slots.partition
        self.episodes, self.strategy = Episodes(), Strategy()
        self.held: Batch | None = None
        """An event so far ahead that it waits for the next one to confirm or refute it."""

    def process(self, batch: Batch, trace: Array = NO_TRACE, clocked_until: int = 0) -> list[Record]:
        records = self._release(batch)
        slots, partition = self.slots, self.partition
        columns = [getattr(batch, name) for name in COLUMNS]
        rows = Rows._make([*columns, slots.by_code(batch.symbols), trace, clocked_until])
        swept: list[tuple[int, str, list[Record]]] = []
        partition["row"] = swept_row = 0
        while stop := run(slots.store, rows):
            slot, row, now = int(partition["slot"]), int(partition["row"]), int(partition["now"])
            sweeping = stop == layout.DEADLINE and partition["swept"]
            if swept and (row != swept_row or not sweeping):
                records += _in_order(swept)
            if sweeping:
                swept_row = row
                swept.append((now, slots.names[slot], self._on_deadline(slot, now)))
            elif stop == layout.DEADLINE:
                records += self._on_deadline(slot, now)
            elif stop == layout.EVENT:
                records += self._alerts(slot, now)
                records += self._wake(slot, now) if self._watched(slot) else ()
            elif stop == layout.ANNOUNCED:
                records += self._announce(slot, now, batch, row - 1)
            elif stop == layout.NEW_SYMBOL:
                slots.admit(batch.symbols, batch.symbol[row : row + _ADMITTED_TOGETHER])
            elif stop == layout.NEW_DAY:
                slots.load_phases(int(slots.store.symbols["market"][slot]), now)
            elif stop == layout.IDLE:
                slots.clear(slot)
                self.forget(slots.names[slot])
            else:
                self._doubt(batch, row, trace)
        return records + _in_order(swept)

    def forget(self, symbol: str) -> None:
        self.episodes.forget(symbol)
        self.strategy.forget(symbol)

    def resolve(self, confirmed: bool) -> list[Record]:
        """Take or drop the held event, which has been counted as received."""
        held, self.held = self.held, None
        if held is None:
            return []
        if not confirmed:
            self.partition["reasons"][AHEAD_OF_TIME] += 1
            return []
        self.partition["time"] = held.ts[0]
        self.partition["events"][held.kind[0]] -= 1
        return self.process(held)

    def dump_held(self) -> dict[str, Any] | None:
        if self.held is None:
            return None
        table, code = self.held.symbols, self.held.symbol[0]
        columns = {name: repr(getattr(self.held, name).item()) for name in COLUMNS if name != "symbol"}
        return {"symbol": table.names[code], "hint": table.markets[code], "columns": columns}

    def load_held(self, state: dict[str, Any] | None) -> None:
        if state is not None:
            columns = {name: COLUMNS[name][0](text) for name, text in state["columns"].items()}
            self.held = Batch.build(SymbolTable([state["symbol"]], state["hint"]), symbol=0, **columns)

    def _release(self, batch: Batch) -> list[Record]:
        if self.held is None or (confirmed := self._confirms(batch.ts, int(self.held.ts[0]))) is None:
            return []
        return self.resolve(confirmed)

    def _confirms(self, later: Array, ts: int) -> bool | None:
        """Whether the next stamp is as far on. None if there is no next."""
        following = next((int(stamp) for stamp in later if 0 < stamp < LATEST), None)
        return None if following is None else following >= ts - int(self.partition["ahead"]) // 2

    def _doubt(self, batch: Batch, row: int, trace: Array) -> None:
        confirmed = self._confirms(batch.ts[row + 1 :], int(batch.ts[row]))
        if confirmed:
            self.partition["time"] = batch.ts[row]
            return
        self.held = batch[row : row + 1]
        self.partition["events"][min(batch.kind[row], CLOCK)] += 1
        self.partition["row"] = row + 1
        trace["reason"][row : row + 1] = AHEAD_OF_TIME
        if confirmed is not None:
            self.resolve(False)

    def _on_deadline(self, slot: int, now: int) -> list[Record]:
        """A bar with an alert, or else the strategy's own deadline."""
        closed_bar = self.slots.store.symbols[slot]["lee_mykland"]["alarm"]["state"] in KINDS
        return self._alerts(slot, now) if closed_bar else self._wake(slot, now)

    def _alerts(self, slot: int, now: int) -> list[Record]:
        symbol, records = self.slots.store.symbols[slot], []
        for detector in DETECTORS:
            alarm = symbol[detector]["alarm"]
            if alarm["state"] in KINDS:
                view = self._view(slot, now)
                reach_ns = round(self.slots.settings[symbol["market"]].episode_seconds * SECOND)
                record = self.episodes.record(view.symbol, detector, alarm, now, view.hours, reach_ns)
                alarm["state"] = QUIET
                if record is not None:
                    records += [record, *self.strategy.alert(view, record)]
                    self._watch(slot)
        return records

    def _announce(self, slot: int, now: int, batch: Batch, row: int) -> list[Record]:
        figures = (batch.ts, batch.price, batch.size, batch.ask, batch.ask_size, batch.flag)
        records = self.strategy.announce(self._view(slot, now), Announcement._make(c[row].item() for c in figures))
        self._watch(slot)
        return records

    def _wake(self, slot: int, now: int) -> list[Record]:
        records = self.strategy.wake(self._view(slot, now))
        self._watch(slot)
        return records

    def _watch(self, slot: int) -> None:
        watch = self.strategy.watch(self.slots.names[slot])
        self.slots.store.symbols["watch"][slot] = watch
        self.slots.schedule(slot, watch.deadline)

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
                *(book[name].item() for name in ("bid", "ask", "ts", "quotes", "sound")),
            ]
        )


def _in_order(swept: list[tuple[int, str, list[Record]]]) -> list[Record]:
    """Empty the list. Symbols that share a deadline go by name, so that a restored engine has the same order."""
    swept.sort(key=lambda entry: entry[:2])
    records = [record for _, _, some in swept for record in some]
    swept.clear()
    return records
