"""The small tables that users bring to a study: figures by symbol and date, sectors, and typed news."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay._daily import DATE_NAMES, Dates, Notify, date_columns, in_order, read_dates, read_each, report_problems
from replay._inputs import TableSource, as_paths
from replay.files.tables import Dialect, Rows, Table, Timeline, column_key, read_table
from streamjump.errors import InputError
from streamjump.times import DAY

_SYMBOL_NAMES = ("permno", "symbol", "ticker", "tic", "sym", "stock")
_SECTOR_NAMES = ("sector", "gics sector", "industry", "group")
_TYPE_NAMES = ("type", "kind", "category", "event")
"""These three hold the headings that a column may have, best first."""
_WHOLE_MARKET = ("", "*")
"""What stands in place of a symbol for news about the whole market."""


class Figures(NamedTuple):
    """Numbers by symbol and date."""

    names: tuple[str, ...]
    """The columns that hold the numbers, as the table spells them."""
    by_symbol: dict[str, tuple[Dates, NDArray[np.float64]]]
    """Each symbol's dates in order, and a row of numbers for each date. A missing number is NaN."""


class NewsItem(NamedTuple):
    """One piece of news of some type."""

    type: str
    symbol: str | None
    """None for news about the whole market."""
    ts: int
    day: int | None
    """The date in days since 1970, if that is all that is known."""


def read_figures(source: TableSource, dialect: Dialect | None = None, notify: Notify = warnings.warn) -> Figures:
    """Read tables with a date, a symbol and columns of numbers. Several tables must have the same columns."""
    names: tuple[str, ...] = ()
    pieces = defaultdict(list)
    for rows in _read(source, dialect, notify):
        table = rows.table
        dated_by = date_columns(table, "rename the one that holds the dates")
        named_by = table.need(*_SYMBOL_NAMES)
        columns = [column for column in range(len(table.names)) if _holds_figures(table, column, dated_by)]
        found = tuple(table.names[column] for column in columns)
        if not found or (names and found != names):
            raise InputError(f"{table.name} needs {', '.join(names) or 'a column of numbers'}; {table.describe()}")
        names = found
        dates = read_dates(rows, dated_by)
        values = np.column_stack([rows.numbers(column) for column in columns])
        codes, symbols = rows.distinct(named_by)
        report_problems(table, notify)
        good = np.flatnonzero(rows.ok)
        good = good[np.argsort(codes[good], kind="stable")]
        for own in np.split(good, np.flatnonzero(np.diff(codes[good])) + 1) if len(good) else ():
            pieces[symbols[codes[own[0]]]].append((dates[own], values[own]))
    by_symbol = {}
    for symbol, parts in pieces.items():
        dates, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        by_symbol[symbol] = in_order(dates, values, symbol, "give one row for each symbol and date")
    return Figures(names, by_symbol)


def read_sectors(source: TableSource, dialect: Dialect | None = None, notify: Notify = warnings.warn) -> dict[str, str]:
    """Read each symbol's sector from a table with the columns symbol and sector. A dict is returned as it is."""
    if isinstance(source, Mapping):
        return dict(source)
    sectors: dict[str, str] = {}
    for rows in _read(source, dialect, notify):
        symbols = rows.texts(rows.table.need(*_SYMBOL_NAMES))
        for symbol, sector in zip(symbols, rows.texts(rows.table.need(*_SECTOR_NAMES)), strict=True):
            if sector and sectors.setdefault(symbol, sector) != sector:
                raise InputError(f"{rows.table.name} puts {symbol!r} in two sectors: keep one row for each symbol")
        report_problems(rows.table, notify)
    return sectors


def read_news(
    source: TableSource, zone: tzinfo, dialect: Dialect | None = None, notify: Notify = warnings.warn
) -> list[NewsItem]:
    """Read a table with a time or date, a type and a symbol. A row with no symbol is about the whole market.

    Times that carry no zone are taken to be in `zone`, and midnight stands for a date alone.
    """
    items = []
    for rows in _read(source, dialect, notify):
        table = rows.table
        if table.has("date", "time"):
            timed_by = [table.need("date"), table.need("time")]
        else:
            timed_by = [table.need("time", "ts", *DATE_NAMES)]
        stamps = Timeline(table, timed_by, zone).read(rows)
        types = rows.texts(table.need(*_TYPE_NAMES))
        named_by = table.find(*_SYMBOL_NAMES)
        symbols = [""] * len(rows) if named_by is None else rows.texts(named_by)
        report_problems(table, notify)
        for i in np.flatnonzero(rows.ok).tolist():
            day, clock = divmod(int(stamps.local[i]), DAY)
            symbol = None if symbols[i] in _WHOLE_MARKET else symbols[i]
            items.append(NewsItem(types[i] or "other", symbol, int(stamps.ts[i]), None if clock else day))
    return items


def _read(source: TableSource, dialect: Dialect | None, notify: Notify) -> list[Rows]:
    expect = [*DATE_NAMES, *_SYMBOL_NAMES, *_SECTOR_NAMES, *_TYPE_NAMES]
    with as_paths(source) as paths:
        return list(read_each(paths, lambda file: read_table(file, dialect, expect), notify))


def _holds_figures(table: Table, column: int, dated_by: list[int]) -> bool:
    """Dates, symbols and a saved index of row numbers, which has no name, are no figures."""
    name = table.names[column]
    unnamed = not name or name.startswith("Unnamed")
    return not (unnamed or column in dated_by or column_key(name) in _SYMBOL_NAMES)
