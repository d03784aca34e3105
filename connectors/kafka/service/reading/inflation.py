"""Kafka's four codecs, inflating into a buffer of fixed size so that no input can ask for more memory."""

import cramjam

from connectors.kafka.service.reading.messages import Bytes

_NONE, _GZIP, _SNAPPY, _LZ4, _ZSTD = range(5)
_STREAMS = {_GZIP: cramjam.gzip, _LZ4: cramjam.lz4, _ZSTD: cramjam.zstd}

_XERIAL_MAGIC = b"\x82SNAPPY\0"
_XERIAL_HEADER_BYTES = 16
"""Java clients cut snappy into blocks, each after its length, behind this header. librdkafka writes one bare block."""


class NoRoomError(Exception):
    """The inflated bytes do not fit the buffer."""


class DamagedError(Exception):
    """The bytes are not what their codec writes."""


def inflate(codec: int, packed: Bytes, room: Bytes) -> int:
    """Write the inflated bytes to the start of `room`, and return how many they are."""
    try:
        if codec == _NONE:
            _check_fits(len(packed), room)
            room[: len(packed)] = packed
            return len(packed)
        if codec == _SNAPPY:
            return _inflate_snappy(packed.data, room)
        if codec in _STREAMS:
            return int(_STREAMS[codec].decompress_into(packed.data, room))
    except cramjam.DecompressionError as error:
        # cramjam has one class for all errors, and these are Rust's words for a full buffer.
        raise (NoRoomError if "failed to write whole buffer" in str(error) else DamagedError)(str(error)) from None
    raise DamagedError(f"there is no codec number {codec}")


def _inflate_snappy(packed: memoryview, room: Bytes) -> int:
    if packed[: len(_XERIAL_MAGIC)] != _XERIAL_MAGIC:
        return _inflate_snappy_block(packed, room)
    size = 0
    at = _XERIAL_HEADER_BYTES
    while at < len(packed):
        start = at + 4
        at = start + int.from_bytes(packed[at:start])
        size += _inflate_snappy_block(packed[start:at], room[size:])
    return size


def _inflate_snappy_block(block: memoryview, room: Bytes) -> int:
    _check_fits(cramjam.snappy.decompress_raw_len(block), room)
    return int(cramjam.snappy.decompress_raw_into(block, room.data))


def _check_fits(size: int, room: Bytes) -> None:
    if size > len(room):
        raise NoRoomError
