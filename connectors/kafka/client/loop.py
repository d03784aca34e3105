"""An event loop that always ends promptly and with its connections closed, though a client's stop may hang."""

import asyncio
import logging
import weakref
from collections.abc import Coroutine
from typing import Any, TypeVar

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


def run_bounded(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but no task that is left over can hold up the exit."""
    loop = BoundedLoop()
    try:
        return loop.run_until_complete(main)
    finally:
        loop.run_until_complete(loop.wind_down())
        loop.close()
