"""Compiled readers of JSON's strings and numbers in their usual spellings.

Each takes the position where a value starts and gives the position after it, or UNUSUAL if it cannot read the value.
Given UNUSUAL as the start, each gives UNUSUAL, so that a caller can check once after several steps.
"""

import string

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.words import (
    BLOCK_BYTES,
    ZERO,
    Bytes,
    byte,
    count_digits,
    count_plain,
    digits_value,
    keyword,
    lowest_bit,
    non_digits,
    out_of_line,
    starts,
    without_byte,
    word,
)

UNUSUAL = -1
"""Stands for a position where the scanner gives up. The message may still be valid, and orjson decides."""

NULL = keyword(b"null")
TRUE = keyword(b"true")
FALSE = keyword(b"false")
QUOTE_MARK, COMMA, COLON, POINT, PLUS, MINUS, DIGIT_ZERO = b'",:.+-0'
BEGIN_OBJECT, END_OBJECT, BEGIN_ARRAY, END_ARRAY = b"{}[]"
SPACE, NEWLINE, _TAB, _RETURN = b" \n\t\r"
POWERS = np.array([10**power for power in range(10)])
"""The powers of ten up to a billion, as integers."""

_E, _U, _BACKSLASH = b"eu\\"
_IS_ESCAPE = np.array([code in b'"\\/bfnrt' for code in range(256)])
_HEX_VALUES = np.array([int(chr(code), 16) if chr(code) in string.hexdigits else -1 for code in range(256)])

_LOWER_CASE = 0x20
"""Setting this bit makes an ASCII letter lower case."""

_MAX_DIGITS = 19
"""The most digits that can fit a 64-bit integer."""

_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
"""The powers of ten that a float holds exactly."""

_DEEPEST = 60
"""`skip_value` keeps one bit for each level of nesting in a 64-bit integer."""


@inline
def skip_blanks(data: Bytes, at: int) -> int:
    """Pass spaces, tabs and returns, but not line breaks, which part the values of JSON Lines."""
    return at if byte(data, at) > SPACE else _skip_blanks(data, at)


@helper
def _skip_blanks(data: Bytes, at: int) -> int:
    out_of_line()
    while byte(data, at) == SPACE or byte(data, at) == _TAB or byte(data, at) == _RETURN:
        at += 1
    return at


@inline
def text(data: Bytes, at: int) -> int:
    """A string of printable ASCII without escapes."""
    if byte(data, at) != QUOTE_MARK:
        return UNUSUAL
    at += 1
    count = BLOCK_BYTES
    while count == BLOCK_BYTES:
        count = count_plain(data, at)
        at += count
    return at + 1 if byte(data, at) == QUOTE_MARK else UNUSUAL


@inline
def whole_number(data: Bytes, start: int) -> int:
    """A bare whole number of zero or more, with at most 18 digits."""
    count = count_digits(data, start)
    following = byte(data, start + count)
    if not 0 < count < _MAX_DIGITS or following == POINT or following | _LOWER_CASE == _E:
        return UNUSUAL
    return UNUSUAL if _has_leading_zero(data, start, count) else start + count


@inline
def _has_leading_zero(data: Bytes, start: int, count: int) -> bool:
    """JSON allows no zero before other digits."""
    return byte(data, start) == DIGIT_ZERO and count > 1


@inline
def spelling(data: Bytes, at: int) -> tuple[int, int, int]:
    """A string or a whole number. Gives its end, and the start and length of its characters."""
    if byte(data, at) == QUOTE_MARK:
        end = text(data, at)
        return end, at + 1, end - at - 2
    end = whole_number(data, at)
    return end, at, end - at


@inline
def after_colon(data: Bytes, at: int) -> int:
    """Go from the end of a member's name to the start of its value."""
    at = skip_blanks(data, at)
    return skip_blanks(data, at + 1) if byte(data, at) == COLON else UNUSUAL


