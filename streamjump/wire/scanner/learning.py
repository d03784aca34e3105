"""Learning a step that the scanner has not met before, by parsing its text and looking up the names in it."""

from streamjump.support.jit import helper, inline
from streamjump.support.words import BLOCK_BYTES, Bytes, byte, out_of_line, starts
from streamjump.wire.scanner.readers import NOT_LISTED, look_up
from streamjump.wire.scanner.table import (
    BEFORE_ELEMENT,
    BEFORE_ITEM,
    ELEMENT,
    ELEMENT_ROOT,
    END,
    FIRST_FREE_STEP,
    ITEM,
    ITEM_ROOT,
    MAX_STEPS,
    NO_PLACE,
    NO_STEP,
    READ_END,
    READ_FACTS,
    READ_NOTHING,
    Reading,
    ScanTable,
    Step,
)
from streamjump.wire.scanner.tokens import (
    BEGIN_ARRAY,
    BEGIN_OBJECT,
    COMMA,
    END_ARRAY,
    END_OBJECT,
    NULL,
    QUOTE_MARK,
    UNUSUAL,
    after_colon,
    closing_of,
    skip_blanks,
    skip_usual_value,
    text,
)


@helper
def learn(data: Bytes, at: int, table: ScanTable, last: int, tried: int) -> bool:
    """Make the text at `at` the first of the steps that follow the step `last`. Give False to leave it to orjson.

    `tried` is where a value that could not be read was taken to start, or UNUSUAL. If it does start there, there is
    nothing to learn. A field that comes twice is also left to orjson.
    """
    out_of_line()
    origin = table.steps[table.steps[last].origin]
    start, target, entered = _find_next(data, at - table.steps[last].behind, table, origin.target)
    if start < 0 or start == tried or entered & origin.visited:
        return False
    place = table.places[target]
    reading = table.readings[place.reading]
    reader = READ_END if target == END else reading.reader
    text_end = value_end = start
    if reader == READ_FACTS:
        # The value becomes part of the text, with the byte after it, which shows that a number goes no further.
        value_end = skip_usual_value(data, start)
        if byte(data, start) in (BEGIN_OBJECT, BEGIN_ARRAY) or starts(data, start, NULL):
            value_end = start
            reader = READ_NOTHING
        text_end = value_end + 1
    # A type with escapes or a decimal point fails here, since it may be one that a shape asks for.
    if text_end < at or value_end < 0 or not _has_room(table, (text_end - at) // BLOCK_BYTES + 1):
        return False

    while text_end - at > BLOCK_BYTES:
        part = _new_step(data, at, at + BLOCK_BYTES, table, last)
        part.length = BLOCK_BYTES
        part.reader = READ_FACTS
        part.origin = table.steps[last].origin
        part.behind = table.steps[last].behind + BLOCK_BYTES
        last = table.step_count - 1
        at += BLOCK_BYTES
    step = _new_step(data, at, text_end, table, last)
    step.length = start - at
    step.known_length = value_end - start
    step.target = target
    step.reader = reader
    step.reading = place.reading
    step.visited = origin.visited | entered
    step.values = origin.values | place.bit
    step.facts = origin.facts | (_facts(data, start, value_end, table, reading) if reader == READ_FACTS else 0)
    return True


@inline
def _has_room(table: ScanTable, steps: int) -> bool:
    """If the table has no room for so many steps, forget all, so that it follows senders whose layouts change."""
    if table.step_count + steps <= MAX_STEPS:
        return True
    table.step_count = FIRST_FREE_STEP
    table.steps[ITEM_ROOT].first_next = NO_STEP
    table.steps[ELEMENT_ROOT].first_next = NO_STEP
    return False


@inline
def _new_step(data: Bytes, at: int, end: int, table: ScanTable, last: int) -> Step:
    """Put a step with this text, and with no value yet, first among those that follow `last`."""
    index = table.step_count
    table.step_count += 1
    step = table.steps[index]
    for offset in range(end - at):
        step.text[offset] = byte(data, at + offset)
    step.compared = (1 << (end - at)) - 1
    step.known_length = 0
    step.target = NO_PLACE
    step.origin = index
    step.behind = 0
    step.first_next = NO_STEP
    step.sibling = table.steps[last].first_next
    table.steps[last].first_next = index
    return step


@inline
def _facts(data: Bytes, start: int, end: int, table: ScanTable, reading: Reading) -> int:
    """The facts that a string, a whole number, true or false makes true."""
    quoted = byte(data, start) == QUOTE_MARK
    facts = look_up(data, start + quoted, end - start - 2 * quoted, table, reading.group)
    return max(facts, 0) | (reading.unlisted if quoted else 0)


@inline
def _find_next(data: Bytes, at: int, table: ScanTable, place: int) -> tuple[int, int, int]:
    """Go from the end of the value at a place to the start of the next value that is not a container to be entered.

    Gives that start or UNUSUAL, the value's place or END, and the bits of the places that it entered on the way.
    """
    entered = 0
    before_value = place in (BEFORE_ITEM, BEFORE_ELEMENT)
    if before_value:
        place = ITEM if place == BEFORE_ITEM else ELEMENT
        entered = table.places[place].bit
    while at >= 0:
        if before_value:
            container = place
            following = first_inside(data, at, table, container)
            if following == NO_PLACE:
                return at, place, entered
            opening = byte(data, at)
            at = skip_blanks(data, at + 1)
            closes = byte(data, at) == closing_of(opening)
            in_array = opening == BEGIN_ARRAY
        else:
            container = table.places[place].parent
            if container == END:
                return at, END, entered
            following = table.places[place].next_element
            in_array = following != NO_PLACE
            at = skip_blanks(data, at)
            closes = byte(data, at) == (END_ARRAY if in_array else END_OBJECT)
            if not closes:
                at = skip_blanks(data, at + 1) if byte(data, at) == COMMA else UNUSUAL
        before_value = not closes
        if closes:
            at += 1
            place = container
        else:
            at, place = (at, following) if in_array else _member(data, at, table, container)
            if entered & table.places[place].bit:
                break
            entered |= table.places[place].bit
    return UNUSUAL, END, 0


@inline
def first_inside(data: Bytes, at: int, table: ScanTable, place: int) -> int:
    """If the value here is a container that paths lead into, give a place inside it, and otherwise NO_PLACE."""
    if byte(data, at) == BEGIN_OBJECT:
        return int(table.places[place].other_member)
    return int(table.places[place].first_element) if byte(data, at) == BEGIN_ARRAY else NO_PLACE


@inline
def _member(data: Bytes, at: int, table: ScanTable, container: int) -> tuple[int, int]:
    """Read a member's name. Give the start of its value, and its place."""
    end = text(data, at)
    place = look_up(data, at + 1, end - at - 2, table, container) if end >= 0 else NOT_LISTED
    return after_colon(data, end), (table.places[container].other_member if place == NOT_LISTED else place)
