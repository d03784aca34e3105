"""Users' array-likes as the columns of a batch. An unreadable value becomes one that the engine drops and counts."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.codes import SymbolTable
from streamjump.errors import InputError
from streamjump.times import EPOCH_UNITS, LATEST, SECOND, from_datetime, parse_rfc3339

# These stand for unreadable values. The engine drops their events and counts them under the field's reason.
_BAD_NUMBER = -np.inf
_BAD_STAMP = -1
_BAD_CORRECTION = 255

_EPOCH_TEXT = re.compile(r"\d{1,19}(\.\d{0,19})?", re.ASCII)
_EXACT_FLOATS = 2**53
"""A float holds every whole number below this exactly."""

_LONG_COLUMN = 1000
"""In a shorter column, the fixed cost of the compiled way to code names would take up much of its gain."""

_SAMPLED_NAMES = 100
"""Most names in a sample of this size differ once a column has more than about 60 symbols."""


def floats(values: ArrayLike | None) -> NDArray[np.float64]:
    """Give numbers, or texts of numbers, as floats. A missing value becomes NaN."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.vectorize(_number, otypes=[np.float64])(np.asarray(values, dtype=object))


def corrections(values: ArrayLike | None) -> NDArray[np.uint8]:
    """Give TAQ correction codes as bytes. A missing value becomes 0, the code of a regular trade."""
    if values is None:
        return np.zeros((), np.uint8)
    codes = np.nan_to_num(floats(values), nan=0, neginf=_BAD_CORRECTION)
    unreadable = (codes < 0) | (codes > _BAD_CORRECTION) | (codes != codes.round())
    return np.asarray(np.where(unreadable, _BAD_CORRECTION, codes), dtype=np.uint8)


def coded(values: ArrayLike | None, code: Callable[[str], int], dtype: type = np.uint64) -> NDArray[Any]:
    """Apply `code` once to each distinct text. A missing value is the empty text, and a list is joined."""
    items, shape = _flat(values)
    texts, numbers = _numbered(items)
    return np.array(list(map(code, texts)), dtype)[numbers].reshape(shape)


def symbols(values: ArrayLike) -> tuple[SymbolTable, NDArray[np.int32]]:
    """Give a table of symbols and each name's code in it.

    The table holds just these names, in the order in which they first come. But a long column of many symbols gets the
    table that all such columns share, which also holds the names of the earlier ones.
    """
    items, shape = _flat(values)
    if _has_many_symbols(items):
        # Imported here, since it loads numba.
        from streamjump._shared_symbols import SHARED

        if found := SHARED.code(items):
            return found[0], found[1].reshape(shape)
    names, codes = _numbered(items)
    return SymbolTable.from_codes(names), codes.reshape(shape)


