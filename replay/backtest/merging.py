"""Puts announcements among the events of their symbols, since the detectors are more alert after one."""

import numpy as np

from streamjump.codes import ANNOUNCEMENT
from streamjump.events import Batch
from streamjump.signals.view import Announcement
from streamjump.times import DAY


def with_announcements(batch: Batch, due: list[tuple[int, Announcement]]) -> Batch:
    """Merge announcements, each given with its symbol's code, into a batch.

    A batch may hold one symbol after another, so each goes by its stamp into the stretch of ascending stamps that
    holds its symbol's next event. One with no such event within a day is left out.
    """
    stretch_starts = np.append(0, np.flatnonzero(np.diff(batch.ts) < 0) + 1)
    found = []
    for code, announcement in due:
        following = int(np.argmax((batch.symbol == code) & (batch.ts >= announcement.ts)))
        if batch.ts[following] - announcement.ts <= DAY:
            start = stretch_starts[stretch_starts.searchsorted(following, "right") - 1]
            found.append((start + batch.ts[start:following].searchsorted(announcement.ts), announcement.ts, code))
    places, stamps, codes = np.array(sorted(found), np.int64).reshape(-1, 3).T
    added = Batch.build(batch.symbols, kind=ANNOUNCEMENT, symbol=codes, ts=stamps)
    order = np.insert(np.arange(len(batch)), places, len(batch) + np.arange(len(added)))
    return Batch.concat([batch, added])[order]
