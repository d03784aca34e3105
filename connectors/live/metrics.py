"""The relay's Prometheus metrics. No series names a symbol."""

import math
import time
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.live.relay import Relay
from connectors.monitoring import Registry
from streamjump.times import SECOND

_PREFIX = "streamjump_relay"


def relay_metrics(relay: Relay) -> Registry:
    """Build a registry that reads the relay's own counts at each scrape, so that an event costs no update here."""
    stream = relay.stream
    started_ns = time.monotonic_ns()

    def last_event_age() -> float:
        return (time.monotonic_ns() - (stream.last_event_local_ns or started_ns)) / SECOND

    def feed_lag() -> float:
        if not stream.clock.in_step:
            return math.nan
        return (time.time_ns() - stream.clock.estimate(time.monotonic_ns())) / SECOND

    registry = Registry(_PREFIX)
    for name, doc, read in (
        ("connected", "1 while the subscription at the vendor stands.", lambda: relay.connection.problem is None),
        ("broker_up", "1 while the broker answers.", lambda: relay.kafka_problem() is None),
        ("healthy", "1 while /healthz passes.", lambda: relay.problem() is None),
        ("last_event_age_seconds", "Time since a trade, quote or halt last arrived.", last_event_age),
        ("feed_lag_seconds", "The local clock at a message's arrival, less the vendor's stamp on it.", feed_lag),
        ("buffered_bytes", "Memory taken by events that wait for Kafka.", lambda: relay.backlog.bytes),
    ):
        registry.gauge(name, doc).set_function(read)
    registry.register(_Counters(relay))
    return registry


class _Counters(Collector):
    def __init__(self, relay: Relay) -> None:
        self._relay = relay

    def collect(self) -> Iterator[Metric]:
        relay = self._relay
        dropped = {**relay.stream.dropped, "overflow": relay.backlog.dropped}
        yield _labelled(
            "events", "Events taken from the feed, with its gaps and clocks.", "type", relay.stream.delivered
        )
        yield _labelled("dropped", "Messages and events that were not published.", "reason", dropped)
        yield CounterMetricFamily(f"{_PREFIX}_published", "Events that Kafka has acknowledged.", relay.published)
        yield CounterMetricFamily(
            f"{_PREFIX}_reconnects", "Subscriptions after the first.", relay.connection.reconnects
        )


def _labelled(name: str, doc: str, label: str, counts: dict[str, int]) -> Metric:
    family = CounterMetricFamily(f"{_PREFIX}_{name}", doc, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
