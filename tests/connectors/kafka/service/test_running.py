import json
import time

import orjson
import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from chaos.cluster import wait_for
from chaos.verdict import undisturbed
from connectors.kafka.publish import publish
from connectors.kafka.service.checkpoint import Packer
from streamjump.engine import Engine
from tests.connectors.kafka.service.rig import MODES, pieces, trade


@pytest.mark.parametrize("delivery", MODES)
def test_published_events_give_each_symbol_the_records_of_replay(rig, market, delivery):
    rig.create(3)
    worker = rig.start(delivery=delivery)
    began = time.time_ns()
    publish([market.events], rig.cluster.settings, rig.input)
    rig.assert_output(market.expected)

    for record in rig.cluster.read(rig.output):
        headers = dict(record.headers)
        assert record.key.decode() == orjson.loads(record.value)["symbol"]
        assert headers["stale"] == b"false"
        assert began < int(headers["published_ts"]) < time.time_ns()
    engine = Engine()
    engine.process(market.events)
    wait_for("the counts", lambda: worker.metric("events_total") == len(market.events) + 3)
    assert worker.metric("events_dropped_total") == sum(engine.counts.dropped.values())
    assert worker.metric("records_total") == len(market.expected)
    assert worker.metric("signals_total") == worker.metric("records_total", type="signal") == 6
    assert worker.metric("alert_latency_seconds_count") == sum(b'"detector"' in each for each in market.expected)
    assert worker.metric("symbols") == 6
    assert worker.get("/healthz") == (200, "ok\n")


@pytest.mark.parametrize("name", ["earnings-nvda-1s/nvda", "wrds-ms-etr"])
def test_real_files_give_each_symbol_the_records_of_replay(rig, cli, data, name):
    # The published tests alert even on the quiet day, so that there is something to compare.
    settings = ["preset=paper"] if name == "wrds-ms-etr" else []
    replayed = cli("replay", data / name, *(f"--set={each}" for each in settings))
    rig.create(2)
    assert (
        cli("replay", data / name, "--to-kafka", rig.cluster.settings.bootstrap_servers, "--topic", rig.input).status
        == 0
    )
    rig.start(*settings)
    assert replayed.out
    rig.assert_output(replayed.out.encode().splitlines())


