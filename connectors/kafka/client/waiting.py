"""The errors that a wait on a broker can end in, and ways to end a wait that aiokafka would keep up for ever."""

import asyncio
import ssl
from collections.abc import Coroutine, Iterable
from typing import Any

from aiokafka import errors

BROKER_ERRORS = (errors.KafkaError, OSError)
"""Every error that a wait on a broker can end in. TimeoutError is among them, since it is an OSError."""

REFUSED_LOGIN = (
    ssl.SSLCertVerificationError,
    errors.SaslAuthenticationFailed,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
"""The errors which show that a broker was reached, and that one side did not accept the other's credentials."""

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
"""The errors by which a broker refuses a request for a lasting reason."""

_CANCEL_TRIES = 10
_CANCEL_PAUSE_SECONDS = 0.1
"""How often a task is cancelled, and the wait after each time. Together they delay an exit by a second at most."""


def is_refusal(error: BaseException | None) -> bool:
    """Whether trying again cannot help until someone changes a permission or a setting."""
    return error is not None and (isinstance(error, _REFUSALS) or is_refusal(error.__cause__))


def is_refused_login(error: BaseException) -> bool:
    """Whether a broker was reached, and it or the client did not accept the other's credentials."""
    return isinstance(error, REFUSED_LOGIN)


def cause_of(error: BaseException) -> BaseException:
    """Return why a client could not start. The error that it raises says only that no broker answered."""
    return (error.__cause__ or error) if isinstance(error, errors.KafkaConnectionError) else error


def describe(error: BaseException) -> str:
    """Return the text of the innermost Kafka error, since aiokafka wraps many in an "unexpected error"."""
    if isinstance(error, TimeoutError):
        return str(error) or "the broker did not answer in time"
    if isinstance(error.__cause__, errors.KafkaError):
        return describe(error.__cause__)
    return str(error) or type(error).__name__


async def first_of(*work: Coroutine[Any, Any, Any]) -> None:
    """Run the coroutines together until one returns or raises, then cancel the others."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel(tasks)
    for task in done:
        task.result()


async def cancel(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel the tasks and wait up to a second for them. It asks repeatedly, as aiokafka may swallow a cancellation."""
    pending = set(tasks)
    for task in pending:
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
    for _ in range(_CANCEL_TRIES):
        if not pending:
            return
        for task in pending:
            task.cancel()
        _, pending = await asyncio.wait(pending, timeout=_CANCEL_PAUSE_SECONDS)
