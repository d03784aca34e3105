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
PLAIN, EMPTY, LONG, OTHER = range(4)

_TAB, _LINE, _SPACE, _QUOTE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _COLON = b'\t\n "+,-.0:'
_POWERS = 10.0 ** np.arange(19)
_EXACT = 2**53


@inline
def _at(data: Bytes | Places, index: int) -> int:
    """An unsigned index spares the test for counting from the end."""
    return np.int64(data[np.uint64(index)])  # type: ignore[return-value]


@inline
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@inline
def _is_padding(byte: int) -> bool:
    return byte <= _SPACE and byte in (_SPACE, _TAB, 0)


@kernel
def find_marks(data: Bytes, special: Bytes, marks: Places) -> int:
    """Write the places of the special bytes, without a branch. `marks` is one longer than `data`."""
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
                odd[odds, 0], odd[odds, 1], odd[odds, 2], odd[odds, 3] = start + 1, place, first_line, fields
                odds += 1
            elif not _is_blank(data, start + 1, place, delimiter):
                bounds[rows, 0], lines[rows] = start, first_line
                rows += 1
            line += 1
            start, first_line, fields, surplus = place, line, 0, False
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
    index, limit = opening + 1, min(len(data) - 1, opening + MAX_QUOTED_BYTES)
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
    """Cell i lies from `gap` after ``bounds[i * stride]`` to the next bound. Take padding and quotes off it."""
    for row in range(len(start)):
        first, last = _at(bounds, row * stride) + gap, _at(bounds, row * stride + 1)
        if first < last and (_at(data, first) <= _QUOTE or _at(data, last - 1) <= _QUOTE):
            for layer in range(2):
                while first < last and _is_padding(_at(data, first)):
                    first += 1
                while first < last and _is_padding(_at(data, last - 1)):
                    last -= 1
                if layer or last - first < 2 or _at(data, first) != _QUOTE or _at(data, last - 1) != _QUOTE:
                    break
                first, last = first + 1, last - 1
        start[row], end[row] = first, last


@kernel
def read_decimals(data: Bytes, start: Places, end: Places, mark: int, out: NDArray[np.float64], state: Bytes) -> int:
    """Read cells such as -12.5, correctly rounded: both terms of the division are exact. Returns how many are left."""
    left = 0
    for row in range(len(start)):
        first, last = _at(start, row), _at(end, row)
        negative = first < last and _at(data, first) == _MINUS
        mantissa, digits, point, kind = 0, 0, last - 1, PLAIN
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
        state[row], out[row] = kind, np.nan
        if kind == PLAIN:
            out[row] = (-mantissa if negative else mantissa) / _POWERS[last - 1 - point]
        left += kind >= LONG
    return left


@kernel
def read_fixed(data: Bytes, start: Places, end: Places, whole: Integers, billionths: Integers) -> None:
    """Read unsigned numbers without loss, for times. `whole` is NONE where a cell is something else."""
    for row in range(len(start)):
        index, last, value = _at(start, row), _at(end, row), 0
        while index < last and _is_digit(_at(data, index)) and value < 9 * 10**17:
            value = value * 10 + _at(data, index) - _ZERO
            index += 1
        billionths[row], index = _fraction(data, index, last)
        whole[row] = value if index == last and last > start[row] else NONE


@inline
def _fraction(data: Bytes, index: int, last: int) -> tuple[int, int]:
    """The billionths in a decimal fraction at `index`, if there is one, and where it ends."""
    value, weight = 0, 10**8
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
        tens, units = _at(data, index + 1), _at(data, index + 2)
        if _ZERO <= tens <= _ZERO + 5 and _is_digit(units):
            return (tens - _ZERO) * 10 + units - _ZERO
    return -1


@kernel
def read_clocks(data: Bytes, start: Places, end: Places, clock: Integers, before: Places, after: Places) -> None:
    """Find H:MM[:SS[.fraction]] in each cell: its nanoseconds or NONE, and where it starts and ends."""
    for row in range(len(start)):
        first, last = _at(start, row), _at(end, row)
        clock[row], before[row], after[row] = NONE, last, last
        colon = first
        while colon < last and _at(data, colon) != _COLON:
            colon += 1
        minute = _two_digits(data, colon, last)
        if minute < 0 or colon == first or not _is_digit(_at(data, colon - 1)):
            continue
        begin, hour = colon - 1, _at(data, colon - 1) - _ZERO
        if begin > first and _is_digit(_at(data, begin - 1)):
            begin -= 1
            hour += (_at(data, begin) - _ZERO) * 10
        if hour > 23 or (begin > first and (_is_digit(_at(data, begin - 1)) or _at(data, begin - 1) == _PLUS)):
            continue
        second, fraction, index = _two_digits(data, colon + 3, last), 0, colon + 3
        if second >= 0:
            fraction, index = _fraction(data, colon + 6, last)
        clock[row] = (hour * 3600 + minute * 60 + max(second, 0)) * 10**9 + fraction
        before[row], after[row] = begin, index


@kernel
def unpack_clocks(packed: Integers, per_second: int, clock: Integers) -> None:
    """HHMMSS and further digits, of which `per_second` make a second, as nanoseconds or NONE."""
    size = 10**9 // per_second
    for row in range(len(packed)):
        clock[row] = NONE
        if 0 <= packed[row] < 240_000 * per_second:
            whole, fraction = divmod(packed[row] * size, 10**9)
            hour, minute, second = whole // 10_000, whole // 100 % 100, whole % 100
            if minute < 60 and second < 60:
                clock[row] = (hour * 3600 + minute * 60 + second) * 10**9 + fraction


@kernel
def factorize(data: Bytes, start: Places, end: Places, slots: Places, codes: Places, firsts: Places) -> int:
    """Number the distinct cells as they appear, and return their count. `slots` is zeros, a power of two of them.

    A cell of up to seven bytes is told from the one above by its bytes alone, which is the usual case.
    """
    count, above, code = 0, -1, 0
    for row in range(len(start)):
        first, size = _at(start, row), _at(end, row) - _at(start, row)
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
            code, above = slots[slot] - 1, packed if size < 8 else -1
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
