"""Cuts the engine's cleaned prices into trading days, and tests each day when it is over."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from replay.by_symbol import BySymbol
from replay.study.days import Examiner, SessionResults
from replay.study.options import StudyOptions
from replay.study.shelf import QUOTED_TICK, TICK, Shelf
from streamjump.codes import GAP, QUOTE, TRADE
from streamjump.config import Config
from streamjump.events import Batch
from streamjump.reasons import USED
from streamjump.ticks.hours import CLOSED, OVERNIGHT, Day, Hours

_GATHERED_TICKS = 1 << 20
"""Ticks are sorted into days this many at a time, so that the Python work for each symbol is done seldom."""
_HELD_TICKS = 1 << 22
"""The ticks of unfinished days go to disk beyond this number, which takes about 70 MB."""


class Collector:
    """Takes the engine's traces. It relies only on each symbol's own time order, which the engine guarantees."""

    def __init__(self, config: Config, options: StudyOptions) -> None:
        self.examiner = Examiner(options)
        self.market_closed = 0
        """The number of prices from when the market was shut."""
        self.overnight = 0
        """The number of prices from overnight sessions, which belong to no trading day."""
        self.bar_seconds = 0.0
        """The length of the longest bar among the prices, or 0 if all are ticks."""
        self._config = config
        self._layout = QUOTED_TICK if options.match_quotes else TICK
        self._gathered = BySymbol()
        self._shelf = Shelf(_HELD_TICKS, self._layout)
        self._open: dict[int, Day] = {}
        self._hours: dict[int, Hours] = {}
        self._gaps: defaultdict[str | None, list[int]] = defaultdict(list)
        """The stamps before which data was lost, by symbol. Those under None hold for all symbols."""

    @property
    def names(self) -> list[str]:
        return self._gathered.table.names

    def hours(self, symbol: int) -> Hours:
        if symbol not in self._hours:
            market = self._config.market_of(self.names[symbol], self._gathered.table.markets[symbol])
            self._hours[symbol] = Hours(self._config.markets[market])
        return self._hours[symbol]

    def add(self, batch: Batch, trace: NDArray[np.void]) -> None:
        for row in np.flatnonzero(batch.kind == GAP).tolist():
            code = batch.symbol[row]
            self._gaps[batch.symbols.names[code] if code >= 0 else None].append(int(batch.ts[row]))
        wanted = ~np.isnan(trace["price"])
        closed = trace["session"] == CLOSED
        overnight = trace["session"] == OVERNIGHT
        self.market_closed += int((wanted & closed).sum())
        self.overnight += int((wanted & overnight).sum())
        lengths = batch.bar_seconds[wanted & (batch.kind == TRADE)]
        self.bar_seconds = float(np.fmax.reduce(lengths, initial=self.bar_seconds))
        if self._layout is QUOTED_TICK:
            wanted |= (batch.kind == QUOTE) & (trace["reason"] == USED)
        chosen = np.flatnonzero(wanted & ~closed & ~overnight)
        ticks = np.empty(len(chosen), self._layout)
        for name in self._layout.names or ():
            ticks[name] = batch.kind[chosen] == TRADE if name == "traded" else trace[name][chosen]
        self._gathered.add(batch, chosen, ticks)
        if len(self._gathered) >= _GATHERED_TICKS:
            self._distribute()

    def finish(self) -> SessionResults:
        """Test the days that are still open, and return every session's result by date, symbol and session."""
        self._distribute()
        for symbol in list(self._open):
            self._close_day(symbol)
        rows = self.examiner.results()
        rank = np.argsort(sorted(range(len(self.names)), key=self.names.__getitem__))
        return rows[np.lexsort((rows["session"], rank[rows["symbol"]], rows["date"]))]

    def close(self) -> None:
        self._shelf.close()

    def _distribute(self) -> None:
        for symbol, ticks in self._gathered.drain():
            stamps = np.ascontiguousarray(ticks["ts"])
            position = 0
            while position < len(ticks):
                day = self._day_at(symbol, int(stamps[position]))
                if day is None:
                    position += 1
                    continue
                end = max(int(np.searchsorted(stamps, self._last_instant(symbol, day), "right")), position + 1)
                self._shelf.put(symbol, ticks[position:end])
                position = end

    def _day_at(self, symbol: int, ts: int) -> Day | None:
        """Return the trading day that holds the stamp. If that is a new day, the symbol's last one is tested."""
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
        gaps = [ts for name in (None, self.names[symbol]) for ts in self._gaps[name] if day.start <= ts <= day.end]
        self.examiner.examine(symbol, day, self.hours(symbol), self._shelf.take(symbol), gaps)
