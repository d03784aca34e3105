"""From a symbol's bytes to its code: a hash table in front of the SymbolTable.

A new name is entered without a code, and its rows get a negative one that says where the name is. The decoder then asks
the SymbolTable. So the index is only a cache, and it grows by starting again larger.
"""

import numpy as np

from streamjump.codes import MAX_SYMBOL_BYTES, SymbolTable
from streamjump.support.jit import helper, inline, kernel
from streamjump.support.layout import Array, struct
from streamjump.wire.words import first, word

NO_ROOM = -1
_NO_CODE = -1
_SLOT = struct(head="i8", code="i4", name="i4")
_WORDS = MAX_SYMBOL_BYTES // 8
_MAX_PROBES = 128
_MIXER = 0x9E3779B97F4A7C15 - 2**64


class SymbolIndex:
    """Room for `capacity` names, a power of two. `_names` holds their words, after a first row that counts them."""

    def __init__(self, capacity: int = 1024) -> None:
        self.capacity = capacity
        self._slots = np.zeros(2 * capacity, _SLOT)
        self._names = np.zeros((capacity + 1, _WORDS), np.int64)

    def set_codes(self, data: Array, spots: Array, rows: Array) -> int:
        """Set each row's symbol. Returns how many rows have a negative code, or NO_ROOM."""
        return _set_codes(self._slots, self._names, data, spots, rows)

    def resolve(self, pending: int, symbols: SymbolTable, market: str) -> int:
        """The real code for a negative one, which later rows get at once."""
        place = -2 - pending
        name = self._names[self._slots["name"][place]].tobytes().rstrip(b"\0").decode()
        code = self._slots["code"][place] = symbols.code(name, market)
        return code


@inline
def spot(at: int, length: int) -> int:
    """Where a row's symbol is in the input."""
    return at << 8 | length


@kernel
def _set_codes(slots: Array, names: Array, data: Array, spots: Array, rows: Array) -> int:
    """A loop of its own, so short that the processor waits for several rows' cache misses at once."""
    pending = 0
    for row in range(min(len(rows), len(spots))):
        at, length = spots[row] >> 8, spots[row] & 0xFF
        place = _find(slots, names, data, at, length)
        if place == NO_ROOM:
            return NO_ROOM
        code = slots[place].code
        rows[row].symbol = code if code >= 0 else -2 - place
        pending += code < 0
    return pending


@inline
def _find(slots: Array, names: Array, data: Array, at: int, length: int) -> int:
    """The slot of a name, which is entered if it is new."""
    head = first(word(data, at), length)
    mixed = head * _MIXER
    for offset in range(8, length, 8):
        mixed = (mixed ^ (mixed >> 32) ^ first(word(data, at + offset), length - offset)) * _MIXER
    mixed = (mixed ^ (mixed >> 32)) * _MIXER >> 40
    for probe in range(_MAX_PROBES):
        place = (mixed + probe) & (len(slots) - 1)
        slot = slots[place]
        if slot.head == 0:
            if names[0, 0] == len(names) - 1:
                break
            slot.head, slot.code, slot.name = head, _NO_CODE, _enter(names, data, at, length)
        if slot.head == head and (length < 8 or _same(names, slot.name, data, at, length)):
            return place
    return NO_ROOM


@helper
def _enter(names: Array, data: Array, at: int, length: int) -> int:
    names[0, 0] += 1
    for offset in range(0, length, 8):
        names[names[0, 0], offset // 8] = first(word(data, at + offset), length - offset)
    return int(names[0, 0])


@inline
def _same(names: Array, name: int, data: Array, at: int, length: int) -> bool:
    """Whether a name that begins alike also ends alike."""
    for offset in range(8, min(length + 1, MAX_SYMBOL_BYTES), 8):
        if names[name, offset // 8] != first(word(data, at + offset), length - offset):
            return False
    return True
