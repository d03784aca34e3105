"""The scanner's table: all that it knows of a format, and its memory from one event to the next.

A *place* is a node of the tree of the format's paths, such as `data.bids[0]`. A *reading* is one way to read the value
at a place, and keeps the last value read so. Most places have one, and Polygon's "p", which is a trade's price and a
currency's symbol, has two. A *fact* is a passed test of what a value says, such as that "ev" is "T". Places and facts
have a bit each, so that a few integers tell what an event has. A *step* leads from one value of an event to the next.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamjump.support.jit import shared
from streamjump.support.layout import Bool, Float, Int, Int32, Items, Struct, UInt8, UInt16, UInt32, dtype_of
from streamjump.support.words import BLOCK_BYTES, Bytes

# The limits of a table. A format past any of them is read by orjson alone. They are several times what vendors need.
MAX_BITS = 63
MAX_PLACES = 256
MAX_READINGS = 128
MAX_SHAPES = 48
TEXT_SLOTS = 1024
TAIL_WORDS = 1024

MAX_ZONE_PERIODS = 512
"""A zone with summer time has 260 periods from 1970 to 2100."""

MAX_STEPS = 1024
"""Each layout of a sender's events takes up to about 20 steps. When all are taken, they are forgotten."""

NO_PLACE, BEFORE_ITEM, BEFORE_ELEMENT, ITEM, ELEMENT, END, FIRST_FREE_PLACE = range(7)
"""The places that every table has. ITEM is a whole event, and ELEMENT an element of the list of events in an item."""

NO_STEP, ITEM_ROOT, ELEMENT_ROOT, FIRST_FREE_STEP = range(4)
"""The steps that every table has. NO_STEP ends each list of steps, and the walk over an event starts at a root."""

(
    READ_UNKNOWN,
    READ_NOTHING,
    READ_NUMBER,
    READ_STAMP,
    READ_FACTS,
    READ_STRING,
    READ_NAME,
    READ_VENUE,
    READ_LETTERS,
    READ_CODES,
    READ_TRUTH,
    READ_REST,
    READ_LIST,
    READ_END,
) = range(14)
"""The ways to read a value. `readers.read` says what each takes and gives."""

PRICE, SIZE, ASK, ASK_SIZE, CORRECTION, SYMBOL, TS, SECOND_TS, VENUE, CONDITIONS, IS_HISTORY, MARKET, FIELDS = range(13)
"""The fields of a shape. The first four are named after the columns of a batch that they fill."""

SKIPPED = 254
"""The kind of a shape whose messages give no row."""

LEFT = 255
"""The kind of a shape whose messages are left to orjson."""

Records = NDArray[np.void]
"""An array of one of the record types below, as Python sees it."""

Positions = NDArray[np.int64]


class Place(Struct):
    """A node of the tree of paths."""

    bit: Int  # 0 if no shape asks about this place.
    parent: UInt8
    next_element: UInt8  # For an element of an array, the place of the following one.
    first_element: UInt8  # For an array that paths lead into.
    other_member: UInt8  # For an object that paths lead into, the place of all members that no path names.
    reading: UInt8  # The reading to make at once. Any others wait until the event's shape is known.


class Reading(Struct):
    """One way to read the value at a place, and the last value that was read so."""

    integer: Int
    number: Float
    unlisted: Int  # The facts of any string, or the conditions of a code, that the group of texts lacks.
    unit: Int  # The only unit of epoch times to accept, or 0.
    minute_text: Annotated[Items[int], ("i8", 2)]  # The date, hour and minute of the last RFC 3339 time, as written,
    minute_seconds: Int  # and as seconds since 1970.
    group: UInt16  # The group of texts in which values are looked up, or 0.
    reader: UInt8
    place: UInt8
    takes_local_time: Bool  # Whether a time without an offset is in the table's zone, and not refused.


class Text(Struct):
    """A slot of the hash table that holds the names of fields, and the values that mean something to the format."""

    head: Int  # The first 8 bytes. Any others are in the table's `tails`.
    value: Int
    tail: UInt16
    length: UInt16
    group: UInt16  # 0 in a vacant slot. The names of an object's members are in the group of its place.


