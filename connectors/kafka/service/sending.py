"""Hands messages to a producer a batch at a time.

`AIOKafkaProducer.send` makes a future and a receipt for each message and hashes its key in Python, which costs more
than finding the alert did. Batches that are filled here go to the same partitions, in the same order.
"""

import asyncio
import random
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2

_REMEMBERED_KEYS = 1 << 16
"""The hashes of this many keys are kept, which is several times the symbols of a national market."""

_LONGEST_SYMBOL_KEY = 64
"""A longer key is a dead letter's, and its hash is not kept."""


class Message(NamedTuple):
    """A message to write. Without `partition`, its key chooses one as in Kafka's Java client."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()
    partition: int | None = None


class Written(NamedTuple):
    """The broker's acknowledgement of one batch. `offset` is that of its last message."""

    topic: str
    offset: int


async def send_in_batches(producer: AIOKafkaProducer, messages: Iterable[Message]) -> list[Written]:
    """Send the messages, and wait until the broker has acknowledged them all. It sets no deadline."""
    partition_counts: dict[str, int] = {}
    filling: dict[tuple[str, int], Any] = {}
    sent: list[tuple[asyncio.Future[Any], int]] = []

    async def send(topic: str, partition: int) -> None:
        batch = filling.pop((topic, partition))
        sent.append((await producer.send_batch(batch, topic, partition=partition), batch.record_count()))

    try:
        for topic, key, value, headers, partition in messages:
            if partition is None:
                if topic not in partition_counts:
                    partition_counts[topic] = len(await producer.partitions_for(topic))
                partition = _hash(key) % partition_counts[topic]
            # A full batch refuses the message, and an empty one takes it whatever its size.
            while True:
                batch = filling.get((topic, partition))
                if batch is None:
                    batch = filling[topic, partition] = producer.create_batch()
                if batch.append(key=key, value=value, timestamp=None, headers=list(headers)) is not None:
                    break
                await send(topic, partition)
        for topic, partition in list(filling):
            await send(topic, partition)
        written = []
        for acknowledgement, count in sent:
            first = await acknowledgement
            written.append(Written(first.topic, first.offset + count - 1))
        return written
    finally:
        for acknowledgement, _ in sent:
            if not acknowledgement.cancel() and not acknowledgement.cancelled():
                acknowledgement.exception()  # One failure is raised; the others need no log line each.


def _hash(key: bytes | None) -> int:
    if key is None:
        return random.getrandbits(31)
    return (_remembered_murmur2(key) if len(key) <= _LONGEST_SYMBOL_KEY else murmur2(key)) & 0x7FFFFFFF


_remembered_murmur2 = lru_cache(_REMEMBERED_KEYS)(murmur2)
