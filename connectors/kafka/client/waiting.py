"""How waits on the broker end. aiokafka may wait for ever in a send or a flush, so the service never does."""

import asyncio
from collections.abc import Coroutine, Iterable
from typing import Any

from aiokafka import errors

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
