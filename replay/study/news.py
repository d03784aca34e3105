"""Which sessions had an announcement."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from replay.study.days import BEFORE_OPEN, DURING, EXTENDED, Rows
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, DATE_ONLY
from streamjump.events import Batch
from streamjump.ticks.hours import Hours
from streamjump.times import LATEST

_SMALLEST_STDEV = 0.001


class News:
    """A study looks back, so an announcement counts at its own stamp however late it arrived."""

    def __init__(self) -> None:
        self._by_symbol: defaultdict[str, dict[int, tuple[int, float]]] = defaultdict(dict)

    def add(self, batch: Batch) -> None:
        valid = (batch.kind == ANNOUNCEMENT) & (batch.symbol >= 0) & (batch.ts > 0) & (batch.ts < LATEST)
        for i in np.flatnonzero(valid):
            actual, estimate, stdev, surprise = (
                float(column[i]) for column in (batch.price, batch.size, batch.ask, batch.ask_size)
            )
            if math.isnan(surprise) and stdev >= _SMALLEST_STDEV:
                surprise = (actual - estimate) / stdev
            self._by_symbol[batch.symbols.names[batch.symbol[i]]][int(batch.ts[i])] = int(batch.flag[i]), surprise

    def mark(self, rows: Rows, names: list[str], hours_of: Callable[[int], Hours]) -> None:
        """Fill in `news` and `surprise`."""
        order = np.argsort(rows["symbol"], kind="stable")
        edges = np.searchsorted(rows["symbol"][order], np.arange(len(names) + 1))
        for symbol, name in enumerate(names):
            own = order[edges[symbol] : edges[symbol + 1]]
            dates = rows["date"][own]
            for ts, (flag, surprise) in sorted(self._by_symbol.get(name, {}).items()):
                hours = hours_of(symbol)
                today = hours.local_date(ts)
                sessions = [rows[i] for i in own[dates == today.toordinal()]]
                if flag & DATE_ONLY and sessions:
                    _set(sessions[-1], DURING, surprise)
                    continue
                if not sessions or ts > sessions[-1]["end"]:
                    if (day := hours.day(today)) and ts < day.close:
                        continue  # It belongs to a day that the data lacks.
                    sessions = [rows[i] for i in own[dates == hours.next_day(today).date.toordinal()]]
                _place(sessions, ts, flag, surprise)


def _place(sessions: list[np.void], ts: int, flag: int, surprise: float) -> None:
    for row in sessions:
        if ts < row["start"]:
            _set(row, BEFORE_OPEN, surprise)
        # Firms report outside regular hours, so a rough stamp within them stands for a release after the close.
        elif row["session"] == EXTENDED or (ts < row["end"] and (len(sessions) == 1 or not flag & APPROXIMATE)):
            _set(row, DURING, surprise)


def _set(row: np.void, news: int, surprise: float) -> None:
    if row["news"] != DURING or news == DURING:
        row["news"], row["surprise"] = news, surprise
