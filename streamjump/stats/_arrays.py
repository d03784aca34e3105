"""Checks of input, and small sums, that the methods share."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError

Floats = NDArray[np.float64]

BIPOWER = math.pi / 2
"""One over the mean of |x|·|y| for independent standard normals."""


class TooThinError(InputError):
    """There are too few prices for a method."""


def series(values: ArrayLike, name: str = "log_prices") -> Floats:
    """A flat array of finite numbers, or an error that says what is wrong."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one series, not an array of shape {array.shape}")
    bad = np.flatnonzero(~np.isfinite(array))
    if len(bad):
        raise InputError(f"{name} must be finite, but position {bad[0]} is {array[bad[0]]} ({len(bad)} such in all)")
    return array


def positive(value: float, name: str) -> float:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def whole(value: int, name: str, least: int) -> int:
    if not isinstance(value, Real) or not least <= value < math.inf or value % 1:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def moving_sum(values: Floats, width: int) -> Floats:
    """The sum of each `width` neighbours. It is exactly 0 over a run of zeros."""
    running = np.concatenate(([0.0], np.cumsum(values)))
    return running[width:] - running[:-width]


def upper_tail(statistic: float) -> float:
    """The chance that a standard normal exceeds the statistic."""
    return math.erfc(statistic / math.sqrt(2)) / 2


def jump_share(rv: float, bv: float) -> float:
    """1 − BV/RV: 0 for flat prices, and NaN where the correction for noise leaves no variance to share."""
    if rv == bv:
        return 0.0
    return 1 - bv / rv if rv > 0 else math.nan
