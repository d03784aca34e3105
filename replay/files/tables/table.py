"""A table, and a stretch of its rows."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from replay.files.tables.cells import Cells
from replay.files.tables.dialect import Dialect, column_key
from replay.files.tables.files import File
from replay.files.tables.numbers import decimal_mark, doubtful, read_numbers
from replay.files.tables.problems import MAX_EXAMPLES, Problems, UnknownFormatError, shown
from streamjump.errors import InputError

_REMARK = re.compile(r"\(.*\)|\[.*\]|(time|stamp|date)[ _-](?:utc|gmt|e[sd]?t|ces?t|[cp]t)$", re.IGNORECASE)


class Table(ABC):
    """A table that is read a stretch of rows at a time. A column is known by its position, from 0.

    Attributes:
        names: The heading of each column, or empty strings if there is no header.
        sample: The first rows, as text.
        title: The lines above the header.
        other_headings: Further rows of headings, such as pandas writes for columns with two levels.
        threads: How many threads may help to read it.
        problems: The bad rows that have been met.
        rows_read: How many rows have been read, good or bad.
    """

    delimiter = ","
    title = ""
    other_headings: Sequence[list[str]] = ()
    threads = 0

    def __init__(self, file: File, dialect: Dialect, names: list[str], sample: list[list[str]], unit: str) -> None:
        self.file = file
        self.dialect = dialect
        self.sample = sample
        self.name = file.name
        self.problems = Problems(file.name, unit)
        self.rows_read = 0
        self._marks: dict[int, str] = {}
        self.rename(names)

    def rename(self, names: list[str]) -> None:
        """Give the columns these headings, as for a well-known file that has no header."""
        self.names = names
        self._keys = [column_key(name) for name in names]
        self._bare_keys = [column_key(_REMARK.sub(r"\1", name)) for name in names]

    @abstractmethod
    def chunks(self, whole: bool = False) -> Iterator["Rows"]:
        """The rows a stretch at a time, or all at once."""

    @abstractmethod
    def again(self) -> "Table":
        """The same table with counts of its own, for a look ahead."""

    def find(self, *names: str) -> int | None:
        """The column of the first of these names. Case, punctuation, a unit and a zone are ignored."""
        for keys in (self._keys, self._bare_keys):
            for key in filter(None, map(column_key, names)):
                if key in keys:
                    same = [column for column, other in enumerate(keys) if other == key]
                    if any(len({row[column] for column in same}) > 1 for row in self.sample):
                        raise InputError(
                            f"{self.name}: columns {same[0] + 1} and {same[1] + 1} are both called "
                            f"{shown(self.names[same[0]])}: rename one, or choose it by number with --column"
                        )
                    return same[0]
        return None

    def has(self, *names: str) -> bool:
        """Whether all of these columns are there."""
        return all(column_key(name) in self._keys for name in names)

    def need(self, *names: str) -> int:
        """As `find`, but raise UnknownFormatError if there is no such column."""
        column = self.find(*names)
        if column is None:
            raise UnknownFormatError(f"{self.name} has no column called {' or '.join(names)}; {self.describe()}")
        return column

    def describe(self) -> str:
        """Say what the columns are, for an error about one that is missing."""
        if "\ufffd" in "".join(self.names):
            return "its header is not UTF-8: name the code page, as in --encoding cp1252 or --encoding gbk"
        if not any(self.names):
            return "it has no header"
        return f"its columns are {', '.join(name[:40] for name in self.names[:30] if name)}"

    def label(self, column: int) -> str:
        """What messages call a column."""
        return self.names[column][:40] or f"column {column + 1}"

    def check_usable(self) -> None:
        """After reading: raise an InputError if no row was good."""
        if self.rows_read <= self.problems.counts.total():
            raise self.problems.nothing_usable()

    def decimal(self, column: int) -> str:
        """The decimal mark of a column: that of --decimal, or the one that its own cells or else the others prove."""
        if column not in self._marks:
            self._marks[column] = self.dialect.decimal or self._find_decimal(column)
        return self._marks[column]

    def _find_decimal(self, column: int) -> str:
        own = {row[column] for row in self.sample}
        if mark := decimal_mark(own):
            return mark
        example = doubtful(sorted(own))
        cells = {cell for row in self.sample for cell in row} if example else set()
        if self.delimiter == "," and doubtful(cell for cell in cells if "." in cell):
            return "."
        if mark := decimal_mark(cells):
            return mark
        if example and "." in example and any(re.search(r":\d\d\.\d", cell) for cell in cells):
            return "."  # As in the stamps' fractions.
        if example and ("," in example or self.delimiter == ";"):
            raise InputError(
                f"{self.name}: {self.label(column)} {shown(example)} may have decimals or thousands: "
                "give the decimal mark with --decimal . or --decimal ,"
            )
        others = decimal_mark({cell for row in self.sample for cell in row}) if self.delimiter == ";" else None
        return others or "."


class Rows(ABC):
    """A stretch of a table's rows, whose columns are read one at a time into arrays with a place for every row.

    Attributes:
        lines: The line in the file of each row.
        ok: Which rows are good so far. Reading a cell that is not valid clears its row's place.
        rejected: How many rows have been cleared, for each reason.
    """

    def __init__(self, table: Table, lines: NDArray[Any]) -> None:
        self.table = table
        self.lines = lines
        self.malformed: list[int] = []
        """The lines among these that had the wrong number of fields."""
        self.ok = np.ones(len(lines), bool)
        self.rejected: Counter[str] = Counter()
        table.rows_read += len(lines)

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def cells(self, column: int) -> Cells: ...

    def typed(self, column: int) -> Any:
        """The column as an Arrow array, if the file has types."""
        return None

    def numbers(self, column: int | None, reason: str = "bad_number", required: bool = False) -> NDArray[np.float64]:
        """Read a column of numbers, with NaN where a cell or the whole column is missing.

        Text that is no number makes its row bad for `reason`, and so does a missing cell if it is `required`.
        """
        if column is None:
            return np.full(len(self), np.nan)
        values, bad = self._numbers(column)
        if bad is not None:
            self.reject(bad, reason, column, "is not a number")
        if required:
            self.reject(np.isnan(values), reason, column, "is missing")
        return values

    def texts(self, column: int) -> list[str]:
        """Each cell as a string, which suits small tables only. ``NA`` is text like any other."""
        codes, texts = self.distinct(column)
        return [texts[code] for code in codes.tolist()]

    def distinct(self, column: int) -> tuple[NDArray[np.int32], list[str]]:
        """Each row's place in the list of the column's different texts."""
        codes, texts = self.cells(column).distinct()
        if "\ufffd" in "".join(texts):
            broken = np.array(["\ufffd" in text for text in texts])[codes]
            self.reject(broken, "bad_encoding", column, "is not UTF-8: name the code page, as in --encoding cp1252")
        return codes, texts

    def coded(self, column: int, code: Callable[[str], int | None], dtype: DTypeLike, reason: str) -> NDArray[Any]:
        """Translate each cell with `code`, which is called once for each different text. None makes the row bad."""
        codes, texts = self.distinct(column)
        values = [code(text) for text in texts]
        if None in values:
            self.reject(np.array([value is None for value in values])[codes], reason, column, "is not valid")
        return np.array([value or 0 for value in values], dtype).take(codes)

    def reject(
        self, bad: NDArray[np.bool_], reason: str, column: int | None, complaint: str | Callable[[str], str]
    ) -> None:
        """Count rows as bad, each under the first reason found. The complaint may depend on the cell."""
        if not bad.any():
            return
        found = np.flatnonzero(bad & self.ok)
        self.ok[found] = False
        data = self._without_decoration(found)
        self.table.rows_read -= len(found) - len(data)
        if len(data):
            self.rejected[reason] += len(data)
            self.table.problems.counts[reason] += len(data)
            cells = None if column is None else self.cells(column)
            for row in data[:MAX_EXAMPLES].tolist():
                text = "" if cells is None else cells.text(row)
                cell = "" if column is None else f"{self.table.label(column)} {shown(text)} "
                fault = complaint if isinstance(complaint, str) else complaint(text)
                self.table.problems.show(int(self.lines[row]), cell + fault)

    def pass_over(self, unwanted: NDArray[np.bool_], reason: str) -> None:
        """Leave out and count rows that are valid but give no event."""
        if count := int(np.count_nonzero(unwanted & self.ok)):
            self.rejected[reason] += count
            self.ok &= ~unwanted

    def _numbers(self, column: int) -> tuple[NDArray[np.float64], NDArray[np.bool_] | None]:
        return read_numbers(self.cells(column), self.table.decimal(column))

    def _without_decoration(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        return rows
