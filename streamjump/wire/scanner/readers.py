"""Reading one value in the way that the table gives for its place."""

import numpy as np

from streamjump.codes import MAX_SYMBOL_BYTES, condition_mask
from streamjump.support.jit import helper, inline
from streamjump.support.words import (
    BLOCK_BYTES,
    Bytes,
    byte,
    first,
    lowest_bit,
    out_of_line,
    places_of,
    starts,
    word,
)
from streamjump.wire.fields import MAX_TEXT
from streamjump.wire.scanner.stamps import stamp
from streamjump.wire.scanner.table import (
    READ_CODES,
    READ_LETTERS,
    READ_LIST,
    READ_NAME,
    READ_NOTHING,
    READ_NUMBER,
    READ_REST,
    READ_STAMP,
    READ_STRING,
    READ_TRUTH,
    READ_VENUE,
    TEXT_SLOTS,
    Reading,
    ScanTable,
    first_slot,
    span,
)
from streamjump.wire.scanner.tokens import (
    BEGIN_ARRAY,
    COMMA,
    END_ARRAY,
    FALSE,
    QUOTE_MARK,
    SPACE,
    TRUE,
    UNUSUAL,
    number,
    skip_blanks,
    skip_usual_value,
    skip_value,
    spelling,
    text,
)

NOT_LISTED = -1
"""What `look_up` gives for a text that its group lacks. No listed value is negative."""

_CONDITION_BITS = np.array([condition_mask(chr(code)) for code in range(128)])
"""The bit of each ASCII character as a TAQ condition, or 0."""


@inline
def read(data: Bytes, at: int, stop: int, table: ScanTable, reader: int, reading: Reading) -> int:
    """Read the value at `at` into `reading`, and give its end, or UNUSUAL. No reader takes null.

    ============  ====================================  ==============================================
    reader        takes                                 gives
    ============  ====================================  ==============================================
    READ_NUMBER   a number, bare or in quotes           `number`
    READ_NOTHING  a string, whole number or truth       nothing
    READ_STAMP    a time                                nanoseconds
    READ_STRING   a short string                        its span
    READ_NAME     a short string or whole number        its span
    READ_VENUE    a short string or whole number        the venue's code
    READ_LETTERS  a string or an array of strings       the bits of its condition letters
    READ_CODES    a sender's code or an array of codes  the bits of the letters that they stand for
    READ_TRUTH    true or false                         1 or 0
    READ_REST     the elements that no path names       nothing
    READ_LIST     the array of events                   its likely end; the elements are walked later
    ============  ====================================  ==============================================

    The other readers belong to `walk`. READ_FACTS is for a value that is part of its step's text, READ_END ends an
    event, and READ_UNKNOWN is the reader of NO_STEP.
    """
    if reader == READ_NUMBER:
        at, reading.number = number(data, at)
    elif reader == READ_NOTHING:
        at = skip_usual_value(data, at)
    elif reader == READ_STAMP:
        at, reading.integer = stamp(data, at, table, reading)
    elif reader == READ_STRING:
        at, reading.integer = _name(data, at if byte(data, at) == QUOTE_MARK else UNUSUAL)
    elif reader == READ_NAME:
        at, reading.integer = _name(data, at)
    elif reader == READ_VENUE:
        at, reading.integer = _venue(data, at, table, reading)
    elif reader == READ_LETTERS:
        at, reading.integer = _conditions(data, at, table, reading, np.bool_(False))
    elif reader == READ_CODES:
        at, reading.integer = _conditions(data, at, table, reading, np.bool_(True))
    elif reader == READ_TRUTH:
        reading.integer = starts(data, at, TRUE)
        at = at + 4 if reading.integer else at + 5 if starts(data, at, FALSE) else UNUSUAL
    elif reader == READ_REST:
        at = _rest_of_array(data, at)
    elif reader == READ_LIST:
        at = reading.integer = _likely_end_of_array(data, at, stop)
    else:
        at = UNUSUAL
    return at


