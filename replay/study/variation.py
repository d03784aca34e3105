"""How much of the variance is due to jumps, measured on ticks and on bars of regular sessions.

Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), Fact or friction: jumps at ultra high frequency. Table 3 and
figures 3, 4, 5 and 7. Bars take a burst of volatility for a jump, so the share falls as the sampling gets finer.
As in the paper, ticks here are all trades, with repeats and each trade of one stamp, and the opening rush is left in.
Dropping the repeats of a stock that moves a cent at a time would make each cent look like a jump.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import numpy as np
from numpy.typing import NDArray

from replay._rows import TableRow, finite
from replay.study.prices import SessionPrices
from streamjump.stats import TooThinError, bns_test, preaveraged_variation
from streamjump.times import SECOND

_SAMPLINGS = ("tick", "5min", "15min")
_TABLE_POINTS = (("theta", 1.0), ("seconds", 300), ("seconds", 900))
"""The paper's choice for each of `_SAMPLINGS`."""
_SIGNATURE_POINTS = (
    *(("theta", theta) for theta in (0.1, 0.25, 0.5, 1.0, 1.5, 2.0)),
    *(("seconds", seconds) for seconds in (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800)),
)
"""The points of the signature plots, which span the ranges of the paper's figures 3 and 7."""
_FEWEST_TICKS = 100
"""A day with fewer price changes counts in no figure, as in the whole-day test."""
_DAYS_A_YEAR = 252

_DAY = np.dtype(
    [("symbol", "i4"), ("quarter", "i4"), ("n", "f8"), ("noise_ratio", "f8"), ("rv", "f8", 3), ("bv", "f8", 3)]
)
"""One symbol's day, with `rv` and `bv` for each of `_SAMPLINGS`."""


class Variation:
    """Collects the estimates of each regular session. A day counts only if all three samplings can measure it."""

    def __init__(self, signature: bool) -> None:
        self._points = _SIGNATURE_POINTS if signature else _TABLE_POINTS
        self._days = bytearray()
        self._sums: defaultdict[int, NDArray[np.float64]] = defaultdict(lambda: np.zeros((len(self._points), 3)))
        """By symbol and point of the signature: the number of days, and the sums of their `rv` and `bv`."""

    def add(self, symbol: int, prices: SessionPrices) -> None:
        if len(prices.ticks.ts) <= _FEWEST_TICKS:
            return
        spacing = np.diff(prices.ticks.ts).min() / SECOND
        estimates = {}
        for axis, value in self._points:
            with suppress(TooThinError):
                if axis == "theta":
                    ticks = preaveraged_variation(prices.prints.logs, value)
                    estimates[axis, value] = ticks.rv, ticks.threshold_bv, ticks.noise_ratio
                elif value >= spacing:  # A grid finer than the data's own bars would measure only zero returns.
                    bars = bns_test(prices.ticks.logs[prices.on_grid(int(value * SECOND))])
                    estimates[axis, value] = bars.rv, bars.bv, math.nan
        if not all(point in estimates for point in _TABLE_POINTS):
            return
        rv, bv, noise = zip(*(estimates[point] for point in _TABLE_POINTS), strict=True)
        n = len(prices.prints.ts) - 1
        self._days += np.array([(symbol, _quarter(prices.day.date), n, noise[0], rv, bv)], _DAY).tobytes()
        for point, (realized, bipower, _) in estimates.items():
            self._sums[symbol][self._points.index(point)] += 1, realized, bipower

    def by_symbol(self, names: list[str]) -> Iterator[TableRow]:
        """Give Table 3: rows for the average over symbols, which have no symbol, then each symbol's rows."""
        days = self._sorted(names)
        groups = _split(days, "symbol")
        for i, sampling in enumerate(_SAMPLINGS if groups else ()):
            yield {"symbol": None, "sampling": sampling, **_figures(days, i)}
        for own in groups:
            for i, sampling in enumerate(_SAMPLINGS):
                yield {"symbol": names[own["symbol"][0]], "sampling": sampling, **_figures(own, i)}

    def by_quarter(self, names: list[str]) -> Iterator[TableRow]:
        """Give figure 4: the average over symbols in each calendar quarter."""
        days = self._sorted(names)
        for own in _split(days[np.argsort(days["quarter"], kind="stable")], "quarter"):
            year, quarter = divmod(int(own["quarter"][0]), 4)
            for i, sampling in enumerate(_SAMPLINGS):
                yield {"quarter": f"{year}Q{quarter + 1}", "sampling": sampling, **_figures(own, i)}

    def signature(self, names: list[str]) -> Iterator[TableRow]:
        """Give figures 3 and 7: the average over symbols at each pre-averaging θ and each length of bar."""
        for i, (axis, value) in enumerate(self._points):
            sums = [self._sums[symbol][i] for symbol in sorted(self._sums, key=names.__getitem__)]
            if measured := [own for own in sums if own[0]]:
                point = {"theta": None, "seconds": None, axis: value}
                yield {"sampling": "tick" if axis == "theta" else "bars", **point, **_averages(np.array(measured))}

    def _sorted(self, names: list[str]) -> NDArray[np.void]:
        days = np.frombuffer(self._days, _DAY)
        rank = np.argsort(sorted(range(len(names)), key=names.__getitem__))
        return days[np.argsort(rank[days["symbol"]], kind="stable")]


def _quarter(day: date) -> int:
    return 4 * day.year + (day.month - 1) // 3


def _split(days: NDArray[np.void], field: str) -> list[NDArray[np.void]]:
    """Cut the days wherever the field changes."""
    return np.split(days, np.flatnonzero(np.diff(days[field])) + 1) if len(days) else []


def _figures(days: NDArray[np.void], sampling: int) -> TableRow:
    """Sum up days that are grouped by symbol.

    `slope` is that of daily `bv` on `rv` through the origin, as in figure 5. `std_error` is that of the mean of the
    days' own shares, which is a guide to the error of `jump_variation`.
    """
    sums = [(len(own), own["rv"][:, sampling].sum(), own["bv"][:, sampling].sum()) for own in _split(days, "symbol")]
    rv = days["rv"][:, sampling]
    shares = 1 - days["bv"][rv > 0, sampling] / rv[rv > 0]
    noise = days["noise_ratio"][np.isfinite(days["noise_ratio"])]
    return {
        **_averages(np.array(sums)),
        "std_error": float(shares.std(ddof=1) / math.sqrt(len(shares))) if len(shares) > 1 else None,
        "slope": finite(rv @ days["bv"][:, sampling] / (rv @ rv)) if rv.any() else None,
        "ticks_a_day": None if sampling else float(days["n"].mean()),
        "noise_ratio": None if sampling or not len(noise) else float(noise.mean()),
    }


def _averages(sums: NDArray[np.float64]) -> TableRow:
    """Average over symbols, given each one's number of days and sums of `rv` and `bv`. Volatilities are annualized."""
    days, rv, bv = sums.T
    moved = rv > 0
    return {
        "days": int(days.sum()),
        "volatility": float(np.sqrt(_DAYS_A_YEAR * np.maximum(rv, 0) / days).mean()),
        "continuous_volatility": float(np.sqrt(_DAYS_A_YEAR * np.maximum(bv, 0) / days).mean()),
        "jump_variation": float(np.mean(1 - bv[moved] / rv[moved])) if moved.any() else None,
    }
