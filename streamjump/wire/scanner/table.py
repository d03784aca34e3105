"""The scanner's table: all that it knows of a format, and its memory from one event to the next.

A *place* is a node of the tree of the format's paths, such as `data.bids[0]`. A *reading* is one way to read the value
at a place, and keeps the last value read so. Most places have one, and Polygon's "p", which is a trade's price and a
currency's symbol, has two. A *fact* is a passed test of what a value says, such as that "ev" is "T". Places and facts
have a bit each, so that a few integers tell what an event has.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamjump.support.jit import shared
from streamjump.support.layout import struct
from streamjump.wire.scanner.words import BLOCK_BYTES

# The limits of a table. A format past any of them is read by orjson alone. They are several times what vendors need.
MAX_BITS = 63
MAX_PLACES = 256
MAX_READINGS = 128
MAX_SHAPES = 48
TEXT_SLOTS = 1024
TAIL_WORDS = 1024

GUESS_SETS = 512
"""Each set holds the last two guesses that were made after one field. A format uses a few dozen of the sets."""

NO_PLACE, BEFORE_ITEM, BEFORE_ELEMENT, ITEM, ELEMENT, END, FIRST_FREE_PLACE = range(7)
"""The places that every table has. ITEM is a whole event, and ELEMENT an element of the list of events in an item."""

(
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
    READ_LIST,
) = range(11)
"""The ways to read a value. `readers.read` says what each takes and gives."""

PRICE, SIZE, ASK, ASK_SIZE, CORRECTION, SYMBOL, TS, SECOND_TS, VENUE, CONDITIONS, IS_HISTORY, MARKET, FIELDS = range(13)
"""The fields of a shape. The first four are named after the columns of a batch that they fill."""

SKIPPED = 254
LEFT = 255
"""The kinds of the shapes that give no row, and of those whose messages are left to orjson."""

PLACE = struct(
    bit="i8",  # 0 if no shape asks about this place.
    parent="u1",
    next_element="u1",  # For an element of an array, the place of the following one.
    first_element="u1",  # For an array that paths lead into.
    other_member="u1",  # For an object that paths lead into, the place of all members that no path names.
    reading="u1",  # The reading to make at once. Any others wait until the event's shape is known.
)

Reading = Any
READING = struct(
    integer="i8",
    number="f8",
    unlisted="i8",  # The facts of any string, or the conditions of a code, that the group of texts lacks.
    unit="i8",  # The only unit of epoch times to accept, or 0.
    minute_text=("i8", 2),  # The date, hour and minute of the last RFC 3339 time, as written,
    minute_seconds="i8",  # and as seconds since 1970.
    group="u2",  # The group of texts in which values are looked up, or 0.
    reader="u1",
    place="u1",
    takes_utc="?",  # Whether a time without an offset is in UTC.
)

TEXT = struct(
    head="i8",  # The first 8 bytes. Any others are in the table's `tails`.
    value="i8",
    tail="u2",
    length="u2",
    group="u2",  # 0 in a vacant slot. The names of an object's members are in the group of its place.
)

Field = Any
FIELD = struct(bit="i8", default="f8", scale="f8", reading="u1")

CompiledShape = Any
SHAPE = struct(
    given="i8",  # The places that must have a value,
    missing="i8",  # those that must not,
    facts="i8",  # and the facts that must hold, for an event to have this shape.
    places="i8",  # The places of its fields,
    read_at_once="i8",  # those among them whose reading is made at once,
    late_fields="i8",  # and a bit for each field whose reading is not.
    ts_shift="i8",
    kind="u1",
    goes_on="?",
    takes_record_time="?",
    is_scaled="?",
    fields=(FIELD, FIELDS),
)

Guess = Any
GUESS = struct(
    text=("u1", BLOCK_BYTES),  # What lay between the end of a value and the start of the next, such as ,"size":
    entered="i8",  # The bits of the places that the text leads into, with that of its target.
    target_bit="i8",
    compared="u4",  # A bit for each byte of the text.
    length="i4",
    next_set="u2",
    origin="u1",  # The guess holds only after a value at this place.
    target="u1",
    reader="u1",
    reading="u1",
)

ScanTable = Any
SCAN_TABLE = struct(
    guesses=(GUESS, 2 * GUESS_SETS),
    places=(PLACE, MAX_PLACES),
    starts=("i8", MAX_PLACES),  # Where the value at each place started in the last event that had one.
    readings=(READING, MAX_READINGS),
    shapes=(SHAPE, MAX_SHAPES),
    texts=(TEXT, TEXT_SLOTS),
    tails=("i8", TAIL_WORDS),
    shape_count="i8",
    list_place="u1",
    has_array_events="?",
)

Found = tuple[int, int, int, int, int]
"""What an event has, as sets of bits: the places that it has; those of them that were read as values and not entered as
containers; those that hold null; those whose reading failed; and its facts."""

ORIGIN = struct(symbol="i8", market="i8", shape="i8")
"""For a row: the spans of its symbol and of its market (or 0) in the input, and the number of its shape."""

EventRow = Any
"""An element of an array of `plain.EVENT_ROW`."""

Origin = Any
Records = NDArray[np.void]
Positions = NDArray[np.int64]


@shared
def first_slot(group: int, head: int) -> int:
    """The slot at which the search for a text starts. The products stay below 2**63, so Python and kernels agree."""
    return ((head ^ head >> 31 ^ group << 20) & 0x7FFFFFFF) * 0x9E3779B1 >> 22 & (TEXT_SLOTS - 1)


@shared
def span(start: int, length: int) -> int:
    """Pack the start and the length, which is below 256, of a text in the input into one integer."""
    return start << 8 | length
