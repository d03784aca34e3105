"""Records and dead letters on their way out, and the note of how far they have got."""

import asyncio
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from connectors.kafka.service.checkpoint import Positions, Progress
from connectors.kafka.service.context import Context
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.merging import Step
from connectors.kafka.service.writer import Message, Writer
from streamjump.records import Record

_MAX_WAITING = 5_000
_MAX_WAITING_BYTES = 16 << 20
_STEPS_AN_ENTRY = 2_000


class _Waiting(NamedTuple):
    record: Record
    sent_ms: int


class Outbox:
    """`published` is the input position before which every record has been acknowledged, or committed."""

    def __init__(self, context: Context, writer: Writer, published: Positions, entry: int) -> None:
        self.published = published
        self.entry = entry
        self._context = context
        self._writer = writer
        self._position = published
        self._records: list[_Waiting] = []
        self._letters: list[DeadLetter] = []
        self._letter_bytes = 0
        self._steps: list[Positions] = []
        self._busy = False
        self._unnoted = False
        self._wake = asyncio.Event()
        self._sending = asyncio.Lock()
        self._noting = asyncio.Lock()

    @property
    def full(self) -> bool:
        return len(self._records) + len(self._letters) > _MAX_WAITING or self._letter_bytes > _MAX_WAITING_BYTES

    def add(self, step: Step, records: list[Record]) -> None:
        if step.chosen:
            self._steps.append(step.end)
        if step.muted:
            return
        self._position = step.end
        if records or step.letters:
            self._records += [_Waiting(record, _confirmed_ms(step, record)) for record in records]
            self._letters += step.letters
            self._letter_bytes += sum(len(letter.message.value or b"") for letter in step.letters)
            self._busy = True
            self._wake.set()
        elif not self._busy:
            self.published = step.end

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            await self.publish()

    async def publish(self) -> None:
        """Send all that is waiting. After a failure `published` never moves again."""
        async with self._sending:
            if not self._busy:
                return
            records, letters, position = self._records, self._letters, self._position
            if not (records or letters):
                raise ConnectionError("an earlier write failed")
            stale = [self._is_stale(waiting) for waiting in records]
            messages = self._messages(records, stale, letters)
            self._records, self._letters, self._letter_bytes = [], [], 0
            if self._context.settings.exactly_once:
                await self._writer.write([*messages, *self._progress(position)])
            else:
                if len(position) > 1:
                    await self.note()
                await self._writer.write_unfenced(messages)
                self._unnoted = True
            self._busy = bool(self._records or self._letters)
            self.published = position if self._busy else self._position
            self._count(records, sum(stale), len(letters))

    async def note(self) -> None:
        """Tell the next owner what need not be repeated, and how the topics were merged, if there is any news."""
        async with self._noting:
            if self._unnoted or self._steps:
                self._unnoted = False
                await self._writer.write(self._progress(self.published))

    def _progress(self, published: Positions) -> list[Message]:
        writer, steps, self._steps = self._writer, self._steps, []
        if not steps:
            return [writer.state(writer.keys.progress, Progress(published, self.entry).encode())]
        entries = []
        for start in range(0, len(steps), _STEPS_AN_ENTRY):
            self.entry += 1
            progress = Progress(published, self.entry, steps[start : start + _STEPS_AN_ENTRY])
            entries.append(writer.state(writer.keys.journal(self.entry), progress.encode()))
        return entries

    def _messages(self, records: list[_Waiting], stale: list[bool], letters: list[DeadLetter]) -> Iterator[Message]:
        settings = self._context.settings
        for (record, _), old in zip(records, stale, strict=True):
            headers = [("published_ts", b"%d" % time.time_ns()), ("stale", b"true" if old else b"false")]
            yield Message(settings.output_topic, record["symbol"].encode(), record.to_json(), headers)
        for letter in letters:
            yield Message(settings.dead_letters, letter.key, letter.value, letter.headers)

    def _is_stale(self, waiting: _Waiting) -> bool:
        settings = self._context.settings
        then = _known_at(waiting.record) / 1e9 if settings.stale_by == "event" else waiting.sent_ms / 1e3
        return time.time() - then > settings.stale_after

    def _count(self, records: list[_Waiting], stale: int, letters: int) -> None:
        metrics, now = self._context.metrics, time.time()
        metrics.stale.inc(stale)
        metrics.dead_letters.inc(letters)
        for record, sent_ms in records:
            metrics.records.labels(record["type"], record.get("detector", "")).inc()
            if record["type"] == "signal":
                metrics.signals.labels(record["side"]).inc()
            elif "detector" in record:
                metrics.latency.observe(max(now - sent_ms / 1e3, 0))


def _known_at(record: Record) -> int:
    return int(record.get("detected_ts", record["ts"]))


def _confirmed_ms(step: Step, record: Record) -> int:
    """The Kafka timestamp of the first message at the record's time, else of the first after it, else of the last."""
    ts, moment = step.batch.ts, _known_at(record)
    for found in (ts == moment, ts > moment):
        if found.any():
            return step.sent_ms(int(np.argmax(found)))
    return step.sent_ms(len(ts) - 1) if len(ts) else round(time.time() * 1e3)
