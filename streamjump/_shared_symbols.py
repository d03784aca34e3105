"""One table of symbols for all the batches of many symbols that a process makes from their names.

With a table of its own, such a batch costs several dict look-ups for each name: to number the names, and then in the
engine to find their state. With thousands of symbols that takes longer than the engine's own work. Here the names are
coded in compiled code, and the engine has met the table before.
"""

import threading

import numpy as np
from numpy.typing import NDArray

from streamjump._symbol_index import NO_ROOM, SymbolIndex
from streamjump.codes import MAX_SYMBOL_BYTES, SymbolTable
from streamjump.support.words import CAN_READ_WORDS

_MOST_NAMES = 2**17
"""After so many names a fresh table is begun, which keeps the memory to some tens of MB."""

_ENDING = bytes(9)
"""Ends the last name, and lets the index read a whole word there."""


class SharedSymbols:
    """A table of symbols, with an index in front of it. Any thread may use it."""

    def __init__(self, most_names: int = _MOST_NAMES) -> None:
        self._most_names = most_names
        self._lock = threading.Lock()
        self._table = SymbolTable()
        self._index = SymbolIndex(most_names)

    def code(self, names: list[str]) -> tuple[SymbolTable, NDArray[np.int32]] | None:
        """Give the table and each name's code in it, or None unless every name is a text that can be a symbol."""
        try:
            data = np.frombuffer("\0".join(names).encode() + _ENDING, np.uint8)
        except (TypeError, UnicodeEncodeError):
            return None
        stops = np.flatnonzero(data == 0)[: 1 - len(_ENDING)]
        lengths = np.diff(stops, prepend=-1) - 1
        if not (CAN_READ_WORDS and len(stops) == len(names) and 0 < lengths.min() <= lengths.max() <= MAX_SYMBOL_BYTES):
            return None
        codes = np.empty(len(names), np.int32)
        with self._lock:
            if len(self._table) > self._most_names:
                self._table = SymbolTable()
                self._index = SymbolIndex(self._most_names)
            pending = self._index.set_codes(data, (stops - lengths) << 8 | lengths, codes)
            if pending == NO_ROOM:
                return None
            if pending:
                self._enter_new_names(names, codes)
            return self._table, codes

    def _enter_new_names(self, names: list[str], codes: NDArray[np.int32]) -> None:
        """Replace the negative codes, which the index gives to names that it has not met, by those of the table."""
        rows = np.flatnonzero(codes < 0)
        pending, firsts, which = np.unique(codes[rows], return_index=True, return_inverse=True)
        entered = np.empty(len(pending), np.int32)
        for newcomer in np.argsort(firsts).tolist():
            entered[newcomer] = self._table.code(str(names[rows[firsts[newcomer]]]))
            self._index.settle(pending[newcomer], entered[newcomer])
        codes[rows] = entered[which]


SHARED = SharedSymbols()
