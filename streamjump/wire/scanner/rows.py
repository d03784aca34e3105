"""Making rows of the values that `walk` has read. This is `formats.Shape` and `fields.to_row` for the usual case."""

import numpy as np

from streamjump.codes import HISTORY, TRADE
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Items
from streamjump.support.words import Bytes, byte, lowest_bit, out_of_line
from streamjump.times import EPOCH_UNITS, LATEST
from streamjump.wire.scanner.readers import read
from streamjump.wire.scanner.table import (
    ASK,
    ASK_SIZE,
    CONDITIONS,
    CORRECTION,
    IS_HISTORY,
    LEFT,
    MARKET,
    PRICE,
    SECOND_TS,
    SIZE,
    SKIPPED,
    SYMBOL,
    TS,
    VENUE,
    CompiledShape,
    EventRow,
    Field,
    Found,
    Origin,
    ScanTable,
)
from streamjump.wire.scanner.tokens import COMMA, END_ARRAY, END_OBJECT, UNUSUAL, skip_blanks

_MILLISECOND = 1_000_000
_FIRST_MILLISECONDS = EPOCH_UNITS[0][0]
"""A smaller time of a Kafka record would be taken for seconds."""

_HISTORY_BIT = HISTORY - 2**64
"""The bit as a signed integer, like all others in a kernel."""


@inline
def write_rows(
    data: Bytes,
    table: ScanTable,
    found: Found,
    record_ms: int,
    rows: Items[EventRow],
    origins: Items[Origin],
    count: int,
) -> int:
    """Append an event's rows after the first `count`. Give the new count, or UNUSUAL to leave the message to orjson."""
    given = found.visited & ~found.nulls
    for index in range(table.shape_count):
        shape = table.shapes[np.uint64(index)]
        if (shape.given & ~given) | (shape.missing & given) | (shape.facts & ~found.facts):
            continue
        if shape.kind == SKIPPED:
            return count
        unread = (shape.places & found.visited & ~found.values) | (shape.read_at_once & found.failed)
        if shape.kind == LEFT or unread or count >= min(len(rows), len(origins)):
            return UNUSUAL
        origin = origins[np.uint64(count)]
        if not _write_row(data, table, shape, given, record_ms, rows[np.uint64(count)], origin):
            return UNUSUAL
        origin.shape = index
        count += 1
        if not shape.goes_on:
            return count
    return UNUSUAL


@inline
def _write_row(
    data: Bytes, table: ScanTable, shape: CompiledShape, given: int, record_ms: int, row: EventRow, origin: Origin
) -> bool:
    """Fill a row and its origin. Give False if the event lacks something or has a value out of range."""
    fields = shape.fields
    late = shape.late_fields
    while late:
        field = fields[np.uint64(lowest_bit(late))]
        if given & field.bit and not _read_late(data, table, field):
            return False
        late &= late - 1

    if given & fields[TS].bit:
        ts = table.readings[fields[TS].reading].integer
    elif given & fields[SECOND_TS].bit:
        ts = table.readings[fields[SECOND_TS].reading].integer if _read_late(data, table, fields[SECOND_TS]) else LATEST
    elif shape.takes_record_time and _FIRST_MILLISECONDS <= record_ms < LATEST // _MILLISECOND:
        ts = record_ms * _MILLISECOND
    else:
        return False
    row.kind = shape.kind
    row.ts = ts + shape.ts_shift

    row.price = _number(table, fields[PRICE], given)
    row.size = _number(table, fields[SIZE], given)
    row.ask = _number(table, fields[ASK], given)
    row.ask_size = _number(table, fields[ASK_SIZE], given)
    if shape.is_scaled:
        row.price /= fields[PRICE].scale
        row.size /= fields[SIZE].scale
        row.ask /= fields[ASK].scale
        row.ask_size /= fields[ASK_SIZE].scale

    correction = _number(table, fields[CORRECTION], given)
    if correction > 255 or correction != int(correction):
        return False
    row.flag = int(correction)
    row.venue = _integer(table, fields[VENUE], given)
    row.conditions = (
        _integer(table, fields[CONDITIONS], given) | _integer(table, fields[IS_HISTORY], given) * _HISTORY_BIT
    )
    origin.symbol = _integer(table, fields[SYMBOL], given)
    origin.market = _integer(table, fields[MARKET], given)
    has_price = (shape.kind != TRADE) | (not np.isnan(row.price))
    has_symbol = (origin.symbol & 0xFF > 0) | (shape.has_fixed_symbol & (origin.symbol == 0))
    return bool(has_price & has_symbol & (row.ts < LATEST))


@inline
def _number(table: ScanTable, field: Field, given: int) -> float:
    """A field's number or its default. Both are loaded first, so that the choice needs no branch."""
    value = table.readings[field.reading].number
    default = field.default
    return value if given & field.bit else default


@inline
def _integer(table: ScanTable, field: Field, given: int) -> int:
    value = table.readings[field.reading].integer
    return value if given & field.bit else 0


@helper
def _read_late(data: Bytes, table: ScanTable, field: Field) -> bool:
    """Read a value again, in the way that this field needs. Give whether that took the whole of it."""
    out_of_line()
    reading = table.readings[field.reading]
    end = read(data, table.starts[reading.place], len(data), table, reading.reader, reading)
    return byte(data, skip_blanks(data, end)) in (COMMA, END_OBJECT, END_ARRAY)
