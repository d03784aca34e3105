"""The records of the state topic, format 1. docs/recovery.md describes them.

A checkpoint is one stream of bytes, cut into chunks: each symbol's state, compressed by itself so that damage stays
with that symbol, and then an index. A manifest, written last, makes it count.
"""

import contextlib
import os
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import cramjam
import orjson

from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.errors import NewerSnapshotError, SnapshotError

FORMAT = 1
"""The version of the state topic's records. A worker refuses those of a newer one."""
CHUNK_BYTES = 1 << 19
"""The bytes of the stream in one message, which is half of Kafka's default limit."""

JOURNAL_KEYS = 1 << 16
"""Journal entries reuse this many keys in turn, so that compaction bounds them."""

_MAGIC = b"SJCP"
_SEAL = struct.Struct(">4sIH")  # Magic, CRC-32 of all that follows it, format.
_CHUNK = struct.Struct(">4sH8sI")  # Magic, format, the checkpoint's token, place in the stream.
_LENGTH = struct.Struct(">I")
_SNAPPY_MAX_RATIO = 32
"""Snappy cannot shrink anything more than about 21 times, so a larger claim is damage."""


class Position(NamedTuple):
    """The next message of an input topic, and how many of its events have been taken already."""

    offset: int
    row: int = 0


Positions = dict[str, Position]
"""A position for each input topic of a partition."""


class Keys:
    """The keys of one partition's records in the state topic.

    Each checkpoint is a *generation*. They use two sets of keys in turn, so saving one never overwrites the one before.
    """

    def __init__(self, group: str, partition: int) -> None:
        self.prefix = f"{group}/{partition}/".encode()
        self.owner = self.prefix + b"owner"
        self.progress = self.prefix + b"progress"

    def manifest(self, generation: int) -> bytes:
        """The key of a checkpoint's manifest."""
        return self.prefix + b"manifest/%d" % (generation % 2)

    def chunk(self, generation: int, place: int) -> bytes:
        """The key of a checkpoint's chunk. `place` counts its chunks from 0."""
        return self.prefix + b"chunk/%d/%d" % (generation % 2, place)

    def journal(self, entry: int) -> bytes:
        """The key of the journal's entry with this number."""
        return self.prefix + b"journal/%d" % (entry % JOURNAL_KEYS)

    def kind(self, key: bytes | None) -> str:
        """The kind of record that a key names, such as "chunk", or "" if it is not this partition's."""
        if key is None or not key.startswith(self.prefix):
            return ""
        return key.removeprefix(self.prefix).split(b"/")[0].decode(errors="replace")


@dataclass(frozen=True)
class Progress:
    """A note that all records from input before `published` are out.

    With several input topics it is also entry number `entry` of the journal, and `steps` are the ends of the merge's
    steps since the entry before.
    """

    published: Positions
    entry: int = 0
    steps: list[Positions] = field(default_factory=list)

    def encode(self) -> bytes:
        """Return the value that is stored in the state topic."""
        return seal_json(vars(self))

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """Read a stored value. It raises SnapshotError if the value is damaged or of a later format."""
        body = orjson.loads(unseal(value, "a progress record"))
        return cls(_positions(body["published"]), body["entry"], [_positions(step) for step in body["steps"]])


@dataclass(frozen=True)
class Manifest:
    """The record that makes a checkpoint count.

    Attributes:
        generation: The number of the checkpoint, from 0.
        token: A random mark that its chunks carry, to tell them from those of an attempt that failed.
        first: The offset of the state topic from which its chunks, and all later progress, are found.
        position: The input position at which the state was copied.
        published: How far output had got when the manifest was written.
        entry: The last entry of the journal when the state was copied.
        saved_at: The wall time of the copy, in epoch seconds.
        chunks: The number of its chunks.
        size: The length of its stream in bytes.
        index_at: Where the index begins in the stream.
        earlier_chunks: The chunks of the generation before, so that the next can delete those it does not overwrite.
    """

    generation: int
    token: str
    first: int
    position: Positions
    published: Positions
    entry: int
    saved_at: float
    chunks: int
    size: int
    index_at: int
    earlier_chunks: int

    def encode(self) -> bytes:
        """Return the value that is stored in the state topic."""
        return seal_json(vars(self))

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """Read a stored value. It raises SnapshotError if the value is damaged or of a later format."""
        body = orjson.loads(unseal(value, "a manifest"))
        return cls(**{**body, "position": _positions(body["position"]), "published": _positions(body["published"])})


