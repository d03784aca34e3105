"""Records and dead letters on their way out, and the note of how far they have got."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from connectors.kafka.service.checkpoint import Positions, Progress
from connectors.kafka.service.context import Context
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.merging import Step
from connectors.kafka.service.sending import Message
from connectors.kafka.service.writer import Writer
from streamjump.codes import ANNOUNCEMENT
from streamjump.records import Record

_MAX_WAITING = 5_000
_MAX_WAITING_BYTES = 16 << 20
"""With more records and dead letters than this waiting, or more bytes of dead letters, fetching pauses."""

_STEPS_AN_ENTRY = 2_000
"""The most step ends in one journal entry, which keeps it far below Kafka's limit on a message."""


class _Waiting(NamedTuple):
    """A record, and the Kafka timestamp of the message that confirmed it."""

    record: Record
    sent_ms: int


class Outbox:
    """Publishes what the steps give. For each step call `begin`, then `add` for each part of its records, then `end`.

    In at-least-once delivery a part goes out at once. In exactly-once delivery a step's records wait for its end,
    since they must be committed together with the position after it.

    Attributes:
        published: The input position before which every record has been acknowledged, or committed.
        entry: The number of the last entry of the journal.
    """

    def __init__(self, context: Context, writer: Writer, published: Positions, entry: int) -> None:
        self.published = published
        self.entry = entry
        self._context = context
        self._writer = writer
        self._position = published  # The end of the last whole step.
        self._confirmations: _Confirmations | None = None  # Of the current step, once it has given a record.
        self._held: list[_Waiting] = []  # The current step's records that wait for its end.
        self._records: list[_Waiting] = []
        self._letters: list[DeadLetter] = []
        self._letter_bytes = 0
        self._unjournalled: list[Positions] = []
        self._busy = False  # Something waits or is being written.
        self._unnoted = False  # Something has been published since the last note.
        self._wake = asyncio.Event()
        self._sending = asyncio.Lock()
        self._noting = asyncio.Lock()

    @property
    def full(self) -> bool:
        """Whether so much waits that no more input should be fetched."""
        return len(self._records) + len(self._letters) > _MAX_WAITING or self._letter_bytes > _MAX_WAITING_BYTES

    def begin(self, step: Step) -> None:
        """Have the step's end journalled before any of its records is published."""
        if step.chosen:
            self._unjournalled.append(step.end)

    def add(self, step: Step, records: list[Record]) -> None:
        """Take some of the step's records."""
        if step.muted or not records:
            return
        self._confirmations = self._confirmations or _Confirmations(step)
        waiting = list(map(_Waiting, records, self._confirmations.sent_ms(records)))
        if self._context.settings.exactly_once:
            self._held += waiting
        else:
            self._send_soon(waiting, [])

    def end(self, step: Step) -> None:
        """The step has given all its records."""
        if step.muted:
            return
        gave_records = self._confirmations is not None
        self._confirmations = None
        self._position = step.end
        if self._held or step.letters:
            self._send_soon(self._held, step.letters)
            self._held = []
        elif not self._busy:
            self.published = step.end
            self._unnoted |= gave_records

    async def run(self) -> None:
        """Publish whenever something waits."""
        while True:
            await self._wake.wait()
            self._wake.clear()
            await self.publish()

    async def publish(self) -> None:
        """Send all that is waiting. After a failure `published` never moves again."""
        async with self._sending:
            if not self._busy:
                return
            records = self._records
            letters = self._letters
            position = self._position
            if not (records or letters):
                raise ConnectionError("an earlier write failed")
            self._records = []
            self._letters = []
            self._letter_bytes = 0
            stale = self._staleness(records)
            messages = self._messages(records, stale, letters)
            if self._context.settings.exactly_once:
                await self._writer.write([*messages, *self._progress(position)])
            else:
                if len(position) > 1:
                    await self.note(only_steps=True)
                await self._writer.write_unfenced(messages)
                self._unnoted = True
            self._busy = bool(self._records or self._letters)
            self.published = position if self._busy else self._position
            self._count(records, sum(stale), len(letters))

    async def note(self, *, only_steps: bool = False) -> None:
        """Tell the next owner how the topics were merged and what need not be repeated, if either has changed.

        With `only_steps`, write only if the journal lacks a step.
        """
        async with self._noting:
            if self._unjournalled or (self._unnoted and not only_steps):
                self._unnoted = False
                await self._writer.write(self._progress(self.published))

    def _send_soon(self, records: list[_Waiting], letters: list[DeadLetter]) -> None:
        self._records += records
        self._letters += letters
        self._letter_bytes += sum(len(letter.value) for letter in letters)
        self._busy = True
        self._wake.set()

    def _progress(self, published: Positions) -> list[Message]:
        writer = self._writer
        steps = self._unjournalled
        self._unjournalled = []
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
        for (record, _), is_stale in zip(records, stale, strict=True):
            headers = [("published_ts", b"%d" % time.time_ns()), ("stale", b"true" if is_stale else b"false")]
            yield Message(settings.output_topic, record["symbol"].encode(), record.to_json(), headers)
        for letter in letters:
            yield Message(settings.dead_letters, letter.key, letter.value, letter.headers)

    def _staleness(self, records: list[_Waiting]) -> list[bool]:
        settings = self._context.settings
        fresh_since = time.time() - settings.stale_after
        if settings.stale_by == "event":
            return [_known_at(record) / 1e9 < fresh_since for record, _ in records]
        return [sent_ms / 1e3 < fresh_since for _, sent_ms in records]

    def _count(self, records: list[_Waiting], stale: int, letters: int) -> None:
        metrics = self._context.metrics
        now = time.time()
        kinds = Counter[tuple[str, str]]()
        pages = 0
        for record, sent_ms in records:
            kinds[record["type"], record.get("detector", "")] += 1
            if record["type"] == "signal":
                metrics.signals.labels(record["side"]).inc()
            elif "detector" in record:
                metrics.latency.observe(max(now - sent_ms / 1e3, 0))
                pages += record.get("page", False)
        for kind, count in kinds.items():
            metrics.records.labels(*kind).inc(count)
        metrics.pages.inc(pages)
        metrics.stale.inc(stale)
        metrics.dead_letters.inc(letters)


class _Confirmations:
    """Finds the message of a step that confirmed a record.

    That is the first at the record's time, or else the one with the next later stamp, or else the last in time.
    History and announcements do not move time on, so they count only in a step that has nothing else.
    """

    def __init__(self, step: Step) -> None:
        batch = step.batch
        rows = np.flatnonzero(~batch.is_history & (batch.kind != ANNOUNCEMENT))
        if not len(rows):
            rows = np.arange(len(batch))
        self._step = step
        self._rows = rows[np.argsort(batch.ts[rows], kind="stable")]
        self._stamps = batch.ts[self._rows]

    def sent_ms(self, records: list[Record]) -> list[int]:
        if not len(self._rows):
            return [round(time.time() * 1e3)] * len(records)
        places = np.searchsorted(self._stamps, [_known_at(record) for record in records])
        return list(self._step.sent_ms(self._rows.take(places, mode="clip")).tolist())


def _known_at(record: Record) -> int:
    """The event time at which the record could first be known."""
    return int(record.get("detected_ts", record["ts"]))
