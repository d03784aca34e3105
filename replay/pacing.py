"""History at the speed at which it happened, or a multiple of it."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from streamjump.codes import QUOTE, TRADE
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import SECOND

_SHORTEST_SLEEP = 0.002
"""Sleep at least this many seconds, so that a busy stream goes out in batches and not one event at a time."""
_LONGEST_SLEEP = 1.0
"""Sleep at most this many seconds at once, so that a request to stop is noticed promptly."""


def check_speed(speed: float | None) -> None:
    """Raise InputError unless the speed is absent or above 0."""
    if speed is not None and not speed > 0:
        raise InputError(f"--speed must be above 0, not {speed:g}; 1 is real time")


def paced(
    batches: Iterable[Batch],
    speed: float | None,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Batch]:
    """Yield the same events, each held back until its time has come.

    Only the span of the trades and quotes is waited for, since an announcement file may cover years on either side.
    A long wait yields an empty batch each second, which gives the caller a chance to stop.

    Args:
        batches: The events, in time order.
        speed: How many times faster than real time to go. With None or infinity, nothing is held back.
        clock: Returns the time in seconds.
        sleep: Waits for a number of seconds.
    """
    if speed is None or math.isinf(speed):
        yield from batches
        return
    # The stamp of the first trade or quote, and what the clock read when it came.
    origin: tuple[int, float] | None = None
    for batch in batches:
        ticks = batch.ts[(batch.kind == TRADE) | (batch.kind == QUOTE)]
        if not len(ticks):
            yield batch
            continue
        first, began = origin = origin or (int(ticks[0]), clock())
        due = (np.minimum(np.maximum.accumulate(batch.ts), ticks.max()) - first) / (SECOND * speed)
        done = 0
        while done < len(batch):
            elapsed = clock() - began
            ready = int(np.searchsorted(due, elapsed, "right"))
            if ready > done:
                yield batch[done:ready] if done else replace(batch[:ready], rejected=batch.rejected)
                done = ready
            elif due[done] - elapsed > _LONGEST_SLEEP:
                sleep(_LONGEST_SLEEP)
                yield batch[:0]
            else:
                sleep(max(due[done] - elapsed, _SHORTEST_SLEEP))
