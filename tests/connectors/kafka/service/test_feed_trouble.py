"""Faults of a live feed, history and storms, as the service meets them in Kafka."""

import gzip
import time
from dataclasses import replace

import numpy as np
import orjson
import pytest

from chaos.cluster import wait_for
from chaos.verdict import undisturbed
from connectors.kafka.publish import CLOSING_DELAY
from streamjump.codes import TRADE, SymbolTable
from streamjump.events import Batch
from streamjump.times import SECOND
from streamjump.wire import Decoder, encode
from tests.connectors.kafka.service.rig import MODES, pieces, trade

NOON = 1706806800
JUMP_AT = 900


def walks(symbols, seconds=1000, jump=0.05, start=NOON):
    """A trade of each symbol every second. All prices jump at second JUMP_AT."""
    steps = np.random.default_rng(0).normal(0, 1e-4, (seconds, len(symbols)))
    steps[JUMP_AT : JUMP_AT + 1] += jump
    return Batch.build(
        SymbolTable(symbols),
        kind=TRADE,
        symbol=np.tile(np.arange(len(symbols)), seconds),
        ts=np.repeat(start + np.arange(seconds), len(symbols)) * SECOND,
        price=np.round(100 * np.exp(np.cumsum(steps, axis=0)), 3).ravel(),
        size=100,
    )


def published(rig):
    rig.catch_up()
    return [orjson.loads(record) for record in rig.records()]


@pytest.mark.parametrize("with_settings", [False, True])
def test_every_case_of_feed_trouble_gives_the_records_of_replay(rig, cli, cases, with_settings):
    """Each case has a partition, and so an engine, of its own. Only one case comes with a file of settings."""
    configs = {path: path.with_suffix("").with_suffix(".toml") for path in sorted((cases / "feeds").glob("*.jsonl.gz"))}
    paths = [path for path, config in configs.items() if config.exists() == with_settings]
    (config,) = {configs[path] if with_settings else None for path in paths}
    rig.create(len(paths))
    expected = []
    for partition, path in enumerate(paths):
        replayed = cli("replay", path, *(["--config", config] if config else []))
        assert replayed.status == 0, path.name
        expected += replayed.out.encode().splitlines()
        lines = gzip.decompress(path.read_bytes()).splitlines()
        closing = encode(Batch.clock(int(Decoder().decode(lines).batch.ts.max()) + CLOSING_DELAY))
        rig.cluster.send(rig.input, [(b"any", line) for line in lines + closing], partition)
    worker = rig.start(config=config)
    rig.catch_up()
    assert sorted(rig.records()) == sorted(expected)
    assert wait_for("the counts", lambda: worker.metric("events_used_total")) > 0


def test_a_gap_without_a_symbol_holds_for_every_symbol_of_its_partition_and_no_other(rig):
    rig.create(2, ("in", "control"))
    for partition, symbols in enumerate((["A", "B"], ["C"])):
        rig.send(walks(symbols), partition=partition)
    rig.cluster.send(rig.inputs[1], [(None, orjson.dumps({"type": "gap", "ts": NOON + JUMP_AT}))], 0)
    rig.start()
    records = published(rig)
    assert {record["symbol"] for record in records if record["type"] == "jump"} == {"C"}
    assert {record["symbol"] for record in records if record["page"]} == {"A", "B", "C"}


def test_an_announcement_from_the_future_waits_across_a_restart_and_then_labels_the_jump(rig):
    events = walks(["A"])
    news = {"type": "announcement", "symbol": "A", "ts": NOON + JUMP_AT, "surprise": 3}
    rig.create(1, ("in", "news"))
    worker = rig.start()
    rig.send(events[:100])
    rig.catch_up()
    rig.cluster.send(rig.inputs[1], [(b"A", orjson.dumps(news))])
    rig.catch_up()
    worker.stop()
    successor = rig.start()
    assert orjson.loads(successor.get("/symbols/A")[1])["waiting"] == 1
    rig.send(events[100:])
    jump = next(record for record in published(rig) if record["type"] == "jump")
    assert jump["announcement_ts"] == (NOON + JUMP_AT) * SECOND
    assert successor.metric("events_dropped_total") == 0


def test_trades_that_go_unused_show_in_the_metrics_while_quotes_are_used(rig):
    quote = {"type": "quote", "symbol": "A", "bid": 99.99, "ask": 100.01}
    values = [each for n in range(50) for each in (orjson.dumps({**quote, "ts": NOON + n}), trade("A", NOON + n, -1))]
    rig.create()
    rig.cluster.send(rig.input, [(b"A", value) for value in values])
    worker = rig.start()
    wait_for("the counts", lambda: worker.metric("events_total", type="trade") == 50)
    wait_for("the quotes", lambda: worker.metric("events_used_total", type="quote") == 50)
    assert worker.metric("events_used_total", type="trade") == 0


def test_history_warms_the_service_in_silence_and_a_jump_in_the_first_live_seconds_pages(rig):
    rig.create()
    worker = rig.start()
    history = walks(["A"], start=NOON - 1000)
    began = time.monotonic()
    rig.send(history.as_history(), timestamp_ms=1)
    assert published(rig) == []
    wait_for("the symbol to be warm", lambda: worker.metric("symbols", state="ready") == 1)
    wait_for("the lag to go", lambda: worker.metric("consumer_lag") == 0)
    assert time.monotonic() - began <= worker.metric("last_event_age_seconds")

    live = walks(["A"], start=NOON + 5 - JUMP_AT)[JUMP_AT - 5 : JUMP_AT + 5]
    rig.send(replace(live, price=np.round(live.price * history.price[-1] / live.price[0], 3)))
    assert any(record["page"] for record in published(rig))
    assert {dict(record.headers)["stale"] for record in rig.cluster.read(rig.output)} == {b"false"}
    assert worker.metric("alert_latency_seconds_bucket", le="60.0") == worker.metric("alert_latency_seconds_count") > 0
    assert worker.metric("events_dropped_total") == 0
    wait_for("the live events", lambda: time.monotonic() - began > worker.metric("last_event_age_seconds"))


@pytest.mark.parametrize("delivery", MODES)
def test_a_storm_gives_every_record_once_and_counts_its_pages(rig, delivery):
    events = walks([f"S{number}" for number in range(300)], seconds=JUMP_AT + 10)[300 * 500 :]
    expected = undisturbed(events)
    pages = sum(orjson.loads(record)["page"] for record in expected)
    assert pages >= 300
    rig.create()
    seconds = [encode(second) for second in pieces(events, len(events) // 300)]
    rig.cluster.send(rig.input, [(b"all", b"[%s]" % b",".join(second)) for second in seconds])
    rig.close_time(events)
    worker = rig.start(delivery=delivery)
    rig.assert_output(expected)
    wait_for("the counts", lambda: worker.metric("records_total") == len(expected))
    assert worker.metric("pages_total") == pages
