"""The scanner's way from a symbol's bytes to its code: a hash table in front of the SymbolTable.

The scanner enters a new name without a code, and gives its rows a negative one that says where the name is. The decoder
then asks the SymbolTable. So the index is only a cache, and it grows by starting again larger.
"""

import numpy as np

from replay.messages.fields import MARKETS
from replay.messages.words import first, word
from streamjump._jit import helper, inline
from streamjump._layout import Array, struct
from streamjump.codes import MAX_SYMBOL_BYTES, SymbolTable

NO_ROOM = -1
_NO_CODE = -1
_SLOT = struct(head="i8", code="i4", name="i4")
_WORDS = MAX_SYMBOL_BYTES // 8
_HINTS = len(MARKETS) + 1
_MAX_PROBES = 64
_MIXER = 0x9E3779B97F4A7C15 - 2**64


class SymbolIndex:
    """Room for `capacity` names, a power of two. `names` holds their words, after a first row that counts them."""

    def __init__(self, capacity: int = 1024) -> None:
        self.capacity = capacity
        self.slots = np.zeros(2 * capacity, _SLOT)
        self.names = np.zeros((capacity + 1, _WORDS), np.int64)

    @property
    def full(self) -> bool:
        return bool(self.names[0, 0] == self.capacity)

    def resolve(self, pending: int, symbols: SymbolTable, market: str) -> int:
        """The real code for a negative one, which the scanner gives from now on."""
        place, hint = divmod(-2 - pending, _HINTS)
        name = self.names[self.slots["name"][place]].tobytes().rstrip(b"\0").decode()
        code = self.slots["code"][place] = symbols.code(name, (market, *MARKETS)[hint])
        return code


@inline
def look_up(slots: Array, names: Array, data: Array, at: int, length: int, hint: int) -> int:
    """The code of the name at `at`; below -1 if it has none yet; or NO_ROOM. `hint` counts MARKETS from 1."""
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
            return slot.code if slot.code >= 0 else -2 - (place * _HINTS + hint)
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
