"""For kernels: reading an input of bytes a byte, a word (8 bytes) or a block (32 bytes) at a time.

Every read of the message scanner goes through this module, which checks its bounds. A byte or a word that reaches past
the end reads as zero, which no JSON token contains, and such a block matches nothing. A word holds its first byte
lowest. A test of a block gives one bit for each byte, that of the first byte lowest.
"""

import sys
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from streamjump.support.jit import inline

CAN_READ_WORDS = sys.byteorder == "little" and not numba.config.DISABLE_JIT
"""This module takes a word's first byte to be its lowest, and uses instructions that plain Python cannot run."""

Bytes = NDArray[np.uint8]

Keyword = tuple[int, int]
"""A text of up to 8 bytes, as a word and a length."""

BLOCK_BYTES = 32
"""The width of the vector registers of AVX2. LLVM splits a block for processors whose registers are narrower."""

ZERO: Any = np.int64(0)
"""For arguments: numba compiles a function anew for each constant of Python's, but not for one of numpy's."""

_QUOTE_MARK, _BACKSLASH, _SPACE, _DIGIT_ZERO, _DIGIT_NINE = b'"\\ 09'
_BLOCK = ir.VectorType(ir.IntType(8), BLOCK_BYTES)


def keyword(text: bytes) -> Keyword:
    """Prepare a short text for `starts`."""
    bits, length = np.array([int.from_bytes(text, "little"), len(text)])
    return bits, length


def _load(context: Any, builder: Any, array_type: Any, array: Any, at: Any, loaded_type: Any) -> Any:
    """Emit the instruction that loads a value of an LLVM type from any place in an array of bytes."""
    start = context.make_array(array_type)(context, builder, array).data
    return builder.load(builder.bitcast(builder.gep(start, [at]), loaded_type.as_pointer()), align=1)


def _as_bits(builder: Any, truths: Any) -> Any:
    """Emit the instructions that turn a vector of truths into an integer with one bit for each."""
    return builder.zext(builder.bitcast(truths, ir.IntType(BLOCK_BYTES)), ir.IntType(64))


def _comparison_with_byte(operator: str) -> Any:
    """Make a compiled function that compares each byte of a block, as a signed number, with one byte."""

    @intrinsic
    def compare(_: Any, data: Any, at: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            block = _load(context, builder, signature.args[0], arguments[0], arguments[1], _BLOCK)
            lowest = builder.insert_element(_BLOCK(None), builder.trunc(arguments[2], ir.IntType(8)), ir.IntType(32)(0))
            repeated = builder.shuffle_vector(lowest, lowest, ir.VectorType(ir.IntType(32), BLOCK_BYTES)(None))
            return _as_bits(builder, builder.icmp_signed(operator, block, repeated))

        return types.int64(data, types.int64, types.int64), generate

    return compare


_bytes_equal_to = _comparison_with_byte("==")
_bytes_below = _comparison_with_byte("<")
_bytes_above = _comparison_with_byte(">")


@intrinsic
def _bytes_that_differ(_: Any, data: Any, at: Any, text: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _load(context, builder, signature.args[0], arguments[0], arguments[1], _BLOCK)
        other = _load(context, builder, signature.args[2], arguments[2], ir.IntType(64)(0), _BLOCK)
        return _as_bits(builder, builder.icmp_signed("!=", block, other))

    return types.int64(data, types.int64, text), generate


@intrinsic
def _load_word(_: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature.args[0], arguments[0], arguments[1], ir.IntType(64))

    return types.int64(data, types.int64), generate


@intrinsic
def out_of_line(_: Any) -> Any:
    """A helper that calls this is not copied into each of its callers by LLVM, which saves seconds of compiling."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


@inline
def byte(data: Bytes, at: int) -> int:
    """The byte at a position, or 0 outside the input. As an unsigned number, a negative position is past the end."""
    place = np.uint64(at)
    return int(np.int64(data[place])) if place < np.uint64(len(data)) else 0


@inline
def word(data: Bytes, at: int) -> int:
    """The 8 bytes from a position on, or 0 unless all are inside the input."""
    return int(_load_word(data, at)) if np.uint64(at) < np.uint64(max(len(data) - 7, 0)) else 0


@inline
def first(bits: int, count: int) -> int:
    """The first `count` bytes of a word."""
    return bits if count >= 8 else bits & ((1 << 8 * count) - 1)


@inline
def without_byte(bits: int, place: int) -> int:
    """A word less its byte at a place from 0 to 7. The later ones move up."""
    before = (1 << (8 * place & 63)) - 1
    return (bits & before) | (bits >> 8 & ~before)


@inline
def starts(data: Bytes, at: int, text: Keyword) -> bool:
    """Whether the input has a keyword at this place."""
    bits, length = text
    return first(word(data, at), length) == bits


@inline
def has_block(data: Bytes, at: int) -> bool:
    """Whether a whole block of the input starts here."""
    return bool(np.uint64(at) < np.uint64(max(len(data) - BLOCK_BYTES + 1, 0)))


@inline
def block_matches(data: Bytes, at: int, text: Bytes, compared: int) -> bool:
    """Whether a block of the input equals `text`, which is a block long, in the bytes whose bit is in `compared`."""
    return has_block(data, at) and int(_bytes_that_differ(data, at, text)) & compared == 0


@inline
def places_of(data: Bytes, at: int, value: int) -> int:
    """One bit for each byte of a block that has this value."""
    return int(_bytes_equal_to(data, at, value)) if has_block(data, at) else 0


@inline
def count_plain(data: Bytes, at: int) -> int:
    """How many bytes of a block come before its first quote, backslash, control character or byte beyond ASCII."""
    if not has_block(data, at):
        return 0
    # As signed numbers, the bytes beyond ASCII are negative, and so below the space like the control characters.
    marks = (
        _bytes_equal_to(data, at, _QUOTE_MARK) | _bytes_equal_to(data, at, _BACKSLASH) | _bytes_below(data, at, _SPACE)
    )
    return lowest_bit(marks | 1 << BLOCK_BYTES)


@inline
def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set."""
    return int(trailing_zeros(bits))


@inline
def non_digits(data: Bytes, at: int) -> int:
    """One bit for each byte of a block that is no digit, and for every place past the block."""
    if not has_block(data, at):
        return -1
    return int(_bytes_below(data, at, _DIGIT_ZERO) | _bytes_above(data, at, _DIGIT_NINE)) | -1 << BLOCK_BYTES


@inline
def count_digits(data: Bytes, at: int) -> int:
    """How many digits a block starts with."""
    return lowest_bit(non_digits(data, at))


@inline
def digits_value(bits: int, count: int) -> int:
    """The number that the first `count` (1 to 8) digits spell: joined in pairs, then fours, then all."""
    bits = (bits << 8 * (8 - count)) & 0x0F0F0F0F0F0F0F0F
    bits = (bits * 10 + (bits >> 8)) & 0x00FF00FF00FF00FF
    bits = (bits * 100 + (bits >> 16)) & 0x0000FFFF0000FFFF
    return (bits * 10_000 + (bits >> 32)) & 0xFFFFFFFF
