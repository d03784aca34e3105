"""Keeps one hung broker from holding up a client. This module replaces inner parts of aiokafka 0.14.

A broker that is killed refuses connections at once, and aiokafka moves on. One that hangs accepts them and says
nothing, and aiokafka then waits out its whole request timeout, again at each step that happens to meet that broker.
Three changes end those waits:

1. A question that any broker can answer goes to a second broker if the first is slow, and the first answer counts.
   That covers the bootstrap, metadata, the search for a coordinator and the admin client.
2. Connections are made independently. aiokafka makes them one at a time, so a hung handshake blocks all others.
3. While a request to a particular broker is overdue, the client keeps asking the others for metadata. Once they no
   longer list that broker, its connections are cut, and aiokafka's own retries go to the new leader or coordinator.

Slowness alone never cuts a connection. Until the cluster has replaced a broker there is nowhere else to send its
requests, and a commit that was sent to it twice could end the transaction after the one that it was meant for.
"""

import asyncio
import logging
import math
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from aiokafka import AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator
from aiokafka.protocol.metadata import MetadataRequest

from connectors.kafka.client.waiting import BROKER_ERRORS, cause_of, describe, is_refused_login

log = logging.getLogger("aiokafka.failover")  # The log holds back repeats from aiokafka's loggers.

T = TypeVar("T")

_HEAD_START_SECONDS = 0.25
"""How long one broker has to answer before the next is asked too. RFC 8305 gives a host's addresses the same."""

_OVERDUE_SECONDS = 1.0
"""When a request counts as overdue, and how often metadata is then refreshed. An idle fetch takes half of this."""

_ASKED_LAST_SECONDS = 10.0
"""How long a slow broker is asked last. It is about the time that Kafka takes to drop a broker that hangs."""

_ANY_BROKER = "any"
"""Stands for a node id in a request that any broker can answer."""

_CONNECTION_OPTIONS = (
    "client_id",
    "request_timeout_ms",
    "ssl_context",
    "security_protocol",
    "sasl_mechanism",
    "sasl_plain_username",
    "sasl_plain_password",
    "sasl_oauth_token_provider",
)
"""The arguments of a connection that aiokafka's client keeps, each under its name with a leading underscore."""


def add_failover(client: Any) -> None:
    """Change a consumer, producer or admin client, which must not have started yet, as this module describes."""
    inner = client.client if isinstance(client, AIOKafkaProducer) else client._client
    # The constructor has already handed the inner client to other parts, so it is changed in place.
    inner.__class__ = _FailoverClient
    inner.connecting = {}
    inner.slow_at = {}
    if isinstance(client, AIOKafkaAdminClient):
        client._send_request_to_node = inner.send_to_controller


