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
_LONGEST_SLEEP = 1.0


def check_speed(speed: float | None) -> None:
    if speed is not None and not speed > 0:
        raise InputError(f"--speed must be above 0, not {speed:g}; 1 is real time")


def paced(
    batches: Iterable[Batch],
    speed: float | None,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Batch]:
    """The same events, each held back until its time. Without a speed, none is.

    Only the span of the trades and quotes is waited for, since an announcement file may cover years on either side.
    A long wait yields an empty batch each second, which gives the caller a chance to stop.
    """
    if speed is None or math.isinf(speed):
        yield from batches
        return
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