@inline
def number(data: Bytes, start: int) -> tuple[int, float]:
    """A number of zero or more, bare or in quotes, rounded correctly.

    This reads up to seven digits before the point and eight after it, as crypto exchanges write prices. The rest go to
    `_any_number`.
    """
    quoted = byte(data, start) == QUOTE_MARK
    at = start + 1 if quoted else start
    stops = non_digits(data, at)
    whole = lowest_bit(stops)
    length = whole
    places = 0
    if byte(data, at + whole) == POINT:
        length = lowest_bit(stops & (stops - 1))
        places = length - whole - 1
        if not 0 < places <= 8:
            return _any_number(data, start)
    following = byte(data, at + length)
    goes_on = following != QUOTE_MARK if quoted else following | _LOWER_CASE == _E
    if goes_on or not 0 < whole < 8 or _has_leading_zero(data, at, whole):
        return _any_number(data, start)
    if length <= 8:
        mantissa = digits_value(without_byte(word(data, at), whole), whole + places)
    else:
        mantissa = digits_value(word(data, at), whole) * POWERS[np.uint64(places)]
        mantissa += digits_value(word(data, at + whole + 1), places)
    # Both are exact as floats, so the division rounds once (Clinger 1990).
    return at + length + quoted, mantissa / _EXACT_POWERS[np.uint64(places)]


@helper
def _any_number(data: Bytes, at: int) -> tuple[int, float]:
    """Any other number, with up to 19 digits or with an exponent."""
    out_of_line()
    quoted = byte(data, at) == QUOTE_MARK
    at += quoted
    at, mantissa, power = _decimal(data, at)
    if mantissa <= 2**53 and -len(_EXACT_POWERS) < power <= 0:
        value = mantissa / _EXACT_POWERS[-power]
    else:
        value = _scale(mantissa, power)
    return (after_quote(data, at, quoted) if value == value else UNUSUAL), value


@inline
def skip_usual_value(data: Bytes, at: int) -> int:
    """A string, a whole number, true or false."""
    if byte(data, at) == QUOTE_MARK:
        return text(data, at)
    if starts(data, at, TRUE):
        return at + 4
    return at + 5 if starts(data, at, FALSE) else whole_number(data, at)


@helper
def skip_value(data: Bytes, at: int) -> int:
    """Any value, which is checked to be valid JSON."""
    out_of_line()
    nesting = 1  # Below this leading 1 is a bit for each open container: 1 for an object and 0 for an array.
    while at >= 0:
        opening = byte(data, at)
        if opening not in (BEGIN_OBJECT, BEGIN_ARRAY):
            at = _skip_plain_value(data, at)
        else:
            at = skip_blanks(data, at + 1)
            if byte(data, at) != closing_of(opening):
                nesting = nesting << 1 | (opening == BEGIN_OBJECT)
                at = UNUSUAL if nesting >> _DEEPEST else _value_of_next(data, at, nesting)
                continue
            at += 1
        while nesting > 1 and byte(data, skip_blanks(data, at)) == (END_OBJECT if nesting & 1 else END_ARRAY):
            at = skip_blanks(data, at) + 1
            nesting >>= 1
        if nesting == 1:
            return at
        at = skip_blanks(data, at)
        at = _value_of_next(data, skip_blanks(data, at + 1), nesting) if byte(data, at) == COMMA else UNUSUAL
    return UNUSUAL


@inline
def closing_of(opening: int) -> int:
    """The bracket that closes an object or an array. In ASCII it comes two after the one that opens it."""
    return opening + 2


@inline
def _value_of_next(data: Bytes, at: int, nesting: int) -> int:
    """In an object, pass a member's name. In an array, the value starts here."""
    return after_colon(data, text(data, at)) if nesting & 1 else at


@inline
def _skip_plain_value(data: Bytes, at: int) -> int:
    """Any value that is no container."""
    if byte(data, at) == QUOTE_MARK:
        return _any_text(data, at)
    end = skip_usual_value(data, at)
    if end >= 0:
        return end
    return at + 4 if starts(data, at, NULL) else _decimal(data, at + (byte(data, at) == MINUS))[0]


@helper
def _any_text(data: Bytes, at: int) -> int:
    """A string that may hold escapes and characters beyond ASCII, short of those that take surrogates in UTF-16."""
    out_of_line()
    at += 1
    while at >= 0:
        count = count_plain(data, at)
        at += count
        if byte(data, at) == QUOTE_MARK:
            return at + 1
        if count < BLOCK_BYTES:
            at = _escape(data, at) if byte(data, at) == _BACKSLASH else _wide_character(data, at)
    return UNUSUAL


