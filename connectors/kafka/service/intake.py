"""The loop that fetches input and has it processed, for the partitions whose state is ready."""

import asyncio
import logging
import time

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from connectors.kafka.client.waiting import describe, is_refusal
from connectors.kafka.service.context import Context
from connectors.kafka.service.partition import Partition
from connectors.kafka.service.reading import Reader

log = logging.getLogger(__name__)

POLL_MS = 100
"""The longest wait for input. A message ends the wait at once, so this only sets how often an idle loop turns."""

FETCH_BYTES = 8 << 20
"""The most to fetch of one partition's backlog, as it is stored. Large fetches cost less for each event."""

_RETRY_SECONDS = 1.0
"""The pause after a failed fetch, so that a lasting fault does not fill the log."""


class Intake:
    """Feeds the partitions that are attached. Every other partition of the assignment stays paused."""

    def __init__(self, context: Context, consumer: AIOKafkaConsumer) -> None:
        self.attached: dict[int, Partition] = {}
        self._context = context
        self._consumer = consumer
        self._paused: set[TopicPartition] = set()
        self._resumed_ms: dict[TopicPartition, float] = {}

    def attach(self, partition: Partition) -> None:
        """Fetch the partition's input from where it has got to."""
        self.attached[partition.number] = partition
        for topic, lane in partition.merger.lanes.items():
            source = TopicPartition(topic, partition.number)
            self._consumer.seek(source, lane.fetched)
            self._resume(source)

    def detach(self, number: int) -> None:
        """Stop fetching a partition's input."""
        if partition := self.attached.pop(number, None):
            self._consumer.pause(*(TopicPartition(topic, number) for topic in partition.merger.lanes))

    async def run(self) -> None:
        """Fetch and process until cancelled. The consumer must have started."""
        reader = Reader(self._consumer, fast=self._context.settings.fast_reader)
        if self._context.settings.fast_reader and not reader.is_fast:
            log.warning("the fast reader is not known to fit this aiokafka, so input is read at a third of the speed")
        merging = len(self._context.settings.input_topics) > 1
        next_look = 0.0
        while True:
            try:
                fetched = await reader.read(POLL_MS)
            except Exception as error:  # A codec's own errors come through as they are.
                await self._recover(error)
                continue
            # Nothing yields until all of it is received: a rebalance would seek to before what is still in hand.
            for source, messages in fetched.items():
                if partition := self.attached.get(source.partition):
                    partition.receive(source.topic, messages)
                    if not merging and not partition.merger.lanes[source.topic].empty:
                        partition.advance()
            if merging or time.monotonic() >= next_look:
                next_look = time.monotonic() + POLL_MS / 1000
                self._context.health.loop_turned()
                for partition in list(self.attached.values()):
                    await self._look_at(partition)
            await self._process()

    async def _process(self) -> None:
        """Let the partitions work in turns until all are done. Alerts and heartbeats go out between the turns."""
        working = list(self.attached.values())
        while True:
            working = [partition for partition in working if partition.work()]
            await asyncio.sleep(0)
            if not working:
                return

    async def _look_at(self, partition: Partition) -> None:
        """Learn which topics have lag, merge, and fetch only what there is room for. It never yields to other tasks."""
        consumer = self._consumer
        merger = partition.merger
        sources = [TopicPartition(topic, partition.number) for topic in merger.lanes]
        for source, lane in zip(sources, merger.lanes.values(), strict=True):
            # The consumer's position also passes transaction markers and aborted messages.
            lane.fetched = await consumer.position(source)
            answered = (consumer.last_poll_timestamp(source) or 0) > self._resumed_ms[source]
            end_is_known = answered and source not in self._paused
            lane.lagging = not end_is_known or lane.fetched < consumer.last_stable_offset(source)
        partition.advance()
        for source in sources:
            if partition.outbox.full or merger.is_full(source.topic):
                self._paused.add(source)
                consumer.pause(source)
            elif source in self._paused:
                self._resume(source)

    def _resume(self, source: TopicPartition) -> None:
        self._paused.discard(source)
        self._resumed_ms[source] = time.time() * 1000 - 1
        self._consumer.resume(source)

    async def _recover(self, error: Exception) -> None:
        if is_refusal(error) or isinstance(error, MemoryError):
            raise error
        if isinstance(error, OffsetOutOfRangeError):
            for source, offset in error.args[0].items():
                if partition := self.attached.get(source.partition):
                    partition.fail(ConnectionError(f"offset {offset} of {source.topic} is out of range"))
                    self.detach(source.partition)
        else:
            log.warning("fetching failed, and is tried again: %s", describe(error))
            await asyncio.sleep(_RETRY_SECONDS)
        # A failed read may have moved past messages of other partitions without returning them.
        for partition in list(self.attached.values()):
            self.attach(partition)
