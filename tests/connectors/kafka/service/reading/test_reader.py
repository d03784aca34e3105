"""Both ways of reading on the real broker, held to what aiokafka's own `getmany` gives."""

import asyncio
import contextlib
import gc
import weakref

import aiokafka
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from chaos.cluster import wait_for
from connectors.kafka.service.reading import STEP_BYTES, Reader, inner, warm_up
from connectors.kafka.service.reading.fetch import Fetch
from connectors.kafka.service.reading.messages import RECORDS_A_CALL
from tests.connectors.kafka.service.reading.support import as_tuples

WAYS = pytest.mark.parametrize("fast", [True, False], ids=["fast", "public"])


@contextlib.asynccontextmanager
async def reading(rig, start=0, fast=True, **options):
    warm_up()
    options |= {"isolation_level": "read_committed", "fetch_max_wait_ms": 10}
    servers = rig.cluster.settings.bootstrap_servers
    async with asyncio.timeout(200), AIOKafkaConsumer(bootstrap_servers=servers, **options) as consumer:
        reader = Reader(consumer, fast=fast)
        consumer.assign([TopicPartition(rig.input, 0)])
        consumer.seek(TopicPartition(rig.input, 0), start)
        yield consumer, reader


def read(rig, fast, start=0, keep=as_tuples, **options):
    """What `keep` makes of each read up to the end of the topic, in one list."""
    ((source, end),) = rig.cluster.ends(rig.input).items()

    async def run():
        found = []
        async with reading(rig, start, fast, **options) as (consumer, reader):
            while await consumer.position(source) < end:
                for messages in (await reader.read(50)).values():
                    assert messages.spans.offsets[-1] < messages.next_offset <= await consumer.position(source)
                    found += keep(messages)
            assert await consumer.position(source) == end
        return found

    return asyncio.run(run())


def by_aiokafka(rig):
    return [(record.offset, record.timestamp, record.key, record.value) for record in rig.cluster.read(rig.input)]


def produce(rig, work, *producers):
    """Call `work` with a started producer for each dict of options."""

    async def run():
        async with contextlib.AsyncExitStack() as stack:
            servers = rig.cluster.settings.bootstrap_servers
            made = [AIOKafkaProducer(bootstrap_servers=servers, **options) for options in producers]
            await work(*[await stack.enter_async_context(producer) for producer in made])

    asyncio.run(run())


async def send_batch(producer, topic, pairs):
    batch = producer.create_batch()
    for number, (key, value) in enumerate(pairs):
        headers = [("source", b"desk"), ("nothing", None)][: number % 3]
        assert batch.append(key=key, value=value, timestamp=None, headers=headers)
    await (await producer.send_batch(batch, topic, partition=0))


def test_the_installed_aiokafka_is_one_that_the_fast_way_was_tested_on():
    assert inner.is_tested()


@pytest.mark.parametrize("stamps", ["CreateTime", "LogAppendTime"])
def test_both_ways_give_aiokafkas_messages_of_every_codec_from_any_offset(rig, stamps):
    pairs = [(b"A", b"tick " * 40), (None, b"no key " * 9), (b"B", None), (b"", b""), (b"C", b"long " * 900)] * 2

    async def write(*producers):
        for producer in producers * 2:
            await send_batch(producer, rig.input, pairs)

    rig.create(configs={"message.timestamp.type": stamps})
    produce(rig, write, *({"compression_type": codec} for codec in (None, "gzip", "snappy", "lz4", "zstd")))
    expected = by_aiokafka(rig)
    assert [message[2:] for message in expected] == pairs * 10
    # Offset 43 is in the middle of a batch, and a small fetch ends in the middle of one.
    for fast in (True, False):
        assert read(rig, fast) == expected
        assert read(rig, fast, 43, max_partition_fetch_bytes=1500) == expected[43:]


