"""Reads the committed records of the output topic as they arrive."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import NoneType
from typing import Any

import orjson
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient

from connectors.kafka.client.session import Session
from connectors.kafka.client.waiting import BROKER_ERRORS, describe
from streamjump.errors import RunError
from streamjump.times import LATEST

log = logging.getLogger(__name__)

Positions = Mapping[TopicPartition, int]
"""The offset of the next message to read, for each partition."""

_POLL_MS = 200
"""The longest that a poll waits for a message. A message that arrives sooner ends the wait."""
_LOOKUP_SECONDS = 2.0
"""The pause between two looks at the topic, which find new partitions and show whether Kafka answers."""
_ANSWER_SECONDS = 5.0
"""A look that takes longer than this is given up, so that the next can ask another broker."""
_SILENCE_SECONDS = 15.0
"""Kafka counts as unreachable once looks have failed for this long, which outlasts the loss of one broker."""
_CATCH_UP_SECONDS = 3.0
"""A backlog is gathered into one poll for up to this long, so that the caller can rank it whole."""
_CATCH_UP_RECORDS = 50_000
"""That poll also ends at this many records, which bounds its memory."""
_DOUBT_SECONDS = 3.0
"""A broker that has just woken may wrongly call an offset out of range, so it is asked again after this long."""

_NUMBER = (int, float)
_NUMBER_OR_NULL = (int, float, NoneType)
_TEXT_OR_NULL = (str, NoneType)
_COMMON: dict[str, Any] = {"symbol": str, "ts": int, "time": str, "id": _TEXT_OR_NULL, "timezone": _TEXT_OR_NULL}
_COMMON |= {"announcement_id": _TEXT_OR_NULL, "episode": (str, int, NoneType)}
_ALERT = _COMMON | {"episode": (str, int), "detector": str, "trading_session": str, "detected_ts": int}
_ALERT |= dict.fromkeys(("size", "price_before", "price_after"), _NUMBER)
_ALERT |= dict.fromkeys(("move", "severity", "silence_seconds", "seconds_after_announcement"), _NUMBER_OR_NULL)
_SIGNAL = _COMMON | {"side": str, "reason": str}
_SIGNAL |= dict.fromkeys(("predicted_return", "actual", "estimate"), _NUMBER_OR_NULL)
_FIELDS: dict[str, dict[str, Any]] = {
    "jump": _ALERT,
    "burst": _ALERT,
    "signal": _SIGNAL,
    "fill": _COMMON | {"execution": str, "action": str, "price": _NUMBER_OR_NULL, "return": _NUMBER_OR_NULL},
}
"""The type of each field on which readers rely. A field that may be null may also be absent."""


@dataclass(frozen=True)
class Delivery:
    """One record of the topic.

    Attributes:
        record: The decoded record.
        stale: Whether the service marked it as coming from old input.
        published: Its Kafka timestamp, in seconds since 1970.
        history: Whether it lies before the starting position, and was read only because `seek` asked for history.
    """

    record: Mapping[str, Any]
    stale: bool
    published: float
    history: bool = False


class Follower:
    """Reads every partition of a topic, including those that appear later. It never creates the topic.

    It belongs to no consumer group, so that neither a slow caller nor a lost coordinator stops the reading.

    Args:
        session: The connection, whose event loop runs during each poll.
        topic: The name of the topic, which need not exist yet.
        from_beginning: Whether to start at the oldest record and not at the next one.

    Attributes:
        reachable: Whether Kafka has answered lately.
        skipped: The number of messages that were not streamjump records.
    """

    def __init__(self, session: Session, topic: str, *, from_beginning: bool = False) -> None:
        self.reachable = True
        self.skipped = 0
        self._session = session
        self._topic = topic
        self._consumer = session.open(
            AIOKafkaConsumer,
            enable_auto_commit=False,
            isolation_level="read_committed",
            auto_offset_reset="none",
            fetch_max_wait_ms=_POLL_MS,
        )
        self._admin = session.open(AIOKafkaAdminClient)
        self._read: dict[TopicPartition, int] = {}
        self._history_ends: dict[TopicPartition, int] = {}
        self._backlog_ends: Positions = {}
        self._out_of_range_since: dict[TopicPartition, float] = {}
        # What the lookups have found, for the next poll to apply: new partitions, and positions to move to.
        self._moves: dict[TopicPartition, int] = {}
        session.call(f"looking up {topic}", self._start(from_beginning))

    @property
    def exists(self) -> bool:
        """Whether the topic has been found."""
        return bool(self._read)

    @property
    def positions(self) -> Positions:
        """Where a reader would have to start to get what has not yet been returned."""
        return {tp: max(offset, self._history_ends.get(tp, 0)) for tp, offset in self._read.items()}

    def seek(self, positions: Mapping[TopicPartition, int | None], history: int = 0) -> None:
        """Read on from `positions`, where None means the oldest record.

        Up to `history` of the messages before those positions are delivered first, and are marked as history.
        """
        self._session.call(f"seeking in {self._topic}", self._seek(positions, history))

    def ends(self) -> Positions:
        """The present end of the topic. It raises RunError if there is no topic."""
        if not self.exists:
            raise RunError(f"there is no topic {self._topic}")
        return dict(self._session.call("finding the end", self._consumer.end_offsets(list(self._read))))

    def has_reached(self, ends: Positions) -> bool:
        """Whether all before `ends` has been returned. It raises RunError if Kafka went away before that."""
        if self._is_past(ends):
            return True
        if not self.reachable:
            raise RunError(f"Kafka went away before the end of {self._topic}")
        return False

    def drain(self) -> Iterator[Delivery]:
        """Yield the records up to the present end of the topic."""
        ends = self.ends()
        while not self.has_reached(ends):
            yield from self.poll()

    def poll(self) -> list[Delivery]:
        """Return what arrives within a moment. A broker that has gone away gives nothing, and is waited for."""
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        deliveries = []
        while True:
            messages = self._session.call(f"reading {self._topic}", self._fetch())
            deliveries += [delivery for message in messages if (delivery := self._deliver(message))]
            if self._is_past(self._backlog_ends) or time.monotonic() > deadline:
                self._backlog_ends = {}
            if not self._backlog_ends or len(deliveries) >= _CATCH_UP_RECORDS:
                return deliveries

    def _is_past(self, ends: Positions) -> bool:
        return all(self._read[tp] >= end for tp, end in ends.items()) and not self._out_of_range_since

    async def _start(self, from_beginning: bool) -> None:
        if partitions := await self._new_partitions():
            self._backlog_ends = await self._consumer.end_offsets(partitions)
            self._move(await self._consumer.beginning_offsets(partitions) if from_beginning else self._backlog_ends)
        self._lookups = asyncio.create_task(self._look_up_for_ever())

    async def _seek(self, wanted: Mapping[TopicPartition, int | None], history: int) -> None:
        beginnings = await self._consumer.beginning_offsets(list(wanted))
        ends = self._backlog_ends = await self._consumer.end_offsets(list(wanted))
        positions = {tp: beginnings[tp] if offset is None else offset for tp, offset in wanted.items()}
        self._history_ends |= positions
        rewound = {}
        for tp, offset in positions.items():
            # A position outside the log is left as it is, for `_check_range` to report and mend.
            in_log = beginnings[tp] <= offset <= ends[tp]
            rewound[tp] = max(offset - history // len(positions), beginnings[tp]) if in_log else offset
            if not in_log:
                self._out_of_range_since[tp] = time.monotonic()
        self._move(rewound)

    def _move(self, positions: Positions) -> None:
        is_new = any(tp not in self._read for tp in positions)
        self._read |= positions
        if is_new:
            self._consumer.assign(list(self._read))
        for tp in self._read if is_new else positions:
            self._consumer.seek(tp, self._read[tp])
            self._consumer.resume(tp)

    async def _fetch(self) -> list[ConsumerRecord]:
        self._move(self._moves)
        for tp in self._moves:
            self._out_of_range_since.pop(tp, None)
            self._history_ends[tp] = min(self._history_ends.get(tp, 0), self._moves[tp])
        self._moves = {}
        if not self.exists:
            await asyncio.sleep(_POLL_MS / 1000)
            return []
        try:
            fetched = await self._consumer.getmany(timeout_ms=_POLL_MS)
        except errors.OffsetOutOfRangeError as error:
            for tp in error.args[0]:
                self._consumer.pause(tp)
                self._out_of_range_since.setdefault(tp, time.monotonic())
            return []
        # The position also passes transaction markers and aborted records, which are never delivered.
        for tp in self._read:
            self._read[tp] = await self._consumer.position(tp)
        return [message for messages in fetched.values() for message in messages]

    async def _look_up_for_ever(self) -> None:
        """Watch the topic in the background, so that a broker that hangs holds up no record of another."""
        failing_since = None
        while True:
            await asyncio.sleep(_LOOKUP_SECONDS if self.exists else _POLL_MS / 1000)
            began = time.monotonic()
            try:
                async with asyncio.timeout(_ANSWER_SECONDS):
                    if partitions := await self._new_partitions():
                        self._moves.update(await self._consumer.beginning_offsets(partitions))
                    await self._check_range()
            except BROKER_ERRORS as error:
                failing_since = failing_since or began
                if self.reachable and time.monotonic() - failing_since > _SILENCE_SECONDS:
                    log.warning("Kafka does not answer (%s); waiting for it", describe(error))
                    self.reachable = False
            else:
                if not self.reachable:
                    log.info("Kafka answers again")
                self.reachable = True
                failing_since = None

    async def _new_partitions(self) -> list[TopicPartition]:
        # Asking for a topic by name could create it.
        if self._topic not in await self._admin.list_topics():
            return []
        (described,) = await self._admin.describe_topics([self._topic])
        found = [TopicPartition(self._topic, entry["partition"]) for entry in described["partitions"]]
        return [tp for tp in found if tp not in self._read]

    async def _check_range(self) -> None:
        """Move a position that is still outside its log to the oldest record, and say what that means."""
        now = time.monotonic()
        doubted = [tp for tp, since in self._out_of_range_since.items() if now - since > _DOUBT_SECONDS]
        if not doubted:
            return
        beginnings = await self._consumer.beginning_offsets(doubted)
        ends = await self._consumer.end_offsets(doubted)
        for tp in doubted:
            offset = self._read[tp]
            if offset < beginnings[tp]:
                lost = beginnings[tp] - offset
                log.error("partition %d deleted up to %d records before they were read", tp.partition, lost)
            elif offset > ends[tp]:
                log.warning("partition %d ends before offset %d, so it is read from the start", tp.partition, offset)
            self._moves[tp] = offset if beginnings[tp] <= offset <= ends[tp] else beginnings[tp]

    def _deliver(self, message: ConsumerRecord) -> Delivery | None:
        history = message.offset < self._history_ends.get(TopicPartition(message.topic, message.partition), 0)
        if record := _decode(message.value):
            stale = dict(message.headers).get("stale") in (b"true", b"1")
            return Delivery(record, stale, message.timestamp / 1000, history)
        if not history:
            self.skipped += 1
            log.warning("skipped offset %d of partition %d: not a streamjump record", message.offset, message.partition)
        return None


def _decode(value: bytes | None) -> dict[str, Any] | None:
    """Return the record in a message, or None if the message holds something else."""
    with contextlib.suppress(orjson.JSONDecodeError, KeyError, TypeError):
        record = orjson.loads(value or b"")
        well_typed = all(isinstance(record.get(name), kind) for name, kind in _FIELDS[record["type"]].items())
        if well_typed and 0 <= record["ts"] < LATEST and record.get("detected_ts", 0) >= 0:
            return dict(record)
    return None
