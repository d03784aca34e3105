import asyncio
import contextlib
import gc
import warnings

import psutil
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRebalanceListener, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from connectors.kafka.client.lifetime import Lifetime, closed, started
from connectors.kafka.client.loop import run_bounded
from connectors.kafka.client.waiting import cancel
from tests.connectors.tools import set_partitions


def sockets():
    return {each.laddr for each in psutil.Process().net_connections("tcp")}


@contextlib.contextmanager
def nothing_left_open():
    gc.collect()
    before = sockets()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResourceWarning)
        yield
        assert sockets() <= before
        gc.collect()
    assert [str(each.message) for each in caught] == []


async def other_tasks():
    """Those that outlive the clients' own stops."""
    while True:
        await closed()
        await asyncio.sleep(0.01)
        others = {task.get_coro().__qualname__ for task in asyncio.all_tasks() - {asyncio.current_task()}}
        if "Lifetime._stop" not in others:
            return others


@pytest.mark.parametrize("kind", [AIOKafkaAdminClient, AIOKafkaConsumer, AIOKafkaProducer])
def test_a_client_given_up_at_any_moment_of_its_start_leaves_nothing_open(broker, kind):
    async def use(ready):
        async with started(kind(bootstrap_servers=broker.bootstrap), 60):
            ready.set()
            await asyncio.Event().wait()

    async def main():
        ready, turns = asyncio.Event(), 1
        while not ready.is_set():
            task = asyncio.create_task(use(ready))
            for _ in range(turns):
                await asyncio.sleep(0)
            await cancel([task])
            turns += 1 + turns // 8
        return await other_tasks()

    with nothing_left_open():
        assert run_bounded(main()) == set()


def test_a_producer_given_up_in_its_bootstrap_does_not_fence_the_next_owner(broker, unique):
    topic = unique()
    set_partitions(broker, topic, 1)
    options = {"bootstrap_servers": broker.bootstrap, "transactional_id": topic}

    async def main():
        async with started(AIOKafkaProducer(**options), 60) as owner:
            former = Lifetime(AIOKafkaProducer(**options))
            start = asyncio.create_task(former.start(60))
            await asyncio.sleep(0)
            await cancel([start])
            former.release()
            await closed()
            async with owner.transaction():
                written = await owner.send_and_wait(topic, b"still mine")
        await closed()
        return written.offset

    assert run_bounded(main()) == 0


def test_a_consumer_given_up_with_the_broker_away_stops_whole(broker, unique):
    source = TopicPartition(unique(), 0)
    set_partitions(broker, source.topic, 1)

    async def main():
        with contextlib.suppress(TimeoutError):
            async with started(AIOKafkaConsumer(bootstrap_servers=broker.bootstrap), 60) as consumer:
                consumer.assign([source])
                await consumer.position(source)
                await asyncio.to_thread(broker.kill)
                await asyncio.wait_for(consumer.getone(), 0.5)
        return await other_tasks()

    try:
        assert run_bounded(main()) == set()
    finally:
        broker.start()


def test_the_loop_closes_the_connections_of_a_stop_that_waits_for_a_rebalance(broker, unique):
    topic = unique()
    set_partitions(broker, topic, 1)

    class Slow(ConsumerRebalanceListener):
        def __init__(self):
            self.reached = asyncio.Event()

        async def on_partitions_revoked(self, revoked):
            pass

        async def on_partitions_assigned(self, assigned):
            self.reached.set()
            await asyncio.Event().wait()

    async def main():
        async with started(AIOKafkaConsumer(bootstrap_servers=broker.bootstrap, group_id=topic), 60) as consumer:
            consumer.subscribe([topic], listener=(listener := Slow()))
            await listener.reached.wait()

    with nothing_left_open():
        run_bounded(main())


def test_requests_leave_nothing_for_the_garbage_collector(broker):
    """A cycle of references in each request would leave at least as many objects as there were requests."""

    async def main():
        async with started(AIOKafkaConsumer(bootstrap_servers=broker.bootstrap), 60) as consumer:
            await consumer.topics()
            gc.collect()
            for _ in range(requests):
                await consumer.topics()
            return gc.collect()

    requests = 200
    gc.disable()
    try:
        assert run_bounded(main()) < requests
    finally:
        gc.enable()
