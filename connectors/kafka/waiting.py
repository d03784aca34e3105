"""Deadlines and task lifetimes. aiokafka may wait for ever in a send, a flush or a stop, so the service never does."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from aiokafka import errors

log = logging.getLogger(__name__)

T = TypeVar("T")

BROKER_ERRORS = (errors.KafkaError, OSError)
"""What a wait on the broker can end in. TimeoutError is an OSError."""

_REFUSALS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeout,
    errors.InconsistentGroupProtocolError,
    errors.InvalidGroupIdError,
    errors.IncompatibleBrokerVersion,
    errors.MessageSizeTooLargeError,
)
_CLOSE_SECONDS = 2.0
_closing: set[asyncio.Task[None]] = set()


def is_refusal(error: BaseException | None) -> bool:
    """Whether trying again cannot help until someone changes a permission or a setting."""
    return error is not None and (isinstance(error, _REFUSALS) or is_refusal(error.__cause__))


def describe(error: BaseException) -> str:
    """The innermost cause, since aiokafka wraps many in an "unexpected error"."""
    if isinstance(error, TimeoutError):
        return str(error) or "the broker did not answer in time"
    if isinstance(error.__cause__, errors.KafkaError):
        return describe(error.__cause__)
    return str(error) or type(error).__name__


@contextlib.asynccontextmanager
async def started(client: Any, seconds: float) -> AsyncIterator[Any]:
    """An aiokafka client that started within `seconds`."""
    try:
        async with asyncio.timeout(seconds):
            await client.start()
        yield client
    finally:
        release(client)


def release(client: Any) -> None:
    """Stop a client in the background, where it may take as long as the broker is away."""
    task = asyncio.create_task(_close(getattr(client, "stop", None) or client.close))
    _closing.add(task)
    task.add_done_callback(_closing.discard)


async def closed() -> None:
    """Give the clients that are stopping a moment to say goodbye."""
    loop = asyncio.get_running_loop()
    if mine := [task for task in list(_closing) if task.get_loop() is loop]:
        await asyncio.wait(mine, timeout=_CLOSE_SECONDS)


async def _close(stop: Callable[[], Coroutine[Any, Any, None]]) -> None:
    try:
        await stop()
    except Exception as error:
        log.debug("a client did not stop cleanly: %s", describe(error))


async def first_of(*work: Coroutine[Any, Any, Any]) -> None:
    """Run them together until one returns or raises, then cancel the others."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel(tasks)
    for task in done:
        task.result()


async def cancel(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel and wait, asking more than once, since parts of aiokafka swallow a cancellation."""
    pending = set(tasks)
    for task in pending:
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
    for _ in range(10):
        if not pending:
            return
        for task in pending:
            task.cancel()
        _, pending = await asyncio.wait(pending, timeout=0.1)


def run_bounded(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, but no task that is left over can hold up the exit."""
    loop = asyncio.new_event_loop()
    try:
        return loop.run_until_complete(main)
    finally:
        loop.set_exception_handler(lambda loop, context: log.debug("at exit: %s", context["message"]))
        loop.run_until_complete(cancel(asyncio.all_tasks(loop)))
        loop.close()
