"""Prices and factors as log returns over the same days or weeks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.factors import Factors
from replay.idiosyncratic.prices import Prices
from streamjump.errors import InputError

MODEL = ("Mkt-RF", "SMB", "HML", "Mom")
"""The factors of the paper: market, size, value and momentum. Only the first is required."""


class Periods(NamedTuple):
    """The factors' calendar is the market's."""

    days: NDArray[np.datetime64]
    ends: NDArray[np.datetime64]
    """Each period's last day."""
    names: tuple[str, ...]
    factors: NDArray[np.float64]
    risk_free: NDArray[np.float64]

    @classmethod
    def of(cls, factors: Factors, weekly: bool) -> "Periods":
        if factors.frequency != "daily":
            raise InputError(f"the factors are {factors.frequency}: use the files with 'daily' in their name")
        if MODEL[0] not in factors.returns:
            found = ", ".join(factors.returns)
            raise InputError(f"the factors have {found} but no Mkt-RF: add --factors F-F_Research_Data_Factors_daily")
        names = tuple(name for name in MODEL if name in factors.returns)
        risk_free = factors.returns.get("RF", np.zeros(len(factors.dates)))
        columns = [factors.returns[name] for name in names]
        logs = np.log1p(np.column_stack([risk_free, columns[0] + risk_free, *columns[1:]]))
        logs[:, 1] -= logs[:, 0]
        ends = factors.dates
        if weekly:
            weeks = (ends.astype(np.int64) + 3) // 7  # Day 0 is a Thursday.
            starts = np.flatnonzero(np.diff(weeks, prepend=weeks[0] - 1))
            ends, logs = ends[np.append(starts[1:], len(ends)) - 1], np.add.reduceat(logs, starts)
        return cls(factors.dates, ends, names, logs[:, 1:], logs[:, 0])

    def returns(self, prices: Prices) -> NDArray[np.float64]:
        """The stock's return in each period, or NaN where a price at either end, or a factor, is missing."""
        at = np.searchsorted(prices.dates, self.ends).clip(max=len(prices.dates) - 1)
        logs = np.where(prices.dates[at] == self.ends, np.log(prices.closes[at]), np.nan)
        returns = np.diff(logs, prepend=np.nan)
        # Where the stock traded on a day that the factors lack, they cover only part of its return.
        covered = np.diff(np.searchsorted(self.days, self.ends), prepend=0) >= np.diff(at, prepend=0)
        returns[~covered | np.isnan(self.factors.sum(axis=1) + self.risk_free)] = np.nan
        return returns
