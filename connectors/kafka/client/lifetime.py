"""Starts and stops aiokafka's clients so that none leaves a connection open, whenever it is given up."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from connectors.kafka.client.waiting import describe

log = logging.getLogger(__name__)

_CLOSE_SECONDS = 2.0
_FETCH_RETRY_SECONDS = 0.15  # A little over aiokafka's retry_backoff_ms.
_closing: set[asyncio.Task[None]] = set()


class Lifetime:
    """One client. A start that is cancelled while it bootstraps drops its connection unclosed, so it is left to run."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._starting: asyncio.Task[None] | None = None

    async def start(self, seconds: float) -> None:
        self._starting = asyncio.create_task(self._start(seconds))
        await asyncio.shield(self._starting)

    def release(self, *, failing: bool = False) -> None:
        """Stop the client in the background, where it may take as long as the broker is away."""
        if isinstance(self._client, AIOKafkaProducer) and (starting := self._starting):
            # Past its bootstrap a producer must not go on: it would fence the partition's next owner.
            cluster = self._client.client.cluster
            if cluster.brokers():
                starting.cancel()
            else:
                cluster.add_listener(lambda _: starting.cancel())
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
    """A client that started within `seconds`."""
    lifetime, failing = Lifetime(client), True
    try:
        await lifetime.start(seconds)
        yield client
        failing = False
    finally:
        lifetime.release(failing=failing)


async def closed() -> None:
    """Give the clients that are stopping a moment to say goodbye."""
    loop = asyncio.get_running_loop()
    if mine := [task for task in list(_closing) if task.get_loop() is loop]:
        await asyncio.wait(mine, timeout=_CLOSE_SECONDS)
