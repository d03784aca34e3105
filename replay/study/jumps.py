"""Each day's single jumps, with their time, size and gap.

Lee, S. S. and Mykland, P. A. (2006), Table V; Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), equations 19
and 21 and Table 4. The bar test finds many moves that the ticks show to be continuous: compare `gap` with `size`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay._rows import TableRow, ratio
from replay.study.options import SESSIONS, StudyOptions
from replay.study.prices import Floats, SessionPrices
from streamjump.stats import (
    TooThinError,
    lee_mykland,
    lee_mykland_threshold,
    lee_mykland_window,
    preaveraged_jumps,
    price_gaps,
)
from streamjump.times import format_rfc3339

METHODS = ("lee_mykland", "preaveraged")
"""Lee and Mykland's test on bars, and the same test on pre-averaged ticks."""
FEWEST_BARS = 12
"""A test on bars needs this many returns, which is an hour of five-minute bars."""

_GAP_REACH = 5
"""The prices on each side of a step that a gap must clear; the paper's δ."""
_STALE_DAYS = 7
"""Volatility from a day longer ago than this is not carried over, since the data then has a hole."""


class Jump(NamedTuple):
    """A move that one of `METHODS` found. `ts` is the stamp of the first price after its largest gap or step."""

    date: date
    symbol: int
    ts: int
    session: int
    method: str
    size: float
    gap: float
    statistic: float
    threshold: float

    def to_row(self, names: list[str]) -> TableRow:
        return {
            "symbol": names[self.symbol],
            "date": self.date.isoformat(),
            "ts": self.ts,
            "time": format_rfc3339(self.ts),
            "trading_session": SESSIONS[self.session],
            **{name: getattr(self, name) for name in ("method", "size", "gap", "statistic", "threshold")},
        }


class BarScores(NamedTuple):
    """Lee and Mykland's statistic for each bar of a session, and the positions in its ticks of the bars' edges."""

    edges: NDArray[np.intp]
    statistic: Floats


class JumpFinder:
    """Takes each symbol's sessions in order of date, since the bar test's window reaches back into earlier days."""

    def __init__(self, options: StudyOptions) -> None:
        self.jumps: list[Jump] = []
        self._options = options
        self._earlier: dict[tuple[int, int], tuple[date, Floats]] = {}

    def add(self, symbol: int, session: int, prices: SessionPrices) -> BarScores | None:
        """List the session's jumps, and return its bars' statistics if there are enough bars.

        The extended session contains the regular one, so it adds only the jumps outside regular hours.
        """
        found = []
        if bars := self._score_bars(symbol, session, prices):
            threshold = lee_mykland_threshold(len(bars.statistic), self._options.jump_level)
            for bar in np.flatnonzero(np.abs(bars.statistic) > threshold).tolist():
                first, last = bars.edges[bar : bar + 2].tolist()
                size = prices.ticks.logs[last] - prices.ticks.logs[first]
                found.append((METHODS[0], first, last, size, bars.statistic[bar], threshold))
        with suppress(TooThinError):
            for jump in preaveraged_jumps(prices.calmed.logs, self._options.theta, self._options.jump_level):
                size = _tick_jump_size(prices, jump.first, jump.last, jump.size)
                found.append((METHODS[1], jump.first, jump.last, size, jump.statistic, jump.threshold))
        day = prices.day
        for method, first, last, size, statistic, threshold in found:
            ts, gap = _largest_gap(prices, first, last, math.copysign(1, statistic))
            if not session or not day.open <= ts <= day.close:
                figures = (float(size), gap, float(statistic), threshold)
                self.jumps.append(Jump(day.date, symbol, ts, session, method, *figures))
        return bars

    def _score_bars(self, symbol: int, session: int, prices: SessionPrices) -> BarScores | None:
        edges = prices.on_grid(self._options.bar_ns, skip_empty=True)
        returns = np.diff(prices.calmed.logs[edges])
        if len(returns) < FEWEST_BARS:
            return None
        today = prices.day.date
        window = lee_mykland_window(len(returns))
        when, earlier = self._earlier.get((symbol, session), (date.min, returns[:0]))
        if (today - when).days > _STALE_DAYS:
            earlier = returns[:0]
        self._earlier[symbol, session] = today, np.append(earlier, returns)[-2 * window :]
        # On a symbol's first days the day's own returns fill the window, so that no bar goes untested.
        past = np.append(returns, earlier)[1 - window :]
        scores = lee_mykland(np.cumsum([0, *past, *returns]), len(past) + 1).statistic[len(past) :]
        return BarScores(edges, np.nan_to_num(scores))


def jump_counts(jumps: list[Jump], names: list[str]) -> Iterator[TableRow]:
    """Sum up the jumps by session, method and symbol, as Table 4 does. A row with no symbol is for all symbols."""
    groups = defaultdict(list)
    for jump in jumps:
        for symbol in ("", names[jump.symbol]):
            groups[symbol, jump.session, jump.method].append((abs(jump.size), abs(jump.gap)))
    for (symbol, session, method), pairs in sorted(groups.items()):
        sizes, gaps = np.array(pairs).T
        yield {
            "trading_session": SESSIONS[session],
            "symbol": symbol or None,
            "method": method,
            "jumps": len(sizes),
            "mean_size": float(sizes.mean()),
            "largest_size": float(sizes.max()),
            "mean_gap": float(gaps.mean()),
            "largest_gap": float(gaps.max()),
            "gap_share": ratio(gaps.sum(), sizes.sum()),
        }


def _tick_jump_size(prices: SessionPrices, first: int, last: int, calmed_size: float) -> float:
    """Undo the scaling of an opening rush, by the factor that was applied to the window's largest step."""
    calmed = np.diff(prices.calmed.logs[first : last + 1])
    step = int(np.abs(calmed).argmax())
    raw = prices.ticks.logs[first + step + 1] - prices.ticks.logs[first + step]
    return float(calmed_size * raw / calmed[step]) if calmed[step] else calmed_size


def _largest_gap(prices: SessionPrices, first: int, last: int, sign: float) -> tuple[int, float]:
    """Return the stamp and size of the largest gap in a move's direction, or of its largest step and 0 if none."""
    ts, logs = prices.prints
    start = int(np.searchsorted(ts, prices.ticks.ts[first]))
    stop = int(np.searchsorted(ts, prices.ticks.ts[last], "right"))
    margin = min(start, _GAP_REACH)
    gaps = price_gaps(logs[start - margin : stop + _GAP_REACH], _GAP_REACH)[margin : margin + stop - start - 1]
    if (sign * gaps).max() > 0:
        step = int((sign * gaps).argmax())
        return int(ts[start + step + 1]), float(gaps[step])
    step = int((sign * np.diff(prices.ticks.logs[first : last + 1])).argmax())
    return int(prices.ticks.ts[first + step + 1]), 0.0
