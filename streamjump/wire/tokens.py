"""Compiled readers of JSON values in their usual spellings.

Each takes the place where a value starts and gives the place after it, or UNUSUAL to leave the message to orjson.
"""

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.layout import Array
from streamjump.times import EPOCH_UNITS, LATEST, SECOND
from streamjump.wire.words import (
    ZERO,
    byte,
    byte_of,
    count_digits,
    count_plain,
    digits_value,
    literal,
    out_of_line,
    starts,
    without_byte,
    word,
)

UNUSUAL = -1
NULL = literal(b"null")
QUOTE_MARK, _SPACE, _TAB, _RETURN, _DIGIT_ZERO, _POINT, _PLUS, _MINUS, _COLON = b'" \t\r0.+-:'

_TRUE, _FALSE = literal(b"true"), literal(b"false")
_E, _Z = b"eZ"
_LOWER_CASE = 0x20
_MAX_DIGITS = 19
_POWERS = np.array([10**power for power in range(10)])
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
# The lowest and highest byte at each place.
_DATE_AND_TIME = np.array(list(zip(b"0000-00-00T00:00:00", b"2999-19-39T29:59:59", strict=True)))
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS) - _MONTH_DAYS


@inline
def skip_blanks(data: Array, at: int) -> int:
    """Line breaks are not skipped: they part the values of JSON Lines."""
    return at if byte(data, at) > _SPACE else _skip_blanks(data, at)


@helper
def _skip_blanks(data: Array, at: int) -> int:
    out_of_line()
    while byte(data, at) == _SPACE or byte(data, at) == _TAB or byte(data, at) == _RETURN:
        at += 1
    return at


@inline
def text(data: Array, at: int) -> int:
    """A string of printable ASCII without escapes."""
    if byte(data, at) != QUOTE_MARK:
        return UNUSUAL
    at, count = at + 1, 8
    while count == 8:
        count = count_plain(word(data, at))
        at += count
    return at + 1 if byte(data, at) == QUOTE_MARK else UNUSUAL


@inline
def number(data: Array, start: int) -> tuple[int, float]:
    """A number of zero or more, bare or in quotes, rounded correctly; null is NaN.

    A decimal of up to seven bytes is read from one word, with no branch on its length for the processor to guess.
    """
    bits = word(data, start)
    whole = count_digits(bits)
    pointed = byte_of(bits, whole) == _POINT
    digits = without_byte(bits, whole) if pointed else bits
    count = count_digits(digits)
    length = count + pointed
    unusual = (length > 7) | (whole == 0) | (pointed & (count == whole))
    unusual |= ((bits & 0xFF == _DIGIT_ZERO) & (whole > 1)) | (byte_of(bits, length) | _LOWER_CASE == _E)
    if unusual:
        return _any_number(data, start)
    # Both are exact as floats, so the division rounds once (Clinger 1990).
    return start + length, digits_value(digits, count) / _EXACT_POWERS[np.uint64(count - whole)]


@helper
def _any_number(data: Array, at: int) -> tuple[int, float]:
    out_of_line()
    quoted = byte(data, at) == QUOTE_MARK
    if quoted:
        at += 1
    elif starts(data, at, NULL):
        return at + 4, np.nan
    at, mantissa, power = _decimal(data, at)
    if mantissa <= 2**53 and -len(_EXACT_POWERS) < power <= 0:
        value = mantissa / _EXACT_POWERS[-power]
    else:
        value = _scale(mantissa, power)
    return (_close(data, at, quoted) if value == value else UNUSUAL), value


@inline
def stamp(data: Array, at: int) -> tuple[int, int]:
    """An epoch time, bare or in quotes, or an RFC 3339 time, in nanoseconds."""
    quoted = byte(data, at) == QUOTE_MARK
    if quoted:
        at += 1
        if byte(data, at + 4) == _MINUS:
            return _rfc3339(data, at)
    at, whole = _integer(data, at)
    unit = _unit(whole)
    if float(whole) * unit >= LATEST:
        return UNUSUAL, 0
    at, billionths = _fraction(data, at)
    ts = whole * unit + billionths * unit // SECOND
    return (_close(data, at, quoted) if ts < LATEST else UNUSUAL), ts


@helper
def skip_value(data: Array, at: int) -> int:
    """Any value but an array or an object."""
    out_of_line()
    if byte(data, at) == QUOTE_MARK:
        return text(data, at)
    if starts(data, at, NULL) or starts(data, at, _TRUE):
        return at + 4
    if starts(data, at, _FALSE):
        return at + 5
    return _decimal(data, at + (byte(data, at) == _MINUS))[0]


@inline
def _close(data: Array, at: int, quoted: bool) -> int:
    if not quoted:
        return at
    return at + 1 if byte(data, at) == QUOTE_MARK else UNUSUAL


@inline
def _digits(data: Array, at: int, value: int) -> tuple[int, int]:
    """Append a run of digits to `value`. Callers count them, since more than 19 overflow."""
    count = 8
    while count == 8:
        bits = word(data, at)
        count = count_digits(bits)
        if count:
            value = value * _POWERS[count] + digits_value(bits, count)
        at += count
    return at, value


