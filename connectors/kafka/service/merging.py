"""One partition's input topics as one stream in event time.

How far each topic had arrived at any moment is chance, so the merge goes in steps, and the order within a step depends
on its events alone. The ends of the steps are journalled before their records go out, and a later owner repeats them.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.kafka.service.arrival import Arrival
from connectors.kafka.service.checkpoint import Position, Positions
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.lane import Lane
from connectors.kafka.service.merge_order import interleave
from connectors.kafka.service.reading.messages import Integers
from streamjump.events import Batch
from streamjump.times import NEVER


class Step(NamedTuple):
    """The next events for the engine.

    Attributes:
        batch: The events.
        sent_ms: Given some rows of the batch, it returns the Kafka timestamps of their messages.
        letters: The dead letters of the messages that begin in this step.
        end: The input position after the step.
        muted: An earlier owner has published what this step gives.
        chosen: The end is a new choice, which the journal must keep.
    """

    batch: Batch
    sent_ms: Callable[[NDArray[np.intp]], Integers]
    letters: list[DeadLetter]
    end: Positions
    muted: bool = False
    chosen: bool = False


class Merger:
    """Turns the arrivals of one partition's topics into steps.

    Args:
        position: Where to start, which is where the engine's state stands.
        published: How far an earlier owner has published. Steps up to there are muted, and `catching_up` is true.
        plan: The ends of the steps that an earlier owner took from `position` on.
    """

    def __init__(self, position: Positions, published: Positions, plan: Iterable[Positions] = ()) -> None:
        self.lanes = {topic: Lane(position[topic]) for topic in sorted(position)}
        self.plan = deque(plan)
        self._published = published
        self.catching_up = position != published

    @property
    def position(self) -> Positions:
        """The input position after the last step."""
        return {topic: lane.position for topic, lane in self.lanes.items()}

    def add(self, topic: str, arrival: Arrival) -> Step | None:
        """With nothing to merge or to mute, the events are a step as they stand. Otherwise they wait for `steps`."""
        lane = self.lanes[topic]
        if len(self.lanes) > 1 or self.catching_up or not lane.empty:
            lane.add(arrival)
            return None
        lane.fetched = arrival.next_offset
        lane.position = Position(lane.fetched)
        return Step(
            arrival.batch,
            lambda rows: arrival.sent_ms[np.searchsorted(arrival.ends, rows, side="right")],
            arrival.letters,
            {topic: lane.position},
        )

    def steps(self) -> Iterator[Step]:
        """Take every step that can be taken now."""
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
        if not lane.crowded:
            return False
        if self.plan:
            return lane.reaches(self.plan[0][topic])
        if self.catching_up and lane.reaches(self._published[topic]):
            return True
        others = (other for other in self.lanes.values() if other is not lane and other.lagging)
        return lane.frontier > min((other.frontier for other in others), default=NEVER)

    def _choose(self) -> Positions:
        """End the step before the earliest time that a lagging topic may yet bring.

        While catching up, end it no later than what was published, so that no step is only partly muted.
        """
        limits = {}
        horizon = NEVER
        for topic, lane in self.lanes.items():
            if self.catching_up and lane.reaches(self._published[topic]):
                limits[topic] = max(self._published[topic], lane.position)
                continue
            limits[topic] = lane.position_after(len(lane.batch))
            if lane.lagging and len(self.lanes) > 1:
                horizon = min(horizon, lane.frontier)
        if horizon == NEVER:
            return limits
        return {topic: min(limits[topic], lane.position_at(horizon)) for topic, lane in self.lanes.items()}

    def _take(self, end: Positions, *, chosen: bool) -> Step:
        batches, stamps, letters = zip(*(lane.take(end[topic]) for topic, lane in self.lanes.items()), strict=True)
        filled = [batch for batch in batches if len(batch)] or [batches[0]]
        batch = filled[0]
        sent_ms = np.concatenate(stamps)
        if len(filled) > 1:
            order = interleave(filled)
            batch = Batch.concat(filled)[order]
            sent_ms = sent_ms[order]
        all_letters = [letter for of_topic in letters for letter in of_topic]
        if all_letters:
            rejected = Counter[str]()
            for letter in all_letters:
                rejected.update(letter.reasons)
            batch = replace(batch, rejected=rejected)
        position = self.position
        muted = all(position[topic] <= self._published[topic] for topic in position)
        self.catching_up = any(position[topic] < self._published[topic] for topic in position)
        return Step(batch, sent_ms.__getitem__, all_letters, position, muted, chosen)
