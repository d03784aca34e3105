"""From a symbol's bytes to its code: a hash table in front of the SymbolTable.

A new name is entered without a code, and its rows get a negative one that says which slot it has. The caller then asks
the SymbolTable for the real code. So the index is only a cache, and it grows by starting again larger.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import MAX_SYMBOL_BYTES
from streamjump.support.jit import helper, inline, kernel
from streamjump.support.layout import Int, Int32, Items, Struct, dtype_of
from streamjump.support.words import Bytes, first, word

NO_ROOM = -1
"""The names of one call do not fit the largest index, so the caller must find their codes in another way."""

_NO_CODE = -1
_FIRST_CAPACITY = 1024
"""An index starts with room for this many names, so that one for a few symbols stays small."""

_FIXED_SYMBOL = -1
"""Stands for the first bytes of a mapping's `fixed_symbol`, which is not in the input. No text has them."""

Names = NDArray[np.int64]
"""A row of words for each name, after a first row that holds their number."""

_MAX_PROBES = 128
"""In a table that is half full, chance never gives so many collisions. Names that were made to collide end here."""

_MIXER = 0x9E3779B97F4A7C15 - 2**64
"""2**64 divided by the golden ratio, the usual multiplier of a hash."""


class _Slot(Struct):
    head: Int  # A name's first 8 bytes, or 0 in a vacant slot.
    code: Int32
    name: Int32  # Its row in the array of names.


_SLOT = dtype_of(_Slot)


class SymbolIndex:
    """The codes of the names that it has met. It grows until it has room for `most` names, which is a power of two."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._start(min(_FIRST_CAPACITY, most))

    def set_codes(self, data: Bytes, spans: NDArray[np.int64], codes: NDArray[np.int32]) -> int:
        """Fill `codes` for the names in `data`. Give the number of codes that are negative, or NO_ROOM.

        A span is a name's start times 256 plus its length. A name has at most MAX_SYMBOL_BYTES bytes, and no zero byte.
        At least 8 bytes must follow the last one.
        """
        is_fresh_and_largest = False
        while (pending := _set_codes(self._slots, self._names, data, spans, codes)) == NO_ROOM:
            if is_fresh_and_largest:
                break
            self._start(min(2 * self.capacity, self._most))
            is_fresh_and_largest = self.capacity == self._most
        return pending

    def settle(self, pending: int, code: int) -> None:
        """Let later rows get `code` where earlier ones got the negative code `pending`."""
        self._slots["code"][-2 - pending] = code

    def _start(self, capacity: int) -> None:
        self.capacity = capacity
        self._slots: Any = np.zeros(2 * capacity, _SLOT)
        self._names = np.zeros((capacity + 1, MAX_SYMBOL_BYTES // 8), np.int64)


@kernel
def _set_codes(
    slots: Items[_Slot], names: Names, data: Bytes, spans: NDArray[np.int64], codes: NDArray[np.int32]
) -> int:
    """Do the work of `SymbolIndex.set_codes`.

    This loop is apart from the scanner's, and so short that the processor overlaps several rows' cache misses.
    """
    pending = 0
    for row in range(min(len(spans), len(codes))):
        place = _find(slots, names, data, spans[row] >> 8, spans[row] & 0xFF)
        if place == NO_ROOM:
            return NO_ROOM
        code = slots[place].code
        codes[row] = code if code >= 0 else -2 - place
        pending += code < 0
    return pending


@inline
def _find(slots: Items[_Slot], names: Names, data: Bytes, at: int, length: int) -> int:
    """Give the slot of a name, which is entered if it is new, or NO_ROOM."""
    head = first(word(data, at), length) if length else _FIXED_SYMBOL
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
            slot.head = head
            slot.code = _NO_CODE
            slot.name = _enter(names, data, at, length)
        if slot.head == head and (length < 8 or _same(names, slot.name, data, at, length)):
            return place
    return NO_ROOM


@helper
def _enter(names: Names, data: Bytes, at: int, length: int) -> int:
    """Copy a name into the next free row, and give that row."""
    names[0, 0] += 1
    for offset in range(0, length, 8):
        names[names[0, 0], offset // 8] = first(word(data, at + offset), length - offset)
    return int(names[0, 0])


@inline
def _same(names: Names, name: int, data: Bytes, at: int, length: int) -> bool:
    """Whether a name that begins alike also ends alike."""
    for offset in range(8, min(length + 1, MAX_SYMBOL_BYTES), 8):
        if names[name, offset // 8] != first(word(data, at + offset), length - offset):
            return False
    return True