@inline
def _integer(data: Array, at: int) -> tuple[int, int]:
    end, value = _digits(data, at, ZERO)
    if not 0 < end - at <= _MAX_DIGITS or value < 0 or (byte(data, at) == _DIGIT_ZERO and end - at > 1):
        return UNUSUAL, 0
    return end, value


@helper
def _decimal(data: Array, start: int) -> tuple[int, int, int]:
    """The end, and the number as mantissa × 10^power."""
    out_of_line()
    at, mantissa = _integer(data, start)
    power = 0
    if byte(data, at) == _POINT:
        end, mantissa = _digits(data, at + 1, mantissa)
        power = at + 1 - end
        if power == 0 or end - start - 1 > _MAX_DIGITS or mantissa < 0:
            return UNUSUAL, 0, 0
        at = end
    if byte(data, at) | _LOWER_CASE == _E:
        at, exponent = _exponent(data, at + 1)
        power += exponent
    return at, mantissa, power


@helper
def _exponent(data: Array, at: int) -> tuple[int, int]:
    sign = byte(data, at)
    at += sign in (_PLUS, _MINUS)
    count = count_digits(word(data, at))
    if not 0 < count <= 2:
        return UNUSUAL, 0
    return at + count, digits_value(word(data, at), count) * (-1 if sign == _MINUS else 1)


@helper
def _scale(mantissa: int, power: int) -> float:
    """mantissa × 10^power for the rest that can be rounded with certainty, or NaN."""
    if abs(power) >= len(_EXACT_POWERS) or mantissa >= 2**62:
        return np.nan
    scale = float(_EXACT_POWERS[abs(power)])
    if power > 0:
        return mantissa * scale if mantissa <= 2**53 else np.nan
    # Divide, then correct by the remainder, which is found in twice a float's precision (Dekker 1971).
    high = float(mantissa)
    quotient = high / scale
    product = quotient * scale
    (a, b), (c, d) = _halves(quotient), _halves(scale)
    product_error = ((a * c - product) + a * d + b * c) + b * d
    correction = ((high - product) + (mantissa - int(high)) - product_error) / scale
    above, below = quotient + correction * (1 + 1e-9), quotient + correction * (1 - 1e-9)
    return above if above == below else np.nan


@inline
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2**27 + 1)
    high = spread - (spread - value)
    return high, value - high


@inline
def _unit(epoch: int) -> int:
    for limit, unit in EPOCH_UNITS:
        if epoch < limit:
            return unit
    return 1


@inline
def _fraction(data: Array, at: int) -> tuple[int, int]:
    """A point and up to nine digits, if they follow, in billionths."""
    if byte(data, at) != _POINT:
        return at, 0
    end, value = _digits(data, at + 1, ZERO)
    count = end - at - 1
    return (end, value * _POWERS[9 - count]) if 0 < count <= 9 else (UNUSUAL, 0)


@helper
def _rfc3339(data: Array, at: int) -> tuple[int, int]:
    """YYYY-MM-DDTHH:MM:SS, any fraction, Z or ±HH:MM, and the closing quote."""
    out_of_line()
    for place in range(len(_DATE_AND_TIME)):
        if not _DATE_AND_TIME[place, 0] <= byte(data, at + place) <= _DATE_AND_TIME[place, 1]:
            return UNUSUAL, 0
    year, month, day = 100 * _pair(data, at) + _pair(data, at + 2), _pair(data, at + 5), _pair(data, at + 8)
    hour, minute, second = _pair(data, at + 11), _pair(data, at + 14), _pair(data, at + 17)
    at, billionths = _fraction(data, at + 19)
    at, east = _offset(data, at)
    leap = year % 4 == 0
    if not (1970 <= year < 2100 and 1 <= month <= 12 and hour < 24):
        return UNUSUAL, 0
    if not 1 <= day <= _MONTH_DAYS[month - 1] + (leap and month == 2):
        return UNUSUAL, 0
    days = (year - 1970) * 365 + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1
    ts = (((days * 24 + hour) * 60 + minute) * 60 + second - east) * SECOND + billionths
    return (at + 1 if byte(data, at) == QUOTE_MARK and 0 <= ts < LATEST else UNUSUAL), ts


@inline
def _offset(data: Array, at: int) -> tuple[int, int]:
    """Z or ±HH:MM, in seconds east."""
    sign = byte(data, at)
    if sign != _PLUS and sign != _MINUS:
        return (at + 1 if sign == _Z else UNUSUAL), 0
    shaped = count_digits(word(data, at + 1)) == count_digits(word(data, at + 4)) == 2 and byte(data, at + 3) == _COLON
    hours, minutes = _pair(data, at + 1), _pair(data, at + 4)
    east = (hours * 60 + minutes) * (60 if sign == _PLUS else -60)
    return (at + 6 if shaped and hours < 24 and minutes < 60 else UNUSUAL), east


@inline
def _pair(data: Array, at: int) -> int:
    return int(10 * (byte(data, at) - _DIGIT_ZERO) + byte(data, at + 1) - _DIGIT_ZERO)
