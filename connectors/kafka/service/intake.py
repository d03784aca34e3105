"""The loop that fetches input, for the partitions whose state is ready."""

import asyncio
import logging
import time

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from connectors.kafka.client.waiting import describe, is_refusal
from connectors.kafka.service.context import Context
from connectors.kafka.service.partition import Partition

log = logging.getLogger(__name__)

POLL_MS = 100
FETCH_BYTES = 8 << 20
"""Of one partition's backlog. Large fetches cost less an event, and let the engine keep its state in the cache."""

STEP_MESSAGES = 20_000
"""The most to process between two turns of the loop: a compressed fetch may hold seconds of work."""

_RETRY_SECONDS = 1.0


class Intake:
    """Every assigned topic partition is paused unless its Partition is attached."""

    def __init__(self, context: Context, consumer: AIOKafkaConsumer) -> None:
        self.attached: dict[int, Partition] = {}
        self._context = context
        self._consumer = consumer
        self._paused: set[TopicPartition] = set()
        self._resumed_ms: dict[TopicPartition, float] = {}

    def attach(self, partition: Partition) -> None:
        self.attached[partition.number] = partition
        for topic, lane in partition.merger.lanes.items():
            source = TopicPartition(topic, partition.number)
            self._consumer.seek(source, lane.fetched)
            self._resume(source)

    def detach(self, number: int) -> None:
        if partition := self.attached.pop(number, None):
            self._consumer.pause(*(TopicPartition(topic, number) for topic in partition.merger.lanes))

    async def run(self) -> None:
        merging = len(self._context.settings.input_topics) > 1
        next_look = 0.0
        while True:
            try:
                fetched = await self._consumer.getmany(timeout_ms=POLL_MS, max_records=STEP_MESSAGES)
            except Exception as error:  # A codec's own errors come through as they are.
                await self._recover(error)
                continue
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
            await asyncio.sleep(0)  # While messages are at hand, getmany lets no heartbeat or alert go out.

    async def _look_at(self, partition: Partition) -> None:
        """Learn which topics have lag, merge, and fetch only what there is room for. It never yields to other tasks."""
        consumer, merger = self._consumer, partition.merger
        sources = [TopicPartition(topic, partition.number) for topic in merger.lanes]
        for source, lane in zip(sources, merger.lanes.values(), strict=True):
            # The consumer's position also passes transaction markers and aborted messages.
            lane.fetched = await consumer.position(source)
            heard = (
                source not in self._paused and (consumer.last_poll_timestamp(source) or 0) > self._resumed_ms[source]
            )
            lane.lagging = not heard or lane.fetched < consumer.last_stable_offset(source)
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
        if is_refusal(error):
            raise error
        if isinstance(error, OffsetOutOfRangeError):
            for source, offset in error.args[0].items():
                if partition := self.attached.get(source.partition):
                    partition.fail(ConnectionError(f"offset {offset} of {source.topic} is out of range"))
                    self.detach(source.partition)
        else:
            log.warning("fetching failed, and is tried again: %s", describe(error))
            await asyncio.sleep(_RETRY_SECONDS)
        # A failed getmany may have moved past messages of other partitions without returning them.
        for partition in list(self.attached.values()):
            self.attach(partition)