def _has_many_symbols(items: list[Any]) -> bool:
    """Whether a column is long, and most of the names in a sample of it differ."""
    if len(items) < _LONG_COLUMN:
        return False
    sample = items[:: len(items) // _SAMPLED_NAMES]
    return set(map(type, sample)) == {str} and 2 * len(set(sample)) > len(sample)


def _flat(values: Any) -> tuple[list[Any], tuple[int, ...]]:
    """Give the values of an array-like as a list, and its shape."""
    if type(values) is list and values and type(values[0]) is str:
        return values, (len(values),)
    array = values if type(values) is np.ndarray and values.dtype.kind == "U" else np.asarray(values, dtype=object)
    return array.ravel().tolist(), array.shape


def _numbered(items: list[Any]) -> tuple[dict[str, int], NDArray[np.int32]]:
    """Number the distinct texts from 0. Give the number of each text, and that of each item."""
    try:
        distinct, numbers = _number_items(items)
    except TypeError:  # A list is not hashable.
        distinct, numbers = _number_items(list(map(_text, items)))
    if set(map(type, distinct)) - {str}:
        distinct, of_text = _number_items(list(map(_text, distinct)))
        numbers = of_text[numbers]
    return distinct, numbers


def _number_items(items: list[Any]) -> tuple[dict[Any, int], NDArray[np.int32]]:
    """Number the distinct items from 0, without running any Python code for an item."""
    distinct: defaultdict[Any, int] = defaultdict(count().__next__)
    numbers = np.fromiter(map(distinct.__getitem__, items), np.int32, len(items))
    distinct.default_factory = None
    return distinct, numbers


def lacks_zone(values: Any) -> bool:
    """Whether these are datetimes of numpy, pandas, polars or Arrow that do not say which zone they are in."""
    if isinstance(values, list | tuple):
        return bool(values) and isinstance(values[0], np.datetime64)
    # pandas and Arrow name a column's zone `tz`, and polars names it `time_zone`. numpy drops it without a word.
    kind = getattr(values, "dtype", None) or getattr(values, "type", None)
    zone = getattr(getattr(kind, "pyarrow_dtype", kind), "tz", None) or getattr(kind, "time_zone", None)
    return zone is None and np.asarray(values).dtype.kind == "M"


def stamps(values: ArrayLike) -> NDArray[np.int64]:
    """Give epoch times, datetimes or RFC 3339 texts as nanoseconds. A datetime64 is in UTC, as numpy defines it."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        # numpy would be given a Python object for each of pandas' times that have a zone.
        values = values.to_numpy(f"datetime64[{values.dtype.unit}]")  # type: ignore[union-attr]
    array = np.asarray(values)
    if array.dtype.kind == "M":
        seconds = array.astype("datetime64[s]").view(np.int64)
        good = (seconds >= 0) & (seconds < LATEST // SECOND)
        return np.where(good, array.astype("datetime64[ns]").view(np.int64), _BAD_STAMP)
    if array.dtype.kind == "f" and array.ndim == 1 and (array >= _EXACT_FLOATS).any():
        # One missing value turns whole nanoseconds into floats, which round them. Go back to the originals.
        source: Any = values
        array = np.array(source.to_pylist() if hasattr(source, "to_pylist") else list(source), dtype=object)
    if array.dtype.kind in "iuf":
        return _epochs(array)
    items = array.astype(object)
    return np.array([_stamp(item) for item in items.flat], dtype=np.int64).reshape(items.shape)


def _epochs(array: NDArray[Any]) -> NDArray[np.int64]:
    """Give epoch times as nanoseconds. The size of each number tells its unit."""
    if array.dtype.kind != "f" and array.size:
        least, most = int(array.min()), int(array.max())
        if least >= 0 and (common := _unit(least)) == _unit(most) and most * common < LATEST:
            return array.astype(np.int64) * common
    unit = np.select([array < limit for limit, _ in EPOCH_UNITS], [size for _, size in EPOCH_UNITS], 1)
    good = (array >= 0) & (array < LATEST // unit)
    array = np.where(good, array, 0)
    whole = array.astype(np.int64)
    result = whole * unit
    if array.dtype.kind == "f":
        # A float epoch resolves a quarter of a microsecond, so finer digits are rounding error.
        result = result + np.rint((array - whole) * unit / 1000).astype(np.int64) * 1000
    return np.where(good, result, _BAD_STAMP)


def _stamp(value: Any) -> int:
    if _missing(value):
        return _BAD_STAMP
    if isinstance(value, datetime):
        if value.tzinfo is None:
            raise InputError(f"the time {value} has no zone: give it one, or pass epoch times")
        ts = from_datetime(value)
    elif isinstance(value, np.datetime64 | float | np.floating):
        ts = int(stamps(value))
    elif isinstance(value, int | np.integer):
        ts = _nanoseconds(int(value), 1)
    elif _EPOCH_TEXT.fullmatch(text := _text(value).strip()):
        ts = _nanoseconds(*Decimal(text).as_integer_ratio())
    else:
        try:
            ts = parse_rfc3339(text)
        except ValueError:
            return _BAD_STAMP
    return ts if 0 <= ts < LATEST else _BAD_STAMP


def _nanoseconds(numerator: int, denominator: int) -> int:
    """Give the nanoseconds of an epoch time that is written as a fraction, so that none of its digits is rounded."""
    return numerator * _unit(numerator // denominator) // denominator


def _unit(epoch: int) -> int:
    return next((size for limit, size in EPOCH_UNITS if epoch < limit), 1)


def _number(value: Any) -> float:
    try:
        return np.nan if _missing(value) or (isinstance(value, str) and not value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return _BAD_NUMBER


def _text(item: Any) -> str:
    if _missing(item):
        return ""
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    if isinstance(item, list | tuple | np.ndarray):
        return "".join(map(_text, item))
    # A column of whole numbers with gaps arrives as floats.
    return str(int(item) if isinstance(item, float) and item.is_integer() else item)


def _missing(item: Any) -> bool:
    """Whether a value is None, NaN, or pandas' NA or NaT."""
    return item is None or (isinstance(item, float) and item != item) or type(item).__name__ in ("NAType", "NaTType")


def truths(values: ArrayLike, name: str) -> NDArray[np.bool_]:
    """Give the values of the argument `name` as booleans. Text is refused, since "false" would count as true."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" and any(isinstance(value, str | bytes) for value in array.flat):
        raise InputError(f"{name} takes True or False, not text")
    return array.astype(bool)
