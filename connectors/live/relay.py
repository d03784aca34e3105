"""A live feed into a Kafka topic."""

import asyncio
import logging
import time

from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient

from connectors.kafka.client.connection import connection_options
from connectors.kafka.client.lifetime import closed, started
from connectors.kafka.client.session import explain
from connectors.kafka.client.waiting import (
    BROKER_ERRORS,
    cancel,
    cause_of,
    describe,
    first_of,
    is_refusal,
    is_refused_login,
)
from connectors.kafka.publish import create_topic
from connectors.live.backlog import Backlog, KafkaMessage, Lane
from connectors.live.connection import Connection
from connectors.live.stream import Stream
from connectors.live.timing import Timing
from connectors.live.vendors.base import Vendor
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import RunError

log = logging.getLogger(__name__)

_ROUND_BYTES = 512 << 10
"""The most to send to a partition at once. With its gaps it stays under the broker's usual limit of 1 MB."""

_BROKER_SILENCE_SECONDS = 10.0
"""Kafka counts as away when an answer takes this long, as it does for the service."""

_LOOP_SILENCE_SECONDS = 30.0
"""The relay counts as hung when its event loop, which wakes every second, has not run for this long."""

_RETRY_SECONDS = 1.0
"""The pause before a failed producer is replaced. It only keeps a broker that refuses at once from being flooded."""

_DRAIN_SECONDS = 5.0
"""At the end, waiting events get this long to reach Kafka. Supervisors usually kill after ten seconds or more."""


class Relay:
    """Publishes a vendor's events, each partition's as soon as the broker has answered for the ones before.

    No event is held back to fill an array: an array is whatever arrived during one round trip to the broker.

    Args:
        vendor: The subscription.
        timing: How long the connection to the vendor waits for what.
        kafka: How to reach the brokers.
        topic: The topic, which is created if it is missing.
        max_bytes: The memory for events that wait for Kafka.
    """

    def __init__(self, vendor: Vendor, timing: Timing, kafka: KafkaSettings, topic: str, max_bytes: int) -> None:
        # Events wait in a single lane until Kafka has named the partitions.
        self.backlog = Backlog([0], max_bytes)
        self.stream = Stream(vendor, self.backlog.add)
        # The service may hold prices from before this start, and what happened since then is lost.
        self.stream.note_hole()
        self.connection = Connection(self.stream, timing)
        self.published = 0
        """The number of events that Kafka has acknowledged."""
        self._kafka = kafka
        self._options = connection_options(kafka)
        self._topic = topic
        self._max_bytes = max_bytes
        self._knows_partitions = False
        self._kafka_problem: str | None = "connecting to Kafka"
        self._unanswered_since: dict[int, float] = {}
        self._loop_turned = time.monotonic()

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set, and then publish what is left.

        Raises:
            InputError: The vendor refused the key or a symbol.
            RunError: Kafka refused the login or the topic, or events were left unpublished at the end.
        """
        publishing = asyncio.create_task(self._publish())
        try:
            await first_of(self.connection.run(), stop.wait(), asyncio.wait([publishing]), self._supervise())
        finally:
            await self._drain(publishing)
            await cancel([publishing])
            await closed()
        if not publishing.cancelled() and publishing.done():
            publishing.result()
        if left := self.backlog.count_unsent():
            raise RunError(f"Kafka did not acknowledge the last {left:,} events; the next start marks the gap")

    def kafka_problem(self) -> str | None:
        """Why events do not reach Kafka just now, or None. It may be called from any thread."""
        since = min(list(self._unanswered_since.values()), default=None)
        if since is not None and time.monotonic() - since > _BROKER_SILENCE_SECONDS:
            return "the broker does not answer"
        return self._kafka_problem

    def problem(self) -> str | None:
        """Why the relay is not doing its job just now, or None. It may be called from any thread."""
        if (still := time.monotonic() - self._loop_turned) > _LOOP_SILENCE_SECONDS:
            return f"the loop has not turned for {still:.0f} s"
        return self.kafka_problem() or self.connection.problem

    async def _supervise(self) -> None:
        """Log each change in Kafka's state, and the start of each overflow."""
        was_away = overflowing = False
        dropped = 0
        while True:
            self._loop_turned = time.monotonic()
            await asyncio.sleep(1)
            away = self._knows_partitions and self.kafka_problem() is not None
            if away and not was_away:
                log.warning("Kafka is away, and events wait in up to %g MB of memory", self._max_bytes / 2**20)
            elif was_away and not away:
                log.info("Kafka is back")
            if self.backlog.dropped > dropped and not overflowing:
                log.error("the buffer is full: the oldest events are dropped, and gaps will mark the loss")
            overflowing = self.backlog.dropped > dropped or (overflowing and away)
            dropped = self.backlog.dropped
            was_away = away

    async def _drain(self, publishing: asyncio.Task[None]) -> None:
        deadline = time.monotonic() + _DRAIN_SECONDS
        while not (self.backlog.is_empty or publishing.done() or time.monotonic() > deadline):
            await asyncio.wait([publishing], timeout=0.01)

    async def _publish(self) -> None:
        """Open one producer after another. Each retries by itself, without doubling, for as long as it can."""
        where = self._kafka.bootstrap_servers
        while True:
            try:
                await self._use_producer()
            except BROKER_ERRORS as error:
                cause = cause_of(error)
                reason = explain(cause) if self._kafka_problem else describe(error)
                problem = f"cannot publish to {self._topic} at {where}: {reason}"
                if is_refusal(error) or (is_refused_login(cause) and not self._knows_partitions):
                    raise RunError(problem) from None
                if problem != self._kafka_problem:
                    log.warning("%s; trying again", problem)
                self._kafka_problem = problem
            await asyncio.sleep(_RETRY_SECONDS)

    async def _use_producer(self) -> None:
        seconds = self._kafka.timeout_seconds
        if not self._knows_partitions:
            async with started(AIOKafkaAdminClient(**self._options), seconds) as admin, asyncio.timeout(seconds):
                await create_topic(admin, self._topic)
        producer = AIOKafkaProducer(**self._options, enable_idempotence=True, max_batch_size=2 * _ROUND_BYTES)
        async with started(producer, seconds):
            async with asyncio.timeout(seconds):
                partitions = await producer.partitions_for(self._topic)
            if not self._knows_partitions:
                self.backlog.repartition(partitions)
                self._knows_partitions = True
                log.info("publishing to %s; partitions: %d", self._topic, len(partitions))
            self._kafka_problem = None
            await first_of(*(self._serve(producer, *each) for each in self.backlog.lanes.items()))

    async def _serve(self, producer: AIOKafkaProducer, partition: int, lane: Lane) -> None:
        """Send one partition's events, beginning with any that an earlier producer left unacknowledged."""
        messages = self.backlog.retry(lane)
        while True:
            if messages:
                self._unanswered_since.setdefault(partition, time.monotonic())
                await self._send(producer, partition, messages)
                del self._unanswered_since[partition]
                self.published += self.backlog.settle(lane)
            await lane.filled.wait()
            messages = self.backlog.take(lane, _ROUND_BYTES)

    async def _send(self, producer: AIOKafkaProducer, partition: int, messages: list[KafkaMessage]) -> None:
        """Return when the broker has every message. There is no deadline, as giving up could double them."""
        builders = [producer.create_batch()]
        for key, value, timestamp_ms in messages:
            while builders[-1].append(timestamp=timestamp_ms, key=key, value=value) is None:
                builders.append(producer.create_batch())
        for builder in builders:
            acknowledged = await producer.send_batch(builder, self._topic, partition=partition)
            await acknowledged
