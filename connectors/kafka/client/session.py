"""aiokafka for commands that are plain loops: each call blocks, has a deadline, and fails with a clear message."""

import asyncio
import contextlib
import logging
import re
import ssl
import time
from collections.abc import Awaitable, Callable
from typing import Any, Self, TypeVar

from aiokafka import errors

from connectors.kafka.client.connection import connection_options
from connectors.kafka.client.lifetime import closed, started
from connectors.kafka.client.loop import BoundedLoop
from connectors.kafka.client.waiting import BROKER_ERRORS, REFUSED_LOGIN, cause_of
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import InputError, RunError

log = logging.getLogger(__name__)

T = TypeVar("T")

_RETRY_SECONDS = 0.5
"""The pause between two tries at connecting. It is short because a person may be waiting at a terminal."""

_TOPIC = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")


def check_topic(name: str) -> None:
    """Raise InputError unless Kafka allows `name` for a topic.

    >>> check_topic("market data")
    Traceback (most recent call last):
    streamjump.errors.InputError: 'market data' is not a topic name: use up to 249 letters, digits, '.', '_', '-'
    """
    if not _TOPIC.fullmatch(name):
        raise InputError(f"{name[:300]!r} is not a topic name: use up to 249 letters, digits, '.', '_', '-'")


class Session:
    """Lets blocking code use aiokafka. It owns an event loop, which runs only during `open` and `call`.

    Use it in a ``with`` block, whose end stops every client that it opened::

        with Session(KafkaSettings("127.0.0.1:9092")) as session:
            admin = session.open(AIOKafkaAdminClient)
            topics = session.call("listing topics", admin.list_topics())
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._options = connection_options(settings)
        self._loop = BoundedLoop()
        self._runner = asyncio.Runner(loop_factory=lambda: self._loop)
        self._clients = contextlib.AsyncExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.closing(self._runner):
            self._runner.run(self._close())

    def call(self, doing: str, work: Awaitable[T]) -> T:
        """Wait for `work` and return its result, or raise RunError if it fails or outlasts `kafka.timeout_seconds`.

        `doing` names the work in that error, where it completes the sentence "Kafka did not answer while ...".
        """
        seconds = self._settings.timeout_seconds
        where = self._settings.bootstrap_servers
        try:
            return self._runner.run(_within(seconds, work))
        except TimeoutError:
            raise RunError(f"Kafka at {where} did not answer within {seconds:g} s while {doing}") from None
        except errors.KafkaError as error:
            raise RunError(f"Kafka at {where} failed while {doing}: {error}") from None

    def open(self, kind: Callable[..., T], **options: Any) -> T:
        """Return a started client of the aiokafka class `kind`, built with the connection's options and `options`.

        An absent broker is tried again for `kafka.timeout_seconds`. A refused login or certificate raises RunError at
        once.
        """
        deadline = time.monotonic() + self._settings.timeout_seconds
        where = self._settings.bootstrap_servers
        warned = False
        while True:
            try:
                seconds = max(deadline - time.monotonic(), _RETRY_SECONDS)
                return self._runner.run(self._start(kind, options, seconds))
            except BROKER_ERRORS as error:
                cause = cause_of(error)
            if isinstance(cause, REFUSED_LOGIN) or time.monotonic() + _RETRY_SECONDS > deadline:
                raise RunError(f"cannot connect to Kafka at {where}: {explain(cause)}")
            if not warned:
                log.warning("cannot connect to Kafka at %s yet, and will try again: %s", where, explain(cause))
                warned = True
            time.sleep(_RETRY_SECONDS)

    async def _start(self, kind: Callable[..., Any], options: dict[str, Any], seconds: float) -> Any:
        return await self._clients.enter_async_context(started(kind(**self._options, **options), seconds))

    async def _close(self) -> None:
        """Stop the clients without waiting for unsent messages, whose senders have already been given an error."""
        await self._clients.aclose()
        await closed()
        await self._loop.wind_down()


async def _within(seconds: float, work: Awaitable[T]) -> T:
    async with asyncio.timeout(seconds):
        return await work


def explain(cause: BaseException) -> str:
    """Say why a connection failed, in words that follow "cannot connect to Kafka at HOST:".

    >>> explain(TimeoutError())
    'it did not answer'
    """
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({cause.verify_message}); see kafka.ssl_ca_file"
    if isinstance(cause, errors.SaslAuthenticationFailed):
        if "the token is refused" in str(cause):
            return "it refused the token in kafka.sasl_token_file, which may have expired"
        return "it refused the user name or password"
    if isinstance(cause, errors.UnsupportedSaslMechanismError):
        return "it does not offer this kafka.sasl_mechanism"
    if isinstance(cause, ConnectionRefusedError):
        return "nothing listens there (`streamjump broker` starts a broker)"
    if isinstance(cause, TimeoutError):
        return "it did not answer"
    if isinstance(cause, errors.KafkaError | ssl.SSLError | ConnectionResetError):
        detail = cause.__cause__ if isinstance(cause.__cause__, ssl.SSLError) else cause
        return f"it ended the connection; check kafka.security_protocol and any client certificate ({detail!r})"
    return str(cause)
