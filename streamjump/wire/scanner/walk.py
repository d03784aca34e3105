"""Going from value to value of one event.

The text between two values, such as ``},"quote":{"bid":``, decides the place of the second from the place of the first.
`_find_next` works that out from the table's tree of paths. The result is kept as a guess, so that the next event of the
same layout needs one comparison for each value, whatever its names, nesting and blanks.
"""

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.wire.scanner.readers import NOT_LISTED, look_up, read
from streamjump.wire.scanner.table import (
    BEFORE_ELEMENT,
    BEFORE_ITEM,
    ELEMENT,
    END,
    GUESS_SETS,
    ITEM,
    NO_PLACE,
    READ_FACTS,
    Found,
    Guess,
    ScanTable,
)
from streamjump.wire.scanner.tokens import (
    BEGIN_ARRAY,
    BEGIN_OBJECT,
    COMMA,
    END_ARRAY,
    END_OBJECT,
    NULL,
    UNUSUAL,
    after_colon,
    closing_of,
    skip_blanks,
    skip_value,
    text,
)
from streamjump.wire.scanner.words import BLOCK_BYTES, Bytes, block_matches, byte, out_of_line, starts

_MIXER = 0x9E3779B97F4A7C15 - 2**64
"""2**64 divided by the golden ratio, the usual multiplier of a hash."""


@inline
def walk(data: Bytes, at: int, stop: int, table: ScanTable, place: int, found: Found) -> tuple[int, Found]:
    """Read the values of an item or an element into the table's readings, and add what it has to `found`.

    `place` is BEFORE_ITEM or BEFORE_ELEMENT. Gives the end, or UNUSUAL, which it also does if a field comes twice.
    """
    visited, values, nulls, failed, facts = found
    repeated = 0
    guess_set = place
    # Kinds of event have different fields after the same one, so each value of a type leads to other sets of guesses.
    variant = 0
    trusting = True
    while True:
        guess = table.guesses[np.uint64(2 * guess_set)]
        guessed = trusting and _holds(data, at, place, guess)
        if not guessed:
            guess = table.guesses[np.uint64(2 * guess_set + 1)]
            guessed = trusting and _holds(data, at, place, guess)
        if not guessed:
            if not _learn(data, at, table, place, guess_set):
                return UNUSUAL, found
            guess = table.guesses[np.uint64(2 * guess_set)]
        start = at + guess.length
        if guess.target == END:
            repeated |= visited & guess.entered
            return (UNUSUAL if repeated else start), (visited | guess.entered, values, nulls, failed, facts)

        reading = table.readings[guess.reading]
        end = read(data, start, stop, table, guess.reader, reading)
        if end < 0:
            end = _pass_over(data, start, table, guess)
            if end < 0:
                if not guessed:
                    return UNUSUAL, found
                # The text was the start of a longer one, with further blanks or brackets.
                trusting = False
                continue
            if starts(data, start, NULL):
                nulls |= guess.target_bit
            else:
                failed |= guess.target_bit
        elif guess.reader == READ_FACTS:
            facts |= reading.integer
            variant = facts * _MIXER >> 40

        table.starts[guess.target] = start
        repeated |= visited & guess.entered
        visited |= guess.entered
        values |= guess.target_bit
        at = end
        place = guess.target
        guess_set = (guess.next_set + variant) & (GUESS_SETS - 1)
        trusting = True


@inline
def _holds(data: Bytes, at: int, place: int, guess: Guess) -> bool:
    return bool(guess.origin == place and block_matches(data, at, guess.text, guess.compared))


@helper
def _pass_over(data: Bytes, at: int, table: ScanTable, guess: Guess) -> int:
    """Give the end of a value that its reader could not read. That matters only if the event's shape needs it."""
    out_of_line()
    if _first_inside(data, at, table, guess.target) != NO_PLACE:
        return UNUSUAL
    # A type that is written with escapes, or as a decimal, may be one that a shape asks for.
    if guess.reader == READ_FACTS and byte(data, at) not in (BEGIN_OBJECT, BEGIN_ARRAY) and not starts(data, at, NULL):
        return UNUSUAL
    return skip_value(data, at)


@helper
def _learn(data: Bytes, at: int, table: ScanTable, origin: int, guess_set: int) -> bool:
    """Find the next value and make that the first guess of a set, whose former first becomes its second."""
    out_of_line()
    start, target, entered = _find_next(data, at, table, origin)
    if start < 0:
        return False
    table.guesses[2 * guess_set + 1] = table.guesses[2 * guess_set]
    guess = table.guesses[2 * guess_set]
    kept = min(start - at, BLOCK_BYTES)
    mixed = target
    for offset in range(kept):
        guess.text[offset] = byte(data, at + offset)
        mixed = mixed * 31 + byte(data, at + offset)
    # A text that is longer than a block serves this once, and is never compared.
    guess.origin = origin if start - at == kept else NO_PLACE
    guess.length = start - at
    guess.compared = (1 << kept) - 1
    guess.entered = entered
    guess.target = target
    guess.target_bit = table.places[target].bit
    guess.reading = table.places[target].reading
    guess.reader = table.readings[guess.reading].reader
    guess.next_set = mixed * _MIXER >> 40 & (GUESS_SETS - 1)
    return True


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
            following = _first_inside(data, at, table, container)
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
def _first_inside(data: Bytes, at: int, table: ScanTable, place: int) -> int:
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
