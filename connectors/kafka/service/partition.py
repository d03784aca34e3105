"""One partition number while this worker owns it: messages in, records out, and checkpoints."""

import asyncio
import logging
import time
from collections.abc import Sequence

from aiokafka import ConsumerRecord

from connectors.kafka.client.waiting import first_of
from connectors.kafka.service.checkpoint import JOURNAL_KEYS, Manifest, Packer, Positions
from connectors.kafka.service.context import Context
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.merging import Merger, Step
from connectors.kafka.service.outbox import Outbox
from connectors.kafka.service.writer import Writer
from streamjump.engine import Engine
from streamjump.wire import feeds

log = logging.getLogger(__name__)

_NOTE_SECONDS = 1.0
_COMPLAIN_SECONDS = 10.0


class Partition:
    """`saved_at` is the wall time as of which the newest checkpoint, `manifest`, was last up to date."""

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
        self.unkeyed = 0
        self._context = context
        self._writer = writer
        self._decoder = feeds.decoder(context.settings.feed)
        self._timed = bool(context.settings.feed)
        self._in_doubt = False
        self._failure: asyncio.Queue[Exception] = asyncio.Queue()
        self._complained = -_COMPLAIN_SECONDS

    @property
    def is_saved(self) -> bool:
        return self.manifest is not None and self.manifest.position == self.merger.position

    @property
    def done(self) -> Positions:
        """How far input has been both processed and published."""
        return {topic: min(position, self.outbox.published[topic]) for topic, position in self.merger.position.items()}

    def receive(self, topic: str, messages: Sequence[ConsumerRecord]) -> None:
        values = [message.value for message in messages]
        decoded = self._decoder.decode(values, [message.timestamp for message in messages] if self._timed else None)
        if messages[0].key is None and decoded.ends[0] and decoded.batch.symbol[0] >= 0:
            self.unkeyed += 1
        if step := self.merger.add(topic, messages, decoded):
            self._process(step)

    def advance(self) -> None:
        """Process whatever the merge can release."""
        for step in self.merger.steps():
            self._process(step)

    def doubt(self) -> None:
        """Check soon that no other worker has owned the partition meanwhile."""
        self._in_doubt = True

    def fail(self, error: Exception) -> None:
        self._failure.put_nowait(error)

    async def run(self) -> None:
        """Publish and save until something fails."""
        await first_of(self.outbox.run(), self._note_regularly(), self._save_regularly(), self._await_failure())

    async def hand_over(self) -> None:
        """Leave the next owner nothing to repeat."""
        try:
            await self.outbox.publish()
            await self.outbox.note()
        except Exception as error:
            self.fail(error)
            raise

    async def finish(self) -> None:
        """Leave the next owner nothing to compute again, unless the journal of an earlier one is still being read."""
        await self.hand_over()
        async with self._context.saving:
            if not (self.is_saved or self.merger.plan):
                await self.save()

    async def save(self) -> None:
        """Write a checkpoint while alerts go on. A crash before step 4 commits leaves the earlier one in force."""
        writer, keys, earlier = self._writer, self._writer.keys, self.manifest
        generation = earlier.generation + 1 if earlier else 0
        # 1. Copy the state. Nothing else runs meanwhile, so it is the state at exactly this position.
        frozen, position, saved_at = self.engine.freeze(), self.merger.position, time.time()
        first, entry = writer.next_offset, self.outbox.entry
        # 2. Write it under the keys that the earlier checkpoint does not use. Other writes pass between the chunks.
        packer = Packer(frozen.header, frozen.parts())
        while chunk := await asyncio.to_thread(packer.next):
            await writer.write([writer.state(keys.chunk(generation, packer.count - 1), chunk)], commit=False)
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
        self.manifest, self.saved_at = manifest, saved_at
        self._context.metrics.checkpoints.inc()
        log.debug("partition %d saved %d bytes in %.2f s", self.number, manifest.size, time.time() - saved_at)

    def _process(self, step: Step) -> None:
        self.outbox.add(step, self.engine.process(step.batch) if len(step.batch) or step.letters else [])
        if step.letters and not step.muted:
            self._complain(step.letters[0])

    def _complain(self, letter: DeadLetter) -> None:
        if time.monotonic() - self._complained >= _COMPLAIN_SECONDS:
            self._complained = time.monotonic()
            problem = letter.problems[0]
            log.warning(
                "bad message in %s, partition %d, offset %d (%s: %s); it and any others go to %s",
                *(letter.message.topic, self.number, letter.message.offset, problem.reason, problem.detail),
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
        if self.manifest is None or self.is_saved or self.merger.plan or self.merger.catching_up:
            return False
        return (
            abs(time.time() - self.saved_at) >= interval or self.outbox.entry - self.manifest.entry > JOURNAL_KEYS / 4
        )

    async def _await_failure(self) -> None:
        raise await self._failure.get()
