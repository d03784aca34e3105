"""Prometheus metrics, and the port that serves them beside the health routes. No series names a symbol."""

import socket
import socketserver
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, TypeVar

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.exposition import choose_encoder

from connectors.health import Health
from streamjump import __version__
from streamjump.codes import KINDS
from streamjump.errors import RunError
from streamjump.reasons import REASONS

_DETECTORS = ("preaveraged", "lee_mykland", "rolling_bipower")
_RESETS = ("offset_out_of_range", "damaged_checkpoint", "missing_checkpoint")
_LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

_M = TypeVar("_M", Counter, Gauge)


class Metrics:
    """One service's metrics, in a registry of their own. Known label values start at 0, so that `rate` sees them."""

    def __init__(self) -> None:
        disable_created_metrics()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        add = self._add
        add(Gauge, "build_info", "The release that is running.", version=()).labels(__version__).set(1)

        self.events = add(Counter, "events", "Events received.", type=(*KINDS, "invalid"))
        self.dropped = add(Counter, "events_dropped", "Events received and not used.", reason=REASONS[1:])
        self.dead_letters = add(Counter, "dead_letters", "Messages published to the dead-letter topic.")
        self.lag = add(Gauge, "consumer_lag", "Input messages not yet processed and published.", topic=(), partition=())
        self.last_event_age = add(Gauge, "last_event_age_seconds", "Time since a market event last arrived.")
        self.market_open = add(Gauge, "market_open", "1 while a market of this worker's symbols is trading.")

        self.records = add(Counter, "records", "Records published.", type=(), detector=())
        for detector in _DETECTORS:
            self.records.labels("jump", detector)
            self.records.labels("burst", detector)
        self.records.labels("signal", "")
        self.records.labels("fill", "")
        self.stale = add(Counter, "stale_records", "Records published with the stale header set.")
        self.signals = add(Counter, "signals", "Signals published.", side=("long", "short", "none"))
        self.open_positions = add(Gauge, "open_positions", "Simulated positions that are open.")
        self.latency = Histogram(
            "streamjump_alert_latency_seconds",
            "From the confirming message's Kafka timestamp to the broker's acknowledgement of the alert.",
            buckets=_LATENCY_BUCKETS,
            registry=self.registry,
        )

        self.symbols = add(Gauge, "symbols", "Symbols held.", state=("warming", "ready", "halted"))
        self.split_symbols = add(Gauge, "split_symbols", "Symbols seen on more than one of this worker's partitions.")
        self.unkeyed = add(Counter, "unkeyed_batches", "Fetches that began with a market event without a key.")

        self.partitions = add(Gauge, "partitions", "Partitions owned.", state=("restoring", "running"))
        self.broker_up = add(Gauge, "broker_up", "1 while the broker answers.")
        self.healthy = add(Gauge, "healthy", "1 while /healthz passes.")
        self.rebalances = add(Counter, "rebalances", "Assignments received from the consumer group.")
        self.failures = add(Counter, "partition_failures", "Partitions reopened after a failed or fenced write.")
        self.resets = add(Counter, "resets", "Partitions that lost their state and started cold.", reason=_RESETS)
        self.restore_notes = add(Counter, "restore_notes", "Notes that part of a restored state started cold.")
        self.restore_seconds = add(Gauge, "restore_seconds", "Time that the latest restore of a partition took.")
        self.checkpoints = add(Counter, "checkpoints", "Checkpoints saved.")
        self.checkpoint_age = add(Gauge, "checkpoint_age_seconds", "Age of the oldest state that is not yet saved.")
        self.checkpoint_bytes = add(Gauge, "checkpoint_bytes", "Size of the owned partitions' latest checkpoints.")

    def _add(self, kind: type[_M], name: str, doc: str, **labels: Iterable[str]) -> _M:
        metric = kind(f"streamjump_{name}", doc, list(labels), registry=self.registry)
        for values in labels.values():
            for value in values:
                metric.labels(value)
        return metric


@contextmanager
def serve(metrics: Metrics, health: Health, host: str, port: int) -> Iterator[int]:
    """Serve /metrics, /healthz and /readyz from a thread, so that a blocked loop is reported. Yields the port."""
    metrics.healthy.set_function(lambda: health.unhealthy() is None)
    metrics.broker_up.set_function(lambda: health.broker_up)
    try:
        server = _Server(host, port, metrics, health)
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


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, metrics: Metrics, health: Health) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.metrics = metrics
        self.checks = {"/healthz": health.unhealthy, "/readyz": health.unready}
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        status, content_type = HTTPStatus.OK, "text/plain; charset=utf-8"
        if path == "/metrics":
            encode, content_type = choose_encoder(self.headers.get("Accept", ""))
            body = encode(self.server.metrics.registry)
        elif path in self.server.checks:
            problem = self.server.checks[path]()
            status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
            body = f"{problem or 'ok'}\n".encode()
        else:
            status, body = HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n"
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            self.close_connection = True

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes are not worth a log line."""
