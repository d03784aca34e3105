"""One input topic's events that have been fetched and not yet given to the engine."""

from bisect import bisect_left

import numpy as np

from connectors.kafka.service.arrival import Arrival
from connectors.kafka.service.checkpoint import Position
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.merge_order import Span, Times, frontier, merge_times
from connectors.kafka.service.reading.messages import Integers
from streamjump.codes import ANNOUNCEMENT
from streamjump.events import Batch

_MANY_EVENTS = 100_000
_MANY_LETTER_BYTES = 16 << 20
"""A lane that holds this much is crowded. It is a few reads' worth, so that topics seldom wait for each other."""


class Lane:
    """The waiting events of one topic in one partition.

    Attributes:
        position: The next event to take.
        fetched: The next offset to fetch.
        lagging: The broker has more messages, or has not yet said that it has none.
        batch: The events that wait.
    """

    def __init__(self, position: Position) -> None:
        self.position = position
        self.fetched = position.offset
        self.lagging = True
        self.batch = Batch.concat([])
        # The offset and the Kafka timestamp of each waiting event's message.
        self._offsets = np.empty(0, np.int64)
        self._sent_ms = np.empty(0, np.int64)
        self._letters: list[DeadLetter] = []
        self._last_taken: Span | None = None
        self._times: Times | None = None

    @property
    def empty(self) -> bool:
        """Nothing waits, and no message is partly taken."""
        return not (len(self.batch) or self._letters or self.position.row)

    @property
    def crowded(self) -> bool:
        """So much waits that no more should be fetched unless the merge cannot go on without it."""
        letter_bytes = sum(len(letter.value) for letter in self._letters)
        return len(self.batch) + len(self._letters) >= _MANY_EVENTS or letter_bytes >= _MANY_LETTER_BYTES

    @property
    def frontier(self) -> int:
        """The time before which the topic is taken to have no further events."""
        times = self._merge_times()
        known = frontier(self.batch, times)
        # Memory is bounded, so a crowded lane lets go of half of its events, even if they are all announcements or
        # all have one stamp.
        return max(known, int(times[len(times) // 2]) + 1) if len(times) and self.crowded else known

    def add(self, arrival: Arrival) -> None:
        """Append the events, but for those of the first message that an earlier owner had taken."""
        counts = np.diff(arrival.ends, prepend=0)
        letters = arrival.letters
        taken = 0
        if self.position.row and arrival.offsets[0] == self.position.offset:
            taken = min(self.position.row, int(counts[0]))
            letters = [letter for letter in letters if letter.offset != self.position.offset]
        batch = arrival.batch[taken:]
        self.batch = Batch.concat([self.batch, batch]) if len(self.batch) else batch
        self._offsets = np.concatenate([self._offsets, np.repeat(arrival.offsets, counts)[taken:]])
        self._sent_ms = np.concatenate([self._sent_ms, np.repeat(arrival.sent_ms, counts)[taken:]])
        self._letters += letters
        self._times = None
        self.fetched = arrival.next_offset

    def reaches(self, end: Position) -> bool:
        """Whether everything before `end` has been fetched or taken."""
        return end <= max(self.position, Position(self.fetched))

    def position_at(self, time: int) -> Position:
        """The position of the first waiting event whose merge time is `time` or later."""
        return self.position_after(int(np.searchsorted(np.maximum.accumulate(self._merge_times()), time)))

    def position_after(self, rows: int) -> Position:
        """The position after so many of the waiting events."""
        if rows == len(self.batch):
            return max(self.position, Position(self.fetched))
        offset = int(self._offsets[rows])
        taken = self.position.row if offset == self.position.offset else 0
        return Position(offset, rows - int(np.searchsorted(self._offsets, offset)) + taken)

    def take(self, end: Position) -> tuple[Batch, Integers, list[DeadLetter]]:
        """Remove and return the events before `end`, their messages' timestamps, and those messages' dead letters."""
        rows = self._rows_before(end)
        begun = bisect_left(self._letters, end, key=lambda letter: Position(letter.offset))
        batch = self.batch[:rows]
        taken = batch, self._sent_ms[:rows], self._letters[:begun]
        stamps = batch.ts[batch.kind != ANNOUNCEMENT]
        if len(stamps):
            self._last_taken = (int(stamps[-1]), int(stamps[-1]))
        self.batch = self.batch[rows:]
        self._offsets = self._offsets[rows:]
        self._sent_ms = self._sent_ms[rows:]
        self._times = None
        del self._letters[:begun]
        self.position = max(self.position, end)
        return taken

    def _rows_before(self, end: Position) -> int:
        if end <= self.position:
            return 0
        taken = self.position.row if end.offset == self.position.offset else 0
        return min(int(np.searchsorted(self._offsets, end.offset)) + end.row - taken, len(self.batch))

    def _merge_times(self) -> Times:
        if self._times is None:
            self._times = merge_times(self.batch, self._last_taken)
        return self._times
