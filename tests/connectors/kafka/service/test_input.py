import asyncio
import resource
from dataclasses import replace

import numpy as np
import pytest
from aiokafka import AIOKafkaProducer

from chaos.cluster import wait_for
from chaos.verdict import undisturbed
from connectors.kafka.service.dead_letters import MAX_VALUE_BYTES
from connectors.kafka.service.reading import fetch
from connectors.kafka.service.reading.fetch import MAX_BATCH_BYTES
from streamjump.codes import ANNOUNCEMENT, QUOTE, TRADE
from streamjump.errors import ConfigError, RunError
from streamjump.wire.parsing import MAX_MESSAGE_BYTES
from tests.connectors.kafka.service.rig import MODES, keyed, pieces, trade

NOON = 1706806800
KINDS = {"trades": TRADE, "quotes": QUOTE, "news": ANNOUNCEMENT}


@pytest.mark.parametrize("fast_reader", [True, False])
def test_every_codec_is_read_and_an_aborted_transaction_is_not(rig, market, fast_reader):
    parts = pieces(market.events, 5)
    rig.create()
    for part, codec in zip(parts, ("gzip", "snappy", "lz4", "zstd"), strict=False):
        rig.send(part, compression_type=codec)
    false = replace(parts[4], price=parts[4].price * 1.2, ask=parts[4].ask * 1.2)
    rig.send(false, commit=False)
    rig.send(parts[4], commit=True)
    rig.close_time(market.events)
    rig.send(false, commit=False)
    worker = rig.start(fast_reader=fast_reader)
    rig.assert_output(market.expected)
    wait_for("the lag to go", lambda: worker.metric("consumer_lag") == 0)
    assert worker.metric("events_total") == len(market.events) + 1


@pytest.mark.parametrize("delivery", MODES)
def test_bad_messages_are_dead_letters_and_their_neighbours_are_processed(rig, delivery):
    bad = {
        "bad_json": b'{"type":"trade",',
        "tombstone": None,
        "bad_utf8": b'{"type":"trade","symbol":"\xff\xfe"}',
        "too_deep": b"[" * 100_000 + b"]" * 100_000,
        "too_large": b" " * (MAX_MESSAGE_BYTES + 1),
        "bad_price": b"[%s,%s,%s]" % (trade("A", NOON), trade("A", NOON, "dear"), trade("A", NOON)),
    }
    rig.create(configs={"max.message.bytes": str(32 << 20)})
    messages = [(b"A", value) for each in bad.values() for value in (each, trade("A", NOON))]
    rig.cluster.send(rig.input, messages, max_request_size=32 << 20)
    worker = rig.start(delivery=delivery)
    rig.catch_up()

    letters = rig.cluster.read(rig.dead_letters)
    for number, (letter, (reason, value)) in enumerate(zip(letters, bad.items(), strict=True)):
        headers = {name: text.decode() for name, text in letter.headers}
        assert (headers["topic"], headers["partition"], headers["offset"]) == (rig.input, "0", str(2 * number))
        assert (headers["reason"], letter.key, letter.value) == (reason, b"A", (value or b"")[:MAX_VALUE_BYTES])
        assert wait_for("the count", lambda reason=reason: worker.metric("events_dropped_total", reason=reason)) == 1
    assert worker.metric("events_total", type="trade") == len(bad) + 2
    assert worker.metric("dead_letters_total") == len(bad)


def test_a_batch_that_inflates_past_the_limit_is_one_dead_letter_and_its_neighbours_are_processed(rig):
    padded = trade("A", NOON) + b" " * (10 << 20)
    count = MAX_BATCH_BYTES // len(padded) + 1

    async def send_as_one_batch():
        options = {"compression_type": "zstd", "max_batch_size": 2 * MAX_BATCH_BYTES}
        async with AIOKafkaProducer(bootstrap_servers=rig.cluster.settings.bootstrap_servers, **options) as producer:
            for values in ([padded], [padded] * count, [trade("A", NOON + 1)]):
                batch = producer.create_batch()
                assert all(batch.append(key=b"A", value=value, timestamp=None) for value in values)
                await (await producer.send_batch(batch, rig.input, partition=0))

    rig.create()
    asyncio.run(send_as_one_batch())
    worker = rig.start()
    rig.catch_up()
    (letter,) = rig.cluster.read(rig.dead_letters)
    headers = {name: text.decode() for name, text in letter.headers}
    assert (headers["reason"], headers["offset"], headers["problems"]) == ("batch_too_large", "1", str(count))
    assert wait_for("the count", lambda: worker.metric("events_dropped_total", reason="batch_too_large")) == count
    wait_for("the neighbours", lambda: worker.metric("events_total", type="trade") == 2)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process")
