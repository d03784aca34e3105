"""Times written as plain numbers: epoch times, counts since midnight, and digits run together."""

import numpy as np
from numpy.typing import NDArray

from replay.files.tables._scan import NONE, unpack_clocks
from replay.files.tables.dates import EXCEL_EPOCH, readings
from streamjump.times import DAY, EPOCH_UNITS, LATEST, SECOND

Integers = NDArray[np.int64]

_UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_EARLIEST_GUESS = 631_152_000 * SECOND
"""Without --time-unit, a number is taken for an epoch time only from 1990 on. Smaller ones are more often clocks."""


def guess_style(whole: Integers, dated: bool, unit: str | None) -> str | None:
    """How to read these numbers, or None if that is in doubt. `dated` says that the date is known from elsewhere.

    A style is "epoch", "epoch:UNIT", a unit since midnight, "hhmm", "excel", "hhmmss:N" or "calendar:N". N digits
    follow the seconds, or the day.
    """
    middle = int(np.sort(whole)[len(whole) // 2])
    high = int(np.sort(whole)[(len(whole) - 1) * 49 // 50])
    packed = next((n for n in (0, 3, 6, 9) if high < 240_000 * 10**n), None)
    if unit in _UNITS:
        return unit if middle * _UNITS[unit] < 2 * DAY else f"epoch:{unit}"
    if unit is not None:
        return f"hhmmss:{packed or 0}" if unit == "hhmmss" else unit
    if dated and not whole.any():
        return "excel"
    digits = len(str(middle)) - 8
    if digits in (0, 4, 6, 9) and str(middle)[:2] in ("19", "20") and readings(str(middle)[:8]):
        days = np.unique(whole // 10**digits).tolist()
        # Epoch milliseconds of 1976 look alike, and so do milliseconds since midnight around 05:30.
        if (digits or not dated) and sum(bool(readings(str(day))) for day in days) > 0.9 * len(days):
            return f"calendar:{digits}"
    if _EARLIEST_GUESS <= middle * next((size for limit, size in EPOCH_UNITS if middle < limit), 1) < LATEST:
        return "epoch"
    counted = next((name for name, size in _UNITS.items() if high * size < DAY), None)
    if packed is None or high < 2400:
        return None
    clocks = _packed_clock(whole, packed)
    if np.mean(clocks != NONE) < 0.98:
        return counted
    # Counts since midnight would soon show a minute or second of 60 or more.
    clocks = clocks[clocks != NONE]
    varied = len(np.unique(clocks // SECOND)) >= 30 and np.ptp(clocks) > 120 * SECOND
    return f"hhmmss:{packed}" if varied or counted is None or high * _UNITS[counted] < DAY / 50 else None


def read_counts(whole: Integers, billionths: Integers, style: str) -> tuple[Integers | None, Integers, bool]:
    """Read numbers in a style that `guess_style` has given.

    Returns:
        The days, or None if the numbers hold none; the nanoseconds, with NONE for a number that is not valid; and
        whether those count from 1970 in UTC, and not from a local midnight.
    """
    kind, _, detail = style.partition(":")
    known = whole != NONE
    if kind == "hhmmss":
        clock = _packed_clock(whole, int(detail))
        return None, clock + billionths // 10 ** int(detail) if billionths.any() else clock, False
    if kind == "hhmm":
        return None, _packed_clock(np.where(known & (whole < 2400), whole * 100, NONE), 0), False
    if kind == "excel":
        clock = np.where(known & (whole < 80_000), np.rint(billionths * 0.0864).astype(np.int64) * 10**6, NONE)
        return np.where(whole > 0, whole - EXCEL_EPOCH, NONE), clock, False
    if kind == "calendar":
        digits = int(detail)
        numbers, codes = np.unique(whole // 10**digits, return_inverse=True)
        days = np.array([readings(str(number)).get("", NONE) for number in numbers.tolist()], np.int64)[codes]
        clock = _packed_clock(whole % 10**digits * (100 if digits == 4 else 1), max(digits - 6, 0))
        return days, np.where(days != NONE, clock + (billionths if digits == 6 else 0), NONE), False
    size: Integers | int = _UNITS.get(detail or kind, 1)
    if style == "epoch":
        size = np.select([whole < limit for limit, _ in EPOCH_UNITS], [size for _, size in EPOCH_UNITS], 1)
        known &= whole >= DAY * 365 // size
    known &= whole < (LATEST if kind == "epoch" else 2 * DAY) // size
    return None, np.where(known, whole * size + billionths * size // SECOND, NONE), kind == "epoch"


def _packed_clock(whole: Integers, digits: int) -> Integers:
    """Turn HHMMSS, followed by so many digits of a second, into nanoseconds since midnight."""
    clock = np.empty_like(whole)
    unpack_clocks(whole, 10**digits, clock)
    return clock
