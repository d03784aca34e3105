"""Yardsticks of bare aiokafka: a loop that discards, fetching as the service does, and an echo."""

import asyncio
import gc
import logging
import sys
import time

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition


async def discard(bootstrap: str, topic: str, first: str, count: str, fetch_bytes: str, step: str) -> None:
    """Print the CPU seconds a message."""
    source, seen = TopicPartition(topic, 0), 0
    async with AIOKafkaConsumer(bootstrap_servers=bootstrap, max_partition_fetch_bytes=int(fetch_bytes)) as consumer:
        consumer.assign([source])
        consumer.seek(source, int(first))
        start = time.process_time()
        while seen < int(count):
            seen += len((await consumer.getmany(timeout_ms=100, max_records=int(step))).get(source, ()))
        print((time.process_time() - start) / seen)


async def echo(bootstrap: str, topic: str, output: str, every: str) -> None:
    """Read everything and pass on one message in `every`, as the service answers few. Prints a line when ready."""
    source, step = TopicPartition(topic, 0), int(every)
    async with (
        AIOKafkaConsumer(bootstrap_servers=bootstrap) as consumer,
        AIOKafkaProducer(bootstrap_servers=bootstrap, enable_idempotence=True) as producer,
    ):
        consumer.assign([source])
        await consumer.position(source)
        await producer.partitions_for(output)
        print("ready", flush=True)
        while True:
            if fetched := (await consumer.getmany(timeout_ms=100)).get(source):
                for message in fetched[-fetched[0].offset % step :: step]:
                    await producer.send(output, message.value, message.key)


if __name__ == "__main__":
    # The service's advantages too: a collector that leaves fetched messages alone, and an allocator that has freed a
    # large block, after which glibc stops handing each fetch's buffers back to the system.
    gc.freeze()
    gc.set_threshold(100_000)
    bytearray(30 << 20)
    logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)  # It reports each topic that is being created.
    asyncio.run(discard(*sys.argv[2:]) if sys.argv[1] == "discard" else echo(*sys.argv[2:]))
