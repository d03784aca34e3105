"""Blocking calls to a broker, for the chaos run and the service's tests."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete

from connectors.kafka.client.session import Session
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import RunError

T = TypeVar("T")

Outgoing = tuple[bytes | None, bytes | None]
"""A key and a value."""

_ASKING_SECONDS = 300
"""How long a question is repeated. It is far longer than any election, so that only a broken cluster ends a run."""


def wait_for(what: str, condition: Callable[[], T], seconds: float = 120, *, every: float = 0.05) -> T:
    """Call `condition` until it gives a true result, and return that. After `seconds`, TimeoutError names `what`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(every)
    return result


def answer(question: Callable[[], T]) -> T:
    """Return the result of `question`, asking again while Kafka fails it, as it may between two leaders."""
    deadline = time.monotonic() + _ASKING_SECONDS
    while True:
        try:
            return question()
        except RunError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.25)


class Cluster:
    """The brokers at `bootstrap`. Each call makes its own connection, so a broker may restart between any two."""

    def __init__(self, bootstrap: str) -> None:
        self.settings = KafkaSettings(bootstrap_servers=bootstrap, timeout_seconds=120)

    def create(
        self, topic: str, partitions: int, configs: Mapping[str, str] | None = None, *, replicas: int = 1
    ) -> None:
        """Create a topic with Kafka's topic settings `configs`, and wait until it is listed."""
        request = NewTopic(topic, partitions, replicas, None, dict(configs or {}))
        self.admin(lambda admin: admin.create_topics([request]))
        wait_for(topic, lambda: topic in self.admin(lambda admin: admin.list_topics()))

    def admin(self, call: Callable[[AIOKafkaAdminClient], Any]) -> Any:
        """Give `call` an admin client, and return the result of the coroutine that it makes."""
        with Session(self.settings) as session:
            return session.call("managing topics", call(session.open(AIOKafkaAdminClient)))

    def delete_before(self, topic: str, partition: int, offset: int) -> None:
        """Delete the messages before `offset`, as retention would."""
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
        """Write the messages, and wait until the broker has them all.

        If `commit` is given they go in one transaction, which is committed or aborted as it says. `options` go to the
        producer.
        """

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
        """Return all that the topic holds now, in each partition's order, once its transactions have ended.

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
        """Return the offset just past each partition's last message."""
        sources = [TopicPartition(topic, number) for number in range(len(self.partitions(topic)))]
        with Session(self.settings) as session:
            return dict(session.call(f"measuring {topic}", session.open(AIOKafkaConsumer).end_offsets(sources)))

    def committed(self, group: str) -> dict[TopicPartition, int]:
        """Return a consumer group's committed offsets."""
        offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(group))
        return {source: committed.offset for source, committed in offsets.items()}

    def node_ids(self) -> set[int]:
        """Return the brokers that the cluster counts as alive."""
        return {broker["node_id"] for broker in self.admin(lambda admin: admin.describe_cluster())["brokers"]}

    def leaders(self, topic: str) -> list[int]:
        """Return the node id of each partition's leader."""
        return [partition["leader"] for partition in self.partitions(topic)]

    def fewest_in_sync(self) -> int:
        """Return the least number of replicas in sync that any partition of any topic has."""
        topics = self.admin(lambda admin: admin.describe_topics())
        return min(len(partition["isr"]) for topic in topics for partition in topic["partitions"])

    def partitions(self, topic: str) -> list[dict[str, Any]]:
        """Return Kafka's description of each partition, in order. Asking for the topic by name could create it."""
        (found,) = (each for each in self.admin(lambda admin: admin.describe_topics()) if each["topic"] == topic)
        return sorted(found["partitions"], key=lambda partition: partition["partition"])
