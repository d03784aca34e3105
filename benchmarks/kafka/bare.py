"""Yardsticks that use a Kafka client and do no work: two loops that discard messages, and an echo."""

import asyncio
import gc
import logging
import sys
import time

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

_MESSAGES_A_CALL = 10_000
"""Both clients' loops are quickest with about this many."""


async def getmany(bootstrap: str, topic: str, first: str, count: str, fetch_bytes: str) -> None:
    """Read `count` messages from the offset `first` with aiokafka, and print the CPU seconds for each."""
    source = TopicPartition(topic, 0)
    seen = 0
    async with AIOKafkaConsumer(bootstrap_servers=bootstrap, max_partition_fetch_bytes=int(fetch_bytes)) as consumer:
        consumer.assign([source])
        consumer.seek(source, int(first))
        start = time.process_time()
        while seen < int(count):
            seen += len((await consumer.getmany(timeout_ms=100, max_records=_MESSAGES_A_CALL)).get(source, ()))
        print((time.process_time() - start) / seen)


def consume(bootstrap: str, topic: str, first: str, count: str, fetch_bytes: str) -> None:
    """The same with confluent-kafka. Its own threads count, and it keeps its default of verifying no checksums."""
    import confluent_kafka

    options = {"bootstrap.servers": bootstrap, "group.id": "bare", "enable.auto.commit": False}
    # By default it rests for a second whenever its queue is full, which would only make the run longer.
    options |= {"max.partition.fetch.bytes": int(fetch_bytes), "fetch.queue.backoff.ms": 10}
    consumer = confluent_kafka.Consumer(options)
    consumer.list_topics(topic)
    seen = 0
    start = time.process_time()
    consumer.assign([confluent_kafka.TopicPartition(topic, 0, int(first))])
    while seen < int(count):
        seen += len(consumer.consume(_MESSAGES_A_CALL, 0.1))
    print((time.process_time() - start) / seen)
    consumer.close()


async def echo(bootstrap: str, topic: str, output: str, every: str) -> None:
    """Read everything and pass on one message in `every`, as the service answers few. It prints a line when ready."""
    source = TopicPartition(topic, 0)
    step = int(every)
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
    # The yardsticks get the service's advantages too: a collector that leaves fetched messages alone, and an allocator
    # that has freed a large block, after which glibc stops handing each fetch's buffers back to the system.
    gc.freeze()
    gc.set_threshold(100_000)
    bytearray(30 << 20)
    logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)  # It reports each topic that is being created.
    name, *arguments = sys.argv[1:]
    if name == "consume":
        consume(*arguments)
    else:
        asyncio.run(getmany(*arguments) if name == "getmany" else echo(*arguments))