@inline
def _escape(data: Bytes, at: int) -> int:
    """A backslash and what belongs to it."""
    if byte(data, at + 1) != _U:
        return at + 2 if _IS_ESCAPE[byte(data, at + 1)] else UNUSUAL
    code = 0
    for position in range(at + 2, at + 6):
        code = code << 4 | _HEX_VALUES[byte(data, position)]
    return at + 6 if code >= 0 and not _is_surrogate(code) else UNUSUAL


@inline
def _wide_character(data: Bytes, at: int) -> int:
    """A character of two or three bytes in UTF-8, in its shortest spelling."""
    lead = byte(data, at)
    second = byte(data, at + 1)
    third = byte(data, at + 2)
    if second & 0xC0 != 0x80:
        return UNUSUAL
    if 0xC2 <= lead <= 0xDF:
        return at + 2
    code = (lead & 0x0F) << 12 | (second & 0x3F) << 6
    is_valid = lead & 0xF0 == 0xE0 and third & 0xC0 == 0x80 and code >= 0x800 and not _is_surrogate(code)
    return at + 3 if is_valid else UNUSUAL


@inline
def _is_surrogate(code: int) -> bool:
    return 0xD800 <= code <= 0xDFFF


@inline
def after_quote(data: Bytes, at: int, quoted: bool) -> int:
    """Pass the closing quote of a value that had an opening one."""
    if not quoted:
        return at
    return at + 1 if byte(data, at) == QUOTE_MARK else UNUSUAL


@inline
def digits(data: Bytes, at: int, value: int) -> tuple[int, int]:
    """Append a run of up to a block of digits to `value`. Callers count them, since more than 19 overflow."""
    end = at + count_digits(data, at)
    leading = (end - at) & 7  # After so many digits, the rest fill whole words.
    if leading:
        value = value * POWERS[np.uint64(leading)] + digits_value(word(data, at), leading)
        at += leading
    while at < end:
        value = value * 10**8 + digits_value(word(data, at), 8)
        at += 8
    return end, value


@inline
def integer(data: Bytes, at: int) -> tuple[int, int]:
    """The digits before any point, and their value."""
    end, value = digits(data, at, ZERO)
    if not 0 < end - at <= _MAX_DIGITS or value < 0 or _has_leading_zero(data, at, end - at):
        return UNUSUAL, 0
    return end, value


@helper
def _decimal(data: Bytes, start: int) -> tuple[int, int, int]:
    """The end, and the number as mantissa × 10^power."""
    out_of_line()
    at, mantissa = integer(data, start)
    power = 0
    if byte(data, at) == POINT:
        end, mantissa = digits(data, at + 1, mantissa)
        power = at + 1 - end
        if power == 0 or end - start - 1 > _MAX_DIGITS or mantissa < 0:
            return UNUSUAL, 0, 0
        at = end
    if byte(data, at) | _LOWER_CASE == _E:
        at, exponent = _exponent(data, at + 1)
        power += exponent
    return at, mantissa, power


@helper
def _exponent(data: Bytes, at: int) -> tuple[int, int]:
    """What follows the E of a number: a sign, if any, and one or two digits."""
    sign = byte(data, at)
    at += sign in (PLUS, MINUS)
    count = count_digits(data, at)
    if not 0 < count <= 2:
        return UNUSUAL, 0
    return at + count, digits_value(word(data, at), count) * (-1 if sign == MINUS else 1)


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
    quotient_high, quotient_low = _halves(quotient)
    scale_high, scale_low = _halves(scale)
    product_error = (quotient_high * scale_high - product) + quotient_high * scale_low + quotient_low * scale_high
    product_error += quotient_low * scale_low
    correction = ((high - product) + (mantissa - int(high)) - product_error) / scale
    # The correction is not exact itself. If a slightly larger and a slightly smaller one round alike, it is safe.
    above = quotient + correction * (1 + 1e-9)
    below = quotient + correction * (1 - 1e-9)
    return above if above == below else np.nan


@inline
def _halves(value: float) -> tuple[float, float]:
    """Split a float into two of 26 bits each, whose products are exact."""
    spread = value * (2**27 + 1)
    high = spread - (spread - value)
    return high, value - high
