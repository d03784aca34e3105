"""The prices of one session, cleaned with hindsight and ready for the tests."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.study.opening import calm_opening
from replay.study.options import StudyOptions
from replay.study.shelf import Ticks
from streamjump.stats import tick_time
from streamjump.ticks.hours import Day
from streamjump.times import HOUR

Stamps = NDArray[np.int64]
Floats = NDArray[np.float64]

_NEIGHBOURS = 51
"""A bad print is judged against the median step of this many price changes around it."""
_BAD_PRINT_STEPS = 20
"""A price must leap so many median steps, and come back, to be a bad print. Ordinary noise stays far below this."""
_ROUND_THE_CLOCK = 23.5 * HOUR
"""A trading day this long follows on from the one before, so it has no opening rush."""


class PricePath(NamedTuple):
    """Log prices with their stamps, in time order."""

    ts: Stamps
    logs: Floats

    def spliced(self, cuts: list[int]) -> "PricePath":
        """Return the path without the step that crosses each of these instants."""
        logs = self.logs.copy()
        for position in np.unique(np.searchsorted(self.ts, cuts)).tolist():
            if 0 < position < len(logs):
                logs[position:] -= logs[position] - logs[position - 1]
        return PricePath(self.ts, logs)


@dataclass(frozen=True, eq=False)
class SessionPrices:
    """One symbol's prices in one session. The steps across breaks and lost data are taken out of every path."""

    day: Day
    start: int
    end: int
    prints: PricePath
    """Every single price, for measuring gaps."""
    ticks: PricePath
    """The prices in tick time: each stamp's average, without repeats."""
    calmed: PricePath
    """`ticks` with the returns of the opening rush scaled down. The tests run on these."""
    bad_prints: int
    opening_rush: float = 1.0
    """The largest factor by which `calmed` scales a return down."""

    @classmethod
    def of(
        cls, day: Day, start: int, end: int, ticks: Ticks, gaps: list[int], options: StudyOptions
    ) -> "SessionPrices | None":
        """Cut the session out of a day's ticks, or return None if it has no price. Data was lost before each gap."""
        inside = ticks[(ticks["ts"] >= start) & (ticks["ts"] <= end)]
        if not len(inside):
            return None
        if inside["traded"].any():  # The step from midquotes to trades is no return.
            inside = inside[inside["traded"]]
        ts, prices = tick_time(inside["ts"], inside["price"])
        bad = np.empty(0, np.intp) if options.keep_bad_prints else _bad_prints(prices)
        if len(bad):
            inside = inside[~np.isin(np.searchsorted(ts, inside["ts"], "right") - 1, bad)]
            ts, prices = tick_time(np.delete(ts, bad), np.delete(prices, bad))
        reopenings = [resume for _, resume in day.breaks]
        path = PricePath(ts, np.log(prices)).spliced(reopenings + gaps)
        prints = PricePath(inside["ts"], np.log(inside["price"])).spliced(reopenings + gaps)
        session = cls(day, start, end, prints, path, path, len(bad))
        if options.keep_opening_rush or day.close - day.open >= _ROUND_THE_CLOCK:
            return session
        logs, rush = calm_opening(ts, path.logs, [day.open, *reopenings])
        return replace(session, calmed=PricePath(ts, logs), opening_rush=rush)

    def on_grid(self, step: int, *, skip_empty: bool = False) -> NDArray[np.intp]:
        """Return the position in `ticks` of the last price at each point of a grid of `step` nanoseconds.

        Points before the first price, after the last and within a break are left out, since their zero returns would
        pass for jumps. `skip_empty` also leaves out the other points that have no new price.
        """
        ts = self.ticks.ts
        if skip_empty:
            bar = -((self.start - ts) // step)
            return np.union1d(0, np.flatnonzero(np.diff(bar, append=bar[-1] + 1)))
        grid = np.arange(self.start, self.end + step, step)
        for pause, resume in self.day.breaks:
            grid = grid[(grid <= pause) | (grid > resume)]
        grid = grid[(grid > ts[0] - step) & (grid < ts[-1] + step)]
        return np.maximum(np.searchsorted(ts, grid, "right") - 1, 0)


def _bad_prints(prices: Floats) -> NDArray[np.intp]:
    """Find the prices that leap away and straight back. On a thin day they would pass for jumps."""
    from scipy.ndimage import median_filter

    if len(prices) <= _NEIGHBOURS:
        return np.empty(0, np.intp)
    returns = np.diff(np.log(prices))
    moves = np.abs(returns)
    spike = np.minimum(moves[:-1], moves[1:])
    far = spike > _BAD_PRINT_STEPS * median_filter(moves, _NEIGHBOURS)[1:]
    came_back = np.abs(returns[:-1] + returns[1:]) < spike / 2
    return np.flatnonzero(far & came_back) + 1
