"""Cuts the engine's cleaned prices into trading days, and tests each day when it is over."""

import numpy as np
from numpy.typing import NDArray

from replay.by_symbol import BySymbol
from replay.study.days import ROW, Rows, examine_day, session_bounds
from replay.study.options import StudyOptions
from replay.study.shelf import TICK, Shelf
from streamjump.codes import TRADE
from streamjump.config import Config
from streamjump.events import Batch
from streamjump.ticks.hours import CLOSED, Day, Hours

_GATHERED_TICKS = 1 << 20
_HELD_TICKS = 1 << 22


class Collector:
    """Relies only on each symbol's own time order, which the engine guarantees."""

    def __init__(self, config: Config, options: StudyOptions) -> None:
        self.market_closed = 0
        """Prices that belong to no trading day."""
        self._config, self._options = config, options
        self._gathered = BySymbol()
        self._shelf = Shelf(_HELD_TICKS)
        self._open: dict[int, Day] = {}
        self._hours: dict[int, Hours] = {}
        self._rows = bytearray()

    @property
    def names(self) -> list[str]:
        return self._gathered.table.names

    def hours(self, symbol: int) -> Hours:
        if symbol not in self._hours:
            market = self._config.market_of(self.names[symbol], self._gathered.table.markets[symbol])
            self._hours[symbol] = Hours(self._config.markets[market])
        return self._hours[symbol]

    def add(self, batch: Batch, trace: NDArray[np.void]) -> None:
        followed = ~np.isnan(trace["price"])
        priced = np.flatnonzero(followed & (trace["session"] != CLOSED))
        self.market_closed += int(followed.sum()) - len(priced)
        ticks = np.empty(len(priced), TICK)
        ticks["ts"], ticks["price"] = trace["ts"][priced], trace["price"][priced]
        ticks["traded"] = batch.kind[priced] == TRADE
        self._gathered.add(batch, priced, ticks)
        if len(self._gathered) >= _GATHERED_TICKS:
            self._distribute()

    def finish(self) -> Rows:
        """Every session's row, by date, symbol and session."""
        self._distribute()
        for symbol in list(self._open):
            self._close_day(symbol)
        rows = np.frombuffer(self._rows, ROW)
        rank = np.argsort(sorted(range(len(self.names)), key=self.names.__getitem__))
        return rows[np.lexsort((rows["session"], rank[rows["symbol"]], rows["date"]))]

    def close(self) -> None:
        self._shelf.close()

    def _distribute(self) -> None:
        for symbol, ticks in self._gathered.drain():
            stamps, position = np.ascontiguousarray(ticks["ts"]), 0
            while position < len(ticks):
                day = self._day_at(symbol, int(stamps[position]))
                if day is None:
                    position += 1
                    continue
                end = max(int(np.searchsorted(stamps, self._last_instant(symbol, day), "right")), position + 1)
                self._shelf.put(symbol, ticks[position:end])
                position = end

    def _day_at(self, symbol: int, ts: int) -> Day | None:
        """The symbol's open day, after moving on to the one that holds the stamp."""
        current = self._open.get(symbol)
        if current and current.start <= ts < current.end:
            return current
        day = self.hours(symbol).day_of(ts)
        if day and day != current:
            if current:
                self._close_day(symbol)
            self._open[symbol] = day
        return day

    def _last_instant(self, symbol: int, day: Day) -> int:
        """In a market that never closes, a day's end is the next one's start and belongs to that."""
        return day.end if self.hours(symbol).day_of(day.end) == day else day.end - 1

    def _close_day(self, symbol: int) -> None:
        day = self._open.pop(symbol)
        bounds = session_bounds(day, self.hours(symbol), self._options)
        self._rows += examine_day(symbol, day, bounds, self._shelf.take(symbol), self._options).tobytes()
