"""A binary heap of symbols by their next deadline, so that time passing costs nothing until one is due.

A symbol has at most one entry. The entry may be earlier than the symbol's deadline, never later.
"""

from streamjump.support.jit import helper, inline
from streamjump.support.layout import Int, Items, Struct
from streamjump.times import NEVER


class Entry(Struct):
    due: Int
    rank: Int
    """It orders entries with one deadline, so that their order does not depend on the heap's history."""
    slot: Int


class Queue(Struct):
    """How many entries the heap has, and the earliest of their deadlines."""

    entries: Int
    first_due: Int


@helper
def schedule(queue: Queue, heap: Items[Entry], places: Items[int], slot: int, due: int, rank: int) -> None:
    """Enter a symbol, or bring its entry forward. `places` holds each symbol's position in the heap, or -1."""
    place = places[slot]
    if due >= (NEVER if place < 0 else heap[place].due):
        return
    if place < 0:
        place = queue.entries
        queue.entries += 1
    while place > 0 and not _is_before(heap[(place - 1) // 2], due, rank):
        parent = (place - 1) // 2
        _put(heap, places, place, heap[parent].slot, heap[parent].due, heap[parent].rank)
        place = parent
    _put(heap, places, place, slot, due, rank)
    queue.first_due = heap[0].due


@helper
def pop(queue: Queue, heap: Items[Entry], places: Items[int]) -> None:
    """Remove the first entry."""
    places[heap[0].slot] = -1
    queue.entries -= 1
    last = heap[queue.entries]
    slot, due, rank = last.slot, last.due, last.rank
    place = 0
    while 2 * place + 1 < queue.entries:
        child = 2 * place + 1
        if child + 1 < queue.entries and _is_before(heap[child + 1], heap[child].due, heap[child].rank):
            child += 1
        if not _is_before(heap[child], due, rank):
            break
        _put(heap, places, place, heap[child].slot, heap[child].due, heap[child].rank)
        place = child
    if queue.entries:
        _put(heap, places, place, slot, due, rank)
    queue.first_due = heap[0].due if queue.entries else NEVER


@inline
def _is_before(entry: Entry, due: int, rank: int) -> bool:
    return entry.due < due or (entry.due == due and entry.rank < rank)


@inline
def _put(heap: Items[Entry], places: Items[int], place: int, slot: int, due: int, rank: int) -> None:
    entry = heap[place]
    entry.slot, entry.due, entry.rank = slot, due, rank
    places[slot] = place
