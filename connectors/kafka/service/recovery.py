"""Taking over a partition. Each step has a deadline, and only step 4 changes what the next owner will find.

1. Fence: start the partition's transactional producer, which aborts the last owner's open transaction and shuts it out.
2. Read the newest whole checkpoint, and the progress noted since.
3. Check that the input still holds the checkpoint's offsets. If it does not, start cold and say so.
4. If anything starts afresh, save a checkpoint before reading input, so that a crash cannot move the starting point.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator

from aiokafka import AIOKafkaConsumer, TopicPartition

from connectors.kafka.client.lifetime import started
from connectors.kafka.service.checkpoint import Position, Positions, latest
from connectors.kafka.service.context import Context
from connectors.kafka.service.merging import Merger
from connectors.kafka.service.outbox import Outbox
from connectors.kafka.service.partition import Partition
from connectors.kafka.service.state_reader import Saved, StateReader
from connectors.kafka.service.writer import open_writer
from streamjump.engine import Engine
from streamjump.errors import ConfigError

log = logging.getLogger(__name__)

_MAX_NOTES_LOGGED = 100


@contextlib.asynccontextmanager
async def take_over(context: Context, group: AIOKafkaConsumer, number: int, *, added: bool) -> AsyncIterator[Partition]:
    """`added` says that the partition is newer than this worker, so that none of its messages is history."""
    began = time.monotonic()
    sources = [TopicPartition(topic, number) for topic in context.settings.input_topics]
    async with open_writer(context, number) as writer:
        await writer.claim()
        consumer = context.consumer(fetch_max_wait_ms=10, max_partition_fetch_bytes=4 << 20)
        async with started(consumer, context.timeout):
            saved = await StateReader(context, consumer, number).read(writer.next_offset)
            async with context.deadline():
                first, last = await consumer.beginning_offsets(sources), await consumer.end_offsets(sources)
                committed = {source.topic: await group.committed(source) for source in sources}
        held = {source.topic: range(first[source], last[source] + 1) for source in sources}
        merger, published, engine = _resume(context, number, saved, held, committed, added)
        entry = max([saved.manifest.entry if saved.manifest else 0, *(each.entry for each in saved.progress)])
        outbox = Outbox(context, writer, published, entry)
        cold = engine is None
        engine = engine or await asyncio.to_thread(Engine, context.config)
        partition = Partition(context, number, engine, merger, outbox, writer, saved.manifest)
        if cold or not partition.is_saved:
            await partition.save()
        seconds = time.monotonic() - began
        context.metrics.restore_seconds.set(seconds)
        where = ", ".join(f"{topic} offset {position.offset}" for topic, position in merger.position.items())
        how = "starts cold" if cold else f"restored {len(engine.symbols)} symbols in {seconds:.2f} s and resumes"
        log.info("partition %d %s at %s", number, how, where, extra={"partition": number})
        yield partition


def _resume(
    context: Context, number: int, saved: Saved, held: dict[str, range], committed: dict[str, int | None], added: bool
) -> tuple[Merger, Positions, Engine | None]:
    """Where to read from, how far output is out already, and the engine if its state still holds."""
    manifest, engine = saved.manifest, saved.engine
    noted = [each.published for each in saved.progress]
    oldest = context.settings.from_beginning or added
    position = {}
    for topic, offsets in held.items():
        known = [each[topic] for each in noted if topic in each]
        if (offset := committed[topic]) is not None:
            known.append(Position(offset))
        position[topic] = max(known, default=Position(offsets[0 if oldest else -1]))

    if manifest is not None:
        if not manifest.position.keys() & held.keys():
            raise ConfigError(
                f"group {context.settings.group} holds the state of other input ({', '.join(manifest.position)}): "
                "give this input a --group of its own"
            )
        position = {topic: manifest.position.get(topic, start) for topic, start in position.items()}
        noted.append(manifest.published)
    elif saved.damaged:
        _reset(context, number, "damaged_checkpoint", "none of its checkpoints is usable")
    elif noted or any(offset is not None for offset in committed.values()):
        _reset(context, number, "missing_checkpoint", f"the group has run, but {context.settings.state} has no state")

    published = latest(position, *noted)
    if gone := [topic for topic, offsets in held.items() if position[topic].offset not in offsets]:
        lost = "; ".join(f"offset {position[t].offset} of {t} is gone (it now starts at {held[t][0]})" for t in gone)
        if engine is not None and engine.open_positions:
            lost += f"; {engine.open_positions} open simulated positions are abandoned"
        _reset(context, number, "offset_out_of_range", lost)
        engine = None
        position |= {topic: Position(held[topic][0]) for topic in gone}
    published = {t: published[t] if published[t].offset in held[t] else position[t] for t in held}

    plan = []
    if engine is not None and manifest is not None:
        _log_notes(context, number, engine.notes)
        if manifest.position.keys() == held.keys():
            steps = (step for each in saved.progress for step in each.steps if step.keys() == held.keys())
            plan = [s for s in steps if latest(position, s) != position and all(s[t].offset in held[t] for t in s)]
    return Merger(position, published, plan), published, engine


def _reset(context: Context, number: int, reason: str, why: str) -> None:
    context.metrics.resets.labels(reason).inc()
    log.error(
        "partition %d is reset, and its symbols warm up again: %s",
        number,
        why,
        extra={"partition": number, "reason": reason},
    )


def _log_notes(context: Context, number: int, notes: list[str]) -> None:
    context.metrics.restore_notes.inc(len(notes))
    for note in notes[:_MAX_NOTES_LOGGED]:
        log.warning("partition %d: %s", number, note, extra={"partition": number})
    if len(notes) > _MAX_NOTES_LOGGED:
        log.warning("partition %d: %d more such notes", number, len(notes) - _MAX_NOTES_LOGGED)
