"""A pandas, polars or Arrow table as a batch. Its columns are named like the fields of input messages."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamjump import _columns
from streamjump.codes import (
    ANNOUNCEMENT,
    APPROXIMATE,
    CLOCK,
    DATE_ONLY,
    GAP,
    HISTORY,
    KINDS,
    NEW_CONTRACT,
    NUMBER_FIELDS,
    QUOTE,
    RELATIVE_SURPRISE,
    STATUS,
    TRADE,
    SymbolTable,
    condition_mask,
    valid_symbol,
    venue_code,
)
from streamjump.errors import InputError

_TELLING = {
    TRADE: ("price",),
    QUOTE: ("bid", "ask"),
    ANNOUNCEMENT: ("actual", "estimate", "surprise"),
    STATUS: ("halted",),
}
"""Fields that show a row's kind where `type` does not. The first kind that fits wins."""

_FIELDS = {
    *("type", "symbol", "ts", "exchange", "conditions", "correction", "timing", "halted"),
    *("market", "history", "new_contract", "date_only", "relative_surprise"),
    *(name for fields in NUMBER_FIELDS.values() for name in fields),
}

_UNKNOWN = 255
"""Stands for a kind or a flag that could not be read. No real one has this value."""

_TRUTH = {"true": 1, "1": 1, "false": 0, "0": 0}
_OPTIONAL_TRUTH = {"": 0, **_TRUTH}
_TIMINGS = {"": 0, "exact": 0, "approximate": 1}

_Column: TypeAlias = pa.Array | NDArray[np.object_]
"""A column is an Arrow array, or an array of Python objects where it mixes types."""


def read_frame(frame: Any) -> tuple[SymbolTable, dict[str, NDArray[Any]], dict[str, int]]:
    """Return a table's symbols, the columns of its batch, and the count of rows left out for each reason.

    Rows keep their order. A row of no known kind is left out here, and the engine counts other bad values.
    """
    columns = _columns_of(frame)
    ts = _stamps(columns["ts"])
    kind = _kinds(columns, len(ts))
    numbers = {column: np.full(len(ts), np.nan) for column in NUMBER_FIELDS[QUOTE].values()}
    for code, fields in NUMBER_FIELDS.items():
        for name, target in fields.items():
            if name in columns:
                np.copyto(numbers[target], _floats(columns[name]), where=kind == code)

    columns = defaultdict(lambda: pa.nulls(len(ts)), columns)
    table, symbol = _symbols(columns)
    flag = _flags(columns, kind)
    priced = (kind == TRADE) | (kind == QUOTE)
    history = _bits(columns["history"], _OPTIONAL_TRUTH)
    unnamed = np.array([not name for name in table.names], bool)[symbol]
    coded = {
        "kind": kind,
        "symbol": np.where((kind == CLOCK) | ((kind == GAP) & unnamed), -1, symbol),
        "ts": ts,
        "venue": _coded(columns["exchange"], venue_code, np.uint64) * priced,
        "conditions": _coded(columns["conditions"], condition_mask, np.uint64) * priced
        | (history == 1) * np.uint64(HISTORY),
        "flag": flag,
        **numbers,
    }
    unreadable = (
        ((kind != TRADE) & (flag == _UNKNOWN)) | (history == _UNKNOWN) | ((kind == TRADE) & (numbers["ask"] < 0))
    )
    reasons = {"unknown_type": kind == _UNKNOWN, "bad_field": unreadable & (kind != _UNKNOWN)}
    rejected = {reason: int(rows.sum()) for reason, rows in reasons.items() if rows.any()}
    if rejected:
        kept = ~np.logical_or.reduce(list(reasons.values()))
        coded = {name: values[kept] for name, values in coded.items()}
    return table, coded, rejected


def _symbols(columns: Mapping[str, _Column]) -> tuple[SymbolTable, NDArray[np.int32]]:
    """Give the table of symbols and each row's code. A symbol's first row names its market."""
    table = SymbolTable()
    markets = SymbolTable()
    symbol = _coded(columns["symbol"], table.code, np.int32)
    market = _coded(columns["market"], lambda name: markets.code(name if valid_symbol(name) else ""), np.int32)
    for code, first in zip(*np.unique(symbol, return_index=True), strict=True):
        table.markets[code] = markets.names[market[first]]
    return table, symbol


