"""What the readers of every layout share: symbols, and how far a stamp can be trusted."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.files.tables import Dialect, File, Rows, Timeline, to_utc
from streamjump.codes import APPROXIMATE, DATE_ONLY, SymbolTable, valid_symbol
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import DAY, HOUR, LATEST

_TICKER = re.compile(r"[A-Z]{1,5}(?:[.-][A-Z])?(?![A-Za-z0-9])")


class Found(NamedTuple):
    layout: str
    batch: Batch
    notes: list[str]


class Times(NamedTuple):
    """`flag` is what the stamp's own precision suggests; `timeless` marks the rows written with no time."""

    ts: NDArray[np.int64]
    day: NDArray[np.int64]
    flag: NDArray[np.uint8]
    timeless: NDArray[np.bool_]


@dataclass(frozen=True)
class Source:
    file: File
    symbol: str | None
    zone: tzinfo
    dialect: Dialect
    one_of_many: bool

    def default_symbol(self) -> str:
        """That which was given, or a ticker in capitals that starts the file's name. Among many files, the name."""
        named = _TICKER.match(self.file.path.name)
        if named and (self.one_of_many or not self.symbol):
            return named[0]
        if not self.symbol or self.one_of_many:
            fix = "" if self.one_of_many else "give --symbol, "
            raise InputError(f"{self.file.name} names no symbol: {fix}add a symbol column, or name it as in AAPL.csv")
        return self.symbol

    def symbols(self, rows: Rows, column: int | None, table: SymbolTable) -> NDArray[np.int32]:
        if column is None:
            return np.full(len(rows), table.code(self.default_symbol()), np.int32)
        return rows.coded(column, lambda text: table.code(text) if valid_symbol(text) else None, np.int32, "bad_symbol")

    def times(self, rows: Rows, columns: list[int]) -> Times:
        """Vendors write a time that they know roughly as a full hour, and one that they do not know as midnight."""
        stamps = Timeline(rows.table, columns, self.zone).read(rows)
        rows.reject((stamps.ts <= 0) | (stamps.ts >= LATEST), "bad_timestamp", columns[0], "is not in 1970 to 2099")
        local = np.where(rows.ok, stamps.local, 0)
        midnight = (local % DAY == 0) | (stamps.ts == to_utc(local // DAY * DAY, self.zone))
        flag = np.select([midnight, local % HOUR == 0], [APPROXIMATE | DATE_ONLY, APPROXIMATE])
        return Times(stamps.ts, local // DAY, flag.astype(np.uint8), stamps.date_only)
