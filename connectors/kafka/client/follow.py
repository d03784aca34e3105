"""The output topic's committed records, as they arrive."""

import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import orjson
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from connectors.kafka.client.session import Session
from streamjump.errors import RunError

log = logging.getLogger(__name__)

_POLL_MS = 200
_REFRESH_SECONDS = 5.0
_NUMBER = (int, float)
_COMMON: dict[str, Any] = {"symbol": str, "ts": int, "time": str}
_ALERT = _COMMON | {"episode": (str, int), "detector": str, "trading_session": str, "detected_ts": int}
_ALERT |= dict.fromkeys(("size", "price_before", "price_after"), _NUMBER)
_OPTIONAL_NUMBER = (*_NUMBER, type(None))
_FIELDS: dict[str, dict[str, Any]] = {
    "jump": _ALERT,
    "burst": _ALERT,
    "signal": _COMMON | {"side": str, "reason": str, "predicted_return": _OPTIONAL_NUMBER},
    "fill": _COMMON | {"execution": str, "action": str, "price": _OPTIONAL_NUMBER, "return": _OPTIONAL_NUMBER},
}
TYPES = tuple(_FIELDS)


@dataclass(frozen=True)
class Delivery:
    """A record, whether the service marked it stale, and when it was published (epoch seconds)."""

    record: Mapping[str, Any]
    stale: bool
    published: float


class Follower:
    """Reads every partition, those that appear later too. It never creates the topic.

    With a `group`, the position is saved once the caller has dealt with a record, and the next run starts there. The
    group is not joined, so a slow caller cannot be thrown out of it.
    """

    def __init__(self, session: Session, topic: str, *, from_beginning: bool = False, group: str | None = None) -> None:
        self._session, self._topic, self._group = session, topic, group
        self._consumer = session.open(
            AIOKafkaConsumer,
            group_id=group,
            enable_auto_commit=False,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            fetch_max_wait_ms=_POLL_MS,
        )
        self._admin = session.open(AIOKafkaAdminClient)
        self._positions: dict[TopicPartition, int] = {}
        self._reachable = True
        self._refreshed = time.monotonic()
        session.call(f"looking up {topic}", self._assign(from_beginning))
        self._save(self._positions)

    @property
    def exists(self) -> bool:
        return bool(self._positions)

    def follow(self) -> Iterator[Delivery]:
        """Records without end. A broker that goes away is waited for."""
        while True:
            yield from self.poll()

    def drain(self) -> Iterator[Delivery]:
        """Records up to the present end of the topic."""
        if not self.exists:
            raise RunError(f"there is no topic {self._topic}")
        ends = self._session.call("finding the end", self._consumer.end_offsets(list(self._positions)))
        while any(self._positions[partition] < end for partition, end in ends.items()):
            yield from self.poll()
            if not self._reachable:
                raise RunError(f"Kafka went away before the end of {self._topic}")

    def poll(self) -> Iterator[Delivery]:
        """What arrives within a moment."""
        if time.monotonic() - self._refreshed > (_REFRESH_SECONDS if self.exists else 0):
            self._refresh()
        if not self.exists:
            time.sleep(_POLL_MS / 1000)
            return
        messages, positions = self._session.call(f"reading {self._topic}", self._fetch())
        for message in messages:
            if delivery := _decode(message):
                yield delivery
                self._save({TopicPartition(message.topic, message.partition): message.offset + 1})
        self._positions |= positions

    async def _fetch(self) -> tuple[list[ConsumerRecord], dict[TopicPartition, int]]:
        fetched = await self._consumer.getmany(timeout_ms=_POLL_MS)
        messages = [message for partition in fetched.values() for message in partition]
        # The position also passes transaction markers and aborted records, which are never delivered.
        return messages, {partition: await self._consumer.position(partition) for partition in self._positions}

    def _refresh(self) -> None:
        try:
            self._session.call(f"looking up {self._topic}", self._assign(from_beginning=True))
        except RunError as error:
            if self._reachable:
                log.warning("%s; waiting for it", error)
            self._reachable = False
        else:
            if not self._reachable:
                log.info("Kafka answers again")
            self._reachable = True
        self._refreshed = time.monotonic()

    async def _assign(self, from_beginning: bool) -> None:
        consumer = self._consumer
        if self._topic not in await self._admin.list_topics():
            return
        described = await self._admin.describe_topics([self._topic])
        found = [TopicPartition(self._topic, entry["partition"]) for entry in described[0]["partitions"]]
        new = [partition for partition in found if partition not in self._positions]
        if not new:
            return
        starts = await (consumer.beginning_offsets if from_beginning else consumer.end_offsets)(new)
        if self._group:
            saved = {partition: await consumer.committed(partition) for partition in new}
            starts |= {partition: offset for partition, offset in saved.items() if offset is not None}
        self._positions |= starts
        consumer.assign(list(self._positions))
        for partition, offset in self._positions.items():
            consumer.seek(partition, offset)

    def _save(self, offsets: Mapping[TopicPartition, int]) -> None:
        if self._group and offsets and self._reachable:
            try:
                self._session.call("saving the position", self._consumer.commit(dict(offsets)))
            except RunError as error:
                log.warning("%s", error)
                self._reachable = False


def _decode(message: ConsumerRecord) -> Delivery | None:
    try:
        record = orjson.loads(message.value or b"")
        valid = all(isinstance(record.get(name), kind) for name, kind in _FIELDS[record["type"]].items())
    except (orjson.JSONDecodeError, KeyError, TypeError):
        valid = False
    if not valid:
        log.warning("skipped offset %d of partition %d: not a streamjump record", message.offset, message.partition)
        return None
    stale = dict(message.headers).get("stale") in (b"true", b"1")
    return Delivery(record, stale, message.timestamp / 1000)
