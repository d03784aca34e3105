import contextlib
import signal
import socket
from types import SimpleNamespace

import orjson
from prometheus_client.parser import text_string_to_metric_families

from connectors.kafka.publish import publish
from connectors.live.timing import Timing
from connectors.live.vendors import VENDORS
from connectors.live.watch import Watch
from connectors.settings.kafka import KafkaSettings
from streamjump import Batch, Engine
from streamjump.times import DAY, SECOND
from tests.connectors.live.servers import ENVIRONMENT, KEY, SECRET, SERVERS, START, Fault, tape
from tests.connectors.tools import Child, eventually, messages, scrape, set_partitions


def start_relay(folder, name, server, broker, topic, *more):
    flags = ("--url", server.url, "--bootstrap-servers", broker.bootstrap, "--topic", topic, "--metrics-port", 0)
    return Child(folder, "relay", name, *server.symbols, *flags, *more, env=ENVIRONMENT)


def metric(relay, name, *labels):
    for family in text_string_to_metric_families(scrape(relay.err)):
        for sample in family.samples:
            if sample.name == f"streamjump_relay_{name}" and tuple(sample.labels.values()) == labels:
                return sample.value
    raise KeyError(name)


def received(relay):
    return metric(relay, "events_total", "trade") + metric(relay, "events_total", "quote")


def events_by_partition(broker, topic):
    return [[event for message in lane for event in orjson.loads(message.value)] for lane in messages(broker, topic)]


def new_server(name):
    """The vendors play on the five days of one week, so that they can take turns on one topic."""
    start = START + (list(SERVERS).index(name) - 1) * DAY
    return SERVERS[name](tape(SERVERS[name].symbols, 1000, jumps=[800], start=start), {600: Fault("cut", lost=12)})


def watched(name):
    """The records that `watch` gives for the same feed."""
    with new_server(name).in_thread() as server:
        watch = Watch(VENDORS[name](server.symbols, server.url, server.keys), Engine())

        def stop_at_the_end(_):
            if watch.stream.market_events == len(server.ticks) - 12:
                watch.stop()

        timing = Timing(stall_seconds=60, check_seconds=0.05, first_pause_seconds=0.01)
        audience = SimpleNamespace(submit=lambda _: None, report=stop_at_the_end)
        return [orjson.loads(record.to_json()) for record in watch.records(timing, audience)]


def relay_whole_tape(name, broker, topic, folder):
    with new_server(name).in_thread() as server, start_relay(folder, name, server, broker, topic) as relay:
        relay.expect("subscribed to")
        eventually(lambda: received(relay) == len(server.ticks) - 12 and metric(relay, "healthy"))
        assert metric(relay, "reconnects_total") == 1
        assert relay.stop(signal.SIGTERM) == 0
    assert KEY not in relay.err and SECRET not in relay.err


def test_each_vendor_gives_the_same_records_through_relay_and_run_as_through_watch(broker, unique, tmp_path):
    topic, alerts = unique("ticks"), unique("alerts")
    for name in (topic, alerts):
        set_partitions(broker, name, 2)
    expected = {}
    flags = ("--bootstrap-servers", broker.bootstrap, "--input-topic", topic, "--output-topic", alerts)
    with Child(tmp_path, "run", *flags, "--group", unique(), "--from-beginning", "--metrics-port", 0):
        for name in SERVERS:
            records = watched(name)
            assert {record["symbol"] for record in records if record["page"]} == set(SERVERS[name].symbols)
            expected |= {record["id"]: record for record in records}
            relay_whole_tape(name, broker, topic, tmp_path)
        eventually(lambda: sum(map(len, messages(broker, alerts))) >= len(expected), 240)
    records = [orjson.loads(message.value) for lane in messages(broker, alerts) for message in lane]
    assert {record["id"]: record for record in records} == expected


def test_symbols_go_where_replay_puts_them_and_clocks_go_everywhere(broker, unique, tmp_path):
    topic, other = unique(), unique()
    symbols = [f"S{letter}" for letter in "ABCDEFGHIJKL"]
    for name in (topic, other):
        set_partitions(broker, name, 5)
    publish([Batch.trades(symbols, START, 10.0)], KafkaSettings(broker.bootstrap), other)
    with SERVERS["alpaca"](tape(symbols, 100)).in_thread() as server:
        server.symbols = symbols
        with start_relay(tmp_path, "alpaca", server, broker, topic) as relay:
            relay.expect("subscribed to")
            eventually(lambda: received(relay) == len(server.ticks) and metric(relay, "events_total", "clock"))
            assert relay.stop(signal.SIGINT) == 0
    for relayed, replayed in zip(events_by_partition(broker, topic), messages(broker, other), strict=True):
        assert {event.get("symbol") for event in relayed} == {m.key and m.key.decode() for m in replayed}
        firsts = {event.get("symbol"): event["type"] for event in reversed(relayed)}
        assert firsts == {**dict.fromkeys(firsts, "gap"), None: "clock"}
    for message in (message for lane in messages(broker, topic) for message in lane):
        assert {event.get("symbol") for event in orjson.loads(message.value)} == {message.key and message.key.decode()}


@contextlib.contextmanager
def killed(broker):
    broker.kill()
    try:
        yield
    finally:
        broker.start()


def test_while_kafka_is_away_memory_is_bounded_and_what_is_dropped_gets_a_gap(broker, unique, tmp_path):
    topic = unique()
    server = SERVERS["coinbase"](tape(["ABC-USD"], 3000))
    server.available = 500
    with server.in_thread(), start_relay(tmp_path, "coinbase", server, broker, topic, "--buffer-mb", 0.25) as relay:
        relay.expect("subscribed to")
        eventually(lambda: metric(relay, "published_total") > 500)
        with killed(broker):
            server.available = len(server.ticks)
            eventually(lambda: received(relay) == len(server.ticks))
            assert metric(relay, "buffered_bytes") <= 2**18
            relay.expect("the buffer is full")
            eventually(lambda: metric(relay, "healthy") == metric(relay, "broker_up") == 0)
        eventually(lambda: metric(relay, "healthy") == 1 and metric(relay, "buffered_bytes") == 0)
        dropped = metric(relay, "dropped_total", "overflow")
        assert relay.stop(signal.SIGTERM) == 0
    events = [event for lane in events_by_partition(broker, topic) for event in lane if event["type"] != "clock"]
    assert 1000 < dropped == len(server.ticks) - sum(event["type"] != "gap" for event in events)
    last_ts = None
    for event in events:
        if event["type"] == "trade":
            assert last_ts in (None, event["ts"] - SECOND)
        last_ts = {"trade": event["ts"], "gap": None}.get(event["type"], last_ts)
    assert last_ts == server.ticks[-1].ts


def test_an_unknown_symbol_ends_the_relay_with_status_2_and_a_json_log_though_kafka_is_away(tmp_path):
    with SERVERS["coinbase"]().in_thread() as server, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        flags = ("--url", server.url, "--bootstrap-servers", f"127.0.0.1:{deaf.getsockname()[1]}", "--metrics-port", 0)
        with Child(tmp_path, "relay", "coinbase", "NO-SUCH", *flags, "--log-format", "json") as relay:
            assert relay.process.wait(120) == 2
    entries = [orjson.loads(line) for line in relay.err.splitlines()]
    assert "NO-SUCH is not a valid product" in entries[-1]["message"]
