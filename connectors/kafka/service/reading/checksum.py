"""CRC-32C (Castagnoli), the checksum of Kafka's record batches, for use in kernels.

An x86 processor with SSE 4.2 has an instruction for it. Others use eight tables, one for each byte of a word.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from connectors.kafka.service.reading.messages import Bytes
from streamjump.support.jit import helper, inline

_POLYNOMIAL = 0x82F63B78
"""Castagnoli's polynomial with its bits reversed, as in RFC 3720."""

_ALL_ONES = 0xFFFFFFFF


def _make_tables() -> Any:
    """`tables[n, byte]` is what a byte adds to the checksum when n further bytes follow it."""
    remainders = np.arange(256)
    tables = []
    for _ in range(8):
        for _ in range(8):
            remainders = (remainders >> 1) ^ (_POLYNOMIAL * (remainders & 1))
        tables.append(remainders)
    return np.array(tables, np.uint32)


_TABLES = _make_tables()


@helper
def crc32c(data: Bytes, start: int, stop: int) -> int:
    """The checksum of `data[start:stop]`. The caller has checked that this lies within `data`."""
    if not _has_instruction():
        return crc32c_by_tables(data, start, stop)
    crc = _ALL_ONES
    words_stop = stop - (stop - start) % 8
    for at in range(start, words_stop, 8):
        crc = _add_word_by_instruction(crc, data, at)
    return _finish(crc, data, words_stop, stop)


@helper
def crc32c_by_tables(data: Bytes, start: int, stop: int) -> int:
    """The same as `crc32c`, on any processor."""
    crc = _ALL_ONES
    words_stop = stop - (stop - start) % 8
    for at in range(start, words_stop, 8):
        earlier = crc
        crc = 0
        for place in range(8):
            crc ^= _TABLES[7 - place, np.uint8(data[np.uint64(at + place)] ^ (earlier >> 8 * place))]
    return _finish(crc, data, words_stop, stop)


@inline
def _finish(crc: int, data: Bytes, start: int, stop: int) -> int:
    """Add the last few bytes one by one."""
    for at in range(start, stop):
        crc = _TABLES[0, (crc ^ data[at]) & 0xFF] ^ (crc >> 8)
    return crc ^ _ALL_ONES


def _compiles_for_sse42(context: Any) -> bool:
    """numba keeps cached machine code apart by these same features, so it never runs on a processor without them."""
    _, _, features = context.codegen().magic_tuple()
    return "+sse4.2" in features.split(",")


@intrinsic
def _has_instruction(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.boolean, _compiles_for_sse42(context))

    return types.boolean(), generate


@intrinsic
def _add_word_by_instruction(_: Any, crc: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _compiles_for_sse42(context):
            return arguments[0]  # This is never run, but it must compile.
        int64 = ir.IntType(64)
        first_byte = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        word = builder.load(builder.bitcast(builder.gep(first_byte, [arguments[2]]), int64.as_pointer()), align=1)
        kind = ir.FunctionType(int64, [int64, int64])
        instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse42.crc32.64.64")
        return builder.call(instruction, [arguments[0], word])

    return types.int64(types.int64, data, types.int64), generate
