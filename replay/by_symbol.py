"""Rows from many batches, regrouped by symbol."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import SymbolTable
from streamjump.events import Batch


class BySymbol:
    """Gathers rows of a structured array from many batches, and hands them over grouped by symbol.

    A batch of a whole market has few rows for each symbol. Gathering first means that the Python work for a symbol is
    done once for many batches.
    """

    def __init__(self) -> None:
        self.table = SymbolTable()
        """One numbering for the symbols of all sources."""
        self._numbers: WeakKeyDictionary[SymbolTable, NDArray[np.int32]] = WeakKeyDictionary()
        self._symbols: list[NDArray[np.int32]] = []
        self._rows: list[NDArray[np.void]] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, batch: Batch, chosen: NDArray[np.intp], rows: NDArray[np.void]) -> None:
        """Keep `rows[i]` under the symbol of the batch's event number `chosen[i]`."""
        if len(rows):
            self._symbols.append(self._renumbered(batch.symbols, batch.symbol[chosen]))
            self._rows.append(rows)
            self._count += len(rows)

    def drain(self) -> Iterator[tuple[int, NDArray[np.void]]]:
        """Hand over all that is gathered: each symbol's number, and its rows in arrival order."""
        if not self._count:
            return iter(())
        symbols = np.concatenate(self._symbols)
        order = np.argsort(symbols, kind="stable")
        symbols = symbols[order]
        rows = np.concatenate(self._rows).take(order)
        self._symbols.clear()
        self._rows.clear()
        self._count = 0
        starts = np.flatnonzero(np.diff(symbols, prepend=-1))
        return zip(symbols[starts].tolist(), np.split(rows, starts[1:]), strict=True)

    def _renumbered(self, source: SymbolTable, codes: NDArray[np.int32]) -> NDArray[np.int32]:
        """Translate symbol numbers from a batch's own table to `self.table`, adding symbols that are new to it."""
        numbers = self._numbers.get(source, np.empty(0, np.int32))
        if len(numbers) < len(source):
            numbers = self._numbers[source] = np.pad(numbers, (0, len(source) - len(numbers)), constant_values=-1)
        for code in np.unique(codes[numbers[codes] < 0]).tolist():
            numbers[code] = self.table.code(source.names[code], source.markets[code])
        return numbers[codes]
