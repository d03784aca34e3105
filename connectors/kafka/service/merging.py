"""One partition's input topics as one stream in event time.

How far each topic had arrived at any moment is chance, so the merge goes in steps, and the order within a step depends
on its events alone. The ends of the steps are journalled before their records go out, and a later owner repeats them.
"""

from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from aiokafka import ConsumerRecord
from numpy.typing import NDArray

from connectors.kafka.service.checkpoint import Position, Positions
from connectors.kafka.service.dead_letters import DeadLetter, dead_letters
from connectors.kafka.service.lane import Lane
from streamjump.events import Batch
from streamjump.times import DAY, NEVER
from streamjump.wire import Decoded

_MAX_WAITING_ROWS = 100_000


class Step(NamedTuple):
    """Events for the engine. `sent_ms(row)` is the Kafka timestamp of a row's message."""

    batch: Batch
    sent_ms: Callable[[int], int]
    letters: list[DeadLetter]
    end: Positions
    muted: bool = False
    """An earlier owner has published what this step gives."""
    chosen: bool = False
    """The end is a new choice, which the journal must keep."""


class Merger:
    def __init__(self, position: Positions, published: Positions, plan: Iterable[Positions] = ()) -> None:
        self.lanes = {topic: Lane(position[topic]) for topic in sorted(position)}
        self.plan = deque(plan)
        self._published = published
        self.catching_up = position != published

    @property
    def position(self) -> Positions:
        return {topic: lane.position for topic, lane in self.lanes.items()}

    def add(self, topic: str, messages: Sequence[ConsumerRecord], decoded: Decoded) -> Step | None:
        """With nothing to merge or to mute, the messages are a step as they stand. Otherwise they wait for `steps`."""
        lane = self.lanes[topic]
        if len(self.lanes) > 1 or self.catching_up or not lane.empty:
            lane.add(messages, decoded)
            return None
        lane.fetched = messages[-1].offset + 1
        lane.position = Position(lane.fetched)
        return Step(
            decoded.batch,
            lambda row: messages[bisect_right(decoded.ends, row)].timestamp,
            dead_letters(messages, decoded.problems) if decoded.problems else [],
            {topic: lane.position},
        )

    def steps(self) -> Iterator[Step]:
        """All that can be taken now."""
        while self.plan:
            if not all(lane.reaches(self.plan[0][topic]) for topic, lane in self.lanes.items()):
                return
            yield self._take(self.plan.popleft(), chosen=False)
        while (end := self._choose()) != self.position:
            yield self._take(end, chosen=len(self.lanes) > 1)
            if not any(len(lane.batch) for lane in self.lanes.values()):
                return

    def is_full(self, topic: str) -> bool:
        """Whether a topic is so far ahead of the others that fetching more of it would only use memory."""
        lane = self.lanes[topic]
        if len(lane.batch) < _MAX_WAITING_ROWS:
            return False
        if self.plan:
            return lane.reaches(self.plan[0][topic])
        if self.catching_up and lane.reaches(self._published[topic]):
            return True
        others = (other for other in self.lanes.values() if other is not lane and other.lagging)
        return _frontier(_times(lane.batch)) > min((_frontier(_times(other.batch)) for other in others), default=NEVER)

    def _choose(self) -> Positions:
        """Take every event that is earlier than whatever a lagging topic may yet bring."""
        ready, times, horizon = {}, {}, NEVER
        for topic, lane in self.lanes.items():
            bounded = self.catching_up and lane.reaches(self._published[topic])
            ready[topic] = (
                max(self._published[topic], lane.position) if bounded else lane.position_after(len(lane.batch))
            )
            if len(self.lanes) > 1:
                times[topic] = _times(lane.batch)
                if lane.lagging and not bounded:
                    horizon = min(horizon, _frontier(times[topic]))
        if horizon == NEVER:
            return ready
        rows = {topic: int(np.searchsorted(np.maximum.accumulate(each), horizon)) for topic, each in times.items()}
        return {topic: min(ready[topic], lane.position_after(rows[topic])) for topic, lane in self.lanes.items()}

    def _take(self, end: Positions, *, chosen: bool) -> Step:
        batches, stamps, letters = zip(*(lane.take(end[topic]) for topic, lane in self.lanes.items()), strict=True)
        filled = [batch for batch in batches if len(batch)] or [batches[0]]
        batch, sent_ms = filled[0], np.concatenate(stamps)
        if len(filled) > 1:
            batch = Batch.concat(filled)
            order = _order(filled, batch.kind)
            batch, sent_ms = batch[order], sent_ms[order]
        bad = [letter for each in letters for letter in each]
        if bad:
            batch = replace(batch, rejected=Counter(problem.reason for letter in bad for problem in letter.problems))
        position = self.position
        muted = all(position[topic] <= self._published[topic] for topic in position)
        self.catching_up = any(position[topic] < self._published[topic] for topic in position)
        return Step(batch, lambda row: int(sent_ms[row]), bad, position, muted, chosen)


def _times(batch: Batch) -> NDArray[np.int64]:
    """The stamps to merge by. One that is a day ahead of both its neighbours must not hold up its topic."""
    ts = batch.ts
    ahead = np.flatnonzero(ts[:-1] - ts[1:] > DAY)
    if len(ahead):
        ahead = ahead[(ahead == 0) | (ts[ahead] - ts[ahead - 1] > DAY)]
        ts = ts.copy()
        ts[ahead] = ts[ahead + 1]
    return ts


def _frontier(times: NDArray[np.int64]) -> int:
    """How far in time a topic is known to have come. A last stamp that leaps ahead waits for the next to confirm it."""
    if len(times) > 1 and times[-1] - times[-2] > DAY:
        times = times[:-1]
    return int(times.max(initial=-1))


def _order(batches: Sequence[Batch], kind: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Always take the earliest of the topics' next events, by time and then kind. Each topic keeps its own order."""
    rank = np.empty(len(kind), np.intp)
    rank[np.lexsort((kind, np.concatenate([_times(batch) for batch in batches])))] = np.arange(len(kind))
    for part in np.split(rank, np.cumsum([len(batch) for batch in batches[:-1]])):
        np.maximum.accumulate(part, out=part)
    return np.argsort(rank, kind="stable")
