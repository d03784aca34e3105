"""Compiled passes over the bytes of a table. A cell is ``data[start[i]:end[i]]``.

A general CSV library stops at the first cell that it cannot convert, and cannot name the line of a row that it skips.
"""

import numpy as np
from numpy.typing import NDArray

from replay.files.tables.text import MAX_QUOTED_BYTES
from streamjump.support.jit import helper, inline, kernel

Bytes = NDArray[np.uint8]
Places = NDArray[np.int32]
Integers = NDArray[np.int64]

NONE = -(2**63)
"""This stands for a missing value in an array of integers."""

PLAIN, EMPTY, LONG, OTHER = range(4)
"""What `read_decimals` finds in a cell: a decimal that it has read, nothing, too many digits, or other text."""

_TAB, _LINE, _SPACE, _QUOTE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _COLON = b'\t\n "+,-.0:'
_POWERS = 10.0 ** np.arange(19)
_EXACT = 2**53
"""A float holds every whole number up to this one exactly."""


@inline
def _at(data: Bytes | Places, index: int) -> int:
    """Return ``data[index]``. The index is unsigned, so that numba does not test whether it counts from the end."""
    return np.int64(data[np.uint64(index)])  # type: ignore[return-value]


@inline
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@inline
def _is_padding(byte: int) -> bool:
    return byte <= _SPACE and byte in (_SPACE, _TAB, 0)


@kernel
def find_marks(data: Bytes, special: Bytes, marks: Places) -> int:
    """Write the place of each byte that is 1 in `special` to `marks`, and return how many there are.

    The loop has no branch, so it writes one place too many, and `marks` must be longer than `data`.
    """
    count = np.uint64(0)
    for index in range(len(data)):
        marks[count] = index
        count += special[data[np.uint64(index)]]
    return int(count)


@kernel
def split_rows(
    data: Bytes, marks: Places, delimiter: int, bounds: NDArray[np.int32], lines: Places, odd: NDArray[np.int32]
) -> tuple[int, int, int]:
    """Cut lines into fields. `bounds` has room for one row more than the marks can fill.

    A row of `bounds` holds the place before each field, then the end of the last. A line with too few fields, or
    with more that are not empty, goes to `odd` as start, end, line and fields. Returns the numbers of rows, odd
    lines and all lines.
    """
    width = bounds.shape[1] - 1
    rows = odds = line = first_line = fields = mark = 0
    start = previous = -1
    surplus = False
    while mark < len(marks):
        place = _at(marks, mark)
        byte = _at(data, place)
        mark += 1
        if byte == _QUOTE:
            close = _closing_quote(data, previous + 1, place, delimiter)
            while marks[mark] <= close:
                line += _at(data, marks[mark]) == _LINE
                mark += 1
            continue
        fields += 1
        if fields <= width:
            bounds[np.uint64(rows), np.uint64(fields)] = place
        else:
            surplus |= not _is_blank(data, previous + 1, place, delimiter)
        previous = place
        if byte == _LINE:
            if fields < width or surplus:
                odd[odds, 0] = start + 1
                odd[odds, 1] = place
                odd[odds, 2] = first_line
                odd[odds, 3] = fields
                odds += 1
            elif not _is_blank(data, start + 1, place, delimiter):
                bounds[rows, 0] = start
                lines[rows] = first_line
                rows += 1
            line += 1
            start = place
            first_line = line
            fields = 0
            surplus = False
    return rows, odds, line


@inline
def _is_blank(data: Bytes, start: int, end: int, delimiter: int) -> bool:
    while start < end and (_is_padding(_at(data, start)) or _at(data, start) in (delimiter, _QUOTE)):
        start += 1
    return start == end


@helper
def _closing_quote(data: Bytes, field: int, opening: int, delimiter: int) -> int:
    """Where a quoted field closes, or -1 if this quotation mark opens none. The data ends in a line feed."""
    if not _is_blank(data, field, opening, _SPACE):
        return -1
    index = opening + 1
    limit = min(len(data) - 1, opening + MAX_QUOTED_BYTES)
    while index < limit:
        if _at(data, index) == _QUOTE:
            if _at(data, index + 1) != _QUOTE:
                after = index + 1
                while _at(data, after) == _SPACE and delimiter != _SPACE:
                    after += 1
                return index if _at(data, after) == delimiter or _at(data, after) == _LINE else -1
            index += 1
        index += 1
    return -1


@kernel
def trim(data: Bytes, bounds: Places, stride: int, gap: int, start: Places, end: Places) -> None:
    """Write the start and end of each cell without its padding and quotation marks.

    Cell i begins `gap` bytes after ``bounds[i * stride]``, and ends at the next bound.
    """
    for row in range(len(start)):
        first = _at(bounds, row * stride) + gap
        last = _at(bounds, row * stride + 1)
        if first < last and (_at(data, first) <= _QUOTE or _at(data, last - 1) <= _QUOTE):
            for layer in range(2):
                while first < last and _is_padding(_at(data, first)):
                    first += 1
                while first < last and _is_padding(_at(data, last - 1)):
                    last -= 1
                if layer or last - first < 2 or _at(data, first) != _QUOTE or _at(data, last - 1) != _QUOTE:
                    break
                first = first + 1
                last = last - 1
        start[row] = first
        end[row] = last


