"""Watches a run, and keeps what its report will show."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from connectors.report.sketch import TICK, Sketch, Ticks, Zoom
from replay.by_symbol import BySymbol
from streamjump.codes import ANNOUNCEMENT
from streamjump.config import Config
from streamjump.events import Batch
from streamjump.records import Record
from streamjump.ticks.hours import Hours

if TYPE_CHECKING:
    from streamjump.engine import Engine

ZOOMS = 120
MARKS = 200
"""The most alerts, and the most announcements, on one symbol's chart."""

_GATHERED_TICKS = 1 << 19
_POINTS_IN_ALL = 1_500_000
_FEWEST_POINTS, _MOST_POINTS = 60, 3000


def weight(alert: Record) -> tuple[bool, float]:
    """Jumps outrank bursts, and large moves small ones."""
    return alert["type"] == "jump", abs(alert["size"])


class Recorder:
    """Give `observe` each batch with what `Engine.trace` made of it, or let `run` drive an engine."""

    def __init__(self, config: Config) -> None:
        self.sketches: defaultdict[str, Sketch] = defaultdict(Sketch)
        self.alerts: defaultdict[str, dict[str, Record]] = defaultdict(dict)
        """By symbol and episode: the move's first jump or, failing that, its first burst."""
        self.moves: Counter[tuple[str, str]] = Counter()
        """Episodes, by symbol and the type of that alert."""
        self.announcements: defaultdict[str, list[int]] = defaultdict(list)
        self.zooms: dict[tuple[str, str], Zoom] = {}
        self.closes: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
        """By execution: the time and return of each simulated position."""
        self._config = config
        self._gathered = BySymbol()
        self._waiting: Iterator[tuple[int, Ticks]] = iter(())
        self._fresh: dict[tuple[str, str], Record] = {}
        self._points = _MOST_POINTS

    def run(self, engine: "Engine", batches: Iterable[Batch]) -> Iterator[Record]:
        """The records of `Engine.process` on each batch, then those of `Engine.flush`."""
        for batch in batches:
            records, trace = engine.trace(batch)
            self.observe(batch, records, trace)
            yield from records
        self.add_records(records := engine.flush())
        yield from records

    def observe(self, batch: Batch, records: list[Record], trace: NDArray[np.void]) -> None:
        priced = np.flatnonzero(~np.isnan(trace["price"]))
        ticks = np.empty(len(priced), TICK)
        with np.errstate(over="ignore"):
            for name in TICK.names or ():
                ticks[name] = trace[name][priced]
        self._gathered.add(batch, priced, ticks)
        for i in np.flatnonzero((batch.kind == ANNOUNCEMENT) & (batch.symbol >= 0)):
            stamps = self.announcements[batch.symbols.names[batch.symbol[i]]]
            if len(stamps) < MARKS:
                stamps.append(int(batch.ts[i]))
        self.add_records(records)
        if len(self._gathered) >= _GATHERED_TICKS:
            self._advance()

    def add_records(self, records: Iterable[Record]) -> None:
        for record in records:
            if record["type"] in ("jump", "burst") and record["first_in_episode"]:
                self._add_alert(record)
            elif record["type"] == "fill" and record.get("return") is not None:
                self.closes[record["execution"]].append((record["ts"], record["return"]))

    def finish(self) -> None:
        """Work off the ticks that are still held."""
        self._advance()
        self._advance()

    def zone(self, symbol: str) -> tzinfo:
        table = self._gathered.table
        return Hours(self._config.markets[self._config.market_of(symbol, table.markets[table.code(symbol)])]).zone

    def _add_alert(self, alert: Record) -> None:
        symbol, episodes = alert["symbol"], self.alerts[alert["symbol"]]
        if earlier := episodes.get(alert["episode"]):
            if earlier["type"] == "jump":
                return
            self.moves[symbol, "burst"] -= 1
        self.moves[symbol, alert["type"]] += 1
        episodes[alert["episode"]] = self._fresh[symbol, alert["episode"]] = alert
        if len(episodes) > MARKS:  # Never the newest, which a later alert may still join.
            del episodes[min(list(episodes)[:-1], key=lambda episode: weight(episodes[episode]))]

    def _advance(self) -> None:
        """Ticks wait one round, so that the alerts of bars and windows, which come later, still find them."""
        ready, self._waiting = self._waiting, self._gathered.drain()
        unfinished = self._choose_zooms()
        points = max(_FEWEST_POINTS, min(_MOST_POINTS, _POINTS_IN_ALL // max(len(self._gathered.table), 1)))
        if points < 0.7 * self._points:
            self._points = points
            for sketch in self.sketches.values():
                sketch.shrink(points)
        for number, ticks in ready:
            symbol = self._gathered.table.names[number]
            for zoom in unfinished.get(symbol, ()):
                zoom.add(ticks)
            self.sketches[symbol].add(ticks, self._points)

    def _choose_zooms(self) -> dict[str, list[Zoom]]:
        """Keep the weightiest, and return those that need more ticks."""
        zooms = self.zooms | {key: Zoom(alert) for key, alert in self._fresh.items()}
        self.zooms = dict(sorted(zooms.items(), key=lambda item: weight(item[1].alert), reverse=True)[:ZOOMS])
        unfinished = defaultdict(list)
        for key, zoom in self.zooms.items():
            if key in self._fresh and key[0] in self.sketches:
                zoom.add(self.sketches[key[0]].recent)
            if not zoom.full:
                unfinished[key[0]].append(zoom)
        self._fresh.clear()
        return unfinished
