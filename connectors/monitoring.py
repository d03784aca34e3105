"""The port on which a long-running command serves its Prometheus metrics and its health."""

import socket
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from typing import NamedTuple, TypeVar
from urllib.parse import unquote

import prometheus_client
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, disable_created_metrics
from prometheus_client.exposition import choose_encoder

from connectors.serving import QuietHandler, ThreadedServer
from streamjump import __version__
from streamjump.errors import RunError

_Metric = TypeVar("_Metric", Counter, Gauge)


class Histogram(prometheus_client.Histogram):
    """A histogram that also takes many equal values in one call.

    >>> registry = Registry("streamjump")
    >>> registry.histogram("wait_seconds", "Waits.", buckets=(1, 10)).observe_many(2.5, count=3)
    >>> [registry.get_sample_value("streamjump_wait_seconds_bucket", {"le": le}) for le in ("1.0", "10.0", "+Inf")]
    [0.0, 3.0, 3.0]
    """

    def observe_many(self, value: float, count: int) -> None:
        """Add `count` observations of this value."""
        self._sum.inc(value * count)
        self._buckets[bisect_left(self._upper_bounds, value)].inc(count)


class Registry(CollectorRegistry):
    """One command's metrics. It starts with the process's CPU and memory, and with `PREFIX_build_info`.

    Every name gets `prefix` and an underscore in front. Each keyword names a label and lists its known values. These
    start at 0, so that Prometheus's `rate` sees their first rise.

    >>> registry = Registry("streamjump_relay")
    >>> events = registry.counter("events", "Events received.", type=("trade", "quote"))
    >>> events.labels("trade").inc()
    >>> registry.get_sample_value("streamjump_relay_events_total", {"type": "trade"})
    1.0
    """

    def __init__(self, prefix: str) -> None:
        disable_created_metrics()
        super().__init__()
        self._prefix = prefix
        ProcessCollector(registry=self)
        self.gauge("build_info", "The release that is running.", version=()).labels(__version__).set(1)

    def counter(self, name: str, doc: str, /, **labels: Iterable[str]) -> Counter:
        """Add a counter. Prometheus shows its name with `_total` at the end."""
        return self._add(Counter, name, doc, labels)

    def gauge(self, name: str, doc: str, /, **labels: Iterable[str]) -> Gauge:
        """Add a gauge."""
        return self._add(Gauge, name, doc, labels)

    def histogram(self, name: str, doc: str, buckets: Sequence[float]) -> Histogram:
        """Add a histogram whose buckets end at these values."""
        return Histogram(f"{self._prefix}_{name}", doc, buckets=buckets, registry=self)

    def _add(self, kind: type[_Metric], name: str, doc: str, labels: Mapping[str, Iterable[str]]) -> _Metric:
        metric = kind(f"{self._prefix}_{name}", doc, list(labels), registry=self)
        for values in labels.values():
            for value in values:
                metric.labels(value)
        return metric


class Answer(NamedTuple):
    """The response to one request."""

    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


Check = Callable[[], str | None]
"""A health check returns the reason why it fails, or None if it passes."""

Lookup = Callable[[str], Answer]
"""A lookup is given the rest of the path after its prefix, URL-decoded."""


@contextmanager
def serve_monitoring(
    registry: CollectorRegistry,
    host: str,
    port: int,
    *,
    unhealthy: Check,
    unready: Check | None = None,
    lookups: Mapping[str, Lookup] | None = None,
) -> Iterator[int]:
    """Serve /metrics, /healthz and /readyz until the block ends, and yield the port.

    Requests are answered in threads of their own, so that a command whose main thread is stuck still reports it.
    The checks and lookups are called in those threads.

    Args:
        registry: The metrics to serve.
        host: The address to bind to.
        port: The port to bind to. 0 takes any free one.
        unhealthy: The check behind /healthz. The route answers 503 with the reason, or 200.
        unready: The check behind /readyz. By default it is the same as `unhealthy`.
        lookups: Further routes, by the prefix of their path, such as "/symbols/".

    Raises:
        RunError: The port cannot be bound.
    """
    checks = {"/healthz": unhealthy, "/readyz": unready or unhealthy}
    try:
        server = _Server(host, port, registry, checks, lookups or {})
    except OSError as error:
        raise RunError(
            f"cannot serve metrics on {host}:{port}: {error.strerror}; choose another --metrics-port (0 takes any)"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="metrics", daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


class _Server(ThreadedServer):
    def __init__(
        self,
        host: str,
        port: int,
        registry: CollectorRegistry,
        checks: Mapping[str, Check],
        lookups: Mapping[str, Lookup],
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._registry = registry
        self._checks = checks
        self._lookups = lookups
        super().__init__((host, port), _Handler)

    def answer(self, path: str, accept: str) -> Answer:
        if path == "/metrics":
            encode, content_type = choose_encoder(accept)
            return Answer(HTTPStatus.OK, encode(self._registry), content_type)
        if path in self._checks:
            problem = self._checks[path]()
            status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
            return Answer(status, f"{problem or 'ok'}\n".encode())
        for prefix, lookup in self._lookups.items():
            if path.startswith(prefix):
                return lookup(unquote(path.removeprefix(prefix)))
        *routes, last = ["/metrics", *self._checks, *(f"{prefix}NAME" for prefix in self._lookups)]
        return Answer(HTTPStatus.NOT_FOUND, f"try {', '.join(routes)} or {last}\n".encode())


class _Handler(QuietHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        answer = self.server.answer(self.path.partition("?")[0], self.headers.get("Accept", ""))
        self.reply(answer.status, answer.body, answer.content_type)

    do_HEAD = do_GET
