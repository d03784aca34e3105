"""Result tables: their rows, in which nothing is NaN or infinite, and their conversion to frames."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, SupportsFloat

from streamjump.errors import InputError

TableRow = dict[str, Any]
"""One row of a result table: plain JSON values by column name."""

_DATE_COLUMNS = ("date", "first", "last")
"""The columns of result tables that hold dates as text."""


def finite(value: SupportsFloat) -> float | None:
    """Return the number, or None if it is NaN or infinite."""
    number = float(value)
    return number if math.isfinite(number) else None


def ratio(part: SupportsFloat, whole: SupportsFloat) -> float | None:
    """Return `part` over `whole`, or None if `whole` is 0."""
    return float(part) / float(whole) if float(whole) else None


def check_table_name(name: str, names: Sequence[str]) -> None:
    if name not in names:
        raise InputError(f"there is no table {name!r}: choose from {', '.join(names)}")


def to_arrow(rows: Iterable[Mapping[str, Any]]) -> Any:
    """Return an Arrow table with a column for every field that any row has."""
    import pyarrow

    held = list(rows)
    names = dict.fromkeys(name for row in held for name in row)
    return pyarrow.table({name: [row.get(name) for row in held] for name in names})


def with_datetimes(table: Any, zone: str) -> Any:
    """Give an Arrow table real dates, and turn each column `ts` or `X_ts` into datetimes called `time` or `X_time`."""
    import pyarrow

    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name == "ts" or name.endswith("_ts"):
            columns[f"{name.removesuffix('ts')}time"] = column.cast("int64").cast(pyarrow.timestamp("ns", zone))
        elif name == "known_from":
            columns[name] = column.cast(pyarrow.timestamp("ns", zone))
        elif name in _DATE_COLUMNS:
            columns[name] = column.cast(pyarrow.date32())
        elif f"{name.removesuffix('time')}ts" not in table.column_names:
            columns[name] = column
    return pyarrow.table(columns)


def as_frame(table: Any, library: str) -> Any:
    """Hand an Arrow table over to `library`, which is pandas, polars or arrow."""
    if library == "pandas":
        return table.to_pandas(date_as_object=False)
    if library == "polars":
        try:
            import polars
        except ImportError:
            raise InputError("polars is not installed: run pip install polars, or ask for pandas") from None
        return polars.from_arrow(table)
    if library != "arrow":
        raise InputError(f"library must be pandas, polars or arrow, not {library!r}")
    return table


def common_zone(zones: Iterable[object]) -> str:
    """Return the name of the one zone that all symbols share, or UTC, since a column has only one zone."""
    names = set(map(str, zones))
    return names.pop() if len(names) == 1 else "UTC"


class Tables(ABC):
    """A result that consists of named tables."""

    _FIRST_TABLE = ""
    """The table that is meant where none is named."""

    @abstractmethod
    def table(self, name: str) -> list[TableRow]:
        """Return one of the result's tables as a list of dicts."""

    @abstractmethod
    def _frame_zone(self) -> str:
        """The zone in which a frame shows times."""

    def to_pandas(self, name: str | None = None) -> Any:
        """Return a table as a pandas frame, with dates as datetimes and times in the market's zone.

        Times are in UTC if the symbols' markets differ in zone. Without a name, this gives the result's main table.
        """
        return as_frame(with_datetimes(self.to_arrow(name), self._frame_zone()), "pandas")

    def to_polars(self, name: str | None = None) -> Any:
        """Return a table as a polars frame, with dates and times as in `to_pandas`."""
        return as_frame(with_datetimes(self.to_arrow(name), self._frame_zone()), "polars")

    def to_arrow(self, name: str | None = None) -> Any:
        """Return a table as Arrow, with the columns that a file gets: dates as text, and stamps as integers."""
        return to_arrow(self.table(name or self._FIRST_TABLE))
