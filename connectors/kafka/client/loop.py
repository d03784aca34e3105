"""An event loop that always ends promptly and with its connections closed, though a client's stop may hang."""

import asyncio
import logging
import weakref
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

from connectors.kafka.client.waiting import cancel

log = logging.getLogger(__name__)

T = TypeVar("T")

_TURNS_TO_SEE_THE_END = 5
"""Turns of the loop in which a cut connection reaches its protocol, its reader and whoever waits on that."""


class BoundedLoop(asyncio.SelectorEventLoop):
    """An event loop that remembers its outgoing connections, so that `wind_down` can cut those that are left."""

    def __init__(self) -> None:
        super().__init__()
        self._connections: weakref.WeakSet[asyncio.Transport] = weakref.WeakSet()
        self._ending = False

    async def create_connection(self, *arguments: Any, **options: Any) -> Any:
        if not self._ending:
            transport, protocol = await super().create_connection(*arguments, **options)
            if not self._ending:
                self._connections.add(transport)
                return transport, protocol
            transport.abort()
        raise asyncio.CancelledError  # Any other error would be logged and tried again.

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        """Log only at debug level a Kafka error that aiokafka has left unread on a future of its own.

        It does that at each fenced write, and each commit that is given up. The caller reports those in one line.
        """
        if isinstance(context.get("exception"), KafkaError) and _is_aiokafkas(context.get("future")):
            log.debug("%s: %r", context["message"], context["exception"])
        else:
            super().default_exception_handler(context)

    async def wind_down(self) -> None:
        """Cut the connections that are left, let their readers see it, and cancel every other task."""
        self._ending = True
        self.set_exception_handler(lambda loop, context: log.debug("at exit: %s", context["message"]))
        for transport in list(self._connections):
            if not transport.is_closing():
                transport.abort()
        for _ in range(_TURNS_TO_SEE_THE_END):
            await asyncio.sleep(0)
        await cancel(asyncio.all_tasks() - {asyncio.current_task()})


def _is_aiokafkas(future: object) -> bool:
    """Whether this is a task that runs aiokafka's code, or a bare future, in which only aiokafka puts its errors."""
    if isinstance(future, asyncio.Task):
        code = getattr(future.get_coro(), "cr_code", None)
        return code is not None and "aiokafka" in Path(code.co_filename).parts
    return isinstance(future, asyncio.Future)


def run_bounded(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but no task that is left over can hold up the exit."""
    loop = BoundedLoop()
    try:
        return loop.run_until_complete(main)
    finally:
        loop.run_until_complete(loop.wind_down())
        loop.close()
