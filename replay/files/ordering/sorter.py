"""An external merge sort of events."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from replay.files.ordering.keys import PLACE, assign_keys
from replay.files.ordering.spool import Packed, Spool, pack, sort_together, unpack
from streamjump.codes import STAMP_ORDER, SymbolTable
from streamjump.events import Batch

RUN_ROWS = 1 << 17
"""So many events are sorted in memory and written to disk as one run. They take about 9 MB."""

BLOCK_ROWS = 1 << 11
"""A run is read back in blocks of so many events, so that one block of every run takes less memory than a run."""

FAN_IN = 48
"""So many runs are merged at once. Two levels of merging then serve 300 million events, with few files open."""

_RANKS = np.array(STAMP_ORDER, np.uint8)


class Sorter:
    """Takes files one after another, and gives their events by time; on one stamp by kind, then by file.

    Within a file, each symbol's events keep their order, unless `strict`. Memory holds a few times RUN_ROWS rows: a
    full run goes to disk, and FAN_IN runs of one level are merged into one of the next.
    """

    def __init__(self, symbols: SymbolTable, strict: bool) -> None:
        self.added = self.given = 0
        self._symbols = symbols
        self._strict = strict
        self._held: list[Packed] = []
        self._runs: list[tuple[int, Spool]] = []
        self.next_file()

    def next_file(self) -> None:
        """Say that the batches that follow are those of another file."""
        self._places = np.zeros(0, PLACE)
        self._latest = 0
        self._table: SymbolTable | None = None
        self._codes: list[int] = []

    def add(self, batch: Batch) -> None:
        """Take the next batch of the current file."""
        rows = pack(batch)
        symbol = self._recode(batch)
        key = batch.ts.copy()
        rank = _RANKS.take(batch.kind, mode="clip")
        if not self._strict:
            if (lacking := len(self._symbols) + 1 - len(self._places)) > 0:
                self._places = np.concatenate((self._places, np.zeros(lacking, PLACE)))
            self._latest = assign_keys(self._places, symbol, batch.ts, batch.kind, key, rank, self.added, self._latest)
        rows["symbol"] = symbol
        rows["key"] = key
        rows["rank"] = rank
        self.added += len(rows)
        self._held.append(rows)
        if sum(map(len, self._held)) >= RUN_ROWS:
            self._spill()

    def batches(self) -> Iterator[Batch]:
        """Give all the events in order, once the last one has been added."""
        if self._runs and self._held:
            self._spill()
        while len(self._runs) > FAN_IN:
            self._merge_last()
        for rows in _merge([run for _, run in self._runs]) if self._runs else self._in_memory():
            self.given += len(rows)
            yield unpack(rows, self._symbols)

    def close(self) -> None:
        for _, run in self._runs:
            run.close()

    def _in_memory(self) -> list[Packed]:
        held = self._held
        self._held = []
        return [sort_together(held)] if held else []

    def _recode(self, batch: Batch) -> NDArray[np.int32]:
        if batch.symbols is not self._table:
            self._table = batch.symbols
            self._codes = []
        # Another thread may be adding to the table; the names that this batch uses are already whole.
        known = len(self._codes)
        count = int(batch.symbol.max(initial=-1)) + 1
        self._codes += map(self._symbols.code, batch.symbols.names[known:count], batch.symbols.markets[known:count])
        return np.array([*self._codes, -1], np.int32)[batch.symbol]

    def _spill(self) -> None:
        self._write(0, self._in_memory())
        while len(self._runs) >= FAN_IN and self._runs[-FAN_IN][0] == self._runs[-1][0]:
            self._merge_last()

    def _merge_last(self) -> None:
        count = len(self._runs)
        self._write(self._runs[-FAN_IN][0] + 1, _merge([run for _, run in self._runs[-FAN_IN:]]))
        del self._runs[count - FAN_IN : count]

    def _write(self, level: int, pieces: Iterable[Packed]) -> None:
        run = Spool()
        self._runs.append((level, run))
        for rows in pieces:
            for start in range(0, len(rows), BLOCK_ROWS):
                run.write(rows[start : start + BLOCK_ROWS])


def _merge(runs: list[Spool]) -> Iterator[Packed]:
    """Merge sorted runs. Each turn reads from the runs that are furthest behind, and gives what none can precede."""
    readers = [run.read() for run in runs]
    held: list[list[Packed]] = [[] for _ in runs]
    reached = {index: (-(2**63), 0, index) for index in range(len(runs))}
    while reached:
        for _ in range(max(RUN_ROWS // BLOCK_ROWS // 2, 1)):
            index = min(reached.values())[2]
            block = next(readers[index], None)
            if block is None:
                del reached[index]
                if not reached:
                    break
            else:
                held[index].append(block)
                reached[index] = int(block["key"][-1]), int(block["rank"][-1]), index
        limit = min(reached.values(), default=None)
        ready = [rows for index, blocks in enumerate(held) for rows in _take(blocks, index, limit)]
        if ready:
            yield sort_together(ready)


def _take(blocks: list[Packed], index: int, limit: tuple[int, int, int] | None) -> Iterator[Packed]:
    """Remove and give a run's rows up to a key, rank and run."""
    while blocks:
        block = blocks[0]
        count = len(blocks[0])
        if limit is not None:
            key, rank, run = limit
            keys = block["key"]
            count = int(np.count_nonzero((keys < key) | ((keys == key) & (block["rank"] < rank + (index <= run)))))
        if count:
            yield block[:count]
        if count < len(block):
            blocks[0] = block[count:]
            return
        del blocks[0]
