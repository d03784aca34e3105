"""Consecutive messages of one topic partition, as spans of one buffer."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from aiokafka import ConsumerRecord
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

STEP_BYTES = 4 << 20
STEP_MESSAGES = 50_000
"""One read ends with the message that reaches either of these. That bounds memory, and keeps the work between two
turns of the event loop near 20 ms. Much smaller reads cost more for each event, since caches are then colder."""

RECORDS_A_CALL = 16
"""aiokafka's `getmany` can be limited only by the number of messages, whatever they inflate to. This many of the
largest that are decoded take 256 MiB."""

NULL = -1
"""The start of a key or value that is null."""

PADDING = bytes(32)
"""The decoder reads up to this far past the end of the last message, and copies messages that lack the room."""


class Spans(NamedTuple):
    """For each message: its offset, its Kafka timestamp, and where its key and its value lie in a buffer."""

    offsets: Integers
    sent_ms: Integers
    key_starts: Integers
    key_stops: Integers
    starts: Integers
    stops: Integers


class Unreadable(NamedTuple):
    """A whole record batch of `messages` messages that is set aside: the reason to count, and the same in words."""

    reason: str
    detail: str
    messages: int


class Messages:
    """At least one message. `next_offset` is where reading goes on, which may be past markers and aborted messages.

    With `unreadable` there is one entry, whose value is the record batch that could not be read.
    """

    __slots__ = ("data", "next_offset", "spans", "unreadable")

    def __init__(self, data: Bytes, spans: Spans, next_offset: int, unreadable: Unreadable | None = None) -> None:
        self.data = data
        self.spans = spans
        self.next_offset = next_offset
        self.unreadable = unreadable

    def __len__(self) -> int:
        return len(self.spans.offsets)

    @property
    def size(self) -> int:
        """The bytes of the buffer that the messages take up. A batch that was set aside counts as a whole read."""
        if self.unreadable:
            return STEP_BYTES
        spans = self.spans
        return int(spans.stops[-1] - min(spans.key_stops[0], spans.stops[0]))

    def key(self, index: int) -> Bytes | None:
        """The key of one message, as a view of the buffer."""
        start = self.spans.key_starts[index]
        return None if start == NULL else self.data[start : self.spans.key_stops[index]]

    def value(self, index: int) -> Bytes | None:
        """The value of one message, as a view of the buffer."""
        start = self.spans.starts[index]
        return None if start == NULL else self.data[start : self.spans.stops[index]]


class Collector:
    """Copies aiokafka's record objects into one buffer."""

    def __init__(self, records: Iterable[ConsumerRecord] = ()) -> None:
        self._data = bytearray()
        self._fields: list[int] = []
        self.add(records)

    def add(self, records: Iterable[ConsumerRecord]) -> int:
        """Append the records, and return the number of bytes that they add."""
        data, fields = self._data, self._fields
        size_before = len(data)
        for record in records:
            key_start = NULL if record.key is None else len(data)
            data += record.key or b""
            key_stop = len(data)
            start = NULL if record.value is None else key_stop
            data += record.value or b""
            fields += (record.offset, record.timestamp or -1, key_start, key_stop, start, len(data))
        return len(data) - size_before

    def finish(self) -> Messages:
        """The messages that were added. There must be one at least, and none may be added afterwards."""
        spans = Spans._make(np.array(self._fields, np.int64).reshape(-1, len(Spans._fields)).T.copy())
        self._data += PADDING
        return Messages(read_only(np.frombuffer(self._data, np.uint8)), spans, int(spans.offsets[-1]) + 1)


def read_only(data: Bytes) -> Bytes:
    """Mark a buffer as read-only, as fetched bytes are, so that kernels are compiled for one kind of array."""
    data.flags.writeable = False
    return data