@kernel
def read_decimals(data: Bytes, start: Places, end: Places, mark: int, out: NDArray[np.float64], state: Bytes) -> int:
    """Read cells such as -12.5 into `out`, write each cell's `state`, and return how many are LONG or OTHER.

    A value is its digits divided by a power of ten. Both are exact as floats, so the result is correctly rounded.
    """
    left = 0
    for row in range(len(start)):
        first = _at(start, row)
        last = _at(end, row)
        negative = first < last and _at(data, first) == _MINUS
        mantissa = 0
        digits = 0
        point = last - 1
        kind = PLAIN
        for index in range(first + negative, last):
            byte = _at(data, index)
            if _is_digit(byte):
                mantissa = mantissa * 10 + byte - _ZERO if digits < 18 else mantissa
                digits += 1
            elif byte == mark and index - first - negative == digits:
                point = index
            else:
                kind = OTHER
        if digits == 0:
            kind = EMPTY if first == last else OTHER
        elif kind == PLAIN and (digits > 18 or mantissa > _EXACT):
            kind = LONG
        state[row] = kind
        out[row] = np.nan
        if kind == PLAIN:
            out[row] = (-mantissa if negative else mantissa) / _POWERS[last - 1 - point]
        left += kind >= LONG
    return left


@kernel
def read_fixed(data: Bytes, start: Places, end: Places, whole: Integers, billionths: Integers) -> None:
    """Read unsigned numbers as a whole part and billionths, which loses no digit of a time. Other cells give NONE."""
    for row in range(len(start)):
        index = _at(start, row)
        last = _at(end, row)
        value = 0
        while index < last and _is_digit(_at(data, index)) and value < 9 * 10**17:
            value = value * 10 + _at(data, index) - _ZERO
            index += 1
        billionths[row], index = _fraction(data, index, last)
        whole[row] = value if index == last and last > start[row] else NONE


@inline
def _fraction(data: Bytes, index: int, last: int) -> tuple[int, int]:
    """The billionths in a decimal fraction at `index`, if there is one, and where it ends."""
    value = 0
    weight = 10**8
    if index + 1 < last and _at(data, index) in (_POINT, _COMMA) and _is_digit(_at(data, index + 1)):
        index += 1
        while index < last and _is_digit(_at(data, index)):
            value += (_at(data, index) - _ZERO) * weight
            weight //= 10
            index += 1
    return value, index


@inline
def _two_digits(data: Bytes, index: int, last: int) -> int:
    """The minutes or seconds after a colon at `index`, or -1."""
    if index + 2 < last and _at(data, index) == _COLON:
        tens = _at(data, index + 1)
        units = _at(data, index + 2)
        if _ZERO <= tens <= _ZERO + 5 and _is_digit(units):
            return (tens - _ZERO) * 10 + units - _ZERO
    return -1


@kernel
def read_clocks(data: Bytes, start: Places, end: Places, clock: Integers, before: Places, after: Places) -> None:
    """Find H:MM[:SS[.fraction]] in each cell: its nanoseconds or NONE, and where it starts and ends."""
    for row in range(len(start)):
        first = _at(start, row)
        last = _at(end, row)
        clock[row] = NONE
        before[row] = last
        after[row] = last
        colon = first
        while colon < last and _at(data, colon) != _COLON:
            colon += 1
        minute = _two_digits(data, colon, last)
        if minute < 0 or colon == first or not _is_digit(_at(data, colon - 1)):
            continue
        begin = colon - 1
        hour = _at(data, colon - 1) - _ZERO
        if begin > first and _is_digit(_at(data, begin - 1)):
            begin -= 1
            hour += (_at(data, begin) - _ZERO) * 10
        if hour > 23 or (begin > first and (_is_digit(_at(data, begin - 1)) or _at(data, begin - 1) == _PLUS)):
            continue
        second = _two_digits(data, colon + 3, last)
        fraction = 0
        index = colon + 3
        if second >= 0:
            fraction, index = _fraction(data, colon + 6, last)
        clock[row] = (hour * 3600 + minute * 60 + max(second, 0)) * 10**9 + fraction
        before[row] = begin
        after[row] = index


@kernel
def unpack_clocks(packed: Integers, per_second: int, clock: Integers) -> None:
    """Turn HHMMSS and any further digits into nanoseconds since midnight, or NONE. `per_second` is 1 for HHMMSS."""
    size = 10**9 // per_second
    for row in range(len(packed)):
        clock[row] = NONE
        if 0 <= packed[row] < 240_000 * per_second:
            whole, fraction = divmod(packed[row] * size, 10**9)
            hour = whole // 10_000
            minute = whole // 100 % 100
            second = whole % 100
            if minute < 60 and second < 60:
                clock[row] = (hour * 3600 + minute * 60 + second) * 10**9 + fraction


@kernel
def factorize(data: Bytes, start: Places, end: Places, slots: Places, codes: Places, firsts: Places) -> int:
    """Number the different texts in the order of their first cells, and return how many there are.

    `codes` gets each cell's number, and `firsts` the first cell of each number. `slots` is an empty hash table, whose
    length is a power of two. The usual cell is short and equal to the one above it, and needs no look-up.
    """
    count = 0
    above = -1
    code = 0
    for row in range(len(start)):
        first = _at(start, row)
        size = _at(end, row) - _at(start, row)
        packed = size
        for index in range(first, first + size):
            packed = ((packed << 8) | _at(data, index)) if size < 8 else (packed * 131 + _at(data, index)) % _EXACT
        if size >= 8 or packed != above:
            slot = ((packed % 2147483629) * 1540483477 >> 20) & (len(slots) - 1)
            while slots[slot] and not _same(data, first, size, start, end, firsts[slots[slot] - 1]):
                slot = (slot + 1) & (len(slots) - 1)
            if not slots[slot]:
                firsts[count] = row
                count += 1
                slots[slot] = count
            code = slots[slot] - 1
            above = packed if size < 8 else -1
        codes[row] = code
    return count


@inline
def _same(data: Bytes, first: int, size: int, start: Places, end: Places, other: int) -> bool:
    if end[other] - start[other] != size:
        return False
    index = 0
    while index < size and _at(data, first + index) == _at(data, start[other] + index):
        index += 1
    return index == size
