"""Marks the sessions that had an earnings announcement."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from replay.study.days import AFTER_CLOSE, BEFORE_OPEN, DURING, EXTENDED, NO_ANNOUNCEMENT, SessionResults
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, DATE_ONLY
from streamjump.events import Batch
from streamjump.signals.forecast import measure_surprise
from streamjump.signals.settings import Signals
from streamjump.signals.timing import release_date
from streamjump.signals.view import Announcement
from streamjump.ticks.hours import Hours
from streamjump.times import LATEST

_KINDS = (Signals(surprise="standardized"), Signals(surprise="relative"))
"""The settings that measure each kind of surprise, the preferred one first."""


class Announcements:
    """The announcements of a study.

    A study looks back, so an announcement counts at its own stamp however late it arrived.
    """

    def __init__(self) -> None:
        self._by_symbol: defaultdict[str, dict[int, Announcement]] = defaultdict(dict)

    def __len__(self) -> int:
        return sum(map(len, self._by_symbol.values()))

    def add(self, batch: Batch) -> None:
        valid = (batch.kind == ANNOUNCEMENT) & (batch.symbol >= 0) & (batch.ts > 0) & (batch.ts < LATEST)
        columns = (batch.symbol, batch.ts, batch.actual, batch.estimate, batch.stdev, batch.surprise, batch.flag)
        for code, ts, *figures in zip(*(column[valid].tolist() for column in columns), strict=True):
            self._by_symbol[batch.symbols.names[code]][ts] = Announcement(ts, *figures)

    def measure(self) -> Signals:
        """Return the settings that measure surprises: standardized, or relative if none is standardized."""
        everything = [announcement for by_stamp in self._by_symbol.values() for announcement in by_stamp.values()]
        usable = (
            kind for kind in _KINDS if any(not math.isnan(_surprise(announcement, kind)) for announcement in everything)
        )
        return next(usable, _KINDS[0])

    def mark(self, rows: SessionResults, names: list[str], hours_of: Callable[[int], Hours]) -> int:
        """Fill in `announcement` and `surprise`, and count the announcements that belong to some session."""
        kind = self.measure()
        placed = 0
        order = np.argsort(rows["symbol"], kind="stable")
        edges = np.searchsorted(rows["symbol"][order], np.arange(len(names) + 1))
        for symbol, name in enumerate(names):
            own = order[edges[symbol] : edges[symbol + 1]]
            dates = rows["date"][own]
            for ts, announcement in sorted(self._by_symbol.get(name, {}).items()):
                hours = hours_of(symbol)
                flag = announcement.flag
                surprise = _surprise(announcement, kind)
                today = release_date(announcement, hours)
                sessions = [rows[i] for i in own[dates == today.toordinal()]]
                if flag & DATE_ONLY and sessions:
                    _set(sessions[-1], DURING, surprise)
                    _note_later(sessions)
                    placed += 1
                    continue
                if not sessions or ts > sessions[-1]["end"]:
                    if (day := hours.day(today)) and ts < day.close:
                        continue  # It belongs to a day that the data lacks.
                    _note_later(sessions)
                    sessions = [rows[i] for i in own[dates == hours.next_day(today).date.toordinal()]]
                _place(sessions, ts, flag, surprise)
                placed += bool(sessions)
        return placed


def _surprise(announcement: Announcement, kind: Signals) -> float:
    value, problem = measure_surprise(announcement, kind)
    return value if value is not None and problem in ("", "outlier") else math.nan


def _place(sessions: list[np.void], ts: int, flag: int, surprise: float) -> None:
    for row in sessions:
        if ts < row["start"]:
            _set(row, BEFORE_OPEN, surprise)
        # Firms report outside regular hours, so a rough stamp within them stands for a release after the close.
        elif row["session"] == EXTENDED or (ts < row["end"] and (len(sessions) == 1 or not flag & APPROXIMATE)):
            _set(row, DURING, surprise)
    _note_later(sessions)


def _note_later(sessions: list[np.void]) -> None:
    """Mark the sessions of an announcement's day that ended before it, so that they do not count as ordinary days."""
    for row in sessions:
        if row["announcement"] == NO_ANNOUNCEMENT:
            row["announcement"] = AFTER_CLOSE


def _set(row: np.void, when: int, surprise: float) -> None:
    """An announcement during the session outranks any other."""
    if row["announcement"] != DURING or when == DURING:
        row["announcement"] = when
        row["surprise"] = surprise
