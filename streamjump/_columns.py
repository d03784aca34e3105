"""Users' array-likes as the columns of a batch. An unreadable value becomes one that the engine drops and counts."""

import re
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError
from streamjump.times import EPOCH_UNITS, LATEST, SECOND, from_datetime, parse_rfc3339

_BAD_NUMBER = -np.inf
_BAD_STAMP = -1
_EPOCH_TEXT = re.compile(r"\d{1,19}(\.\d{0,19})?", re.ASCII)
_EXACT_FLOATS = 2**53


def floats(values: ArrayLike | None) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.vectorize(_number, otypes=[np.float64])(np.asarray(values, dtype=object))


def corrections(values: ArrayLike | None) -> NDArray[np.uint8]:
    codes = np.nan_to_num(floats(values), nan=0, neginf=255)
    return np.asarray(np.where((codes < 0) | (codes > 255) | (codes != codes.round()), 255, codes), dtype=np.uint8)


def coded(values: ArrayLike | None, code: Callable[[str], int], dtype: type = np.uint64) -> NDArray[Any]:
    """Apply `code` once to each distinct text. A missing value is the empty text, and a list is joined."""
    items = np.asarray(values, dtype=object)
    flat = items.ravel().tolist()
    try:
        distinct = dict.fromkeys(flat)
    except TypeError:
        flat = list(map(_text, flat))
        distinct = dict.fromkeys(flat)
    known = {item: code(_text(item)) for item in distinct}
    return np.array([known[item] for item in flat], dtype=dtype).reshape(items.shape)


def stamps(values: ArrayLike) -> NDArray[np.int64]:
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
    unit = next((size for limit, size in EPOCH_UNITS if numerator < limit * denominator), 1)
    return numerator * unit // denominator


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
    """None, NaN, or pandas' NA or NaT."""
    return item is None or (isinstance(item, float) and item != item) or type(item).__name__ in ("NAType", "NaTType")


def truths(values: ArrayLike, name: str) -> NDArray[np.bool_]:
    """Text is refused, since "false" would count as true."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" and any(isinstance(value, str | bytes) for value in array.flat):
        raise InputError(f"{name} takes True or False, not text")
    return array.astype(bool)