def _flags(columns: Mapping[str, _Column], kind: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Give each row's flag, or _UNKNOWN where a word in one of its columns cannot be read."""
    flags = {
        TRADE: _columns.corrections(_floats(columns["correction"])),
        GAP: _bits(columns["new_contract"], _OPTIONAL_TRUTH, NEW_CONTRACT),
        STATUS: _bits(columns["halted"], _TRUTH),
        ANNOUNCEMENT: _bits(columns["timing"], _TIMINGS, APPROXIMATE)
        | _bits(columns["date_only"], _OPTIONAL_TRUTH, DATE_ONLY)
        | _bits(columns["relative_surprise"], _OPTIONAL_TRUTH, RELATIVE_SURPRISE),
    }
    return np.select([kind == code for code in flags], list(flags.values()))


def _bits(column: _Column, meanings: Mapping[str, int], bit: int = 1) -> NDArray[np.uint8]:
    """Give `bit` where a column's word means 1, 0 where it means 0, and _UNKNOWN where it is not in `meanings`."""
    return _coded(
        column, lambda text: bit * meanings[word] if (word := _field(text)) in meanings else _UNKNOWN, np.uint8
    )


def _columns_of(frame: Any) -> dict[str, _Column]:
    """Give the columns that are named like a field, in any case, or raise InputError if a needed one is missing."""
    named = _named_columns(frame)
    columns = {}
    for name, values in named:
        if _field(name) in columns:
            raise InputError(f"the table has more than one column named {_field(name)}")
        if _field(name) in _FIELDS:
            columns[_field(name)] = _column(values)
    missing = [name for name in ("symbol", "ts") if name not in columns]
    if not any(name in columns for names in (["type"], *_TELLING.values()) for name in names):
        missing.append("price (or bid and ask, or type)")
    if missing:
        found = ", ".join(str(name) for name, _ in named) or "none"
        raise InputError(f"the table lacks {' and '.join(missing)}; its columns are {found}")
    return columns


def _named_columns(frame: Any) -> list[tuple[Any, Any]]:
    """Give names and columns. A pandas index counts if it has the name of a missing field, or holds the only times."""
    if isinstance(frame, pa.Table | pa.RecordBatch):
        return list(zip(frame.column_names, frame.columns, strict=True))
    if hasattr(frame, "get_columns"):
        return [(series.name, series) for series in frame.get_columns()]
    if not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
        raise InputError(f"from_frame takes a pandas or polars DataFrame or an Arrow table, not {type(frame).__name__}")
    missing = _FIELDS - set(map(_field, frame.columns))
    levels = ["ts"] if frame.index.dtype.kind == "M" else frame.index.names
    indexed = [(name, frame.index.get_level_values(at)) for at, name in enumerate(levels) if _field(name) in missing]
    return [*frame.items(), *indexed]


def _field(name: object) -> str:
    return str(name).strip().lower()


def _column(values: Any) -> _Column:
    if hasattr(values, "isna"):
        # Arrow would guess one type for a column of objects, and with it round stamps or give naive ones a zone.
        if values.dtype == object:
            return np.where(values.isna(), None, values.to_numpy())
        values = pa.array(values)
    elif hasattr(values, "to_arrow"):
        if values.dtype.is_object():
            return np.array(values.to_list(), dtype=object)
        values = values.to_arrow()
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _kinds(columns: Mapping[str, _Column], rows: int) -> NDArray[np.uint8]:
    """Give each row's kind by its `type`, or else by the fields that it fills.

    In a table that has the columns of only one kind, a row that fills none is of that kind too.
    """
    fitting = {code: [columns[name] for name in names if name in columns] for code, names in _TELLING.items()}
    fitting = {code: given for code, given in fitting.items() if given}
    kind = np.full(rows, next(iter(fitting)) if len(fitting) == 1 else _UNKNOWN, np.uint8)
    for code, given in reversed(fitting.items()):
        for column in given:
            kind[~np.isnan(_floats(column))] = code
    if "type" not in columns:
        return kind
    codes = {"": -1, **{name: code for code, name in enumerate(KINDS)}}
    stated = _coded(columns["type"], lambda text: codes.get(_field(text), _UNKNOWN), np.int16)
    return np.where(stated < 0, kind, stated).astype(np.uint8)


def _objects(column: _Column) -> NDArray[np.object_]:
    return column if isinstance(column, np.ndarray) else np.fromiter(column.to_pylist(), object, len(column))


def _floats(column: _Column) -> NDArray[np.float64]:
    if not isinstance(column, np.ndarray):
        # By way of text, a float32 or a decimal becomes the price that was meant: 273.91, not 273.9100036621094.
        exact = pa.types.is_float32(column.type) or pa.types.is_decimal(column.type)
        try:
            numbers = (column.cast(pa.string()) if exact else column).cast(pa.float64())
            return _columns.floats(numbers.to_numpy(zero_copy_only=False))
        except pa.ArrowException:
            pass
    return _columns.floats(_objects(column))


def _coded(column: _Column, code: Callable[[str], int], dtype: type) -> NDArray[Any]:
    if isinstance(column, np.ndarray) or pa.types.is_nested(column.type):
        return _columns.coded(_objects(column), code, dtype)
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return _columns.coded(_objects(encoded.dictionary), code, dtype)[encoded.indices.to_numpy()]


def _stamps(column: _Column) -> NDArray[np.int64]:
    if not isinstance(column, np.ndarray):
        if pa.types.is_timestamp(column.type) and column.type.tz is not None:
            return _columns.stamps(column.to_numpy(zero_copy_only=False))
        if pa.types.is_temporal(column.type):
            raise InputError(
                f"ts is of type {column.type}, which has no time zone: give it one (tz_localize in pandas, "
                "dt.replace_time_zone in polars, assume_timezone in Arrow), or pass epoch times"
            )
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return np.where(
                column.is_valid().to_numpy(zero_copy_only=False), _columns.stamps(column.fill_null(0).to_numpy()), -1
            )
    return _columns.stamps(_objects(column))
