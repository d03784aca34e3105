"""One partition number while this worker owns it: messages in, records out, and checkpoints."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterator

from connectors.kafka.client.waiting import first_of
from connectors.kafka.service.arrival import decode
from connectors.kafka.service.checkpoint import JOURNAL_KEYS, Manifest, Packer, Positions
from connectors.kafka.service.context import Context
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.merging import Merger, Step
from connectors.kafka.service.outbox import Outbox
from connectors.kafka.service.reading import Messages
from connectors.kafka.service.writer import Writer
from streamjump.codes import CLOCK, GAP
from streamjump.engine import Engine

log = logging.getLogger(__name__)

_NOTE_SECONDS = 1.0
"""How often progress is noted in the state topic, and so about how much output a crash repeats in at-least-once."""

_COMPLAIN_SECONDS = 10.0
"""The least time between two log lines about one partition's bad messages."""

_TURN_SECONDS = 0.001
"""Work stops after this long to let the event loop turn. An alert needs some ten turns to reach the broker."""

_REST_RATIO = 5
"""After each chunk a checkpoint rests this many times as long as the chunk took. Written at full speed, it would keep
the interpreter and the broker busy for a second or so, and every alert of that second would queue behind it."""

_LONGEST_REST_SECONDS = 0.1
"""A slow broker must not make the rests so long that they hold up a stop."""

_OVERDUE = 1.3
"""A checkpoint takes no more rests once the one before it is this many intervals old."""