class Field(Struct):
    """Where a shape finds one field of its event."""

    bit: Int
    default: Float
    scale: Float
    reading: UInt8


class CompiledShape(Struct):
    """A `formats.Shape`, with bits in place of its paths."""

    given: Int  # The places that must have a value,
    missing: Int  # those that must not,
    facts: Int  # and the facts that must hold, for an event to have this shape.
    places: Int  # The places of its fields,
    read_at_once: Int  # those among them whose reading is made at once,
    late_fields: Int  # and a bit for each field whose reading is not.
    ts_shift: Int
    kind: UInt8
    goes_on: Bool
    takes_record_time: Bool
    has_fixed_symbol: Bool
    is_scaled: Bool
    fields: Annotated[Items[Field], (dtype_of(Field), FIELDS)]


class Step(Struct):
    """A text that has come between two values, such as ``,"size":``, and what it tells of the event."""

    text: Annotated[Bytes, ("u1", BLOCK_BYTES)]
    compared: UInt32  # A bit for each byte of the text.
    length: Int32  # From the start of the text to the start of the value.
    known_length: UInt16  # The length of a value that is part of the text, as a type is.
    first_next: UInt16  # The first of the steps that have followed this one,
    sibling: UInt16  # and the next of those that have come in its stead.
    origin: UInt16  # A text longer than a block takes several steps. This is the last step that reached a value,
    behind: Int32  # and so many bytes have been passed since that value's end.
    target: UInt8  # The place of the value.
    reader: UInt8
    reading: UInt8
    visited: Int  # These three are those of `Found`, for the event up to and with this step.
    values: Int
    facts: Int


class ScanTable(Struct):
    """All that the scanner knows. Only `steps`, `step_count`, `starts` and the readings' values change as it runs."""

    steps: Annotated[Items[Step], (dtype_of(Step), MAX_STEPS)]
    places: Annotated[Items[Place], (dtype_of(Place), MAX_PLACES)]
    starts: Annotated[Items[int], ("i8", MAX_PLACES)]  # Where the value at each place started in the last event.
    readings: Annotated[Items[Reading], (dtype_of(Reading), MAX_READINGS)]
    shapes: Annotated[Items[CompiledShape], (dtype_of(CompiledShape), MAX_SHAPES)]
    texts: Annotated[Items[Text], (dtype_of(Text), TEXT_SLOTS)]
    tails: Annotated[Items[int], ("i8", TAIL_WORDS)]
    zone_starts: Annotated[Items[int], ("i8", MAX_ZONE_PERIODS)]  # The local time at which each period starts,
    zone_offsets: Annotated[Items[int], ("i8", MAX_ZONE_PERIODS)]  # and its seconds east of UTC.
    zone_periods: Int
    step_count: Int
    shape_count: Int
    list_place: UInt8
    has_array_events: Bool


class Found(NamedTuple):
    """What an event has, as sets of bits."""

    visited: int  # The places that it has,
    values: int  # those of them that were read as values and not entered as containers,
    nulls: int  # those that hold null,
    failed: int  # and those whose reading failed.
    facts: int


class Origin(Struct):
    """Where a row came from: the spans of its symbol and its market in the input, or 0, and the number of its shape."""

    symbol: Int
    market: Int
    shape: Int


class EventRow(Struct):
    """An element of an array of `plain.EVENT_ROW`, which gives these fields their numpy types."""

    kind: int
    symbol: int
    ts: int
    price: float
    size: float
    ask: float
    ask_size: float
    venue: int
    conditions: int
    flag: int


SCAN_TABLE = dtype_of(ScanTable)
ORIGIN = dtype_of(Origin)


@shared
def first_slot(group: int, head: int) -> int:
    """The slot at which the search for a text starts. The products stay below 2**63, so Python and kernels agree."""
    return ((head ^ head >> 31 ^ group << 20) & 0x7FFFFFFF) * 0x9E3779B1 >> 22 & (TEXT_SLOTS - 1)


@shared
def span(start: int, length: int) -> int:
    """Pack the start and the length, which is below 256, of a text in the input into one integer."""
    return start << 8 | length
