"""Puts announcements among the events of their symbols, since the detectors are more alert after one."""

import numpy as np

from streamjump.codes import ANNOUNCEMENT
from streamjump.events import Batch
from streamjump.signals.view import Announcement
from streamjump.times import DAY


def with_announcements(batch: Batch, due: list[tuple[int, Announcement]]) -> Batch:
    """Each, with its symbol's code, goes just before that symbol's first event at or after its stamp.

    One that has no event within a day is left out, so that it does not turn the engine's time back.
    """
    found = [(int(np.argmax((batch.symbol == code) & (batch.ts >= news.ts))), code, news.ts) for code, news in due]
    near = [(place, code, ts) for place, code, ts in found if batch.ts[place] - ts <= DAY]
    places, codes, stamps = np.array(near, np.int64).reshape(-1, 3).T
    added = Batch.build(batch.symbols, kind=ANNOUNCEMENT, symbol=codes, ts=stamps)
    order = np.insert(np.arange(len(batch)), places, len(batch) + np.arange(len(added)))
    return Batch.concat([batch, added])[order]
