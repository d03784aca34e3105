"""A partition's producers."""

import asyncio
import contextlib
import os
import socket
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from connectors.kafka.client.lifetime import started
from connectors.kafka.service.checkpoint import Keys, seal_json
from connectors.kafka.service.context import Context

_BATCH_BYTES = 1 << 17
_MAX_TRANSACTION_MS = 900_000  # Kafka's default limit.
_LONGEST_OPEN_SECONDS = 1.0


class Message(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()
    partition: int | None = None


class Writer:
    """Once it has started, the broker refuses the transactions of every earlier owner. After an error it is done for.

    `next_offset` is an offset of the state topic at or before which its next write there will land.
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
        return Message(self._context.settings.state, key, value, partition=self._number)

    async def claim(self) -> None:
        """Write who owns the partition. It fails if another has come since."""
        await self.write([self.state(self.keys.owner, seal_json({"host": socket.gethostname(), "pid": os.getpid()}))])

    async def write(self, messages: Iterable[Message], *, commit: bool = True) -> None:
        """Write all or none. Without `commit` the transaction may stay open, for the next write to join and commit."""
        async with self._turn, self._attempt():
            if self._open_since is None:
                await self._fenced.begin_transaction()
                self._open_since = time.monotonic()
            for written in await _send(self._fenced, messages):
                if written.topic == self._context.settings.state:
                    self.next_offset = max(self.next_offset, written.offset + 1)
            if commit or time.monotonic() - self._open_since > _LONGEST_OPEN_SECONDS:
                await self._fenced.commit_transaction()
                self._open_since = None

    async def write_unfenced(self, messages: Iterable[Message]) -> None:
        """Write in one round trip, outside any transaction."""
        async with self._attempt():
            await _send(self._plain, messages)

    @contextlib.asynccontextmanager
    async def _attempt(self) -> AsyncIterator[None]:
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
    settings = context.settings
    async with contextlib.AsyncExitStack() as stack:

        async def start(**options: Any) -> AIOKafkaProducer:
            producer = AIOKafkaProducer(**context.connection, max_batch_size=_BATCH_BYTES, **options)
            await stack.enter_async_context(started(producer, context.timeout))
            async with context.deadline():
                await producer.partitions_for(settings.output_topic)
            return producer

        fenced = await start(
            transactional_id=f"{settings.group}-{number}",
            transaction_timeout_ms=min(round(2000 * context.timeout), _MAX_TRANSACTION_MS),
            retry_backoff_ms=25,
        )
        plain = None if settings.exactly_once else await start(enable_idempotence=True)
        yield Writer(context, number, fenced, plain)


async def _send(producer: AIOKafkaProducer, messages: Iterable[Message]) -> list[Any]:
    sent: list[asyncio.Future[Any]] = []
    try:
        for topic, key, value, headers, partition in messages:
            sent.append(await producer.send(topic, value, key, partition, headers=list(headers)))
        return [await each for each in sent]
    finally:
        for each in sent:
            if not each.cancel() and not each.cancelled():
                each.exception()  # One failure is raised; the others need no log line each.
