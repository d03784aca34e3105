"""Simple rules for paging on minute bars, to measure the product against. Each returns the stamps of its pages."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evaluation.common import day_numbers
from streamjump import Batch, Engine, stats
from streamjump.ticks.hours import REGULAR

_SESSIONS = 10
"""The usual day is the root of the mean realized variance of this many regular sessions."""
_LEE_MYKLAND_WINDOW = 313
"""The window that Lee and Mykland's rule gives for one-minute bars: the root of 252 days of 390 bars."""


class Returns(NamedTuple):
    """One symbol's returns from bar to bar within a day, with what the rules measure them against."""

    ts: np.ndarray
    size: np.ndarray
    usual_day: np.ndarray
    """The usual day as known on the evening before. It is NaN on the first day."""
    statistic: np.ndarray
    """The size of Lee and Mykland's statistic."""

    @classmethod
    def of(cls, bars: Batch) -> "Returns":
        days = day_numbers(bars.ts)
        same_day = days[1:] == days[:-1]
        returns = np.diff(np.log(bars.price))[same_day]
        # A bar is stamped at its end, and belongs to the session of the instant before.
        regular = Engine().trace(replace(bars, ts=bars.ts - 1))[1]["session"] == REGULAR
        in_session = (regular[1:] & regular[:-1])[same_day]
        day = np.unique(days[1:][same_day], return_inverse=True)[1]
        variances = np.bincount(day, returns**2 * in_session)
        earlier = [variances[:n][variances[:n] > 0][-_SESSIONS:] for n in range(len(variances))]
        usual = [np.sqrt(sessions.mean()) if len(sessions) else np.nan for sessions in earlier]
        statistic = stats.lee_mykland(np.cumsum(np.append(0, returns)), _LEE_MYKLAND_WINDOW).statistic
        return cls(bars.ts[1:][same_day], np.abs(returns), np.array(usual)[day], np.abs(statistic))


def one_line(returns: Returns, usual_days: float) -> np.ndarray:
    """Page when one minute's return exceeds so many usual days."""
    return returns.ts[returns.size > usual_days * returns.usual_day]


def fixed(returns: Returns, percent: float) -> np.ndarray:
    """Page when one minute's return exceeds a percentage."""
    return returns.ts[returns.size > percent / 100]


def lee_mykland(returns: Returns, threshold: float) -> np.ndarray:
    """Page when Lee and Mykland's statistic exceeds a threshold."""
    return returns.ts[returns.statistic > threshold]
