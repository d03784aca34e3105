"""Kernels that read Kafka's record batches, format 2, as Kafka's documentation defines it under "Message Format".

A batch is a header of 61 bytes, whose integers are big-endian, and then its records, which may be compressed as a
whole. A record is a series of zigzag varints and of the bytes that they measure:

    length, attributes (one byte), timestamp delta, offset delta, key length, key, value length, value, headers

The bytes come from the network, so every length is checked against the bytes that remain before it is used.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.kafka.service.reading.checksum import crc32c
from connectors.kafka.service.reading.messages import NULL, Bytes, Spans
from streamjump.support.jit import inline, kernel
from streamjump.support.layout import struct

RECORD_BATCH = struct(
    start=np.int64,  # Where the records that are still unread begin.
    stop=np.int64,
    unread=np.int64,  # How many records that is.
    base_offset=np.int64,
    next_offset=np.int64,  # Compaction may have removed the records before this, but never lowers it.
    base_ms=np.int64,
    producer_id=np.int64,
    codec=np.uint8,  # 0 if the records are not compressed.
    stamped_by_broker=np.bool_,  # Then every record's timestamp is `base_ms`.
    transactional=np.bool_,
    is_marker=np.bool_,  # It ends its producer's transaction, and holds no message.
)
RecordBatches = NDArray[Any]
"""An array of RECORD_BATCH."""

HEADER_BYTES = 61
"""The length of a record batch's header, in version 2 of Kafka's format."""

# How a kernel ended.
WHOLE, CORRUPT, OTHER_FORMAT = range(3)

# Where the fields of the header begin. The length counts from the end of its own field, and the checksum covers all
# from the attributes on.
_LENGTH, _LENGTH_END, _MAGIC, _CRC, _ATTRIBUTES = 8, 12, 16, 17, 21
_LAST_OFFSET_DELTA, _BASE_MS, _MAX_MS, _PRODUCER_ID, _COUNT = 23, 27, 35, 43, 57

# Bits of the attributes.
_CODEC, _LOG_APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20


@kernel
def index_batches(data: Bytes, batches: RecordBatches) -> tuple[int, int]:
    """Describe the batches in a fetch and verify their checksums. Return how many are good, and how it ended.

    The broker cuts a fetch off at a number of bytes, so a last batch that is incomplete is no fault.
    """
    at = 0
    found = 0
    while at + _MAGIC < len(data) and found < len(batches):
        length = _integer(data, at + _LENGTH, 4)
        if length > len(data) - at - _LENGTH_END:
            break
        if data[at + _MAGIC] != 2:
            return found, OTHER_FORMAT
        stop = at + _LENGTH_END + length
        if stop < at + HEADER_BYTES:
            return found, CORRUPT
        if crc32c(data, at + _ATTRIBUTES, stop) != _integer(data, at + _CRC, 4) & 0xFFFFFFFF:
            return found, CORRUPT
        attributes = _integer(data, at + _ATTRIBUTES, 2)
        batch = batches[found]
        batch.is_marker = attributes & _CONTROL != 0
        batch.transactional = attributes & _TRANSACTIONAL != 0
        batch.stamped_by_broker = attributes & _LOG_APPEND_TIME != 0
        batch.unread = 0 if batch.is_marker else _integer(data, at + _COUNT, 4)
        batch.codec = attributes & _CODEC if batch.unread else 0
        batch.start = at + HEADER_BYTES if batch.unread else stop
        batch.stop = stop
        batch.base_offset = _integer(data, at, 8)
        batch.next_offset = batch.base_offset + _integer(data, at + _LAST_OFFSET_DELTA, 4) + 1
        batch.base_ms = _integer(data, at + (_MAX_MS if batch.stamped_by_broker else _BASE_MS), 8)
        batch.producer_id = _integer(data, at + _PRODUCER_ID, 8)
        if batch.unread < 0:
            return found, CORRUPT
        found += 1
        at = stop
    return found, WHOLE


@kernel
def find_messages(
    data: Bytes, batches: RecordBatches, next_offset: int, most_bytes: int, spans: Spans
) -> tuple[int, int, int, int]:
    """Fill `spans` with the messages from `next_offset` on, in batches that are not compressed.

    It stops when `spans` is full or the messages reach `most_bytes`, and leaves `batches` so that the next call goes
    on from there. It returns the number of messages, the number of batches that are finished, the offset to go on
    from, and how it ended.
    """
    found = 0
    for finished in range(len(batches)):
        batch = batches[finished]
        while batch.unread:
            if found == len(spans.offsets) or most_bytes <= 0:
                return found, finished, next_offset, WHOLE
            length, at = _varint(data, batch.start, batch.stop)
            if not 0 < length <= batch.stop - at:
                return found, finished, next_offset, CORRUPT
            stop = at + length
            ms_delta, at = _varint(data, at + 1, stop)
            offset_delta, at = _varint(data, at, stop)
            key_start, key_stop = _span(data, at, stop)
            value_start, value_stop = _span(data, key_stop, stop)
            if value_stop >= stop:  # The count of headers must follow. The headers themselves are not needed.
                return found, finished, next_offset, CORRUPT
            batch.start = stop
            batch.unread -= 1
            offset = batch.base_offset + offset_delta
            if offset >= next_offset:  # A fetch begins with the whole batch that holds the offset asked for.
                spans.offsets[found] = offset
                spans.sent_ms[found] = batch.base_ms + (0 if batch.stamped_by_broker else ms_delta)
                spans.key_starts[found] = key_start
                spans.key_stops[found] = key_stop
                spans.starts[found] = value_start
                spans.stops[found] = value_stop
                found += 1
                most_bytes -= length
                next_offset = offset + 1
        if batch.start != batch.stop:
            return found, finished, next_offset, CORRUPT
        next_offset = max(next_offset, batch.next_offset)
    return found, len(batches), next_offset, WHOLE


@inline
def _integer(data: Bytes, at: int, size: int) -> int:
    """A signed big-endian integer of `size` bytes."""
    value = np.int64(np.int8(data[at]))
    for place in range(1, size):
        value = value << 8 | data[at + place]
    return value  # type: ignore[return-value]


@inline
def _varint(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """A varint and where it ends. If it is cut off or too long it ends past `stop`, and so does any read from there."""
    value = np.int64(0)
    for shift in range(0, 64, 7):
        if at >= stop:
            break
        byte = np.int64(data[np.uint64(at)])
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return (value >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(value & 1), at  # type: ignore[return-value]
    return 0, stop + 1


@inline
def _span(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """Where the bytes that follow a length start and stop. If they do not fit, they stop past `stop`."""
    length, at = _varint(data, at, stop)
    if length < 0:
        return NULL, at
    return at, at + length if length <= stop - at else stop + 1
