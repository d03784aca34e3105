"""Trading activity in steps of five seconds, which takes far less memory than the ticks."""

import numpy as np
from numpy.typing import NDArray

from replay.backtest.tape import Events
from streamjump.codes import QUOTE, TRADE
from streamjump.times import SECOND

STEP = 5 * SECOND
"""The step of Christensen, Timmermann and Veliyev (2023), section 4.1."""

Floats = NDArray[np.float64]


class Activity:
    """One symbol's trades, volume, last price and last spread in each step from `start` to `end`.

    Step i ends at `start` + i steps and includes that instant, since a bar is stamped at its end. Events from `since`
    up to `start` all go into step 0, where they give the price and the spread that were in force.
    """

    def __init__(self, start: int, end: int, since: int | None = None) -> None:
        self.start = start
        self.since = start if since is None else min(since, start)
        self._steps = (end - start) // STEP + 1
        self._columns: Floats | None = None

    @property
    def seen(self) -> bool:
        """Whether any event has fallen between `since` and the end."""
        return self._columns is not None

    def add(self, events: Events) -> None:
        """Take the symbol's next events, which are in time order."""
        first, last = events["ts"].searchsorted([self.since, self.start + (self._steps - 1) * STEP + 1])
        if first == last:
            return
        if self._columns is None:
            self._columns = np.full((4, self._steps), np.nan)
            self._columns[:2] = 0
        counts, volume, price, spread = self._columns
        events = events[first:last]
        step = np.maximum(-((self.start - events["ts"]) // STEP), 0)
        traded = events["kind"] == TRADE
        np.add.at(counts, step[traded], 1)
        np.add.at(volume, step[traded], np.nan_to_num(events["size"][traded]))
        price[step[traded]] = events["price"][traded]
        quoted = (events["kind"] == QUOTE) & ~np.isnan(events["bid"])
        bid = events["bid"][quoted]
        ask = events["ask"][quoted]
        spread[step[quoted]] = 20_000 * (ask - bid) / (ask + bid)

    def prices(self) -> Floats:
        """Return the last trade price of each step that has a trade."""
        return np.empty(0) if self._columns is None else self._columns[2][~np.isnan(self._columns[2])]

    def profile(self, start: int, steps: int) -> Floats:
        """Return three rows for the steps after `start`: trades, volume, and the spread in force in basis points."""
        first = round((start - self.start) / STEP) + 1
        if self._columns is None:
            return np.array([np.zeros(steps), np.zeros(steps), np.full(steps, np.nan)])
        counts, volume, _, spread = self._columns
        latest = np.maximum.accumulate(np.where(np.isnan(spread), 0, np.arange(self._steps)))
        return np.array([counts, volume, spread[latest]])[:, first : first + steps]