@inline
def look_up(data: Bytes, start: int, length: int, table: ScanTable, group: int) -> int:
    """Give the value of a text in one of the table's groups of texts, or NOT_LISTED."""
    head = first(word(data, start), length)
    slot = first_slot(group, head)
    # `compiling` leaves half of the slots vacant, so the search ends.
    while True:
        entry = table.texts[np.uint64(slot)]
        if entry.head == head and entry.group == group and entry.length == length:
            offset = 8
            while (
                offset < length
                and first(word(data, start + offset), length - offset) == table.tails[entry.tail + offset // 8 - 1]
            ):
                offset += 8
            if offset >= length:
                return entry.value
        elif entry.group == 0:
            return NOT_LISTED
        slot = (slot + 1) & (TEXT_SLOTS - 1)


@inline
def _name(data: Bytes, at: int) -> tuple[int, int]:
    """A string or a whole number that is short enough for a symbol, as a span."""
    end, start, length = spelling(data, at)
    return (end if length <= MAX_SYMBOL_BYTES else UNUSUAL), span(start, length)


@inline
def _venue(data: Bytes, at: int, table: ScanTable, reading: Reading) -> tuple[int, int]:
    """A venue that the table lists, or one whose name `venue_code` would neither strip nor digest."""
    end, start, length = spelling(data, at)
    if end < 0:
        return UNUSUAL, 0
    code = look_up(data, start, length, table, reading.group) if reading.group else NOT_LISTED
    if code != NOT_LISTED:
        return end, code
    if length > 8 or byte(data, start) == SPACE or byte(data, start + length - 1) == SPACE:
        return UNUSUAL, 0
    return end, first(word(data, start), length)


@inline
def _conditions(data: Bytes, start: int, table: ScanTable, reading: Reading, coded: np.bool_) -> tuple[int, int]:
    """One condition or an array of them, as a sender's codes or as TAQ's letters."""
    in_array = byte(data, start) == BEGIN_ARRAY
    at = skip_blanks(data, start + 1) if in_array else start
    mask = 0
    more = not (in_array and byte(data, at) == END_ARRAY)
    while more:
        at, bits = _code(data, at, table, reading) if coded else _letters(data, at)
        mask |= bits
        at = skip_blanks(data, at) if in_array else at
        more = in_array and byte(data, at) == COMMA
        at = skip_blanks(data, at + 1) if more else at
    if in_array:
        at = at + 1 if byte(data, at) == END_ARRAY else UNUSUAL
    return (at if at - start <= MAX_TEXT else UNUSUAL), mask


@inline
def _letters(data: Bytes, at: int) -> tuple[int, int]:
    end = text(data, at)
    mask = 0
    for position in range(at + 1, end - 1):
        mask |= _CONDITION_BITS[byte(data, position) & 0x7F]
    return end, mask


@inline
def _code(data: Bytes, at: int, table: ScanTable, reading: Reading) -> tuple[int, int]:
    end, start, length = spelling(data, at)
    if end < 0:
        return UNUSUAL, 0
    mask = look_up(data, start, length, table, reading.group)
    return end, (reading.unlisted if mask == NOT_LISTED else mask)


@helper
def _rest_of_array(data: Bytes, at: int) -> int:
    """Pass this element and all that follow it in one step, since a book may have thousands of levels."""
    out_of_line()
    at = skip_value(data, at)
    while byte(data, skip_blanks(data, at)) == COMMA:
        at = skip_value(data, skip_blanks(data, skip_blanks(data, at) + 1))
    return at


@helper
def _likely_end_of_array(data: Bytes, at: int, stop: int) -> int:
    """Count brackets to the end of an array, as if no string held one. The walk over its elements checks the result."""
    out_of_line()
    if byte(data, at) != BEGIN_ARRAY:
        return UNUSUAL
    depth = 0
    for block in range(at, stop, BLOCK_BYTES):
        brackets = places_of(data, block, BEGIN_ARRAY) | places_of(data, block, END_ARRAY)
        while brackets:
            position = block + lowest_bit(brackets)
            depth += 1 if byte(data, position) == BEGIN_ARRAY else -1
            if depth == 0:
                return int(position + 1)
            brackets &= brackets - 1
    return UNUSUAL
