"""Writes a partition's records and state, in a way that shuts out its earlier owners."""

import asyncio
import contextlib
import os
import socket
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

from aiokafka import AIOKafkaProducer

from connectors.kafka.client.lifetime import started
from connectors.kafka.service.checkpoint import Keys, seal_json
from connectors.kafka.service.context import Context
from connectors.kafka.service.sending import Message, send_in_batches

_BATCH_BYTES = 1 << 17
"""The size of a batch of records. It holds a few hundred, and is far below the 1 MiB that brokers accept."""

_MAX_TRANSACTION_MS = 900_000
"""The longest transaction timeout that a broker accepts by default."""

_RETRY_BACKOFF_MS = 25
"""The pause before a request is sent again. Kafka asks for that while it is still ending the last transaction, so
aiokafka's default of 100 ms would delay alerts."""

_LONGEST_OPEN_SECONDS = 1.0
"""How long chunks of a checkpoint may share a transaction. It keeps each one well within its timeout."""


class Writer:
    """The producers of one partition, as `open_writer` starts them.

    The `fenced` producer is transactional: once it has started, Kafka refuses the transactions of every earlier owner.
    The `plain` one exists only in at-least-once delivery, where it sends the records. After one failed write every
    later write fails too, since it is unknown what reached Kafka.

    The next write to the state topic will land at or after the offset `next_offset`.
    """

    def __init__(self, context: Context, number: int, fenced: AIOKafkaProducer, plain: AIOKafkaProducer | None) -> None:
        self.keys = Keys(context.settings.group, number)
        self.next_offset = 0
        self._context = context
        self._number = number
        self._fenced = fenced
        self._plain = plain
        self._turn = asyncio.Lock()
        self._open_since: float | None = None
        self._broken = False

    def state(self, key: bytes, value: bytes | None) -> Message:
        """Return a message for this partition of the state topic. A value of None deletes the key."""
        return Message(self._context.settings.state, key, value, partition=self._number)

    async def claim(self) -> None:
        """Record that this process owns the partition. It fails if another worker has taken it over since."""
        await self.write([self.state(self.keys.owner, seal_json({"host": socket.gethostname(), "pid": os.getpid()}))])

    async def write(self, messages: Iterable[Message], *, commit: bool = True) -> None:
        """Write all or none. Without `commit` the transaction may stay open, for the next write to join and commit."""
        async with self._turn, self._attempt():
            if self._open_since is None:
                await self._fenced.begin_transaction()
                self._open_since = time.monotonic()
            for written in await send_in_batches(self._fenced, messages):
                if written.topic == self._context.settings.state:
                    self.next_offset = max(self.next_offset, written.offset + 1)
            if commit or time.monotonic() - self._open_since > _LONGEST_OPEN_SECONDS:
                await self._fenced.commit_transaction()
                self._open_since = None

    async def write_unfenced(self, messages: Iterable[Message]) -> None:
        """Write in one round trip, outside any transaction."""
        async with self._attempt():
            await send_in_batches(self._plain, messages)

    @contextlib.asynccontextmanager
    async def _attempt(self) -> AsyncIterator[None]:
        """Give one write its deadline, and refuse all later ones if it fails."""
        if self._broken:
            raise ConnectionError("an earlier write failed")
        try:
            async with self._context.deadline():
                yield
        except BaseException:
            self._broken = True
            raise


@contextlib.asynccontextmanager
async def open_writer(context: Context, number: int) -> AsyncIterator[Writer]:
    """Start the producers of partition `number`, which fences its last owner, and stop them when the block ends."""
    settings = context.settings
    # A transaction may last for two deadlines: that of a write which leaves it open, and that of the one that commits.
    transaction_ms = min(round(2 * context.timeout * 1000), _MAX_TRANSACTION_MS)
    async with contextlib.AsyncExitStack() as stack:

        async def start(**options: Any) -> AIOKafkaProducer:
            producer = AIOKafkaProducer(**context.connection, max_batch_size=_BATCH_BYTES, **options)
            await stack.enter_async_context(started(producer, context.timeout))
            async with context.deadline():
                await producer.partitions_for(settings.output_topic)
            return producer

        fenced = await start(
            transactional_id=f"{settings.group}-{number}",
            transaction_timeout_ms=transaction_ms,
            retry_backoff_ms=_RETRY_BACKOFF_MS,
        )
        plain = None if settings.exactly_once else await start(enable_idempotence=True)
        yield Writer(context, number, fenced, plain)
