"""The demo without a broker. It uses the same messages, decoder, engine and metrics as the service."""

from collections.abc import Iterable, Iterator

from connectors.health import Health
from connectors.metrics import Metrics
from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.records import Record
from streamjump.wire import Decoder, encode


def run(batches: Iterable[Batch], config: Config, metrics: Metrics, health: Health) -> Iterator[Record]:
    """Encode and decode each batch as Kafka's messages would be, and yield the engine's records."""
    engine = Engine(config)
    decoder = Decoder()
    health.waiting_for = None
    for batch in batches:
        yield from _measured(engine.process(decoder.decode(encode(batch)).batch), engine, metrics)
    yield from _measured(engine.flush(), engine, metrics)


def _measured(records: list[Record], engine: Engine, metrics: Metrics) -> list[Record]:
    """Bring the metrics up to date with the engine and with these records, and return the records."""
    for name, counter, totals, label in (
        ("events", metrics.events, engine.counts.events, "type"),
        ("events_dropped", metrics.dropped, engine.counts.dropped, "reason"),
    ):
        for value, total in totals.items():
            shown = metrics.registry.get_sample_value(f"streamjump_{name}_total", {label: value}) or 0
            counter.labels(value).inc(total - shown)
    for state, count in engine.symbol_states().items():
        metrics.symbols.labels(state).set(count)
    metrics.open_positions.set(engine.open_positions)
    for record in records:
        metrics.records.labels(record["type"], record.get("detector", "")).inc()
        if record["type"] == "signal":
            metrics.signals.labels(record["side"]).inc()
    return records
