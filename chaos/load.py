"""The input of a chaos run: a simulated market, paced so that it lasts as long as the faults."""

import threading
import time
from bisect import bisect_left
from collections.abc import Iterator

from streamjump.events import Batch

_SLICE_SECONDS = 0.05
"""The pause between two slices of the market."""

_GUESSED_FAULTS = 3
_GUESSED_SECONDS = 30
"""About how long that many faults last. The run's own pace soon outweighs this guess."""


class Load:
    """Spreads the events over the faults that are left, so that the last fault meets load too.

    The run counts `faults_left` down, and calls `close` to have the rest sent at once. `longest_send_seconds` is the
    longest that the publisher took over one slice before then.
    """

    def __init__(self, events: Batch, faults: int) -> None:
        self.faults_left = faults
        self.longest_send_seconds = 0.0
        self._faults = faults
        self._events = events
        self._over = threading.Event()
        self._slice_ends: list[int] = []
        self._offered_at: list[float] = []

    def slices(self) -> Iterator[Batch]:
        """Yield the events in order, a few at a time. It blocks between slices."""
        sent = 0
        began = last_slice = time.monotonic()
        while not self._over.wait(_SLICE_SECONDS):
            now = time.monotonic()
            faults_done = self._faults - self.faults_left
            seconds_a_fault = (now - began + _GUESSED_SECONDS) / (faults_done + _GUESSED_FAULTS)
            # A slice covers all the time since the last one, which includes the sending of that one.
            share = min((now - last_slice) / (seconds_a_fault * max(self.faults_left, 1)), 1)
            if size := round((len(self._events) - sent) * share):
                last_slice = now
                offered = time.time()
                self._slice_ends.append(int(self._events.ts[sent + size - 1]))
                self._offered_at.append(offered)
                yield self._events[sent : sent + size]
                self.longest_send_seconds = max(self.longest_send_seconds, time.time() - offered)
                sent += size
        yield self._events[sent:]

    def offered_at(self, ts: int) -> float | None:
        """Return when the event with the time `ts` went to the publisher, or None if that was after the faults."""
        place = bisect_left(self._slice_ends, ts)
        return self._offered_at[place] if place < len(self._offered_at) else None

    def close(self) -> None:
        """Have the remaining events sent at once."""
        self._over.set()
