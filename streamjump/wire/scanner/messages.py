"""The scanner's kernels: finding messages in a buffer, and the events in each message."""

from typing import Any

import numpy as np

from streamjump.support.jit import helper, inline, kernel
from streamjump.support.layout import Items
from streamjump.support.words import BLOCK_BYTES, ZERO, Bytes, byte, lowest_bit, out_of_line, places_of
from streamjump.wire.parsing import MAX_MESSAGE_BYTES
from streamjump.wire.scanner.rows import write_rows
from streamjump.wire.scanner.table import ELEMENT_ROOT, ITEM_ROOT, EventRow, Found, Origin, Positions, ScanTable
from streamjump.wire.scanner.tokens import BEGIN_ARRAY, BEGIN_OBJECT, COMMA, END_ARRAY, NEWLINE, UNUSUAL, skip_blanks
from streamjump.wire.scanner.walk import walk

PADDING = bytes(BLOCK_BYTES)
"""Follows the last message, so that its last block can be read whole. Without it, that message is left to orjson."""

# With numpy's integers both calls share one compiled `walk`. With Python's, each would get its own.
_ITEM_ROOT: Any = np.int64(ITEM_ROOT)
_ELEMENT_ROOT: Any = np.int64(ELEMENT_ROOT)


@kernel
def split(data: Bytes, separator: int, starts: Positions, stops: Positions) -> int:
    """Find the messages that `separator` parts and PADDING follows. Give their number, even if it is more than fit."""
    length = len(data) - len(PADDING)
    room = min(len(starts), len(stops))
    count = start = 0
    for block in range(0, length + 1, BLOCK_BYTES):
        ends = places_of(data, block, separator)
        if length - block < BLOCK_BYTES:
            last = 1 << (length - block)
            ends = ends & (last - 1) | last
        while ends:
            stop = block + lowest_bit(ends)
            if count < room:
                starts[count] = start
                stops[count] = stop
            count += 1
            start = stop + 1
            ends &= ends - 1
    return count


@kernel
def rebase(starts: Positions, stops: Positions, length: int) -> tuple[int, int]:
    """Give the part of a buffer of this length that holds all messages, and count their spans from its start.

    A span that is null or not within the buffer gets the start -1.
    """
    count = min(len(starts), len(stops))
    first = length
    last = 0
    for index in range(count):
        if 0 <= starts[index] <= stops[index] <= length:
            first = min(first, starts[index])
            last = max(last, stops[index])
        else:
            starts[index] = -1
    for index in range(count):
        if starts[index] >= 0:
            starts[index] -= first
            stops[index] -= first
    return min(first, last), last


@kernel
def scan(
    data: Bytes,
    starts: Positions,
    stops: Positions,
    record_ms: Positions,
    tables: Items[ScanTable],
    rows: Items[EventRow],
    origins: Items[Origin],
    ends: Positions,
    left: Positions,
) -> int:
    """Read the messages `data[starts[i]:stops[i]]` by `tables[0]`, and give the number that are left to orjson.

    `record_ms` holds the times of their Kafka records, or is empty. The kernel fills `rows` but for their symbols,
    `origins` with where those are, `ends` with the number of rows after each message, and `left` with the places of
    the messages that it left. Those give no rows here, and a message is also left if `rows` has no room for it.
    """
    table = tables[0]
    count = unread = ZERO
    for index in range(min(len(starts), len(stops), len(ends), len(left))):
        milliseconds = record_ms[index] if index < len(record_ms) else -1
        reached = _message(data, starts[index], stops[index], table, milliseconds, rows, origins, count)
        if reached == UNUSUAL:
            left[unread] = index
            unread += 1
        else:
            count = reached
        ends[index] = count
    return int(unread)


