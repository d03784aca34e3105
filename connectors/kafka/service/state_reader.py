"""Finds a partition's newest usable checkpoint.

It reads the state topic backwards from its end, so the time that it takes does not depend on how far Kafka has got with
compacting the topic.
"""

import asyncio
import logging
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from connectors.kafka.service.checkpoint import Keys, Manifest, Progress, unpack
from connectors.kafka.service.context import Context
from streamjump.engine import Engine
from streamjump.errors import NewerSnapshotError, SnapshotError

log = logging.getLogger(__name__)

_WINDOW_OFFSETS = 64
"""How many offsets each step back reads. If all are chunks of a checkpoint, that is 32 MiB."""


@dataclass
class Saved:
    """What the state topic holds of a partition.

    `manifest` and `engine` are those of the newest usable checkpoint, if there is one. `progress` lists what was noted
    since that checkpoint began, oldest first. `damaged` counts the newer checkpoints that could not be used.
    """

    manifest: Manifest | None = None
    engine: Engine | None = None
    progress: list[Progress] = field(default_factory=list)
    damaged: int = 0


class StateReader:
    """Reads the state of partition `number` once, with a started consumer that belongs to no group."""

    def __init__(self, context: Context, consumer: AIOKafkaConsumer, number: int) -> None:
        self._context = context
        self._consumer = consumer
        self._number = number
        self._source = TopicPartition(context.settings.state, number)
        self._keys = Keys(context.settings.group, number)
        self._records: list[ConsumerRecord] = []
        self._start = 0  # The oldest offset that the topic holds.
        self._low = 0  # The oldest offset that has been read.

    async def read(self, end: int) -> Saved:
        """Return what was saved before the offset `end`.

        `end` must lie just past the new owner's claim. The last offset to wait for is then a committed record, and
        never a transaction marker.
        """
        self._consumer.assign([self._source])
        async with self._context.deadline():
            self._start = (await self._consumer.beginning_offsets([self._source]))[self._source]
        self._low = end
        saved = Saved()
        while found := await self._manifest_before(end):
            end = found.offset
            try:
                manifest = Manifest.decode(found.value)
                await self._extend(manifest.first)
                chunks = [record.value for record in self._since(manifest.first, "chunk")]
                saved.engine = await asyncio.to_thread(unpack, manifest, chunks, self._context.config)
                saved.manifest = manifest
                break
            except SnapshotError as error:
                self._report(error, found)
                saved.damaged += 1
        for record in self._since(saved.manifest.first if saved.manifest else 0, "progress", "journal"):
            try:
                saved.progress.append(Progress.decode(record.value))
            except SnapshotError as error:
                self._report(error, record)
        return saved

    def _report(self, error: SnapshotError, record: ConsumerRecord) -> None:
        """Log and count a damaged record. One that a later release wrote is not damage, and ends the worker."""
        where = f"{self._source.topic}, partition {self._number}, offset {record.offset}"
        if isinstance(error, NewerSnapshotError):
            raise NewerSnapshotError(
                f"a later release of streamjump wrote {where}: {error}. Upgrade, or start cold with another --group"
            ) from None
        log.error("damaged state in %s: %s", where, error)
        self._context.metrics.restore_notes.inc()

    def _since(self, offset: int, *kinds: str) -> list[ConsumerRecord]:
        """Return the records of those kinds that have been read, from `offset` on."""
        return [record for record in self._records if record.offset >= offset and self._keys.kind(record.key) in kinds]

    async def _manifest_before(self, end: int) -> ConsumerRecord | None:
        """Return the newest manifest before the offset `end`, reading as far back as it takes to find one."""
        unseen = self._records
        while True:
            for record in reversed(unseen):
                if record.offset < end and self._keys.kind(record.key) == "manifest":
                    return record
            if self._low <= self._start:
                return None
            unseen = await self._extend(self._low - _WINDOW_OFFSETS)

    async def _extend(self, low: int) -> list[ConsumerRecord]:
        """Read back as far as the offset `low`, and return the records that had not been read before."""
        position = low = max(low, self._start)
        if low >= self._low:
            return []
        added = []
        self._consumer.seek(self._source, low)
        while position < self._low:
            async with self._context.deadline():
                while await self._consumer.position(self._source) == position:
                    fetched = await self._consumer.getmany(timeout_ms=50)
                    added += [record for record in fetched.get(self._source, ()) if record.offset < self._low]
                position = await self._consumer.position(self._source)
        added = [record for record in added if record.value is not None and self._keys.kind(record.key)]
        self._records[:0] = added
        self._low = low
        return added
