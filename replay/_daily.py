"""Reading tables that have one row for each date, such as files of daily prices and of factors."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from replay.files.tables import File, Rows, Table, Timeline, UnknownFormatError, find_files, open_files
from streamjump.errors import InputError

T = TypeVar("T")
Paths = str | PathLike[str] | Iterable[str | PathLike[str]]
Dates = NDArray[np.datetime64]
Notify = Callable[[str], None]
"""Takes a note for the user, such as the name of a file that was passed over."""

DATE_NAMES = ("date", "trade date", "datadate", "dlycaldt", "datetime", "timestamp", "day", "time")
"""Names of the date column, best first. Compustat calls it `datadate`, and CRSP `dlycaldt`."""

_CENTURY_GAP = np.timedelta64(95 * 365, "D")
"""A step this long between neighbouring dates means that two-digit years were put in different centuries."""


def read_each(paths: Paths, read: Callable[[File], T], notify: Notify) -> Iterator[T]:
    """Apply `read` to every file. A file of another kind is an error if it was named, and noted if in a folder."""
    for root in map(Path, [paths] if isinstance(paths, str | PathLike) else paths):
        found, folder = 0, root.is_dir()
        for path in find_files(root) if folder else [root]:
            try:
                results = [read(file) for file in open_files(path)]
            except UnknownFormatError as error:
                if not folder:
                    raise
                notify(f"passed over: {error}")
                continue
            found += 1
            yield from results
        if not found:
            raise InputError(f"{root} holds no file that can be read")


def date_columns(table: Table, advice: str) -> list[int]:
    """Return the columns that hold the date: year, month and day, or one found by its name, or one without a name.

    If there is none, the error gives `advice` on how to name it.
    """
    if table.has("year", "month", "day") and not table.has("date"):
        return [table.need(name) for name in ("year", "month", "day")]
    if (column := table.find(*DATE_NAMES)) is not None:
        return [column]
    unnamed = [i for i, name in enumerate(table.names) if not name or name.startswith("Unnamed")]
    # A saved index of row numbers has no name either, but its cells are shorter than any date.
    dated = [i for i in unnamed if table.sample and max(len(row[i]) for row in table.sample) >= 5]
    if not dated:
        raise UnknownFormatError(f"{table.name} has no column called date: {advice}; {table.describe()}")
    return dated[:1]


def read_dates(rows: Rows, columns: list[int]) -> Dates:
    """Return each row's date as it is written, without converting between time zones."""
    dates = Timeline(rows.table, columns, UTC).read(rows).day.astype("datetime64[D]")
    steps = np.abs(np.diff(dates[rows.ok]))
    if len(steps) and steps.max() > _CENTURY_GAP:
        line = rows.lines[rows.ok][steps.argmax() + 1]
        raise InputError(f"{rows.table.name}, line {line}: the date leaps by a century: write years with four digits")
    return dates


def report_problems(table: Table, notify: Notify, footers: tuple[str, ...] = ()) -> None:
    """Note how many rows could not be read, with examples. A line that holds one of `footers` does not count."""
    table.check_usable()
    examples = [example for example in table.problems.examples if not any(word in example for word in footers)]
    if count := table.problems.counts.total() - len(table.problems.examples) + len(examples):
        notify(f"{table.name}: {count:,} of {table.rows_read:,} rows could not be read")
        for example in examples:
            notify(f"  {example}")


def in_order(dates: Dates, values: NDArray[np.float64], what: str, advice: str) -> tuple[Dates, NDArray[np.float64]]:
    """Return the dates and their values oldest first, each date once. Different values for a date are an error."""
    order = np.argsort(dates, kind="stable")
    dates, values = dates[order], values[order]
    repeats = np.flatnonzero(dates[1:] == dates[:-1]) + 1
    agree = np.isclose(values[repeats], values[repeats - 1], rtol=1e-6, atol=0, equal_nan=True)
    if not agree.all():
        raise InputError(f"{what} has different values for {dates[repeats[np.argwhere(~agree)[0, 0]]]}: {advice}")
    return np.delete(dates, repeats), np.delete(values, repeats, axis=0)