@inline
def _message(
    data: Bytes,
    at: int,
    stop: int,
    table: ScanTable,
    record_ms: int,
    rows: Items[EventRow],
    origins: Items[Origin],
    count: int,
) -> int:
    """Read an event, an array of events, or one of these on each line. Give the new count of rows, or UNUSUAL.

    Readers do not know `stop`, and may run on into the bytes that follow. So each event's end is checked against it.
    """
    if at < 0 or not 0 < stop - at <= MAX_MESSAGE_BYTES:
        return UNUSUAL
    at, in_array = _first_event(data, skip_blanks(data, at), table)
    while True:
        at, count = _item(data, at, stop, table, record_ms, rows, origins, count)
        if in_array:
            at = skip_blanks(data, at)
            if byte(data, at) == COMMA and at < stop and count >= 0:
                at = skip_blanks(data, at + 1)
                continue
            at = at + 1 if byte(data, at) == END_ARRAY else UNUSUAL
        if not 0 <= at <= stop or count < 0:
            return UNUSUAL
        if at == stop:
            return count
        at = skip_blanks(data, at)
        if at < stop and byte(data, at) != NEWLINE:
            return UNUSUAL
        while at < stop and byte(data, at) == NEWLINE:
            at = skip_blanks(data, at + 1)
        if at >= stop:
            return count
        at, in_array = _first_event(data, at, table)


@inline
def _first_event(data: Bytes, at: int, table: ScanTable) -> tuple[int, bool]:
    """Give where the first event of a line starts, and whether it is in an array of events."""
    if byte(data, at) != BEGIN_ARRAY:
        return at, False
    inner = skip_blanks(data, at + 1)
    if table.has_array_events and byte(data, inner) not in (BEGIN_OBJECT, BEGIN_ARRAY, END_ARRAY):
        return at, False
    return inner, True


@inline
def _item(
    data: Bytes,
    at: int,
    stop: int,
    table: ScanTable,
    record_ms: int,
    rows: Items[EventRow],
    origins: Items[Origin],
    count: int,
) -> tuple[int, int]:
    """Read one event, or an envelope with a list of events. Give its end and the new count, or UNUSUAL for either."""
    if byte(data, at) != BEGIN_OBJECT and not (table.has_array_events and byte(data, at) == BEGIN_ARRAY):
        return UNUSUAL, UNUSUAL
    at, found = walk(data, at, stop, table, _ITEM_ROOT)
    if at < 0:
        return UNUSUAL, UNUSUAL
    if found.visited & table.places[table.list_place].bit:
        return at, _elements(data, stop, table, found, record_ms, rows, origins, count)
    return at, write_rows(data, table, found, record_ms, rows, origins, count)


@helper
def _elements(
    data: Bytes,
    stop: int,
    table: ScanTable,
    envelope: Found,
    record_ms: int,
    rows: Items[EventRow],
    origins: Items[Origin],
    count: int,
) -> int:
    """Read each element of the list of events, together with the envelope. A value that is no array is one element."""
    out_of_line()
    at = table.starts[table.list_place]
    in_array = byte(data, at) == BEGIN_ARRAY
    at = skip_blanks(data, at + 1) if in_array else at
    more = not (in_array and byte(data, at) == END_ARRAY)
    while more:
        at, element = walk(data, at, stop, table, _ELEMENT_ROOT)
        found = _together(envelope, element)
        count = write_rows(data, table, found, record_ms, rows, origins, count) if 0 <= at <= stop else UNUSUAL
        if count < 0 or not in_array:
            return count
        at = skip_blanks(data, at)
        more = byte(data, at) == COMMA
        at = skip_blanks(data, at + 1) if more else at
    likely_end = table.readings[table.places[table.list_place].reading].integer
    return count if byte(data, at) == END_ARRAY and at + 1 == likely_end else UNUSUAL


@inline
def _together(envelope: Found, element: Found) -> Found:
    """What an event has that consists of one element and the envelope around its list."""
    return Found(
        envelope.visited | element.visited,
        envelope.values | element.values,
        envelope.nulls | element.nulls,
        envelope.failed | element.failed,
        envelope.facts | element.facts,
    )
