"""A live feed through an engine in this process."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace

import orjson

from connectors.live.connection import Connection, Timing
from connectors.live.recording import Recording
from connectors.live.stream import Stream
from connectors.live.vendors.base import Event, Vendor
from streamjump import Batch, Engine, Record
from streamjump.wire import encode
from streamjump.wire.plain import PlainDecoder

log = logging.getLogger(__name__)

_READINESS_SECONDS = 10.0
"""The time between looks at how many symbols are warm. It keeps a thousand symbols from taking a log line each."""


class Watch:
    """Gives the records of a vendor's feed to code that is a plain loop.

    The connection's event loop runs only while `records` waits for events. A slow reader of the records thus holds the
    feed back in the network's buffers, until the vendor hangs up and a gap marks the loss. Memory does not grow.

    Args:
        vendor: The subscription.
        engine: The engine, which `learn` may warm first.
        recording: Is given every event that the engine is given, if not None.
    """

    def __init__(self, vendor: Vendor, engine: Engine, recording: Recording | None = None) -> None:
        self.stream = Stream(vendor, self._take)
        self._engine = engine
        self._recording = recording
        # The compiled decoder would lengthen a first start, and this one is already faster than the connection.
        self._decoder = PlainDecoder()
        self._messages: list[bytes] = []
        self._wake = asyncio.Event()
        self._stop: Callable[[], object] = lambda: None
        self._stopped = False
        self._most_ready = 0
        self._next_readiness = 0.0

    def learn(self, history: Iterable[Batch]) -> int:
        """Teach the engine from earlier events, which give no records, and return how many there were."""
        events = 0
        for batch in history:
            past = replace(batch.as_history(), rejected={})
            if self._recording:
                self._recording.write(encode(past))
            self._engine.process(past)
            events += len(past)
        if events:
            self.stream.note_hole()
        self._most_ready = self._engine.symbol_states()["ready"]
        return events

    def records(self, timing: Timing, report: Callable[[str | None], None]) -> Generator[list[Record], None, None]:
        """Yield records as they arise, until `stop` is called or the connection fails for good.

        The input then counts as ended, and the last records close what is open, as at the end of a replay. After them
        comes the error of `Connection.run`, if there was one. `report` is that of `Connection`.
        """
        with asyncio.Runner() as runner:
            loop = runner.get_loop()
            task = loop.create_task(Connection(self.stream, timing, report).run())
            task.add_done_callback(lambda _: self._wake.set())
            self._stop = lambda: loop.call_soon_threadsafe(task.cancel)
            if self._stopped:
                task.cancel()
            try:
                while not task.done():
                    loop.run_until_complete(self._wake.wait())
                    self._wake.clear()
                    if records := self._process():
                        yield records
            finally:
                self._stop = lambda: None
        yield self._engine.flush()
        with contextlib.suppress(asyncio.CancelledError):
            task.result()

    def stop(self) -> None:
        """Make `records` end. It may be called from a signal handler or from another thread."""
        self._stopped = True
        self._stop()

    def _take(self, event: Event) -> None:
        self._messages.append(orjson.dumps(event))
        self._wake.set()

    def _process(self) -> list[Record]:
        """The engine reads the very bytes that are recorded, so that a replay cannot differ."""
        messages = self._messages
        if not messages:
            return []
        self._messages = []
        if self._recording:
            self._recording.write(messages)
        records = self._engine.process(self._decoder.decode(messages).batch)
        if time.monotonic() >= self._next_readiness:
            self._next_readiness = time.monotonic() + _READINESS_SECONDS
            self._tell_readiness()
        return records

    def _tell_readiness(self) -> None:
        states = self._engine.symbol_states()
        if states["ready"] > self._most_ready:
            self._most_ready = states["ready"]
            log.info("symbols that are warm and can alert: %d of %d", states["ready"], sum(states.values()))
