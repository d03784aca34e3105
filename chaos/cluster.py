"""Blocking calls to a broker, for the chaos run and the service's tests."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete

from connectors.kafka.client.session import Session
from connectors.settings.kafka import KafkaSettings

T = TypeVar("T")

Outgoing = tuple[bytes | None, bytes | None]
"""A key and a value."""


def wait_for(what: str, condition: Callable[[], T], seconds: float = 120) -> T:
    """The first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(0.05)
    return result


class Cluster:
    """Each call makes its own connection, so a broker may restart between any two."""

    def __init__(self, bootstrap: str) -> None:
        self.settings = KafkaSettings(bootstrap_servers=bootstrap, timeout_seconds=120)

    def create(self, topic: str, partitions: int, configs: Mapping[str, str] | None = None) -> None:
        self.admin(lambda admin: admin.create_topics([NewTopic(topic, partitions, 1, None, dict(configs or {}))]))
        wait_for(topic, lambda: topic in self.admin(lambda admin: admin.list_topics()))

    def admin(self, call: Callable[[AIOKafkaAdminClient], Any]) -> Any:
        with Session(self.settings) as session:
            return session.call("managing topics", call(session.open(AIOKafkaAdminClient)))

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        self.admin(lambda admin: admin.delete_records({TopicPartition(topic, partition): RecordsToDelete(offset)}))

    def send(
        self,
        topic: str,
        messages: Iterable[Outgoing],
        partition: int | None = None,
        *,
        timestamp_ms: int | None = None,
        commit: bool | None = None,
        **options: Any,
    ) -> None:
        """With `commit` true or false, in a transaction that ends that way. `options` are the producer's."""

        async def send(producer: AIOKafkaProducer) -> None:
            if commit is not None:
                await producer.begin_transaction()
            sent = [await producer.send(topic, value, key, partition, timestamp_ms) for key, value in messages]
            await asyncio.gather(*sent)
            if commit is not None:
                await (producer.commit_transaction() if commit else producer.abort_transaction())

        if commit is not None:
            options["transactional_id"] = f"{topic}-source"
        with Session(self.settings) as session:
            producer = session.open(AIOKafkaProducer, enable_idempotence=True, max_batch_size=1 << 18, **options)
            session.call(f"writing {topic}", send(producer))

    def read(self, topic: str, isolation: str = "read_committed") -> list[ConsumerRecord]:
        """All that the topic holds now, in each partition's order, once its transactions have ended.

        Kafka acknowledges a commit a moment before it lets read_committed consumers see it.
        """

        async def read(consumer: AIOKafkaConsumer) -> list[ConsumerRecord]:
            consumer.assign(list(ends))
            found = []
            for source, end in ends.items():
                while await consumer.position(source) < end:
                    for records in (await consumer.getmany(timeout_ms=20)).values():
                        found += records
            return found

        ends = self.ends(topic)
        with Session(self.settings) as session:
            options = {"auto_offset_reset": "earliest", "isolation_level": isolation, "fetch_max_wait_ms": 10}
            return session.call(f"reading {topic}", read(session.open(AIOKafkaConsumer, **options)))

    def ends(self, topic: str) -> dict[TopicPartition, int]:
        sources = self._sources(topic)
        with Session(self.settings) as session:
            return dict(session.call(f"measuring {topic}", session.open(AIOKafkaConsumer).end_offsets(sources)))

    def committed(self, group: str) -> dict[TopicPartition, int]:
        offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(group))
        return {source: committed.offset for source, committed in offsets.items()}

    def _sources(self, topic: str) -> list[TopicPartition]:
        (found,) = (each for each in self.admin(lambda admin: admin.describe_topics()) if each["topic"] == topic)
        return [TopicPartition(topic, number) for number in range(len(found["partitions"]))]