class _FailoverClient(AIOKafkaClient):
    """aiokafka's inner client with the three changes. A method that has no docstring replaces one of aiokafka's."""

    connecting: dict[tuple[int, int], asyncio.Task[Any]]
    """The connections that are being made, by node id and aiokafka's connection group."""

    slow_at: dict[int, float]
    """When each broker was last found slow, by node id."""

    async def bootstrap(self) -> None:
        self.cluster.update_metadata(await self._ask_bootstrap_servers(MetadataRequest([])))
        self._sync_task = asyncio.create_task(self._md_synchronizer())

    async def close(self) -> None:
        attempts = list(self.connecting.values())
        for attempt in attempts:
            attempt.cancel()
        await super().close()
        await asyncio.gather(*attempts, return_exceptions=True)

    def get_random_node(self) -> str:
        return _ANY_BROKER

    async def send(self, node_id: Any, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        if node_id == _ANY_BROKER:
            return (await self._ask_any(request))[1]
        with _RefreshingWhileOverdue(self, node_id):
            return await super().send(node_id, request, group=group)

    async def send_to_controller(self, node_id: int, request: Any) -> Any:
        """Send a change once: to the controller, or if that is silent, to a broker that will pass it on."""
        answering, _ = await self._ask_any(MetadataRequest([]), first=node_id)
        return await self.send(answering, request)

    async def _metadata_update(self, cluster_metadata: Any, topics: set[str] | None) -> bool:
        request = MetadataRequest(list(topics) if topics else None)
        try:
            try:
                _, metadata = await self._ask_any(request)
            except errors.NodeNotReadyError:  # The brokers may have come back at other addresses.
                metadata = await self._ask_bootstrap_servers(request)
        except errors.KafkaError as error:
            log.warning("no broker gives metadata: %s", describe(cause_of(error)))
            return False
        cluster_metadata.update_metadata(metadata)
        self._cut_off_dropped_brokers()
        return bool(metadata.brokers)

    def _cut_off_dropped_brokers(self) -> None:
        """End the connections, made or under way, to brokers that the latest metadata no longer lists."""
        for (node_id, _), attempt in self.connecting.items():
            if self.cluster.broker_metadata(node_id) is None:
                attempt.cancel()
        for (node_id, _), connection in self._conns.items():
            if self.cluster.broker_metadata(node_id) is None and connection.connected():
                log.warning("the cluster has dropped broker %s, so its requests go to the others", node_id)
                connection.close()

    async def _ask_any(self, request: Any, first: int | None = None) -> tuple[int, Any]:
        """Return the node id of the first broker to answer, and its answer."""

        async def ask(node_id: int) -> tuple[int, Any]:
            try:
                try:
                    return node_id, await self.send(node_id, request)
                except errors.KafkaConnectionError:  # A broker ends a connection whose token has expired.
                    return node_id, await self.send(node_id, request)
            except asyncio.CancelledError:
                self.slow_at[node_id] = time.monotonic()
                raise

        lately = time.monotonic() - _ASKED_LAST_SECONDS
        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        nodes.sort(key=lambda node: (node != first, self.slow_at.get(node, -math.inf) > lately, random.random()))
        return await _first_answer([partial(ask, node) for node in nodes], errors.NodeNotReadyError)

    async def _ask_bootstrap_servers(self, request: Any) -> Any:
        """Return the first answer to a metadata request from the addresses that the user gave."""

        async def ask(host: str, port: int) -> Any:
            connection = await self._open(host, port)
            try:
                metadata = await connection.send(request)
            finally:
                connection.close()
            if not metadata.brokers:
                raise ConnectionError("it knows of no broker that is ready")
            return metadata

        questions = [partial(ask, host, port) for host, port, _ in self.hosts]
        return await _first_answer(questions, errors.KafkaConnectionError)

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False) -> Any:
        key = (node_id, group)
        if key in self._conns and self._conns[key].connected():
            return self._conns[key]
        if key not in self.connecting:
            self.connecting[key] = asyncio.create_task(self._connect(key))
            self.connecting[key].add_done_callback(lambda _: self.connecting.pop(key))
        attempt = self.connecting[key]
        await asyncio.wait([attempt])
        return None if attempt.cancelled() else attempt.result()

    async def _connect(self, key: tuple[int, int]) -> Any:
        """Connect to the broker of a key of `connecting`. Return the connection, or None if that fails."""
        node_id, _ = key
        if broker := self.cluster.broker_metadata(node_id):
            try:
                with _RefreshingWhileOverdue(self, node_id):
                    self._conns[key] = await self._open(broker.host, broker.port, on_close=self._on_connection_closed)
                return self._conns[key]
            except BROKER_ERRORS as error:
                log.warning("cannot connect to broker %s: %s", node_id, describe(error))
        self.force_metadata_update()
        return None

    async def _open(self, host: str, port: int, **options: Any) -> "_Connection":
        """Return a connection that has finished its TLS handshake and its login."""
        options |= {name: getattr(self, f"_{name}") for name in _CONNECTION_OPTIONS}
        connection = _Connection(host, port, max_idle_ms=self._connections_max_idle_ms, **options)
        await connection.connect()
        return connection


class _RefreshingWhileOverdue:
    """Asks for fresh metadata at intervals for as long as its block, which waits on one broker, is overdue.

    Every request makes one, so it must leave no cycle of references behind, as a closure that schedules itself would.
    The service collects garbage seldom, and would then stand still for a tenth of a second.
    """

    def __init__(self, client: _FailoverClient, node_id: int) -> None:
        self._client = client
        self._node_id = node_id

    def __enter__(self) -> None:
        self._schedule()

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()

    def _schedule(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_OVERDUE_SECONDS, self._refresh)

    def _refresh(self) -> None:
        self._client.slow_at[self._node_id] = time.monotonic()
        self._client.force_metadata_update()
        self._schedule()


class _Connection(AIOKafkaConnection):
    def close(self, reason: Any = None, exc: Exception | None = None) -> Any:
        """Close at once. An orderly close would wait for the broker to take what is unsent, and to end TLS."""
        if self._writer is not None:
            self._writer.transport.abort()
        return super().close(reason, exc)

    def authenticator_oauth(self) -> OAuthAuthenticator:
        return _TokenLogin(sasl_oauth_token_provider=self._sasl_oauth_token_provider)


class _TokenLogin(OAuthAuthenticator):
    """A broker refuses a token with a challenge (RFC 7628, section 3.2.2), which aiokafka would take for success."""

    async def step(self, payload: bytes | None) -> Any:
        if payload:
            raise errors.SaslAuthenticationFailed(f"the token is refused: {payload[:200].decode(errors='replace')}")
        return await super().step(payload)


async def _first_answer(questions: Sequence[Callable[[], Awaitable[T]]], failure: type[Exception]) -> T:
    """Ask in turn, each time that a question fails or has had its head start, and return the first answer.

    If all fail, `failure` is raised, and its cause is the most telling of their errors.
    """
    unasked = list(questions)
    pending: set[asyncio.Future[T]] = set()
    causes: list[BaseException] = []
    try:
        while unasked or pending:
            if unasked:
                asked = asyncio.ensure_future(unasked.pop(0)())
                asked.add_done_callback(lambda done: done.cancelled() or done.exception())
                pending.add(asked)
            patience = _HEAD_START_SECONDS if unasked else None
            done, pending = await asyncio.wait(pending, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                try:
                    return task.result()
                except BROKER_ERRORS as error:
                    causes.append(error)
    finally:
        for task in pending:
            task.cancel()
    raise failure("no broker answered") from max(causes, key=is_refused_login, default=None)
