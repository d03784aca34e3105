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
"""A change of settings may leave a note for each of thousands of symbols. The rest are only counted."""

_SECOND_LOOK_SECONDS = 3.0
"""The wait before believing that the input has shrunk, which costs the partition its state.

A broker that wakes from a pause gives its old end offset until it hears that it no longer leads. This is longer than
the 2 s between a broker's heartbeats.
"""


@contextlib.asynccontextmanager
async def take_over(context: Context, group: AIOKafkaConsumer, number: int, *, added: bool) -> AsyncIterator[Partition]:
    """Take over partition `number`, and yield it ready to run. Its producers stop when the block ends.

    `group` is the worker's consumer, which knows the group's committed offsets. `added` says that the partition was
    created after this worker started, so that it is read from its first message, whatever `from_beginning` says.
    """
    began = time.monotonic()
    sources = [TopicPartition(topic, number) for topic in context.settings.input_topics]
    async with open_writer(context, number) as writer:
        await writer.claim()
        consumer = context.consumer(fetch_max_wait_ms=10, max_partition_fetch_bytes=4 << 20)
        async with started(consumer, context.timeout):
            saved = await StateReader(context, consumer, number).read(writer.next_offset)
            async with context.deadline():
                committed = {source.topic: await group.committed(source) for source in sources}
            held = await _offsets_held(context, consumer, sources)
            if _is_past_the_end(saved, held):
                await asyncio.sleep(_SECOND_LOOK_SECONDS)
                held = await _offsets_held(context, consumer, sources)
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


async def _offsets_held(
    context: Context, consumer: AIOKafkaConsumer, sources: list[TopicPartition]
) -> dict[str, range]:
    """Return the offsets at which each input topic can be read: from its oldest message to just past its newest."""
    async with context.deadline():
        first = await consumer.beginning_offsets(sources)
        last = await consumer.end_offsets(sources)
    return {source.topic: range(first[source], last[source] + 1) for source in sources}


def _is_past_the_end(saved: Saved, held: dict[str, range]) -> bool:
    """Whether an earlier owner read further than the input now seems to reach."""
    reached = [each.published for each in saved.progress]
    if saved.manifest:
        reached += [saved.manifest.position, saved.manifest.published]
    return any(each[topic].offset >= held[topic].stop for each in reached for topic in each.keys() & held.keys())


def _resume(
    context: Context, number: int, saved: Saved, held: dict[str, range], committed: dict[str, int | None], added: bool
) -> tuple[Merger, Positions, Engine | None]:
    """Decide where the partition goes on.

    Returns a merger at the position to read from, the positions before which every record has been published, and the
    restored engine, which is None if the partition must start cold.
    """
    manifest = saved.manifest
    engine = saved.engine
    noted = [each.published for each in saved.progress]
    oldest = context.settings.from_beginning or added

    # Without a checkpoint, go on after the last message that is known to be done, or else where a new group starts.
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
        lost = "; ".join(
            f"offset {position[topic].offset} of {topic} is gone (it now starts at {held[topic][0]})" for topic in gone
        )
        if engine is not None and engine.open_positions:
            lost += f"; {engine.open_positions} open simulated positions are abandoned"
        _reset(context, number, "offset_out_of_range", lost)
        engine = None
        position |= {topic: Position(held[topic][0]) for topic in gone}
    published = {
        topic: published[topic] if published[topic].offset in offsets else position[topic]
        for topic, offsets in held.items()
    }

    plan = []
    if engine is not None and manifest is not None:
        _log_notes(context, number, engine.notes)
        if manifest.position.keys() == held.keys():
            plan = _steps_to_repeat(saved, position, held)
    return Merger(position, published, plan), published, engine


def _steps_to_repeat(saved: Saved, position: Positions, held: dict[str, range]) -> list[Positions]:
    """Return the merge steps that the last owner took after `position`. Repeating them gives the same records."""
    steps = (step for each in saved.progress for step in each.steps if step.keys() == held.keys())
    ahead = (step for step in steps if latest(position, step) != position)
    return [step for step in ahead if all(step[topic].offset in held[topic] for topic in step)]


def _reset(context: Context, number: int, reason: str, why: str) -> None:
    """Count and log that a partition starts cold. `reason` is the metric's label, and `why` is for the log."""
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