def test_300_valid_compressed_messages_of_10_mib_are_processed_under_a_cap_of_2_gb(rig):
    padded = trade("A", NOON) + b" " * 1000
    events = (10 << 20) // len(padded)
    message = b"[%s]" % b",".join([padded] * events)
    rig.create()
    rig.cluster.send(rig.input, [(b"A", message)] * 300, compression_type="zstd", max_request_size=16 << 20)
    worker = rig.start(process=True, wait=False)
    resource.prlimit(worker.process.pid, resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
    worker.await_ready()
    rig.catch_up()
    wait_for("the counts", lambda: worker.metric("events_total", type="trade") == 300 * events)
    assert worker.stop() == 0


def test_a_worker_that_runs_out_of_memory_ends_with_a_clear_error_and_the_next_misses_nothing(rig, monkeypatch):
    def fail(*_):
        raise MemoryError

    rig.create()
    rig.cluster.send(rig.input, [(b"A", trade("A", NOON))] * 100, compression_type="zstd")
    with monkeypatch.context() as patch:
        patch.setattr(fetch, "inflate", fail)
        with pytest.raises(RunError, match="out of memory"):
            rig.start(wait=False).outcome.result(timeout=120)
    successor = rig.start()
    wait_for("the trades", lambda: successor.metric("events_total", type="trade") == 100)


def test_a_symbol_on_two_partitions_and_missing_keys_are_named(rig, caplog):
    rig.create(2)
    worker = rig.start()
    rig.cluster.send(rig.input, [(b"TWICE", trade("TWICE", NOON)), (b"ONCE", trade("ONCE", NOON))], 0)
    rig.cluster.send(rig.input, [(None, trade("TWICE", NOON))], 1)
    wait_for("the metrics", lambda: worker.metric("split_symbols") == worker.metric("unkeyed_batches_total") == 1)
    assert "TWICE" in caplog.text
    assert "ONCE" not in caplog.text
    assert "no key" in caplog.text


def test_topics_of_each_kind_are_merged_into_the_records_of_replay(rig, market):
    rig.create(2, KINDS)
    for topic, kind in zip(rig.inputs, KINDS.values(), strict=True):
        rig.send(market.events[market.events.kind == kind], topic)
        rig.close_time(market.events, topic)
    rig.start()
    rig.assert_output(market.expected)


@pytest.mark.parametrize("delivery", MODES)
def test_a_merge_that_depended_on_timing_is_repeated_after_a_kill(rig, market, delivery):
    """Quotes come only once the trades are read, so they are late. A merge of the backlog would put them in order."""
    events = market.events
    cut = int(np.argmax(events.kind == ANNOUNCEMENT)) + 300
    early, rest = events[:cut], events[cut:]
    trades, quotes = early[early.kind != QUOTE], early[early.kind == QUOTE]
    arrived = type(events).concat([trades, quotes, rest])
    assert undisturbed(arrived) != market.expected

    rig.create(1, ("in", "quotes"))
    worker = rig.start(process=True, delivery=delivery, checkpoint_interval=3600, session_timeout=2)
    for part, topic in zip((trades, quotes), rig.inputs, strict=True):
        rig.send(part, topic)
        rig.catch_up()
    worker.kill()
    successor = rig.start(delivery=delivery)
    wait_for("the journal to be read", lambda: successor.metric("events_total") == len(early))
    rig.cluster.send(rig.input, keyed(rest))
    rig.close_time(events)
    rig.assert_output(undisturbed(arrived), repeats=delivery == "at-least-once")


def test_input_topics_with_different_partition_counts_are_refused(rig):
    rig.create(2)
    rig.inputs.append(f"{rig.group}-quotes")
    rig.cluster.create(rig.inputs[1], 3)
    with pytest.raises(ConfigError, match=f"{rig.input} has 2, {rig.inputs[1]} has 3"):
        rig.start()
