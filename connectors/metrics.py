"""The Prometheus metrics of the service. No series names a symbol, so their number does not grow with the market."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import orjson

from connectors.health import Health
from connectors.monitoring import Answer, Registry, serve_monitoring
from streamjump.codes import KINDS
from streamjump.reasons import REASONS
from streamjump.records import Record

_DETECTORS = ("preaveraged", "lee_mykland", "rolling_bipower", "large_move")
_RESETS = ("offset_out_of_range", "damaged_checkpoint", "missing_checkpoint")
"""These label values get their series at the start. Any other gets one when it is first counted."""

_LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
"""In seconds, from a worker that keeps up on a fast network to one that is minutes behind."""


class Metrics:
    """One worker's metrics, in a registry of their own. docs/service.md says how to read them."""

    def __init__(self) -> None:
        self.registry = Registry("streamjump")
        counter = self.registry.counter
        gauge = self.registry.gauge

        self.events = counter("events", "Events received.", type=(*KINDS, "invalid"))
        self.used = counter("events_used", "Events that passed cleaning and reached a symbol's state.", type=KINDS)
        self.dropped = counter("events_dropped", "Events received and not used.", reason=REASONS[1:])
        self.dead_letters = counter("dead_letters", "Messages published to the dead-letter topic.")
        self.lag = gauge("consumer_lag", "Input messages not yet processed and published.", topic=(), partition=())
        self.last_event_age = gauge("last_event_age_seconds", "Time since a market event last arrived.")
        self.market_open = gauge("market_open", "1 while a market of this worker's symbols is trading.")

        self.records = counter("records", "Records published.", type=(), detector=())
        for detector in _DETECTORS:
            self.records.labels("jump", detector)
            self.records.labels("burst", detector)
        self.records.labels("signal", "")
        self.records.labels("fill", "")
        self.pages = counter("pages", "Records published that should wake someone.")
        self.stale = counter("stale_records", "Records published with the stale header set.")
        self.signals = counter("signals", "Signals published.", side=("long", "short", "none"))
        self.open_positions = gauge("open_positions", "Simulated positions that are open.")
        self.latency = self.registry.histogram(
            "alert_latency_seconds",
            "From the confirming message's Kafka timestamp to the broker's acknowledgement of the alert.",
            _LATENCY_BUCKETS,
        )

        self.symbols = gauge("symbols", "Symbols held.", state=("warming", "ready", "halted"))
        self.split_symbols = gauge("split_symbols", "Symbols seen on more than one of this worker's partitions.")
        self.unkeyed = counter("unkeyed_batches", "Fetches that began with a market event without a key.")

        self.partitions = gauge("partitions", "Partitions owned.", state=("restoring", "running"))
        self.broker_up = gauge("broker_up", "1 while the broker answers.")
        self.healthy = gauge("healthy", "1 while /healthz passes.")
        self.rebalances = counter("rebalances", "Assignments received from the consumer group.")
        self.failures = counter("partition_failures", "Partitions reopened after a failed or fenced write.")
        self.resets = counter("resets", "Partitions that lost their state and started cold.", reason=_RESETS)
        self.restore_notes = counter("restore_notes", "Notes that part of a restored state started cold.")
        self.restore_seconds = gauge("restore_seconds", "Time that the latest restore of a partition took.")
        self.checkpoints = counter("checkpoints", "Checkpoints saved.")
        self.checkpoint_age = gauge("checkpoint_age_seconds", "Age of the oldest state that is not yet saved.")
        self.checkpoint_bytes = gauge("checkpoint_bytes", "Size of the owned partitions' latest checkpoints.")

    def count_published(self, records: list[Record], sent_ms: list[int]) -> None:
        """Count records that the broker has just acknowledged, given the Kafka timestamps that confirmed them.

        A storm has thousands of records and few kinds of them, so each series is updated once for each kind.
        """
        kinds = Counter((record["type"], record.get("detector", ""), record.get("page")) for record in records)
        for (kind, detector, is_page), count in kinds.items():
            self.records.labels(kind, detector).inc(count)
            if is_page:
                self.pages.inc(count)
        for side, count in Counter(record["side"] for record in records if record["type"] == "signal").items():
            self.signals.labels(side).inc(count)
        now = time.time()
        alerts = Counter(ms for record, ms in zip(records, sent_ms, strict=True) if "detector" in record)
        for ms, count in alerts.items():
            self.latency.observe_many(max(now - ms / 1e3, 0), count)


@contextmanager
def serve(metrics: Metrics, health: Health, host: str, port: int) -> Iterator[int]:
    """Serve a worker's /metrics, /healthz, /readyz and /symbols/NAME until the block ends, and yield the port."""
    metrics.healthy.set_function(lambda: health.unhealthy() is None)
    metrics.broker_up.set_function(lambda: health.broker_up)
    with serve_monitoring(
        metrics.registry,
        host,
        port,
        unhealthy=health.unhealthy,
        unready=health.unready,
        lookups={"/symbols/": lambda name: _describe_symbol(health, name)},
    ) as bound_port:
        yield bound_port


def _describe_symbol(health: Health, name: str) -> Answer:
    try:
        state = health.symbol_state(name)
    except TimeoutError:
        return _json(HTTPStatus.SERVICE_UNAVAILABLE, {"symbol": name, "error": "the worker did not answer in time"})
    if state is not None:
        return _json(HTTPStatus.OK, state)
    why = f"it is {health.waiting_for}" if health.waiting_for else "another worker may, or no event of it has arrived"
    return _json(HTTPStatus.NOT_FOUND, {"symbol": name, "error": f"this worker does not hold the symbol: {why}"})


def _json(status: HTTPStatus, body: dict[str, Any]) -> Answer:
    return Answer(
        status, orjson.dumps(body, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE), "application/json"
    )
