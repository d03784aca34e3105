"""A live feed through an engine in this process."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from queue import Queue
from typing import Protocol

import orjson

from connectors.kafka.client.waiting import first_of
from connectors.live.connection import Connection
from connectors.live.recording import Recording
from connectors.live.schedule import Schedule
from connectors.live.stream import Stream
from connectors.live.timing import Timing
from connectors.live.vendors.base import Event, Vendor
from streamjump import Batch, Engine, Record
from streamjump.wire import encode
from streamjump.wire.plain import PlainDecoder

log = logging.getLogger(__name__)

_READINESS_SECONDS = 10.0
"""The time between looks at how many symbols are warm. It keeps a thousand symbols from taking a log line each."""

_MAX_UNREAD_RECORDS = 50_000
"""The most records that wait for a reader who has stopped. They take about 100 MB, and are days of a busy market."""


class Audience(Protocol):
    """Whoever must hear of records at once, such as a pager. Its methods must not block."""

    def submit(self, records: list[Record]) -> None:
        """Take records that have just arisen."""

    def report(self, problem: str | None) -> None:
        """Take note that the feed is alive (None), or of why it is not."""


class Watch:
    """Runs a vendor's feed through an engine.

    The feed has a thread of its own, which hands records straight to the audience. A terminal that is paused, or a pipe
    that nobody reads, therefore delays no page.

    Args:
        vendor: The subscription.
        engine: The engine, which `learn` may warm first.
        recording: Is given every event that the engine is given, if not None.
        schedule: The announcements, which a vendor's feed lacks, if there are any.
    """

    def __init__(
        self, vendor: Vendor, engine: Engine, recording: Recording | None = None, schedule: Schedule | None = None
    ) -> None:
        self.stream = Stream(vendor, self._take)
        self.unread_dropped = 0
        """The number of records that only the audience got, because the reader of `records` was too far behind."""
        self._engine = engine
        self._recording = recording
        self._schedule = schedule
        # The compiled decoder would lengthen a first start, and this one is already faster than the connection.
        self._decoder = PlainDecoder()
        self._messages: list[bytes] = []
        self._has_messages = asyncio.Event()
        self._unread: Queue[Record | None] = Queue()
        self._stopping = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stop_asked = False
        self._most_ready = 0
        self._next_readiness = 0.0

    def learn(self, history: Iterable[Batch]) -> int:
        """Teach the engine from earlier events, which give no records, and return how many there were."""
        events = 0
        for batch in history:
            # The reader has reported the bad rows, and a recording cannot hold them.
            past = replace(batch.as_history(), rejected={})
            if self._recording:
                self._recording.write(encode(past))
            self._engine.process(past)
            events += len(batch)
        if events:
            self.stream.note_hole()
        self._most_ready = self._engine.symbol_states()["ready"]
        return events

    def records(self, timing: Timing, audience: Audience) -> Generator[Record, None, None]:
        """Connect, and yield records as they arise until `stop` is called or the connection fails for good.

        The input then counts as ended, and the last records close what is open, as at the end of a replay. After them
        comes the error of `Connection.run`, if there was one. Closing the generator stops the feed too.
        """
        with ThreadPoolExecutor(1, "feed") as thread:
            feeding = thread.submit(lambda: asyncio.run(self._run(timing, audience)))
            feeding.add_done_callback(lambda _: self._unread.put(None))
            try:
                yield from iter(self._unread.get, None)
            finally:
                self.stop()
        feeding.result()

    def stop(self) -> None:
        """Make `records` end. It may be called from a signal handler or from any thread."""
        self._stop_asked = True
        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # The loop has already ended.
                self._loop.call_soon_threadsafe(self._stopping.set)

    async def _run(self, timing: Timing, audience: Audience) -> None:
        self._loop = asyncio.get_running_loop()
        if self._stop_asked:
            return
        connection = Connection(self.stream, timing, audience.report)

        def publish(records: list[Record]) -> None:
            audience.submit(records)
            self._keep_for_reader(records)

        try:
            await first_of(connection.run(), self._process_as_they_come(publish), self._stopping.wait())
        finally:
            self._process(publish)
            publish(self._engine.flush())

    def _take(self, event: Event) -> None:
        self._messages.append(orjson.dumps(event))
        self._has_messages.set()

    async def _process_as_they_come(self, publish: Callable[[list[Record]], None]) -> None:
        while True:
            await self._has_messages.wait()
            self._has_messages.clear()
            self._process(publish)
            if self._schedule and self._engine.time and len(due := self._schedule.take_due(self._engine.time)):
                self._messages += encode(due)
                self._process(publish)
            self._tell_readiness()

    def _process(self, publish: Callable[[list[Record]], None]) -> None:
        """The engine reads the very bytes that are recorded, so that a replay cannot differ."""
        messages = self._messages
        self._messages = []
        if self._recording:
            self._recording.write(messages)
        for records in self._engine.process_in_parts(self._decoder.decode(messages).batch):
            publish(records)

    def _keep_for_reader(self, records: list[Record]) -> None:
        room = max(_MAX_UNREAD_RECORDS - self._unread.qsize(), 0)
        for record in records[:room]:
            self._unread.put(record)
        if left_out := len(records[room:]):
            if not self.unread_dropped:
                log.error("nothing reads standard output, so records are left out of it; paging goes on")
            self.unread_dropped += left_out

    def _tell_readiness(self) -> None:
        if time.monotonic() < self._next_readiness:
            return
        self._next_readiness = time.monotonic() + _READINESS_SECONDS
        states = self._engine.symbol_states()
        if states["ready"] > self._most_ready:
            self._most_ready = states["ready"]
            log.info("symbols that are warm and can alert: %d of %d", states["ready"], sum(states.values()))
