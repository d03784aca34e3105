"""Records and dead letters on their way out, and the note of how far they have got."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from connectors.kafka.service.checkpoint import Positions, Progress
from connectors.kafka.service.confirmations import Confirmations, known_at
from connectors.kafka.service.context import Context
from connectors.kafka.service.dead_letters import DeadLetter
from connectors.kafka.service.merging import Step
from connectors.kafka.service.sending import Message
from connectors.kafka.service.writer import Writer
from streamjump.records import Record

_MAX_WAITING = 5_000
_MAX_WAITING_BYTES = 16 << 20
"""With more records and dead letters than this waiting, or more bytes of dead letters, fetching pauses."""

_STEPS_AN_ENTRY = 2_000
"""The most step ends in one journal entry, which keeps it far below Kafka's limit on a message."""


@dataclass
class _Parcel:
    """Records and dead letters that go out together. `sent_ms` has the Kafka timestamp that confirmed each record."""

    records: list[Record] = field(default_factory=list)
    sent_ms: list[int] = field(default_factory=list)
    letters: list[DeadLetter] = field(default_factory=list)
    letter_bytes: int = 0

    def __len__(self) -> int:
        return len(self.records) + len(self.letters)

    def extend(self, other: "_Parcel") -> None:
        self.records += other.records
        self.sent_ms += other.sent_ms
        self.letters += other.letters
        self.letter_bytes += other.letter_bytes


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
        self._confirmations: Confirmations | None = None  # Of the current step, once it has given a record.
        self._held = _Parcel()  # What waits for the end of the current step.
        self._waiting = _Parcel()  # What goes out with the next write.
        self._unjournalled: list[Positions] = []
        self._busy = False  # Something waits or is being written.
        self._unnoted = False  # Something has been published since the last note.
        self._wake = asyncio.Event()
        self._sending = asyncio.Lock()
        self._noting = asyncio.Lock()

    @property
    def full(self) -> bool:
        """Whether so much waits that no more input should be fetched."""
        return len(self._waiting) > _MAX_WAITING or self._waiting.letter_bytes > _MAX_WAITING_BYTES

    def begin(self, step: Step) -> None:
        """Have the step's end journalled before any of its records is published."""
        if step.chosen:
            self._unjournalled.append(step.end)

    def add(self, step: Step, records: list[Record]) -> None:
        """Take some of the step's records."""
        if step.muted or not records:
            return
        self._confirmations = self._confirmations or Confirmations(step)
        self._held.extend(_Parcel(records, self._confirmations.sent_ms(records)))
        if not self._context.settings.exactly_once:
            self._release()

    def end(self, step: Step) -> None:
        """The step has given all its records."""
        if step.muted:
            return
        gave_records = self._confirmations is not None
        self._confirmations = None
        self._position = step.end
        if step.letters:
            self._held.extend(_Parcel([], [], step.letters, sum(len(letter.value) for letter in step.letters)))
        if self._held:
            self._release()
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
            parcel = self._waiting
            position = self._position
            if not parcel:
                raise ConnectionError("an earlier write failed")
            self._waiting = _Parcel()
            stale = self._staleness(parcel)
            messages = self._messages(parcel, stale)
            if self._context.settings.exactly_once:
                await self._writer.write([*messages, *self._progress(position)])
            else:
                if len(position) > 1:
                    await self.note(only_steps=True)
                await self._writer.write_unfenced(messages)
                self._unnoted = True
            self._busy = bool(self._waiting)
            self.published = position if self._busy else self._position
            metrics = self._context.metrics
            metrics.count_published(parcel.records, parcel.sent_ms)
            metrics.stale.inc(sum(stale))
            metrics.dead_letters.inc(len(parcel.letters))

    async def note(self, *, only_steps: bool = False) -> None:
        """Tell the next owner how the topics were merged and what need not be repeated, if either has changed.

        With `only_steps`, write only if the journal lacks a step.
        """
        async with self._noting:
            if self._unjournalled or (self._unnoted and not only_steps):
                self._unnoted = False
                await self._writer.write(self._progress(self.published))

    def _release(self) -> None:
        """Have what is held go out with the next write."""
        self._waiting.extend(self._held)
        self._held = _Parcel()
        self._busy = True
        self._wake.set()

    def _progress(self, published: Positions) -> list[Message]:
        """Return the state topic's messages that note `published` and journal the steps that are not yet in it."""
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

    def _messages(self, parcel: _Parcel, stale: list[bool]) -> Iterator[Message]:
        settings = self._context.settings
        topic = settings.output_topic
        published_ts = ("published_ts", b"%d" % time.time_ns())
        headers = {True: [published_ts, ("stale", b"true")], False: [published_ts, ("stale", b"false")]}
        for record, is_stale in zip(parcel.records, stale, strict=True):
            yield Message(topic, record["symbol"].encode(), record.to_json(), headers[is_stale])
        for letter in parcel.letters:
            yield Message(settings.dead_letters, letter.key, letter.value, letter.headers)

    def _staleness(self, parcel: _Parcel) -> list[bool]:
        """Return whether each record is older than `service.stale_after`."""
        settings = self._context.settings
        fresh_since = time.time() - settings.stale_after
        if settings.stale_by == "event":
            return [ts < fresh_since * 1e9 for ts in known_at(parcel.records)]
        return [sent_ms < fresh_since * 1e3 for sent_ms in parcel.sent_ms]
