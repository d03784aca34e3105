"""Starts and stops aiokafka's clients so that none leaves a connection open, whenever it is given up."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from connectors.kafka.client.failover import add_failover
from connectors.kafka.client.waiting import describe

log = logging.getLogger(__name__)

_CLOSE_SECONDS = 2.0
"""How long an exit waits for clients to stop. Leaving a group takes one round trip, unless the broker is away."""

_FETCH_RETRY_SECONDS = 0.15
"""A little over aiokafka's `retry_backoff_ms`, after which a failed fetch has ended its wait."""

_closing: set[asyncio.Task[None]] = set()
"""The tasks that are stopping released clients. The event loop itself keeps only weak references to tasks."""


class Lifetime:
    """Starts and stops one consumer, producer or admin client, and keeps a hung broker from stalling it.

    A client that is cancelled halfway through its start may leave tasks behind that its `stop` does not know of. So
    when the caller of `start` is cancelled the start goes on, and `release` stops the client after it.
    """

    def __init__(self, client: Any) -> None:
        add_failover(client)
        self._client = client
        self._starting: asyncio.Task[None] | None = None

    async def start(self, seconds: float) -> None:
        """Start the client, or raise TimeoutError after `seconds`. Call `release` whatever the outcome."""
        self._starting = asyncio.create_task(self._start(seconds))
        await asyncio.shield(self._starting)

    def release(self, *, failing: bool = False) -> None:
        """Stop the client in the background, where it may take as long as the broker is away.

        `failing` says that its work ended in an error, so that it may have fetches that are waiting to be retried.
        """
        if isinstance(self._client, AIOKafkaProducer) and self._starting:
            self._starting.cancel()  # If its start went on, it would fence the partition's next owner.
        task = asyncio.create_task(self._stop(failing))
        _closing.add(task)
        task.add_done_callback(_closing.discard)

    async def _start(self, seconds: float) -> None:
        async with asyncio.timeout(seconds):
            await self._client.start()

    async def _stop(self, failing: bool) -> None:
        client = self._client
        with contextlib.suppress(asyncio.CancelledError):  # The loop is ending: stop the client as it is.
            if self._starting:
                await asyncio.gather(self._starting, return_exceptions=True)
            if failing and isinstance(client, AIOKafkaConsumer) and client.assignment():
                # `stop` gives up before it closes anything if it meets a fetch that is waiting to be tried again.
                client.pause(*client.assignment())
                await asyncio.sleep(_FETCH_RETRY_SECONDS)
        try:
            await (client.stop() if hasattr(client, "stop") else client.close())
        except Exception as error:
            log.debug("a client did not stop cleanly: %s", describe(error))


@contextlib.asynccontextmanager
async def started(client: Any, seconds: float) -> AsyncIterator[Any]:
    """Start `client` for the length of an ``async with`` block. A start that outlasts `seconds` raises TimeoutError."""
    lifetime = Lifetime(client)
    failing = True
    try:
        await lifetime.start(seconds)
        yield client
        failing = False
    finally:
        lifetime.release(failing=failing)


async def closed() -> None:
    """Wait briefly for released clients to stop, so that a consumer can leave its group before the process ends."""
    loop = asyncio.get_running_loop()
    if mine := [task for task in list(_closing) if task.get_loop() is loop]:
        await asyncio.wait(mine, timeout=_CLOSE_SECONDS)
