"""Changes of futures contract under one symbol. Each becomes a gap, so that the step in price is no move.

A change often falls between two daily files, and a file may have its newest rows first, so a reader cannot see it. A
reader only writes the contract into the symbol's name, and `Rolls` takes it out again once the events are in order.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from streamjump.codes import GAP, NEW_CONTRACT, QUOTE, TRADE, SymbolTable
from streamjump.errors import InputError
from streamjump.events import COLUMNS, Batch

_SEPARATOR = "\ud800"
"""This stands between a symbol and its contract. It is half of a surrogate pair, which no valid symbol contains."""

_MAX_RETURNS = 50
"""How often a symbol may go back to an earlier contract. A series that follows volume does so a few times a year."""


def with_contract(symbol: str, contract: str) -> str:
    return f"{symbol}{_SEPARATOR}{contract}" if contract else symbol


def without_contract(name: str) -> str:
    return name.partition(_SEPARATOR)[0]


class Rolls:
    """Takes readers' batches in order, and gives batches with plain symbols and a gap at each change of contract."""

    def __init__(self) -> None:
        self._theirs: SymbolTable | None = None
        self.symbols = SymbolTable()
        """The table of the latest batch that was given out."""
        self._codes: list[int] = []
        """For each code of the reader's table, the code in `symbols`."""
        self._contract_codes: list[int] = []
        """For each code of the reader's table, the number of its contract, or -1."""
        self._numbers: dict[str, int] = {}
        self._history: dict[str, list[int]] = {}
        """For each symbol, the contracts that it has had. The last is the one in force."""
        self._returns: Counter[str] = Counter()

    def apply(self, batch: Batch) -> Batch:
        """The batch has a table of its own afterwards, which no reading thread adds to while an engine uses it."""
        self._follow(batch)
        if not self._numbers:
            return replace(batch, symbols=self.symbols)
        contracts = np.array([*self._contract_codes, -1])[batch.symbol]
        batch = replace(batch, symbols=self.symbols, symbol=np.array([*self._codes, -1], np.int32)[batch.symbol])
        priced = np.flatnonzero((contracts >= 0) & np.isin(batch.kind, (TRADE, QUOTE)))
        priced = priced[np.argsort(batch.symbol[priced], kind="stable")]
        run_starts = priced[np.diff(contracts[priced], prepend=-1) != 0].tolist()
        changes = sorted(row for row in run_starts if self._is_change(batch, row, int(contracts[row])))
        if not changes:
            return batch
        gaps = Batch.build(
            self.symbols, kind=GAP, symbol=batch.symbol[changes], ts=batch.ts[changes], flag=NEW_CONTRACT
        )
        columns = {name: np.insert(getattr(batch, name), changes, getattr(gaps, name)) for name in COLUMNS}
        return Batch.build(self.symbols, rejected=batch.rejected, **columns)

    def _follow(self, batch: Batch) -> None:
        """Take in the names that are new in the batch's table."""
        if batch.symbols is not self._theirs:
            self._theirs = batch.symbols
            self.symbols = SymbolTable()
            self._codes = []
            self._contract_codes = []
        for code in range(len(self._codes), int(batch.symbol.max(initial=-1)) + 1):
            name = batch.symbols.names[code]
            self._codes.append(self.symbols.code(without_contract(name), batch.symbols.markets[code]))
            self._contract_codes.append(
                self._numbers.setdefault(name, len(self._numbers)) if _SEPARATOR in name else -1
            )

    def _is_change(self, batch: Batch, row: int, contract: int) -> bool:
        symbol = batch.symbols.names[batch.symbol[row]]
        history = self._history.setdefault(symbol, [contract])
        if history[-1] == contract:
            return False
        if contract in history:
            history.remove(contract)
            self._returns[symbol] += 1
            if self._returns[symbol] > _MAX_RETURNS:
                raise InputError(
                    f"several contracts of {symbol} trade side by side, and would be read as one: give each a symbol "
                    "of its own with --column suffix=NAME, where NAME is the column of contracts"
                )
        history.append(contract)
        return True
