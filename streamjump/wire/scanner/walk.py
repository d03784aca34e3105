"""Going from value to value of one event.

The text between two values, such as ``},"quote":{"bid":``, decides the place of the second from the place of the first.
Senders repeat themselves, so the table keeps each such text as a step, in a tree whose branches are the layouts that it
has met. An event of a known layout then needs one comparison for each value, whatever its names, nesting and blanks.
"""

import numpy as np

from streamjump.support.jit import helper
from streamjump.support.words import Bytes, block_matches, has_block, out_of_line, starts
from streamjump.wire.scanner.learning import first_inside, learn
from streamjump.wire.scanner.readers import read
from streamjump.wire.scanner.table import (
    NO_PLACE,
    NO_STEP,
    READ_END,
    READ_FACTS,
    READ_REST,
    READ_UNKNOWN,
    Found,
    ScanTable,
    Step,
)
from streamjump.wire.scanner.tokens import NULL, UNUSUAL, skip_value


@helper
def walk(data: Bytes, at: int, stop: int, table: ScanTable, last: int) -> tuple[int, Found]:
    """Read the values of an item or an element into the table's readings. Give its end, or UNUSUAL, and what it has.

    `last` is ITEM_ROOT or ELEMENT_ROOT.
    """
    out_of_line()
    nulls = failed = 0
    while has_block(data, at):
        index = table.steps[np.uint64(last)].first_next
        # NO_STEP ends every list. Its text is empty and always matches, and its reader always fails.
        while not block_matches(data, at, table.steps[index].text, table.steps[index].compared):
            index = table.steps[index].sibling
        step = table.steps[index]
        start = at + step.length
        if step.reader == READ_END:
            return start, Found(step.visited, step.values, nulls, failed, step.facts)
        if step.reader == READ_FACTS:
            end = start + step.known_length
        else:
            end = read(data, start, stop, table, step.reader, table.readings[step.reading])
        if end < 0:
            end = _pass_over(data, start, table, step)
            if end < 0:
                # The text is new, or the one that matched is only its start, with further blanks or brackets to come.
                if learn(data, at, table, last, UNUSUAL if index == NO_STEP else start):
                    continue
                break
            if starts(data, start, NULL):
                nulls |= table.places[step.target].bit
            else:
                failed |= table.places[step.target].bit
        table.starts[step.target] = start
        at = end
        last = index
    return UNUSUAL, Found(0, 0, 0, 0, 0)


@helper
def _pass_over(data: Bytes, at: int, table: ScanTable, step: Step) -> int:
    """Give the end of a value that its reader could not read. That matters only if the event's shape needs it."""
    out_of_line()
    if step.reader in (READ_UNKNOWN, READ_REST) or first_inside(data, at, table, step.target) != NO_PLACE:
        return UNUSUAL
    return skip_value(data, at)
