"""What /healthz and /readyz answer. The service writes here, and the HTTP thread reads."""

import time
from collections.abc import Callable, Mapping

BROKER_SILENCE_SECONDS = 10.0


class Health:
    """Each check gives the reason for failing, or None."""

    def __init__(self, stall_seconds: float = 30.0, clock: Callable[[], float] = time.monotonic) -> None:
        self.waiting_for: str | None = "starting"
        self._stall_seconds = stall_seconds
        self._clock = clock
        self._turned: float | None = None
        self._answered: float | None = None
        self._refused = False
        self._stuck: dict[str, tuple[int, float]] = {}

    def loop_turned(self) -> None:
        self._turned = self._clock()

    def broker_answered(self) -> None:
        self._answered, self._refused = self._clock(), False

    def broker_refused(self) -> None:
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
        if self._answered is None or self._refused:
            return False
        return self._clock() - self._answered <= BROKER_SILENCE_SECONDS

    def unhealthy(self) -> str | None:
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
        return self.unhealthy() or self.waiting_for