def test_the_command_creates_its_topics_logs_json_and_stops_on_sigterm_without_flushing(rig, market):
    rig.create(2)
    worker = rig.start(process=True, log_format="json")
    half = market.events[: len(market.events) // 2]
    rig.send(half)
    rig.catch_up()
    before = rig.records()
    assert worker.stop() == 0
    assert sorted(before) == sorted(rig.records()) != []
    assert "published and saved" in [json.loads(line) for line in worker.log.splitlines()][-1]["message"]
    assert len(rig.cluster.ends(rig.state)) == 2
    wanted = ConfigResource(ConfigResourceType.TOPIC, rig.state, {"cleanup.policy": None})
    assert rig.cluster.admin(lambda admin: admin.describe_configs([wanted]))[0].resources[0][4][0][1] == "compact"


def test_a_missing_input_topic_is_created_with_a_warning(rig, caplog):
    rig.start()
    assert len(rig.cluster.ends(rig.input)) == 1
    assert f"{rig.input} does not exist yet" in caplog.text


def test_a_new_group_starts_at_the_end_and_a_restart_misses_nothing_since(rig, market):
    history, rest = pieces(market.events, 2)
    rig.create()
    rig.send(history)
    rig.start(from_beginning=False).stop()
    rig.send(rest)
    rig.close_time(rest)
    rig.start(from_beginning=False)
    rig.assert_output(undisturbed(rest))


def test_only_records_from_old_messages_are_marked_stale(rig, market):
    old, new = pieces(market.events, 2)
    rig.create()
    rig.send(old, timestamp_ms=round(time.time() - 3600) * 1000)
    rig.send(new)
    worker = rig.start(stale_after=600)
    rig.catch_up()
    marks = [dict(record.headers)["stale"] for record in rig.cluster.read(rig.output)]
    stale = len(Engine().process(old))
    assert 0 < stale < len(marks)
    assert marks == [b"true"] * stale + [b"false"] * (len(marks) - stale)
    assert worker.metric("stale_records_total") == stale


def test_records_of_old_events_are_stale_when_age_is_by_event_time(rig, market):
    rig.create()
    rig.send(market.events)
    rig.start(stale_by="event")
    rig.catch_up()
    assert {dict(record.headers)["stale"] for record in rig.cluster.read(rig.output)} == {b"true"}


@pytest.mark.parametrize("delivery", MODES)
def test_alerts_go_out_while_a_checkpoint_is_half_written(rig, market, delivery, monkeypatch):
    first, second = pieces(market.events, 2)
    rig.create()
    worker = rig.start(delivery=delivery, checkpoint_interval=0.1)
    hold, next_chunk = {"on": True, "reached": False}, Packer.next

    def held_chunk(packer):
        if packer.count:
            hold["reached"] = True
            wait_for("the release", lambda: not hold["on"])
        return next_chunk(packer)

    monkeypatch.setattr(Packer, "next", held_chunk)
    try:
        rig.send(first)
        wait_for("a checkpoint to begin", lambda: hold["reached"])
        rig.send(second)
        rig.close_time(second)
        rig.assert_output(market.expected)
        assert worker.metric("checkpoints_total") == 1
    finally:
        hold["on"] = False


def test_series_are_the_same_for_10_and_10000_symbols_whose_checkpoint_fits_kafka(rig):
    rig.create()
    worker, seen = rig.start(), []
    for count in (10, 10_000):
        rig.cluster.send(rig.input, [(b"k", trade(f"S{n}", 1706803200)) for n in range(count)])
        wait_for("the symbols", lambda count=count: worker.metric("symbols") == count)
        seen.append(worker.series().keys())
    assert seen[0] == seen[1]
    worker.stop()
    assert sum(b"/chunk/1/" in record.key for record in rig.cluster.read(rig.state)) > 1
    assert rig.start().metric("symbols") == 10_000


def test_endless_new_symbols_stop_at_the_cap_and_idle_ones_are_evicted(rig):
    rig.create()
    worker = rig.start("max_symbols=100", "idle_days=2")
    for week in range(3):
        start = 1706803200 + week * 7 * 86400
        for hour, symbols in enumerate((["STEADY"] * 3, ["STEADY"], [f"W{week}-{n}" for n in range(300)])):
            seen = worker.metric("events_total") + len(symbols)
            rig.cluster.send(rig.input, [(b"k", trade(symbol, start + 3600 * hour)) for symbol in symbols])
            wait_for("the events", lambda seen=seen: worker.metric("events_total") == seen)
        assert worker.metric("events_dropped_total", reason="symbol_cap") == 201 * (week + 1)
        assert worker.metric("symbols") == 100


def test_a_vendor_feed_is_decoded_and_a_round_the_clock_market_is_open(rig):
    rig.create()
    worker = rig.start(feed="binance")
    tick = {"e": "trade", "E": 1706803200000, "s": "BTCUSDT", "t": 1, "p": "43000.1", "q": "0.5", "T": 1706803200000}
    rig.cluster.send(rig.input, [(b"BTCUSDT", orjson.dumps(tick))])
    wait_for("the trade", lambda: worker.metric("events_total", type="trade") == worker.metric("market_open") == 1)
    assert worker.metric("last_event_age_seconds") < 60


def test_messages_with_field_names_of_their_own_are_read_by_the_mapping_in_the_settings(rig):
    rig.create()
    worker = rig.start(
        "mapping.symbol=ticker", "mapping.ts=at", "mapping.trade.price=last.px", "mapping.price_scale=100"
    )
    tick = {"ticker": "ACME", "at": 1706803200000, "last": {"px": 950}}
    rig.cluster.send(rig.input, [(b"ACME", orjson.dumps(tick))])
    rig.catch_up()
    assert orjson.loads(worker.get("/symbols/ACME")[1])["last_price"] == 9.5
