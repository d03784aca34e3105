"""What the readers of every layout share: the file, its symbols, and how far a stamp can be trusted."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.names import symbol_in_name
from replay.files.options import ReadOptions
from replay.files.tables import File, Rows, Table, Timeline, to_utc
from streamjump.codes import APPROXIMATE, DATE_ONLY, SymbolTable, valid_symbol
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import DAY, HOUR, LATEST

FIGURE_ROLES = frozenset(("actual", "estimate", "stdev", "surprise", "timing"))
"""The roles of ``--column`` that only announcements have."""


class Found(NamedTuple):
    """What one file gave: the name of its layout, its announcements, and notes for the user."""

    layout: str
    batch: Batch
    notes: list[str]


class Times(NamedTuple):
    """The stamps of some rows.

    Attributes:
        ts: The time in UTC.
        day: The date as written, in days since 1970.
        flag: APPROXIMATE and DATE_ONLY, as the stamp's own precision suggests.
        timeless: Which rows were written with no time of day.
    """

    ts: NDArray[np.int64]
    day: NDArray[np.int64]
    flag: NDArray[np.uint8]
    timeless: NDArray[np.bool_]


@dataclass(frozen=True)
class AnnouncementFile:
    """One announcement file.

    Attributes:
        one_of_many: Whether it lies in a folder or an archive, where --symbol cannot be meant for every file.
        taken_roles: The roles of ``--column`` that it has proved to have.
    """

    file: File
    options: ReadOptions
    one_of_many: bool
    taken_roles: set[str] = field(default_factory=set)

    def default_symbol(self) -> str:
        """The symbol of a file that has no column of them: --symbol, or else the ticker in its name."""
        if self.options.symbol and not self.one_of_many:
            return self.options.symbol
        if named := symbol_in_name(self.file):
            return named.symbol
        fix = "" if self.one_of_many else "give --symbol, "
        raise InputError(f"{self.file.name} names no symbol: {fix}add a symbol column, or name it as in AAPL.csv")

    def chosen(self, table: Table, role: str) -> list[int] | None:
        """The columns that ``--column`` gives for a role, or None if it gives none that this table has.

        The flag also serves the market data. So a column's number, or an empty name, counts here only for a figure.
        """
        text = self.options.columns.get(role)
        if text is None:
            return None
        names = [text] if role != "time" or table.has(text) else text.split("+")
        if role in FIGURE_ROLES and not text:
            columns = []
        elif role in FIGURE_ROLES and text in map(str, range(1, len(table.names) + 1)):
            columns = [int(text) - 1]
        elif text and table.has(*names):
            columns = [table.need(name) for name in names]
        else:
            return None
        self.taken_roles.add(role)
        return columns

    def symbols(self, rows: Rows, column: int | None, table: SymbolTable) -> NDArray[np.int32]:
        """The code in `table` of each row's symbol."""
        if column is None:
            return np.full(len(rows), table.code(self.default_symbol()), np.int32)
        return rows.coded(column, lambda text: table.code(text) if valid_symbol(text) else None, np.int32, "bad_symbol")

    def times(self, rows: Rows, columns: list[int]) -> Times:
        """Read stamps. Vendors write a time that they know roughly as a full hour, and an unknown one as midnight."""
        zone = self.options.zone()
        stamps = Timeline(rows.table, columns, zone).read(rows)
        rows.reject((stamps.ts <= 0) | (stamps.ts >= LATEST), "bad_timestamp", columns[0], "is not in 1970 to 2099")
        local = np.where(rows.ok, stamps.local, 0)
        midnight = (local % DAY == 0) | (stamps.ts == to_utc(local // DAY * DAY, zone))
        flag = np.select([midnight, local % HOUR == 0], [APPROXIMATE | DATE_ONLY, APPROXIMATE])
        return Times(stamps.ts, local // DAY, flag.astype(np.uint8), stamps.date_only)