def test_both_ways_skip_aborted_transactions_among_committed_and_plain_ones(rig):
    async def write(first, second, plain):
        for first_commits, second_commits in [
            (False, True),
            (True, False),
            (False, False),
            (True, True),
            (True, False),
        ]:
            await first.begin_transaction()
            await second.begin_transaction()
            for producer, commits in [(first, first_commits), (plain, True), (second, second_commits)] * 2:
                await send_batch(producer, rig.input, [(b"A", b"kept " * 9 if commits else b"aborted " * 9)] * 3)
            await (first.commit_transaction() if first_commits else first.abort_transaction())
            await (second.commit_transaction() if second_commits else second.abort_transaction())

    rig.create()
    zipped = {"transactional_id": f"{rig.group}-b", "compression_type": "zstd"}
    produce(rig, write, {"transactional_id": f"{rig.group}-a"}, zipped, {})
    wait_for("the last marker", lambda: sum(rig.cluster.ends(rig.input).values()) == 100)
    expected = by_aiokafka(rig)
    assert [value for *_, value in expected] == [b"kept " * 9] * 60
    for fast in (True, False):
        assert read(rig, fast) == expected
        for start in (1, 18, 47):
            assert read(rig, fast, start, max_partition_fetch_bytes=400) == [m for m in expected if m[0] >= start]


def test_both_ways_give_the_offsets_that_compaction_left(rig):
    async def write(*producers):
        for turn, producer in enumerate(producers * 3):
            keys = [b"again", b"once %d" % turn, b"again", b"again"] if turn != 2 else [b"again"]
            await send_batch(producer, rig.input, [(key, b"value " * 20) for key in keys])
        await asyncio.sleep(0.2)  # Only a closed segment is compacted, and this message closes the one before.
        await send_batch(producers[0], rig.input, [(b"last", b"")])

    rig.create(configs={"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"})
    produce(rig, write, {"enable_idempotence": True}, {"compression_type": "lz4"})
    expected = wait_for("compaction", lambda: len(found := by_aiokafka(rig)) == 7 and found)
    assert [offset for offset, *_ in expected] == [1, 5, 10, 14, 18, 20, 21]
    for fast in (True, False):
        assert read(rig, fast) == expected
        assert read(rig, fast, 6) == expected[2:]


@WAYS
def test_a_fetch_of_highly_compressed_messages_is_read_a_few_at_a_time(rig, fast):
    size = 1 << 20
    rig.create()
    rig.cluster.send(rig.input, [(b"A", b" " * size)] * 50, compression_type="zstd", max_request_size=2 * size)
    counts = read(rig, fast, keep=lambda messages: [len(messages)])
    assert (sum(counts), max(counts)) == (50, STEP_BYTES // size if fast else RECORDS_A_CALL)


def test_an_untested_release_of_aiokafka_is_read_the_public_way(rig, monkeypatch):
    monkeypatch.setattr(aiokafka, "__version__", "0.14.99")
    monkeypatch.delattr(inner, "Interception")
    rig.create()
    rig.cluster.send(rig.input, [(b"A", b"tick")] * 40)
    assert read(rig, fast=True) == by_aiokafka(rig)


def test_a_fetch_in_another_format_is_read_by_aiokafka(rig, monkeypatch):
    """Kafka 4 no longer writes the old formats, so the kernel's verdict is changed here."""

    def other_format(*arguments):
        fetch = Fetch(*arguments)
        fetch.is_other_format = True
        return fetch

    monkeypatch.setattr(inner, "Fetch", other_format)
    rig.create()
    rig.cluster.send(rig.input, [(b"A", b"tick")] * 40)
    assert read(rig, fast=True) == by_aiokafka(rig)


def test_a_half_read_fetch_obeys_pause_and_seek_and_is_freed_without_the_garbage_collector(rig, monkeypatch):
    source, alive = TopicPartition(f"{rig.group}-in", 0), weakref.WeakSet()

    def watched(*arguments):
        alive.add(fetch := Fetch(*arguments))
        return fetch

    async def next_offsets(reader):
        while not (fetched := await reader.read(50)):
            pass
        return fetched[source].spans.offsets.tolist()

    async def run():
        async with reading(rig) as (consumer, reader):
            assert await next_offsets(reader) == [0, 1, 2, 3]
            consumer.pause(source)
            assert await reader.read(50) == {}
            consumer.resume(source)
            assert await next_offsets(reader) == [4, 5, 6, 7]
            consumer.seek(source, 2)
            assert await next_offsets(reader) == [2, 3, 4, 5]
            assert await next_offsets(reader) == [6, 7, 8, 9]
            assert not alive

    monkeypatch.setattr(inner, "Fetch", watched)
    rig.create()
    rig.cluster.send(rig.input, [(b"A", b" " * (1 << 20))] * 10, compression_type="zstd", max_request_size=2 << 20)
    gc.disable()
    try:
        asyncio.run(run())
    finally:
        gc.enable()
