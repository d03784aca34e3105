"""Users' array-likes as the columns of a batch. An unreadable value becomes one that the engine drops and counts."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError
from streamjump.times import EPOCH_UNITS, LATEST, from_datetime, parse_rfc3339

_BAD_NUMBER = -np.inf
_BAD_STAMP = -1


def floats(values: ArrayLike | None) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.vectorize(_number, otypes=[np.float64])(np.asarray(values, dtype=object))


def corrections(values: ArrayLike | None) -> NDArray[np.uint8]:
    codes = np.nan_to_num(floats(values), nan=0, neginf=255)
    return np.asarray(np.where((codes < 0) | (codes > 255), 255, codes), dtype=np.uint8)


def coded(values: ArrayLike | None, code: Callable[[str], int], dtype: type = np.uint64) -> NDArray[Any]:
    """Apply `code` once to each distinct text. None and NaN are the empty text."""
    items = np.asarray(values, dtype=object)
    flat = items.ravel().tolist()
    known = {item: code(_text(item)) for item in dict.fromkeys(flat)}
    return np.array([known[item] for item in flat], dtype=dtype).reshape(items.shape)


def stamps(values: ArrayLike) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return np.where(np.isnat(array), _BAD_STAMP, array.astype("datetime64[ns]").view(np.int64))
    if array.dtype.kind in "iuf":
        return _epochs(array)
    return np.vectorize(_stamp, otypes=[np.int64])(array.astype(object))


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
    if isinstance(value, datetime) and value == value:
        if value.tzinfo is None:
            raise InputError(f"the time {value} has no zone: give it one, or pass epoch times")
        ts = from_datetime(value)
    elif isinstance(value, str) and not value.replace(".", "", 1).isdecimal():
        try:
            ts = parse_rfc3339(value)
        except ValueError:
            return _BAD_STAMP
    else:
        exact = isinstance(value, int | np.integer) or (isinstance(value, str) and value.isdecimal())
        ts = int(_epochs(np.asarray(max(min(int(value), LATEST), -1) if exact else _number(value))))
    return ts if 0 <= ts < LATEST else _BAD_STAMP


def _number(value: Any) -> float:
    try:
        return np.nan if value is None or (isinstance(value, str) and not value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return _BAD_NUMBER


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return "" if item is None or (isinstance(item, float) and item != item) else str(item)
