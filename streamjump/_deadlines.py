"""A binary heap of symbols by their next deadline, so that time passing costs nothing until one is due.

A symbol has at most one entry. The entry may be earlier than the symbol's deadline, never later.
"""

from streamjump.support.jit import helper, kernel
from streamjump.support.layout import Array, Row, struct
from streamjump.times import NEVER

ENTRY = struct(due="i8", slot="i8")
QUEUE = struct(entries="i8", first_due="i8")


@kernel
def schedule(queue: Row, heap: Array, places: Array, slot: int, due: int) -> None:
    """Enter a symbol, or bring its entry forward. `places` holds each symbol's position in the heap, or -1."""
    place = places[slot]
    if due >= (NEVER if place < 0 else heap[place].due):
        return
    if place < 0:
        place = queue.entries
        queue.entries += 1
    while place > 0 and heap[(place - 1) // 2].due > due:
        parent = (place - 1) // 2
        _put(heap, places, place, heap[parent].slot, heap[parent].due)
        place = parent
    _put(heap, places, place, slot, due)
    queue.first_due = heap[0].due


@helper
def pop(queue: Row, heap: Array, places: Array) -> None:
    """Remove the first entry."""
    places[heap[0].slot] = -1
    queue.entries -= 1
    slot, due = heap[queue.entries].slot, heap[queue.entries].due
    place = 0
    while 2 * place + 1 < queue.entries:
        child = 2 * place + 1
        if child + 1 < queue.entries and heap[child + 1].due < heap[child].due:
            child += 1
        if heap[child].due >= due:
            break
        _put(heap, places, place, heap[child].slot, heap[child].due)
        place = child
    if queue.entries:
        _put(heap, places, place, slot, due)
    queue.first_due = heap[0].due if queue.entries else NEVER


@helper
def _put(heap: Array, places: Array, place: int, slot: int, due: int) -> None:
    heap[place].slot, heap[place].due = slot, due
    places[slot] = place
