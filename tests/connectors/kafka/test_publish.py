import os
import signal
import time

import orjson
import psutil
import pytest
from aiokafka.partitioner import murmur2

from connectors.kafka.publish import publish
from connectors.settings.kafka import KafkaSettings
from replay.simulate import Simulation
from streamjump.errors import InputError, RunError
from streamjump.events import Batch
from streamjump.times import DAY
from streamjump.wire import encode
from tests.connectors.tools import TS, eventually, messages, set_partitions


@pytest.fixture
def kafka(broker):
    return KafkaSettings(broker.bootstrap)


def test_each_partition_gets_its_symbols_in_order_and_a_closing_clock(broker, kafka, unique):
    topic, batch = unique(), Simulation(symbols=8, start="10:00", end="11:30").batch()
    set_partitions(broker, topic, 3)
    began_ms = time.time() * 1000
    result = publish([batch[:100], batch[100:]], kafka, topic)
    assert (result.events, result.partitions) == (len(batch), 3)
    keyed = [(orjson.loads(value)["symbol"].encode(), value) for value in encode(batch)]
    for number, (*events, last) in enumerate(messages(broker, topic)):
        expected = [(key, value) for key, value in keyed if (murmur2(key) & 0x7FFFFFFF) % 3 == number]
        assert [(message.key, message.value) for message in events] == expected
        assert all(message.timestamp >= began_ms - 1 for message in events)
        clock = orjson.loads(last.value)
        assert clock["type"] == "clock"
        assert clock["ts"] > batch.ts.max() + 7 * DAY


def test_clock_in_the_input_reaches_every_partition(broker, kafka, unique):
    set_partitions(broker, topic := unique(), 2)
    publish([Batch.clock(TS)], kafka, topic)
    assert [orjson.loads(found[0].value) for found in messages(broker, topic)] == [{"type": "clock", "ts": TS}] * 2


def test_missing_topic_is_created_and_empty_input_sends_no_clock(broker, kafka, unique):
    assert publish([], kafka, topic := unique()).events == 0
    assert messages(broker, topic) == [[]]


def test_speed_holds_events_back(broker, kafka, unique):
    def batches():
        began.append(time.time())
        yield Batch.trades("ACME", [TS, TS + 30 * 10**9], 10.0)

    began = []
    publish(batches(), kafka, topic := unique(), speed=100)
    assert messages(broker, topic)[0][1].timestamp / 1000 >= began[0] + 0.299


def test_unreadable_input_midway_sends_no_closing_clock(broker, kafka, unique):
    def batches():
        yield Batch.trades("ACME", TS, 10.0)
        raise InputError("truncated")

    with pytest.raises(InputError, match="truncated"):
        publish(batches(), kafka, topic := unique())
    assert [orjson.loads(message.value)["type"] for message in messages(broker, topic)[0]] == ["trade"]


def test_broker_that_refuses_the_messages_is_an_error(broker, kafka, unique):
    set_partitions(broker, topic := unique(), 1, **{"max.message.bytes": "50"})
    with pytest.raises(RunError, match="MessageSizeTooLarge"):
        publish([Batch.trades("ACME", TS, 10.0)], kafka, topic)


def test_broker_that_hangs_midway_is_an_error_that_says_how_far_it_got(broker, unique):
    def batches():
        yield Batch.trades("ACME", TS, 10.0)
        os.kill(broker.pid, signal.SIGSTOP)
        # The signal takes effect only when one of the broker's threads next runs.
        eventually(lambda: psutil.Process(broker.pid).status() == psutil.STATUS_STOPPED)
        yield Batch.trades("ACME", TS + 1, 10.0)

    set_partitions(broker, topic := unique(), 1)
    try:
        with pytest.raises(RunError, match=r"did not answer within 3 s .* after 1 events"):
            publish(batches(), KafkaSettings(broker.bootstrap, timeout_seconds=3), topic)
    finally:
        os.kill(broker.pid, signal.SIGCONT)


@pytest.mark.parametrize("speed", [0, -1, float("nan")])
def test_speed_that_is_not_positive_is_refused(speed):
    with pytest.raises(InputError, match="--speed"):
        publish([], KafkaSettings(), "ticks", speed)
