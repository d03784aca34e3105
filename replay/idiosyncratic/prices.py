"""Daily prices, from a file a stock, a column a stock or a symbol column."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay._daily import (
    DATE_NAMES,
    Dates,
    Notify,
    date_columns,
    in_order,
    read_dates,
    read_each,
    report_problems,
)
from replay._inputs import TableSource, as_paths
from replay.files.tables import Dialect, Rows, Table, UnknownFormatError, column_key, read_table
from replay.files.tables.numbers import parse_number
from replay.files.tables.text import head_text
from streamjump.codes import valid_symbol
from streamjump.errors import InputError

FIELDS = ("date", "symbol", "price", "return")
"""The roles that `--column` can assign."""

_SYMBOL = ("permno", "symbol", "ticker", "tic", "sym", "stock", "code")
_ADJUSTED = ("adj close", "adjusted close", "close adj", "adjusted", "adj price", "adjusted price")
_CLOSE = ("close", "close/last", "close price", "closing price", "price", "last", "px_last")
_RETURN = ("ret", "dlyret", "return", "returns")
_UNADJUSTED = ("prc", "dlyprc", "prccd")
"""These five hold the headings of each kind of column, best first. The last are those of CRSP and Compustat."""
_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.=/ -]{0,19}")
"""A heading that looks like this is taken for a symbol, in a table with a column for each stock."""
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|prn|psv|parquet|gz|zst|bz2|xz|zip))+$", re.IGNORECASE)
_SPLIT_LIKE = 0.55
"""A fall to this share of the last close, or the matching rise, is pointed out. A two-for-one split gives 0.5."""


@dataclass(frozen=True, eq=False)
class Prices:
    """One stock's closes, adjusted for splits and dividends. They are put in order of date.

    >>> Prices(["2024-03-05", "2024-03-04"], [10.2, 10.0]).closes.tolist()
    [10.0, 10.2]
    """

    dates: Dates
    closes: NDArray[np.float64]
    quoted: NDArray[np.float64] | None = None
    """The closes as they were quoted, for the filter on price, or NaN where unknown. By default they are `closes`."""

    def __post_init__(self) -> None:
        dates = np.asarray(self.dates, "datetime64[D]")
        closes = np.asarray(self.closes, np.float64)
        quoted = closes if self.quoted is None else np.asarray(self.quoted, np.float64)
        if dates.ndim != 1 or not dates.shape == closes.shape == quoted.shape or not len(dates):
            raise InputError(f"dates and closes must be of one length above 0, not {dates.shape} and {closes.shape}")
        if np.isnat(dates).any() or not (np.isfinite(closes) & (closes > 0)).all():
            raise InputError("every date must be known and every close positive: leave out the other rows")
        ordered, closes = in_order(dates, closes, "a stock", "give one close a day")
        object.__setattr__(self, "dates", ordered)
        object.__setattr__(self, "closes", closes)
        object.__setattr__(self, "quoted", quoted[np.unique(dates, return_index=True)[1]])


class _Piece(NamedTuple):
    """What one file holds of one stock."""

    symbol: str
    file: str
    dates: Dates
    values: NDArray[np.float64]
    are_returns: bool
    quoted: NDArray[np.float64]


def read_prices(
    paths: TableSource,
    *,
    symbol: str | None = None,
    columns: Mapping[str, str] | None = None,
    dialect: Dialect | None = None,
    notify: Notify = warnings.warn,
) -> dict[str, Prices]:
    """Read daily prices.

    Args:
        paths: Files, folders, pandas or polars frames, or a dict of frames by symbol.
        symbol: The symbol of a file that has no column for it. By default that is the file's name.
        columns: The name or number of the column for any of `FIELDS`.
        dialect: How the files are written, where their content leaves doubt.
        notify: Called with a line about bad rows, and about steps that look like splits.

    Returns:
        Each stock's prices, by symbol.

    >>> import pandas
    >>> table = pandas.DataFrame({"date": ["2024-03-04", "2024-03-05"], "ACME": [10.0, 10.2]})
    >>> read_prices(table)["ACME"].closes.tolist()
    [10.0, 10.2]
    """
    columns = columns or {}
    if unknown := set(columns) - set(FIELDS):
        raise InputError(f"--column takes {', '.join(FIELDS)}, not {min(unknown)!r}")
    expect = [*DATE_NAMES, *_SYMBOL, *_ADJUSTED, *_CLOSE, *_RETURN, "open", "volume", *columns.values()]
    pieces: defaultdict[str, list[_Piece]] = defaultdict(list)
    with as_paths(paths) as names:
        files = read_each(names, lambda file: _read(read_table(file, dialect, expect), symbol, columns, notify), notify)
        for piece in chain.from_iterable(files):
            pieces[piece.symbol].append(piece)
    _note_look_alikes(pieces, notify)
    return {name: _joined(name, parts, notify) for name, parts in pieces.items()}


def _note_look_alikes(symbols: Iterable[str], notify: Notify) -> None:
    first: dict[str, str] = {}
    for symbol in symbols:
        if (other := first.setdefault(column_key(symbol) or symbol, symbol)) != symbol:
            notify(f"{other!r} and {symbol!r} are taken as two stocks: if they are one, spell them alike")


def _joined(symbol: str, pieces: list[_Piece], notify: Notify) -> Prices:
    where = f"{symbol} in {', '.join(dict.fromkeys(piece.file for piece in pieces[:3]))}"
    if len({piece.are_returns for piece in pieces}) > 1:
        raise InputError(f"{where} has both prices and returns: choose one with --column price=NAME or return=NAME")
    advice = "give one row a day, and name the column that tells stocks apart with --column symbol=NAME"
    dates = np.concatenate([piece.dates for piece in pieces])
    quoted = np.concatenate([piece.quoted for piece in pieces])[np.unique(dates, return_index=True)[1]]
    dates, values = in_order(dates, np.concatenate([piece.values for piece in pieces]), where, advice)
    if pieces[0].are_returns:
        return Prices(dates, np.cumprod(1 + values, dtype=np.float64), quoted)
    steps = np.abs(np.diff(np.log(values)))
    if len(steps) and steps.max() > -np.log(_SPLIT_LIKE):
        at = steps.argmax()
        notify(
            f"{where} goes from {values[at]:g} to {values[at + 1]:g} on {dates[at + 1]}. If that is a split, use "
            "adjusted prices: it will count as a jump"
        )
    return Prices(dates, values, quoted)


def _read(rows: Rows, symbol: str | None, mapping: Mapping[str, str], notify: Notify) -> list[_Piece]:
    table = rows.table
    chosen = {field: _column(table, name) for field, name in mapping.items()}
    dated_by = [chosen["date"]] if "date" in chosen else date_columns(table, "name it with --column date=NAME")
    by_symbol = {} if {"price", "return"} & chosen.keys() else _column_a_stock(table, dated_by)
    if by_symbol:
        dates, dated = read_dates(rows, dated_by), rows.ok.copy()
        closes = {name: rows.numbers(column, "bad_price") for name, column in by_symbol.items()}
        for name, values in closes.items():
            rows.reject(values <= 0, "bad_price", by_symbol[name], "is not a positive price")
        # One stock's bad cell is reported with its row, but costs the other stocks nothing.
        known = {name: dated & np.isfinite(values) & (values > 0) for name, values in closes.items()}
        pieces = [
            _Piece(name, table.name, dates[ok], closes[name][ok], False, closes[name][ok])
            for name, ok in known.items()
            if ok.any()
        ]
    else:
        pieces = list(_row_a_price(rows, dated_by, chosen, symbol))
    report_problems(table, notify)
    return pieces


def _row_a_price(rows: Rows, dated_by: list[int], chosen: Mapping[str, int], symbol: str | None) -> Iterator[_Piece]:
    table = rows.table
    column, are_returns = _value_column(table, chosen, dated_by)
    dates, values = read_dates(rows, dated_by), rows.numbers(column, "bad_price", required=True)
    if are_returns:
        if rows.ok.any() and np.median(np.abs(values[rows.ok])) > 0.15:
            raise InputError(
                f"{table.name}: {table.label(column)} looks like percent: write 1% as 0.01, or give prices"
            )
        rows.reject(values <= -1, "bad_price", column, "is a loss of 100% or more")
    else:
        if column_key(table.names[column]) in _UNADJUSTED:
            values = np.abs(values)  # CRSP marks a midquote with a minus.
        rows.reject(values <= 0, "bad_price", column, "is not a positive price")
    quoted = _quoted_closes(rows, column, values, are_returns)
    named_by = chosen.get("symbol", table.find(*_SYMBOL))
    if named_by is None:
        codes, names = np.zeros(len(rows), np.int32), [_own_symbol(table, symbol)]
    else:
        codes, names = rows.distinct(named_by)
        invalid = np.array([not valid_symbol(name) for name in names], bool)
        rows.reject(invalid[codes], "bad_symbol", named_by, "is not a symbol")
    good = np.flatnonzero(rows.ok)
    good = good[np.argsort(codes[good], kind="stable")]
    for own in np.split(good, np.flatnonzero(np.diff(codes[good])) + 1) if len(good) else ():
        yield _Piece(names[codes[own[0]]], table.name, dates[own], values[own], are_returns, quoted[own])


def _quoted_closes(rows: Rows, column: int, values: NDArray[np.float64], are_returns: bool) -> NDArray[np.float64]:
    """Return the least adjusted closes that the table has. A bad cell among them does not cost its row."""
    other = rows.table.find(*_UNADJUSTED, *_CLOSE[:4])
    if other is None or other == column:
        return np.full(len(values), np.nan) if are_returns else values
    codes, texts = rows.distinct(other)
    mark = rows.table.decimal(other)
    return np.abs(np.array([parse_number(text, mark) for text in texts], float))[codes]


def _value_column(table: Table, chosen: Mapping[str, int], dated_by: list[int]) -> tuple[int, bool]:
    """The column that best allows for splits and dividends, and whether it holds returns."""
    if "price" in chosen or "return" in chosen:
        return (chosen["price"], False) if "price" in chosen else (chosen["return"], True)
    for names in (_ADJUSTED, _CLOSE, _RETURN, _UNADJUSTED):
        if (column := table.find(*names)) is not None and column not in dated_by:
            return column, names is _RETURN
    raise UnknownFormatError(
        f"{table.name} has no column of closes: name it with --column price=NAME, or for a column a stock head every "
        f"column but the date with a ticker in capitals; {table.describe()}"
    )


def _column_a_stock(table: Table, dated_by: list[int]) -> dict[str, int]:
    """The symbols and their columns if the table is laid out so, or else nothing."""
    names = {column: name for column, name in enumerate(table.names) if name and column not in dated_by}
    keys = {column: column_key(name) for column, name in names.items()}
    if below := _tickers_under_header(table):
        field = next((key for key in map(column_key, (*_ADJUSTED, *_CLOSE)) if key in keys.values()), None)
        return {below[column]: column for column, key in keys.items() if key == field}
    fields = {
        column_key(name) for name in (*_SYMBOL[:3], *_ADJUSTED, *_CLOSE, *_RETURN, *_UNADJUSTED, "high", "volume")
    }
    if fields & set(keys.values()) or not all(map(_TICKER.fullmatch, names.values())):
        return {}
    if len(set(names.values())) < len(names):
        raise InputError(f"{table.name} has two columns for one symbol; {table.describe()}")
    return {name: column for column, name in names.items()}


def _tickers_under_header(table: Table) -> list[str]:
    """yfinance writes a row of fields, then a row of tickers."""
    if table.problems.unit != "line" or column_key(table.names[0]) not in ("date", "price"):
        return []
    for line in head_text(table.file, table.dialect.encoding).split("\n")[:10]:
        cells = [cell.strip().strip('"') for cell in line.split(table.delimiter)]
        if cells[0].lower() == "ticker" and len(cells) >= len(table.names):
            return cells
    return []


def _own_symbol(table: Table, given: str | None) -> str:
    name = given or _SUFFIXES.sub("", table.file.path.name)
    if not valid_symbol(name):
        raise InputError(f"{table.name} names no usable symbol: give one with --symbol")
    return name


def _column(table: Table, name: str) -> int:
    if name.isdecimal() and not table.has(name) and 1 <= int(name) <= len(table.names):
        return int(name) - 1
    return table.need(name)
