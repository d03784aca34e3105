"""Compiled readers of times. Like those of `tokens`, each gives the position after the value, or UNUSUAL."""

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.words import ZERO, Bytes, byte, count_digits, out_of_line, word
from streamjump.times import EPOCH_UNITS, LATEST, SECOND
from streamjump.wire.scanner.table import Reading, ScanTable
from streamjump.wire.scanner.tokens import (
    COLON,
    DIGIT_ZERO,
    MINUS,
    PLUS,
    POINT,
    POWERS,
    QUOTE_MARK,
    SPACE,
    UNUSUAL,
    after_quote,
    digits,
    integer,
)

_T, _Z = b"TZ"
_DATE_TO_MINUTE = np.array(list(zip(b"0000-00-00 00:00", b"2999-19-39T29:59", strict=True)))
"""The lowest and the highest byte at each position."""

_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS) - _MONTH_DAYS


@inline
def stamp(data: Bytes, at: int, table: ScanTable, reading: Reading) -> tuple[int, int]:
    """An epoch time, bare or in quotes, or an RFC 3339 time, in nanoseconds."""
    quoted = byte(data, at) == QUOTE_MARK
    if quoted:
        at += 1
        if byte(data, at + 4) == MINUS:
            return _rfc3339(data, at, table, reading)
    at, whole = integer(data, at)
    unit = _unit(whole)
    if float(whole) * unit >= LATEST or (reading.unit != 0 and reading.unit != unit):
        return UNUSUAL, 0
    ts = whole * unit
    if byte(data, at) == POINT:
        at, billionths = _fraction(data, at)
        ts += billionths * unit // SECOND
    return (after_quote(data, at, quoted) if ts < LATEST else UNUSUAL), ts


@inline
def _unit(epoch: int) -> int:
    """The nanoseconds in the unit that the size of an epoch time implies."""
    for limit, unit in EPOCH_UNITS:
        if epoch < limit:
            return unit
    return 1


@inline
def _fraction(data: Bytes, at: int) -> tuple[int, int]:
    """A point and up to nine digits, if they follow, in billionths."""
    if byte(data, at) != POINT:
        return at, 0
    end, value = digits(data, at + 1, ZERO)
    count = end - at - 1
    return (end, value * POWERS[9 - count]) if 0 < count <= 9 else (UNUSUAL, 0)


@inline
def _rfc3339(data: Bytes, at: int, table: ScanTable, reading: Reading) -> tuple[int, int]:
    """YYYY-MM-DDTHH:MM:SS, any fraction, Z or ±HH:MM, and the closing quote. Most times share the last one's minute."""
    if word(data, at) != reading.minute_text[0] or word(data, at + 8) != reading.minute_text[1]:
        seconds = _start_of_minute(data, at)
        if seconds < 0:
            return UNUSUAL, 0
        reading.minute_text[0] = word(data, at)
        reading.minute_text[1] = word(data, at + 8)
        reading.minute_seconds = seconds
    second = _pair(data, at + 17)
    if byte(data, at + 16) != COLON or count_digits(data, at + 17) != 2 or second > 59:
        return UNUSUAL, 0
    at, billionths = _fraction(data, at + 19)
    east = 0
    if byte(data, at) == _Z:
        at += 1
    elif byte(data, at) == QUOTE_MARK and reading.takes_local_time:
        east = _zone_offset(table, reading.minute_seconds + second)
    else:
        at, east = _offset(data, at)
    ts = (reading.minute_seconds + second - east) * SECOND + billionths
    return (at + 1 if byte(data, at) == QUOTE_MARK and 0 <= ts < LATEST else UNUSUAL), ts


@helper
def _start_of_minute(data: Bytes, at: int) -> int:
    """The seconds from 1970 to YYYY-MM-DDTHH:MM in UTC, or UNUSUAL. A space may stand for the T."""
    out_of_line()
    for position in range(len(_DATE_TO_MINUTE)):
        if not _DATE_TO_MINUTE[position, 0] <= byte(data, at + position) <= _DATE_TO_MINUTE[position, 1]:
            return UNUSUAL
    year = 100 * _pair(data, at) + _pair(data, at + 2)
    month = _pair(data, at + 5)
    day = _pair(data, at + 8)
    hour = _pair(data, at + 11)
    leap = year % 4 == 0
    if not (1970 <= year < 2100 and 1 <= month <= 12 and hour < 24 and byte(data, at + 10) in (_T, SPACE)):
        return UNUSUAL
    if not 1 <= day <= _MONTH_DAYS[month - 1] + (leap and month == 2):
        return UNUSUAL
    days = (year - 1970) * 365 + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1
    return int(((days * 24 + hour) * 60 + _pair(data, at + 14)) * 60)


@helper
def _zone_offset(table: ScanTable, local_seconds: int) -> int:
    """The seconds east of UTC that the table's zone has at a local time, found by bisection."""
    out_of_line()
    low = 0
    high = table.zone_periods
    while high - low > 1:
        middle = (low + high) >> 1
        if table.zone_starts[middle] <= local_seconds:
            low = middle
        else:
            high = middle
    return table.zone_offsets[low]


@helper
def _offset(data: Bytes, at: int) -> tuple[int, int]:
    """±HH:MM, in seconds east of UTC."""
    out_of_line()
    sign = byte(data, at)
    shaped = count_digits(data, at + 1) == count_digits(data, at + 4) == 2 and byte(data, at + 3) == COLON
    hours = _pair(data, at + 1)
    minutes = _pair(data, at + 4)
    east = (hours * 60 + minutes) * (60 if sign == PLUS else -60)
    return (at + 6 if sign in (PLUS, MINUS) and shaped and hours < 24 and minutes < 60 else UNUSUAL), east


@inline
def _pair(data: Bytes, at: int) -> int:
    """The value of two digits."""
    return int(10 * (byte(data, at) - DIGIT_ZERO) + byte(data, at + 1) - DIGIT_ZERO)
