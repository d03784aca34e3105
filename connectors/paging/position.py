"""A reader's position in the output topic, kept in a Kafka consumer group, and which of several pagers posts."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from connectors.kafka.client.follow import Positions
from connectors.kafka.client.session import Session
from connectors.kafka.client.waiting import BROKER_ERRORS, describe, is_refusal
from streamjump.errors import RunError

log = logging.getLogger(__name__)

_SESSION_MS = 6_000
"""A standby takes over from a pager that has been silent for this long. Brokers allow no less by default."""
_HEARTBEAT_MS = 1_000
"""Each pager reports to the group this often, so that several reports can be lost within one session."""
_METADATA_MS = 5_000
"""A new partition joins the group's assignment, and can have its position saved, within this time."""
_NO_POLL_LIMIT_MS = 2**31 - 1
"""The largest value that Kafka allows. It keeps a member that fetches nothing from being expelled for that."""
_CHECK_SECONDS = 0.1
"""The background task looks for a new position this often, which bounds what a killed pager repeats."""
_RENEW_SECONDS = 10.0
"""An unchanged position is saved again this often. Kafka forgets one that has not been saved for a week."""
_COMMIT_SECONDS = 5.0
"""A commit that takes longer is given up and tried again."""
_WARN_SECONDS = 15.0
"""Commits fail for a moment in every rebalance, so only a failure that lasts this long is logged."""


