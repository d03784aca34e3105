"""Where each event of an input topic stands in the merge with the other topics.

A topic always keeps its own order, so an event that is merged too late holds up all that follow it. Its *merge time*
is therefore its stamp, except in two cases. Both keep their stamps, for the engine to judge.

- A stamp that is wrongly ahead takes the time of the event after it.
- An announcement is no later than the events that follow it. The engine holds it until its time comes.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import ANNOUNCEMENT, STAMP_ORDER
from streamjump.events import Batch
from streamjump.times import NEVER

Times = NDArray[np.int64]

Span = tuple[int, int]
"""The earliest and the latest of some stamps."""

UNKNOWN = -1
"""The frontier of a topic that may yet bring events of any time."""


def merge_times(batch: Batch, start: Span | None) -> Times:
    """The merge time of each event. `start` is where the topic's time is thought to be before the first of them."""
    is_announcement = batch.kind == ANNOUNCEMENT
    if not is_announcement.any():
        return _without_leaps(batch.ts, batch.is_history, start)
    times = batch.ts.copy()
    times[~is_announcement] = _without_leaps(times[~is_announcement], batch.is_history[~is_announcement], start)
    announcements = np.flatnonzero(is_announcement)
    others = np.flatnonzero(~is_announcement)
    next_other = np.append(times[others], NEVER)[np.searchsorted(others, announcements)]
    earliest_from_here = np.minimum.accumulate(times[announcements][::-1])[::-1]
    times[announcements] = np.minimum(next_other, earliest_from_here)
    return times


def frontier(batch: Batch, times: Times) -> int:
    """How far in time a topic is known to have come, given these events of it and their merge times.

    Announcements tell nothing, since they come in any order. Nor does the last stamp, until another confirms it.
    """
    return int(times[batch.kind != ANNOUNCEMENT][:-1].max(initial=UNKNOWN))


def interleave(batches: Sequence[Batch]) -> NDArray[np.intp]:
    """The order of the rows of all batches together: always the earliest of the topics' next events comes next.

    Events of one time go by STAMP_ORDER, and then by topic. The result depends on these events alone.
    """
    spans = [_span(batch) for batch in batches]
    times = []
    for number, batch in enumerate(batches):
        others = [span for span in spans[:number] + spans[number + 1 :] if span]
        start = (min(first for first, _ in others), max(last for _, last in others)) if others else None
        times.append(merge_times(batch, start))
    kinds = np.take(STAMP_ORDER, np.concatenate([batch.kind for batch in batches]), mode="clip")
    rank = np.empty(len(kinds), np.intp)
    rank[np.lexsort((kinds, np.concatenate(times)))] = np.arange(len(kinds))
    for ranks_of_topic in np.split(rank, np.cumsum([len(batch) for batch in batches[:-1]])):
        np.maximum.accumulate(ranks_of_topic, out=ranks_of_topic)
    return np.argsort(rank, kind="stable")


def _span(batch: Batch) -> Span | None:
    stamps = batch.ts[batch.kind != ANNOUNCEMENT]
    return (int(stamps.min()), int(stamps.max())) if len(stamps) else None


def _without_leaps(stamps: Times, is_history: NDArray[np.bool_], start: Span | None) -> Times:
    """Replace each stamp that is wrongly ahead by the next.

    Where time steps back, either the first of the two stamps is ahead or the second is behind, as a late report is.
    The first is ahead if neither the stamp before the two nor the one after them is nearer to it. A step back from a
    live event to history is no fault.
    """
    rows = np.flatnonzero((stamps[:-1] > stamps[1:]) & (is_history[:-1] | ~is_history[1:]))
    if not len(rows):
        return stamps
    first = stamps[rows]
    second = stamps[rows + 1]
    after = stamps[np.minimum(rows + 2, len(stamps) - 1)]
    before = stamps[rows - 1]
    if rows[0] == 0:
        before[0] = second[0] if start is None else np.clip(second[0], *start)
    is_ahead = np.maximum(before, after) - second <= (first - second) // 2
    times = stamps.copy()
    times[rows[is_ahead]] = second[is_ahead]
    return times
