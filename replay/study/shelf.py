"""The ticks of days that are still open, on disk when they outgrow memory.

A whole-day test needs all of a day's ticks, and only a symbol's next day shows that a day is over. In time-ordered
input that leaves a whole market's day open at once.
"""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TICK = np.dtype([("ts", np.int64), ("price", np.float64), ("traded", np.bool_)])
"""A price that the engine follows: a trade, or else a midquote."""
QUOTED_TICK = np.dtype([*TICK.descr, ("bid", np.float64), ("ask", np.float64)])
"""A tick with the best bid and offer after it. `price` is NaN for a quote that the engine does not follow."""

Ticks = NDArray[np.void]


class _Stored(NamedTuple):
    file: Path
    offset: int
    rows: int


class Shelf:
    """Holds at most `limit` ticks in memory. A file goes as soon as its last day has been taken."""

    def __init__(self, limit: int, layout: np.dtype[np.void] = TICK) -> None:
        self._limit = limit
        self._layout = layout
        self._held: defaultdict[int, list[Ticks]] = defaultdict(list)
        self._held_rows = 0
        self._stored: defaultdict[int, list[_Stored]] = defaultdict(list)
        self._readers: Counter[Path] = Counter()
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._files = 0

    def put(self, symbol: int, ticks: Ticks) -> None:
        self._held[symbol].append(ticks.copy())  # A view would keep its whole batch alive.
        self._held_rows += len(ticks)
        if self._held_rows > self._limit:
            self._store()

    def take(self, symbol: int) -> Ticks:
        """Remove and return all the ticks that were put for the symbol, in order."""
        held = self._held.pop(symbol, [])
        self._held_rows -= sum(map(len, held))
        return np.concatenate([*map(self._load, self._stored.pop(symbol, [])), *held])

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()

    def _store(self) -> None:
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="streamjump-study-")
        self._files += 1
        path = Path(self._folder.name, str(self._files))
        with path.open("wb") as file:
            for symbol, parts in self._held.items():
                self._stored[symbol].append(_Stored(path, file.tell(), sum(map(len, parts))))
                file.writelines(part.tobytes() for part in parts)
        self._readers[path] = len(self._held)
        self._held.clear()
        self._held_rows = 0

    def _load(self, stored: _Stored) -> Ticks:
        ticks = np.fromfile(stored.file, self._layout, stored.rows, offset=stored.offset)
        self._readers[stored.file] -= 1
        if not self._readers[stored.file]:
            del self._readers[stored.file]
            stored.file.unlink()
        return ticks
