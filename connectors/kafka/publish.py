"""Events from history into a Kafka topic, as a live feed would send them."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from aiokafka import AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import DefaultPartitioner

from connectors.kafka.client.session import Session, check_topic
from connectors.settings.kafka import KafkaSettings
from replay.pacing import check_speed, paced
from streamjump.codes import CLOCK
from streamjump.events import Batch
from streamjump.times import DAY, HOUR, LATEST
from streamjump.wire import encode

log = logging.getLogger(__name__)

CLOSING_DELAY = 7 * DAY + HOUR
"""No deadline lies more than 7 days after the event that set it, so a clock this much later closes all of them."""

_EVENTS_A_WAIT = 20_000
"""So many events are sent between waits for the broker: about 2 MB, which hides the wait and meets its deadline."""

_BATCH_BYTES = 512 << 10
"""The size of a batch of messages. It is half of what a broker accepts by default."""

_EVERY_PARTITION = -1


@dataclass
class Published:
    """What the broker has acknowledged, less the closing clocks, and the rows that the reader had refused."""

    partitions: int
    events: int = 0
    rejected: Counter[str] = field(default_factory=Counter)


def publish(
    batches: Iterable[Batch], settings: KafkaSettings, topic: str, speed: float | None = None, as_history: bool = False
) -> Published:
    """Send events to a topic, one message each, and then a closing clock to every partition.

    Messages are stamped with the time of sending: under the events' own times the broker would delete them as old.
    A run that fails or is interrupted sends no closing clock.

    Args:
        batches: The events, in time order.
        settings: How to reach the brokers.
        topic: The topic, which is created if it is missing.
        speed: How many times faster than real time to send. None is as fast as possible.
        as_history: Whether to mark the events as history, which the service learns from without alerting. There is
            then no closing clock, since it would put the service's time ahead of the live data that follows.

    Returns:
        The counts of what was sent.
    """
    check_topic(topic)
    check_speed(speed)
    with Session(settings) as session:
        session.call(f"creating {topic}", create_topic(session.open(AIOKafkaAdminClient), topic))
        producer = session.open(AIOKafkaProducer, enable_idempotence=True, max_batch_size=_BATCH_BYTES)
        partitions = session.call(f"looking up {topic}", producer.partitions_for(topic))
        sender = _Sender(producer, topic, sorted(partitions))
        result = Published(len(partitions))
        latest = 0
        for batch in paced(batches, speed):
            result.rejected.update(batch.rejected)
            for start in range(0, len(batch), _EVENTS_A_WAIT):
                part = batch[start : start + _EVENTS_A_WAIT]
                part = part.as_history() if as_history else part
                session.call(f"publishing to {topic}, after {result.events:,} events", sender.send(part))
                result.events += len(part)
                latest = max(latest, int(part.ts.max()))
        if result.events and not as_history:
            closing = Batch.build(part.symbols, kind=CLOCK, ts=min(latest + CLOSING_DELAY, LATEST - 1))
            session.call(f"publishing the closing clock to {topic}", sender.send(closing))
    return result


async def create_topic(admin: AIOKafkaAdminClient, topic: str) -> None:
    """Create a missing topic with the cluster's defaults. A refusal is not final: it may appear on first use."""
    if topic in await admin.list_topics():
        return
    request = NewTopic(topic, 1, 1)
    request.num_partitions = request.replication_factor = -1  # The constructor does not know this use of -1.
    outcome = errors.for_code((await admin.create_topics([request])).topic_errors[0][1])
    if outcome not in (errors.NoError, errors.TopicAlreadyExistsError):
        log.warning("cannot create the topic %s: %s", topic, outcome.__name__)


class _Sender:
    """Routes a symbol as Java's producer does (murmur2), and an event with no symbol to every partition."""

    def __init__(self, producer: AIOKafkaProducer, topic: str, partitions: list[int]) -> None:
        self._producer = producer
        self._topic = topic
        self._partitions = partitions
        self._routes: dict[bytes | None, int] = {None: _EVERY_PARTITION}

    async def send(self, batch: Batch) -> None:
        """Return when the broker has every event."""
        codes, inverse = np.unique(batch.symbol, return_inverse=True)
        names = [batch.symbols.names[code].encode(errors="replace") if code >= 0 else None for code in codes.tolist()]
        routes = np.array([self._route(name) for name in names])[inverse]
        keys = np.array(names, object)[inverse]
        values = np.array(encode(batch), object)
        chosen = {partition: (routes == partition) | (routes == _EVERY_PARTITION) for partition in self._partitions}
        await asyncio.gather(*(self._send_to(to, keys[rows], values[rows]) for to, rows in chosen.items()))

    def _route(self, key: bytes | None) -> int:
        if key not in self._routes:
            self._routes[key] = DefaultPartitioner()(key, self._partitions, self._partitions)
        return self._routes[key]

    async def _send_to(self, partition: int, keys: Iterable[bytes | None], values: Iterable[bytes]) -> None:
        now_ms = time.time_ns() // 1_000_000
        builders = [self._producer.create_batch()]
        for key, value in zip(keys, values, strict=True):
            while builders[-1].append(timestamp=now_ms, key=key, value=value) is None:
                builders.append(self._producer.create_batch())
        for builder in builders:
            if builder.record_count():
                acknowledged = await self._producer.send_batch(builder, self._topic, partition=partition)
                await acknowledged