class GroupPosition:
    """Loads and saves a position under a group's name. Saving happens in the background while the session runs.

    Args:
        session: The connection.
        topic: The topic that is being read.
        group: The name of the consumer group.
        exclusive: Whether to join the group, which then makes one member active and lets the others stand by.
    """

    def __init__(self, session: Session, topic: str, group: str, *, exclusive: bool) -> None:
        self._session = session
        self._topic = topic
        self._group = group
        self._election = _Election() if exclusive else None
        self._partitions: set[TopicPartition] = set()
        self._wanted: Positions = {}
        self._saved: Positions = {}
        self._saver: asyncio.Task[None] | None = None
        membership: dict[str, Any] = {
            "partition_assignment_strategy": (self._election,),
            "session_timeout_ms": _SESSION_MS,
            "heartbeat_interval_ms": _HEARTBEAT_MS,
            "metadata_max_age_ms": _METADATA_MS,
            "max_poll_interval_ms": _NO_POLL_LIMIT_MS,
        }
        # This consumer reads nothing: its partitions stay paused, and it only speaks to the group's coordinator.
        self._consumer = session.open(
            AIOKafkaConsumer, group_id=group, enable_auto_commit=False, **(membership if exclusive else {})
        )

    @property
    def active(self) -> bool | None:
        """Whether this reader is the one to post and to save. It is None until the group has decided.

        A pager that loses touch with the group stays active, because a page that comes twice is better than none.
        """
        if self._election:
            return self._election.won
        return True if self._partitions else None

    def track(self, partitions: Iterable[TopicPartition]) -> None:
        """Name the topic's partitions. Call it between polls: it raises RunError if the group refuses this reader."""
        if self._saver and self._saver.done():
            self._saver.result()
        if set(partitions) != self._partitions:
            self._session.call(f"joining {self._group}", self._track(set(partitions)))

    def load(self) -> Positions:
        """Return the saved position of each partition that has one."""
        return self._session.call("loading the position", self._load())

    def save(self, positions: Positions) -> None:
        """Have these positions saved soon, and renewed for as long as they hold. Empty ones stop the saving."""
        self._wanted = positions

    def flush(self) -> None:
        """Wait a few seconds for the last position to be saved, and log it if that fails."""
        with contextlib.suppress(RunError):
            self._session.call("saving the position", self._wait_until_saved())
        if self._wanted and self._wanted != self._saved:
            log.warning("the position of %s was not saved, so its next run will repeat some records", self._group)

    async def _track(self, partitions: set[TopicPartition]) -> None:
        if not self._election:
            self._consumer.assign(list(partitions))
            self._consumer.pause(*partitions)
        elif not self._partitions:
            # Subscribing any sooner could have created the topic.
            self._consumer.subscribe([self._topic], listener=_Pauser(self._consumer))
        self._partitions = partitions
        self._saver = self._saver or asyncio.create_task(self._save_for_ever())

    async def _load(self) -> Positions:
        saved = {tp: await self._consumer.committed(tp) for tp in self._partitions}
        return {tp: offset for tp, offset in saved.items() if offset is not None}

    async def _wait_until_saved(self) -> None:
        # A pager that was killed keeps the group shut to others for the length of its session.
        deadline = time.monotonic() + (_COMMIT_SECONDS if self._election else _COMMIT_SECONDS + _SESSION_MS / 1000)
        while self._saver and self._wanted and self._wanted != self._saved and time.monotonic() < deadline:
            await asyncio.wait([self._saver], timeout=_CHECK_SECONDS)
            if self._saver.done():
                return

    async def _save_for_ever(self) -> None:
        saved_at = time.monotonic()
        warned = False
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            wanted = self._wanted
            try:
                await self._raise_group_errors()
                if not (wanted and self.active):
                    saved_at = time.monotonic()
                elif wanted != self._saved or time.monotonic() - saved_at > _RENEW_SECONDS:
                    await self._commit(wanted)
                    saved_at = time.monotonic()
                    warned = False
            except BROKER_ERRORS as error:
                if is_refusal(error):
                    raise RunError(f"Kafka refuses the group {self._group}: {describe(error)}") from None
                if not warned and time.monotonic() - saved_at > _WARN_SECONDS:
                    log.warning("cannot save the position of %s, and will try again: %s", self._group, describe(error))
                    warned = True
                await asyncio.sleep(5 * _CHECK_SECONDS)

    async def _raise_group_errors(self) -> None:
        """aiokafka reports the group's errors only to a fetch, and does not rejoin until it has reported them."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CHECK_SECONDS):
                await self._consumer.getmany()

    async def _commit(self, positions: Positions) -> None:
        assigned = self._consumer.assignment()
        if ours := {tp: offset for tp, offset in positions.items() if tp in assigned}:
            async with asyncio.timeout(_COMMIT_SECONDS):
                await self._consumer.commit(ours)
            self._saved = ours


class _Election:
    """An aiokafka assignor that gives every partition to one member, since a storm can only be ranked whole.

    Each member tells the group since when it has been active. The one that became active last stays so. That keeps a
    newcomer from taking over, and also a pager that wakes from a pause after it was replaced.
    """

    name = "streamjump-pager"

    def __init__(self) -> None:
        self.won: bool | None = None
        self._active_since_ms = 0

    def metadata(self, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        return ConsumerProtocolMemberMetadata(0, list(topics), self._active_since_ms.to_bytes(8))

    def assign(
        self, cluster: Any, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        """Pagers that share a group's name but read different topics get one winner for each topic."""
        shares: dict[str, list[tuple[str, list[int]]]] = {member: [] for member in members}
        for topic in {topic for metadata in members.values() for topic in metadata.subscription}:
            readers = [member for member, metadata in members.items() if topic in metadata.subscription]
            winner = max(readers, key=lambda member: (members[member].user_data, member))
            shares[winner].append((topic, sorted(cluster.partitions_for_topic(topic) or ())))
        return {member: ConsumerProtocolMemberAssignment(0, share, b"") for member, share in shares.items()}

    def on_assignment(self, assignment: ConsumerProtocolMemberAssignment) -> None:
        self.won = bool(assignment.assignment)
        self._active_since_ms = (self._active_since_ms or time.time_ns() // 1_000_000) if self.won else 0


class _Pauser(ConsumerRebalanceListener):
    """Keeps a member of the group from fetching the partitions that it is given."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        """Nothing is given up here, because the next assignment says who is active."""

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