class Partition:
    """The engine of one partition number, with its input and its output. `recovery.take_over` makes one.

    `receive` and `advance` only queue steps. `work` gives them to the engine, a little at a time.

    Attributes:
        manifest: The newest checkpoint.
        saved_at: The wall time at which that checkpoint was last up to date.
        saw_live_event: An event has come that is not history, a clock or a gap. The monitor sets it back to False.
        unkeyed: How many reads began with a market event that has no key. The monitor sets it back to 0.
    """

    def __init__(
        self,
        context: Context,
        number: int,
        engine: Engine,
        merger: Merger,
        outbox: Outbox,
        writer: Writer,
        manifest: Manifest | None,
    ) -> None:
        self.number = number
        self.engine = engine
        self.merger = merger
        self.outbox = outbox
        self.manifest = manifest
        self.saved_at = min(manifest.saved_at, time.time()) if manifest else time.time()
        self.saw_live_event = False
        self.unkeyed = 0
        self._context = context
        self._writer = writer
        self._decoder = context.new_decoder()
        self._steps: deque[Step] = deque()
        self._processing: Iterator[bool] | None = None
        self._running = False  # It has been taken over, and is not being finished.
        self._in_doubt = False
        self._failure: asyncio.Queue[Exception] = asyncio.Queue()
        self._complained = -_COMPLAIN_SECONDS

    @property
    def is_saved(self) -> bool:
        """Whether the newest checkpoint holds all input that has been taken."""
        return self.manifest is not None and self.manifest.position == self.merger.position

    @property
    def done(self) -> Positions:
        """How far input has been both processed and published."""
        return {topic: min(position, self.outbox.published[topic]) for topic, position in self.merger.position.items()}

    def receive(self, topic: str, messages: Messages) -> None:
        """Decode the next messages of a topic, and queue their events as a step or leave them to the merge."""
        arrival = decode(topic, self.number, messages, self._decoder)
        batch = arrival.batch
        if not self.saw_live_event:
            self.saw_live_event = bool(((batch.kind != CLOCK) & (batch.kind != GAP) & ~batch.is_history).any())
        if messages.key(0) is None and arrival.ends[0] and batch.symbol[0] >= 0:
            self.unkeyed += 1
        if step := self.merger.add(topic, arrival):
            self._steps.append(step)

    def advance(self) -> None:
        """Queue whatever the merge can release."""
        self._steps.extend(self.merger.steps())

    def work(self) -> bool:
        """Process queued steps for a moment, and return whether any work is left."""
        until = time.monotonic() + _TURN_SECONDS
        while self._processing or self._steps:
            self._processing = self._processing or self._process(self._steps.popleft())
            if not next(self._processing, False):
                self._processing = None
            elif time.monotonic() >= until:
                return True
        return False

    def doubt(self) -> None:
        """Check soon that no other worker has owned the partition meanwhile."""
        self._in_doubt = True

    def fail(self, error: Exception) -> None:
        """Make `run` raise this error."""
        self._failure.put_nowait(error)

    async def run(self) -> None:
        """Publish and save until something fails."""
        self._running = True
        await first_of(self.outbox.run(), self._note_regularly(), self._save_regularly(), self._await_failure())

    async def hand_over(self) -> None:
        """Leave the next owner nothing to repeat."""
        try:
            await self._finish_steps()
            await self.outbox.publish()
            await self.outbox.note()
        except Exception as error:
            self.fail(error)
            raise

    async def finish(self) -> None:
        """Leave the next owner nothing to compute again, unless the journal of an earlier one is still being read."""
        self._running = False
        await self.hand_over()
        async with self._context.saving:
            if not (self.is_saved or self.merger.plan):
                await self.save()

    async def save(self) -> None:
        """Write a checkpoint while alerts go on. A crash before step 4 commits leaves the earlier one in force."""
        writer = self._writer
        keys = writer.keys
        earlier = self.manifest
        generation = earlier.generation + 1 if earlier else 0
        # 1. Copy the state between two steps. Nothing else runs meanwhile, so it is the state at exactly this position.
        await self._finish_steps()
        frozen = self.engine.freeze()
        position = self.merger.position
        saved_at = time.time()
        first = writer.next_offset
        entry = self.outbox.entry
        # 2. Write it under the keys that the earlier checkpoint does not use. Other writes pass between the chunks.
        packer = Packer(frozen.header, frozen.parts())
        began = time.monotonic()
        while chunk := await asyncio.to_thread(packer.next):
            await writer.write([writer.state(keys.chunk(generation, packer.count - 1), chunk)], commit=False)
            if not packer.is_done:
                await self._rest(_REST_RATIO * (time.monotonic() - began))
            began = time.monotonic()
        # 3. Publish every record from before the position: no later owner will compute those again.
        await self.hand_over()
        # 4. Commit the manifest, and delete any chunks that a larger generation left under these keys.
        manifest = Manifest(
            generation=generation,
            token=packer.token.hex(),
            first=first,
            position=position,
            published=self.outbox.published,
            entry=entry,
            saved_at=saved_at,
            chunks=packer.count,
            size=packer.size,
            index_at=packer.index_at,
            earlier_chunks=earlier.chunks if earlier else 0,
        )
        left = range(packer.count, earlier.earlier_chunks if earlier else 0)
        deletions = [writer.state(keys.chunk(generation, place), None) for place in left]
        await writer.write([*deletions, writer.state(keys.manifest(generation), manifest.encode())])
        self.manifest = manifest
        self.saved_at = saved_at
        self._context.metrics.checkpoints.inc()
        log.debug("partition %d saved %d bytes in %.2f s", self.number, manifest.size, time.time() - saved_at)

    def _process(self, step: Step) -> Iterator[bool]:
        """Give a step to the engine and its records to the outbox. It yields True wherever it may be interrupted."""
        self.outbox.begin(step)
        if len(step.batch) or step.letters:
            for records in self.engine.process_in_parts(step.batch):
                self.outbox.add(step, records)
                yield True
        self.outbox.end(step)
        if step.letters and not step.muted:
            self._complain(step.letters[0])

    async def _finish_steps(self) -> None:
        """When this returns, and until the caller next waits, the engine stands at the merger's position."""
        while self.work():  # noqa: ASYNC110 (each call does work, so it is no idle wait)
            await asyncio.sleep(0)

    async def _rest(self, seconds: float) -> None:
        """Pause between two chunks of a checkpoint, unless it is needed soon."""
        age = abs(time.time() - self.saved_at)
        if self._running and age < _OVERDUE * self._context.settings.checkpoint_interval:
            await asyncio.sleep(min(seconds, _LONGEST_REST_SECONDS))

    def _complain(self, letter: DeadLetter) -> None:
        if time.monotonic() - self._complained >= _COMPLAIN_SECONDS:
            self._complained = time.monotonic()
            log.warning(
                "bad message in %s, partition %d, offset %d (%s: %s); it and any others go to %s",
                *(letter.topic, self.number, letter.offset, letter.reason, letter.detail),
                self._context.settings.dead_letters,
            )

    async def _note_regularly(self) -> None:
        while True:
            await asyncio.sleep(_NOTE_SECONDS)
            if self._in_doubt:
                self._in_doubt = False
                await self._writer.claim()
            await self.outbox.note()

    async def _save_regularly(self) -> None:
        interval = self._context.settings.checkpoint_interval
        while True:
            await asyncio.sleep(min(interval, _NOTE_SECONDS))
            if self.is_saved and not self.merger.catching_up:
                self.saved_at = time.time()
            elif self._is_due(interval):
                async with self._context.saving:
                    await asyncio.to_thread(self.engine.prepare_freeze)
                    if self._is_due(interval):
                        await self.save()

    def _is_due(self, interval: float) -> bool:
        """A checkpoint is due after the interval, or sooner if the journal would otherwise run out of keys."""
        if self.manifest is None or self.is_saved or self.merger.plan or self.merger.catching_up:
            return False
        return (
            abs(time.time() - self.saved_at) >= interval or self.outbox.entry - self.manifest.entry > JOURNAL_KEYS / 4
        )

    async def _await_failure(self) -> None:
        raise await self._failure.get()