class Packer:
    """Turns a frozen engine into chunks, one `next` at a time, in any thread. Then `size` and `index_at` are set."""

    def __init__(self, header: bytes, parts: Iterable[tuple[str, bytes]]) -> None:
        self.token = os.urandom(8)
        self.count = 0
        self.size = 0
        self.index_at = 0
        self._pieces = self._stream(header, parts)
        self._held = bytearray()
        self._packed_all = False

    @property
    def is_done(self) -> bool:
        """Whether the last chunk has been given."""
        return self._packed_all and not self._held

    def next(self) -> bytes | None:
        """The next chunk, or None after the last."""
        while len(self._held) < CHUNK_BYTES and (piece := next(self._pieces, None)) is not None:
            self._held += piece
            self.size += len(piece)
        if not self._held:
            return None
        chunk = _CHUNK.pack(_MAGIC, FORMAT, self.token, self.count) + self._held[:CHUNK_BYTES]
        del self._held[:CHUNK_BYTES]
        self.count += 1
        return chunk

    def _stream(self, header: bytes, parts: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
        sizes = []
        for symbol, part in parts:
            # Snappy costs an eighth of what zstd does here, and prices hardly shrink under either.
            packed = bytes(cramjam.snappy.compress_raw(part))
            sizes.append((symbol, len(packed)))
            yield packed
        self.index_at = self.size
        self._packed_all = True
        yield seal(_LENGTH.pack(len(header)) + header + orjson.dumps(sizes))


def unpack(manifest: Manifest, chunks: Iterable[bytes], config: Config) -> Engine:
    """Build the engine. It notes each symbol whose bytes are damaged or missing; a damaged index raises."""
    stream = memoryview(bytearray(manifest.size))
    for chunk in chunks:
        if len(chunk) > _CHUNK.size:
            _, _, token, place = _CHUNK.unpack_from(chunk)
            if token.hex() == manifest.token:
                room = stream[place * CHUNK_BYTES :][: min(CHUNK_BYTES, len(chunk) - _CHUNK.size)]
                room[:] = memoryview(chunk)[_CHUNK.size :][: len(room)]
    index = unseal(bytes(stream[manifest.index_at :]), "the index")
    header_end = _LENGTH.size + _LENGTH.unpack_from(index)[0]

    def parts() -> Iterator[tuple[str, bytes]]:
        start = 0
        for symbol, size in orjson.loads(index[header_end:]):
            yield symbol, _expand(stream[start : start + size])
            start += size

    return Engine.assemble(index[_LENGTH.size : header_end], parts(), config)


def seal(body: bytes, version: int = FORMAT) -> bytes:
    """Compress a record's body, and put the format and a checksum in front.

    Every later format keeps this envelope, so that an older release can tell a newer record from a damaged one.
    """
    packed = bytes(cramjam.zstd.compress(body, level=1))
    return _SEAL.pack(_MAGIC, zlib.crc32(version.to_bytes(2) + packed), version) + packed


def seal_json(body: Mapping[str, Any]) -> bytes:
    """Seal the body as JSON, with positions as pairs."""
    return seal(orjson.dumps(body, default=list))


def unseal(value: bytes, what: str) -> bytes:
    """The body of a sealed record. `what` names the record in the error if it is damaged or of a later format."""
    if len(value) < _SEAL.size or _SEAL.unpack_from(value)[:2] != (_MAGIC, zlib.crc32(value[_SEAL.size - 2 :])):
        raise SnapshotError(f"{what} fails its checksum")
    if (version := _SEAL.unpack_from(value)[2]) > FORMAT:
        raise NewerSnapshotError(f"{what} has format {version}, and this release reads up to format {FORMAT}")
    return bytes(cramjam.zstd.decompress(value[_SEAL.size :]))


def latest(*several: Positions) -> Positions:
    """For each topic of the first, the furthest of its positions."""
    return {topic: max(each[topic] for each in several if topic in each) for topic in several[0]}


def _expand(packed: memoryview) -> bytes:
    """Decompress one symbol's state, or return no bytes if it is damaged."""
    with contextlib.suppress(cramjam.DecompressionError):
        if cramjam.snappy.decompress_raw_len(packed) <= _SNAPPY_MAX_RATIO * len(packed):
            return bytes(cramjam.snappy.decompress_raw(packed))
    return b""


def _positions(plain: Mapping[str, list[int]]) -> Positions:
    return {topic: Position(*pair) for topic, pair in plain.items()}
