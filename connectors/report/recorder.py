"""Watches a run, and keeps what its report will show."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from connectors.moves import ALERT_TYPES, Move, fold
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
"""The most close-ups on a page. With the limits below, this keeps a page under a megabyte."""
MARKS = 200
"""The most moves, and the most announcements, on one symbol's chart."""

_GATHERED_TICKS = 1 << 19
"""Ticks are sorted by symbol this many at a time, so that the Python work for each symbol is done seldom."""
_POINTS_IN_ALL = 1_500_000
"""All symbols' outlines together hold this many ticks, which take about 50 MB."""
_FEWEST_POINTS, _MOST_POINTS = 60, 3000
"""The bounds on one symbol's outline. The upper one is three points for each pixel of a chart."""
_OPEN_EPISODES = 8
"""A symbol's latest moves are never forgotten, since the engine can add an alert to any of its last eight."""


def weight(move: Move) -> tuple[bool, float]:
    """Rank a move: those that paged come first, and then the larger."""
    return move.page, abs(move.log_return)


class Recorder:
    """Keeps what a report shows of a run, in bounded memory.

    Let `run` drive an engine, or give `observe` each batch with what `Engine.trace` made of it. `replay_report` has an
    example.

    Args:
        config: The engine's settings.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.sketches: defaultdict[str, Sketch] = defaultdict(Sketch)
        self.alerts: defaultdict[str, dict[str, Record]] = defaultdict(dict)
        """By symbol and episode: the alert that a close-up draws, which is the first jump or a far larger step."""
        self.folded: defaultdict[str, dict[str, Move]] = defaultdict(dict)
        """By symbol and episode: what all the alerts of the move say together."""
        self.moves: Counter[tuple[str, str]] = Counter()
        """The number of moves, by symbol and type."""
        self.records: Counter[str] = Counter()
        """The number of alerts of each type, and under `page` of those that paged."""
        self.announcements: defaultdict[str, list[int]] = defaultdict(list)
        self.zooms: dict[tuple[str, str], Zoom] = {}
        self.closes: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
        """By execution: the time and return of each simulated position."""
        self._gathered = BySymbol()
        self._waiting: Iterator[tuple[int, Ticks]] = iter(())
        self._fresh: dict[tuple[str, str], Record] = {}
        self._points = _MOST_POINTS

    def run(self, engine: "Engine", batches: Iterable[Batch]) -> Iterator[Record]:
        """Give the records of `Engine.process` on each batch and then those of `Engine.flush`, and observe them."""
        for batch in batches:
            records, trace = engine.trace(batch)
            self.observe(batch, records, trace)
            yield from records
        self.add_records(records := engine.flush())
        yield from records

    def observe(self, batch: Batch, records: list[Record], trace: NDArray[np.void]) -> None:
        """Take a batch with the records and trace that `Engine.trace` returned for it."""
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
        """Take records that came without a batch, such as those of `Engine.flush`."""
        for record in records:
            if record["type"] in ALERT_TYPES:
                self._add_alert(record)
            elif record["type"] == "fill" and record.get("return") is not None:
                self.closes[record["execution"]].append((record["ts"], record["return"]))

    def finish(self) -> None:
        """Work off the ticks that are still held."""
        self._advance()
        self._advance()

    def zone(self, symbol: str) -> tzinfo:
        """Return the time zone of a symbol's market."""
        table = self._gathered.table
        return Hours(self.config.markets[self.config.market_of(symbol, table.markets[table.code(symbol)])]).zone

    def _add_alert(self, alert: Record) -> None:
        symbol = alert["symbol"]
        episode = alert["episode"]
        moves = self.folded[symbol]
        if earlier := moves.get(episode):
            self.moves[symbol, earlier.type] -= 1
        move = moves[episode] = fold(alert, earlier)
        self.moves[symbol, move.type] += 1
        self.records[alert["type"]] += 1
        self.records["page"] += bool(alert.get("page"))
        drawn = self.alerts[symbol].get(episode)
        if not (earlier and drawn) or move.type != earlier.type or abs(alert["size"]) > 2 * abs(drawn["size"]):
            self.alerts[symbol][episode] = self._fresh[symbol, episode] = alert
        if len(moves) > MARKS:
            smallest = min(list(moves)[:-_OPEN_EPISODES], key=lambda name: weight(moves[name]))
            del moves[smallest], self.alerts[symbol][smallest]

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
        weights = {key: weight(move) for key in zooms if (move := self.folded[key[0]].get(key[1]))}
        self.zooms = {key: zooms[key] for key in sorted(weights, key=weights.__getitem__, reverse=True)[:ZOOMS]}
        unfinished = defaultdict(list)
        for key, zoom in self.zooms.items():
            if key in self._fresh and key[0] in self.sketches:
                zoom.add(self.sketches[key[0]].recent)
            if not zoom.full:
                unfinished[key[0]].append(zoom)
        self._fresh.clear()
        return unfinished
