"""One input topic's events that have been fetched and not yet given to the engine."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from aiokafka import ConsumerRecord
from numpy.typing import NDArray

from connectors.kafka.service.checkpoint import Position
from connectors.kafka.service.dead_letters import DeadLetter, dead_letters
from streamjump.events import Batch
from streamjump.wire import Decoded

_ORIGIN = np.dtype([("offset", np.int64), ("sent_ms", np.int64)])


class Lane:
    """`position` is the next event to take, and `fetched` the next offset to fetch. `lagging`: the broker has more."""

    def __init__(self, position: Position) -> None:
        self.position = position
        self.fetched = position.offset
        self.lagging = True
        self.batch = Batch.concat([])
        self._origins = np.empty(0, _ORIGIN)
        self._letters: list[DeadLetter] = []

    @property
    def empty(self) -> bool:
        return not (len(self.batch) or self._letters or self.position.row)

    def add(self, messages: Sequence[ConsumerRecord], decoded: Decoded) -> None:
        origins = np.empty(len(messages), _ORIGIN)
        origins["offset"] = [message.offset for message in messages]
        origins["sent_ms"] = [message.timestamp for message in messages]
        origins = np.repeat(origins, np.diff(decoded.ends, prepend=0))
        letters = dead_letters(messages, decoded.problems)
        taken = 0
        if self.position.row and messages[0].offset == self.position.offset:
            taken = min(self.position.row, int(decoded.ends[0]))
            letters = [letter for letter in letters if letter.message is not messages[0]]
        batch = decoded.batch[taken:]
        self.batch = Batch.concat([self.batch, batch]) if len(self.batch) else batch
        self._origins = np.concatenate([self._origins, origins[taken:]])
        self._letters += letters
        self.fetched = messages[-1].offset + 1

    def reaches(self, end: Position) -> bool:
        """Whether everything before `end` has been fetched or taken."""
        return end <= max(self.position, Position(self.fetched))

    def rows_before(self, end: Position) -> int:
        if end <= self.position:
            return 0
        taken = self.position.row if end.offset == self.position.offset else 0
        return min(bisect_left(self._origins["offset"], end.offset) + end.row - taken, len(self.batch))

    def position_after(self, rows: int) -> Position:
        if rows == len(self.batch):
            return max(self.position, Position(self.fetched))
        offset = int(self._origins["offset"][rows])
        taken = self.position.row if offset == self.position.offset else 0
        return Position(offset, rows - bisect_left(self._origins["offset"], offset) + taken)

    def take(self, end: Position) -> tuple[Batch, NDArray[np.int64], list[DeadLetter]]:
        """The events before `end`, their messages' timestamps, and the dead letters of messages begun."""
        rows = self.rows_before(end)
        begun = bisect_left(self._letters, end, key=lambda letter: Position(letter.message.offset))
        taken = self.batch[:rows], self._origins["sent_ms"][:rows], self._letters[:begun]
        self.batch, self._origins = self.batch[rows:], self._origins[rows:]
        del self._letters[:begun]
        self.position = max(self.position, end)
        return taken
