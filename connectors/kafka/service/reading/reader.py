"""Chooses the way of reading."""

import numba
from aiokafka import AIOKafkaConsumer, TopicPartition

from connectors.kafka.service.reading import inner
from connectors.kafka.service.reading.fetch import Fetch
from connectors.kafka.service.reading.messages import RECORDS_A_CALL, STEP_BYTES, STEP_MESSAGES, Collector, Messages

_EMPTY_BATCH = bytes.fromhex("0000000000000000 00000031 00000000 02 595fb7dd") + bytes(40)
"""A record batch with no records: its offset, length, leader epoch, format and checksum, and then zeros."""


class Reader:
    """Reads a started consumer of committed data. Nothing else may call its `getmany`.

    With `fast` it takes the fast way if it can; `is_fast` says whether it does.
    """

    def __init__(self, consumer: AIOKafkaConsumer, *, fast: bool = True) -> None:
        self._consumer = consumer
        self.is_fast = fast and _can_be_fast()
        self._interception = inner.Interception(consumer) if self.is_fast else None

    async def read(self, timeout_ms: int) -> dict[TopicPartition, Messages]:
        """About STEP_BYTES of messages at most, from all partitions together. It waits only if there are none.

        After an error the consumer may have moved past messages that were not returned, so seek every partition.
        """
        if self._interception is None:
            return await self._read_publicly(timeout_ms)
        self._interception.bytes_left = STEP_BYTES
        fetched = await self._consumer.getmany(timeout_ms=timeout_ms)
        return {source: messages for source, (messages,) in fetched.items()}

    async def _read_publicly(self, timeout_ms: int) -> dict[TopicPartition, Messages]:
        """Only the first call waits, and the others do not yield, so no rebalance can come between them."""
        collectors: dict[TopicPartition, Collector] = {}
        size = 0
        for _ in range(STEP_MESSAGES // RECORDS_A_CALL):
            fetched = await self._consumer.getmany(timeout_ms=timeout_ms, max_records=RECORDS_A_CALL)
            timeout_ms = 0
            for source in fetched:
                if source not in collectors:
                    collectors[source] = Collector()
                size += collectors[source].add(fetched[source])
            if not fetched or size >= STEP_BYTES:
                break
            del fetched  # Or these would be held while the next are inflated.
        return {source: collector.finish() for source, collector in collectors.items()}


def warm_up() -> None:
    """Compile the kernels or load them from disk, so that the first fetch does not wait for it."""
    if _can_be_fast():
        Fetch(_EMPTY_BATCH, 0).read()


def _can_be_fast() -> bool:
    return inner.is_tested() and not numba.config.DISABLE_JIT
