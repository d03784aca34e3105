"""What a worker's /healthz, /readyz and /symbols/ answer. The event loop writes here, and the HTTP threads read."""

import time
from collections.abc import Callable, Mapping
from typing import Any

BROKER_SILENCE_SECONDS = 10.0
"""The broker counts as away after this long without an answer. It is asked every second."""

SymbolState = Callable[[str], dict[str, Any] | None]
"""Returns a symbol's state, or None if the worker lacks it. It raises TimeoutError if the worker does not answer."""


class Health:
    """What is known of a worker's health. A worker is stalled after `stall_seconds` without progress.

    Attributes:
        waiting_for: What keeps the worker from being ready, or None.
        symbol_state: Looks a symbol up, from any thread. The running worker sets it.
    """

    def __init__(self, stall_seconds: float = 30.0, clock: Callable[[], float] = time.monotonic) -> None:
        self.waiting_for: str | None = "starting"
        self.symbol_state: SymbolState = lambda name: None
        self._stall_seconds = stall_seconds
        self._clock = clock
        self._turned: float | None = None
        self._answered: float | None = None
        self._refused = False
        self._stuck: dict[str, tuple[int, float]] = {}

    def loop_turned(self) -> None:
        """Note that the loop that fetches input is running."""
        self._turned = self._clock()

    def broker_answered(self) -> None:
        """Note that a request to the broker has succeeded."""
        self._answered = self._clock()
        self._refused = False

    def broker_refused(self) -> None:
        """Note that a request to the broker has failed or timed out."""
        self._refused = True

    def positions(self, partitions: Mapping[str, tuple[int, int]]) -> None:
        """Note each owned partition's position and lag. One with lag is stuck since its position last moved."""
        stuck = {}
        for name, (position, lag) in partitions.items():
            if lag > 0:
                before = self._stuck.get(name)
                stuck[name] = before if before and before[0] == position else (position, self._clock())
        self._stuck = stuck

    @property
    def broker_up(self) -> bool:
        """Whether the last request to the broker succeeded, and was recent."""
        if self._answered is None or self._refused:
            return False
        return self._clock() - self._answered <= BROKER_SILENCE_SECONDS

    def unhealthy(self) -> str | None:
        """Why the worker is not working, or None if it is."""
        now = self._clock()
        if self._turned is not None and now - self._turned > self._stall_seconds:
            return f"the loop has not turned for {now - self._turned:.0f} s"
        if not self.broker_up and (self._refused or self._answered is not None):
            return "the broker does not answer"
        for name, (position, since) in self._stuck.items():
            if now - since > self._stall_seconds:
                return f"{name} has lag but has stayed at offset {position} for {now - since:.0f} s"
        return None

    def unready(self) -> str | None:
        """Why the worker is not yet, or no longer, processing all its partitions, or None if it is."""
        return self.unhealthy() or self.waiting_for
