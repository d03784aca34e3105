"""What the broker sent for one topic partition, read a bounded amount at a time."""

from collections.abc import Iterable

import numpy as np
from aiokafka.errors import CorruptRecordException

from connectors.kafka.service.reading.inflation import DamagedError, NoRoomError, inflate
from connectors.kafka.service.reading.messages import (
    NULL,
    PADDING,
    STEP_BYTES,
    STEP_MESSAGES,
    Messages,
    Spans,
    Unreadable,
    read_only,
)
from connectors.kafka.service.reading.record_batches import (
    CORRUPT,
    HEADER_BYTES,
    OTHER_FORMAT,
    RECORD_BATCH,
    RecordBatches,
    find_messages,
    index_batches,
)

MAX_BATCH_BYTES = 64 << 20
"""A record batch that inflates to more than this is set aside. It is four times the largest message that is decoded,
and some thousand times the batches that producers make by default."""

BATCH_TOO_LARGE = "batch_too_large"
BAD_BATCH = "bad_batch"

_PADDED_UP_TO_BYTES = 1 << 18
"""Copying a fetch of this size to add the padding takes about as long as the decoder loses without it."""


class Fetch:
    """The messages in a fetch, as a consumer of committed data sees them.

    Args:
        data: The record batches, as the broker sent them.
        offset: The offset that was asked for. Earlier messages are skipped.
        aborted: The producer id and first offset of each aborted transaction that the broker reported with them.

    Attributes:
        next_offset: The offset after all that has been read or skipped.
        is_other_format: Some batch has a format from before Kafka 0.11, or an unknown one. Do not call `read`.
    """

    def __init__(self, data: bytes, offset: int, aborted: Iterable[tuple[int, int]] = ()) -> None:
        self.next_offset = offset
        self._data = np.frombuffer(data + PADDING if len(data) <= _PADDED_UP_TO_BYTES else data, np.uint8)
        batches = np.empty(len(data) // HEADER_BYTES + 1, RECORD_BATCH)
        found, outcome = index_batches(self._data[: len(data)], batches)
        self.is_other_format = outcome == OTHER_FORMAT
        self._ends_corrupt = outcome == CORRUPT
        # Batches wait in `_data`. They are then opened, which puts their records in `_buffer`, not compressed.
        self._waiting = batches[:found]
        self._opened = batches[:0]
        self._buffer = self._data
        _empty_aborted(self._waiting, aborted)

    @property
    def is_finished(self) -> bool:
        """Whether `read` has nothing more to return or to raise."""
        return not (len(self._opened) or len(self._waiting) or self._ends_corrupt)

    def read(self, most_bytes: int = STEP_BYTES) -> Messages | None:
        """The next messages, up to the one that reaches `most_bytes`, which is above 0. None if there are no more.

        Raises:
            CorruptRecordException: All messages before a damaged place have been read.
        """
        while len(self._opened) or len(self._waiting):
            messages = self._read_opened(most_bytes) if len(self._opened) else self._open()
            if messages is not None:
                return messages
        if self._ends_corrupt:
            raise CorruptRecordException(f"the record batch at offset {self.next_offset} is damaged")
        return None

    def _read_opened(self, most_bytes: int) -> Messages | None:
        room = min(int(self._opened["unread"].sum()), STEP_MESSAGES)
        table = np.empty((len(Spans._fields), room), np.int64)
        found, finished, self.next_offset, outcome = find_messages(
            self._buffer, self._opened, self.next_offset, most_bytes, Spans._make(table)
        )
        self._opened = self._opened[finished:]
        if outcome == CORRUPT:
            self._opened = self._waiting = self._waiting[:0]
            self._ends_corrupt = True
        buffer = self._buffer
        if not len(self._opened):
            self._buffer = self._data  # Or each partition with a backlog would keep its last inflated batch alive.
        return Messages(buffer, Spans._make(table[:, :found]), self.next_offset) if found else None

    def _open(self) -> Messages | None:
        """Open some of the waiting batches. If the first cannot be opened, return it as unreadable."""
        if not self._waiting["codec"].any():
            self._mark_opened(len(self._waiting))
            return None
        try:
            try:
                self._inflate(2 * STEP_BYTES)
            except NoRoomError:
                self._inflate(MAX_BATCH_BYTES)
        except NoRoomError:
            return self._set_aside(BATCH_TOO_LARGE, f"inflates to more than {MAX_BATCH_BYTES:,} bytes")
        except DamagedError as error:
            # Its checksum is right, so fetching it again would give the same bytes.
            return self._set_aside(BAD_BATCH, f"cannot be inflated: {error}")
        return None

    def _inflate(self, size: int) -> None:
        """Open about STEP_BYTES of batches in a new buffer of `size`. It raises only if the first batch fails."""
        buffer = np.empty(size, np.uint8)
        waiting = self._waiting
        bounds = [0]
        for codec, start, stop in zip(waiting["codec"], waiting["start"], waiting["stop"], strict=True):
            used = bounds[-1]
            try:
                bounds.append(used + inflate(int(codec), self._data[start:stop], buffer[used:]))
            except (NoRoomError, DamagedError):
                if len(bounds) == 1:
                    raise
                break
            if bounds[-1] >= STEP_BYTES:
                break
        self._buffer = read_only(buffer[: bounds[-1] + len(PADDING)])
        self._mark_opened(len(bounds) - 1)
        self._opened["start"] = bounds[:-1]
        self._opened["stop"] = bounds[1:]

    def _mark_opened(self, count: int) -> None:
        self._opened = self._waiting[:count]
        self._waiting = self._waiting[count:]

    def _set_aside(self, reason: str, fault: str) -> Messages:
        batch = self._waiting[0]
        self._waiting = self._waiting[1:]
        first = max(int(batch["base_offset"]), self.next_offset)
        self.next_offset = max(int(batch["next_offset"]), first + 1)
        entry = [first, batch["base_ms"], NULL, NULL, batch["start"] - HEADER_BYTES, batch["stop"]]
        detail = f"the record batch of offsets {batch['base_offset']} to {self.next_offset - 1} {fault}"
        spans = Spans._make(np.array(entry, np.int64)[:, np.newaxis])
        return Messages(self._data, spans, self.next_offset, Unreadable(reason, detail, int(batch["unread"])))


def _empty_aborted(batches: RecordBatches, aborted: Iterable[tuple[int, int]]) -> None:
    """Empty each batch of an aborted transaction, which runs from its first offset to its producer's next marker."""
    coming = sorted(((first_offset, producer) for producer, first_offset in aborted), reverse=True)
    if not coming:
        return
    aborting: set[int] = set()
    emptied = []
    fields = batches[["next_offset", "producer_id", "is_marker", "transactional"]].tolist()
    for number, (next_offset, producer, is_marker, transactional) in enumerate(fields):
        while coming and coming[-1][0] < next_offset:
            aborting.add(coming.pop()[1])
        if is_marker:
            aborting.discard(producer)
        elif transactional and producer in aborting:
            emptied.append(number)
    batches["unread"][emptied] = 0
    batches["codec"][emptied] = 0
    batches["start"][emptied] = batches["stop"][emptied]
