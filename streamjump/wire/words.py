"""Reading bytes eight at a time. Every read of the scanner's input goes through `byte` or `word`, which check bounds.

A word holds its first byte lowest. Past the end, both read zero, which no JSON token contains.
"""

from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from streamjump.support.jit import inline
from streamjump.support.layout import Array

Literal = tuple[int, ...]

ZERO: Any = np.int64(0)
"""For arguments: numba compiles a function anew for each constant of Python's, but not for one of numpy's."""

_ONES = 0x0101010101010101
_HIGH_BITS = 0x80 * _ONES - 2**64
_ZEROS, _PAST_NINE = ord("0") * _ONES, (0x7F - ord("9")) * _ONES
_QUOTES, _BACKSLASHES, _SPACES = ord('"') * _ONES, ord("\\") * _ONES, ord(" ") * _ONES


def literal(text: bytes) -> Literal:
    """Up to 16 bytes as `starts` takes them: two words and the length."""
    return tuple(np.array([int.from_bytes(text[:8], "little"), int.from_bytes(text[8:], "little"), len(text)]))


@intrinsic
def _load_unaligned(_: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer = context.get_value_type(types.int64).as_pointer()
        return builder.load(builder.bitcast(builder.gep(start, [arguments[1]]), pointer), align=1)

    return types.int64(data, types.int64), generate


@intrinsic
def out_of_line(_: Any) -> Any:
    """Called in a helper, keeps LLVM from copying it into each caller, which takes seconds of compiling."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


@inline
def byte(data: Array, at: int) -> Any:
    place = np.uint64(at)
    return np.int64(data[place]) if place < np.uint64(len(data)) else 0


@inline
def word(data: Array, at: int) -> Any:
    return _load_unaligned(data, at) if np.uint64(at) < np.uint64(max(len(data) - 7, 0)) else 0


@inline
def first(bits: int, count: int) -> int:
    """The first `count` bytes of a word."""
    return bits if count >= 8 else bits & ((1 << 8 * count) - 1)


@inline
def byte_of(bits: int, place: int) -> int:
    """The byte at a place from 0 to 7."""
    return bits >> (8 * place & 63) & 0xFF


@inline
def without_byte(bits: int, place: int) -> int:
    """A word less its byte at a place from 0 to 7. The later ones move up, and no digit follows them."""
    before = (1 << (8 * place & 63)) - 1
    return (bits & before) | (bits >> 8 & ~before)


@inline
def starts(data: Array, at: int, text: Literal) -> bool:
    head, tail, length = text
    return first(word(data, at), length) == head and (length <= 8 or first(word(data, at + 8), length - 8) == tail)


@inline
def count_digits(bits: int) -> int:
    """How many digits a word starts with."""
    return _unmarked((bits - _ZEROS) | (bits + _PAST_NINE) | bits)


@inline
def digits_value(bits: int, count: int) -> int:
    """The number that the first `count` (1 to 8) digits spell: joined in pairs, then fours, then all."""
    bits = (bits << 8 * (8 - count)) & 0x0F0F0F0F0F0F0F0F
    bits = (bits * 10 + (bits >> 8)) & 0x00FF00FF00FF00FF
    bits = (bits * 100 + (bits >> 16)) & 0x0000FFFF0000FFFF
    return (bits * 10_000 + (bits >> 32)) & 0xFFFFFFFF


@inline
def count_plain(bits: int) -> int:
    """How many bytes come before the first quote, backslash, control character or byte beyond ASCII."""
    return _unmarked(((bits ^ _QUOTES) - _ONES) | ((bits ^ _BACKSLASHES) - _ONES) | (bits - _SPACES) | bits)


@inline
def _unmarked(marks: int) -> Any:
    """How many bytes come before the first whose high bit is set. Borrows only disturb the bytes after that one."""
    return trailing_zeros(marks & _HIGH_BITS) >> 3
