"""Lee and Mykland's test of each return against the volatility just before it.

Lee, S. S. and Mykland, P. A. (2008), Jumps in financial markets: a new nonparametric test and jump dynamics. Review
of Financial Studies 21(6). Definition 1 and Appendix 6.1 of the 2006 working paper. The factor π/2 is inside the
variance, so the statistic is standard normal and the paper's constant c leaves the threshold.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError
from streamjump.stats._arrays import BIPOWER, Floats, moving_sum, positive, series, whole


@dataclass(frozen=True, eq=False)
class LeeMykland:
    """The result of `lee_mykland`. Position i of each array is the return from price i to price i + 1."""

    statistic: Floats
    """NaN for the first `window` − 1 returns, and for a move out of a window that has no volatility."""
    volatility: Floats
    """The standard deviation of one return, from the window before it."""
    window: int

    def jumps(self, alpha: float = 0.01) -> NDArray[np.intp]:
        """Return the positions of the jumps. `alpha` is the chance of any false one among all tested returns."""
        tested = int(np.count_nonzero(~np.isnan(self.statistic)))
        return np.flatnonzero(np.abs(self.statistic) > lee_mykland_threshold(max(tested, 2), alpha))


def lee_mykland(log_prices: ArrayLike, window: int = 270, *, subtract_mean: bool = False) -> LeeMykland:
    """Divide each return by the bipower volatility of the `window` − 1 returns before it.

    Args:
        log_prices: Log prices on a grid in clock time.
        window: The paper's K. `lee_mykland_window` gives it for a number of bars a day.
        subtract_mean: Whether to take the window's mean return from the tested one, for prices with a strong drift.

    Returns:
        A statistic for each return. Its `jumps` method gives the positions of those that are significant.

    >>> returns = np.random.default_rng(1).normal(0, 0.001, 1000)
    >>> returns[700] += 0.01
    >>> result = lee_mykland(np.cumsum([0, *returns]), window=270)
    >>> result.jumps(alpha=0.01).tolist()
    [700]
    """
    window = whole(window, "window", 3)
    returns = np.diff(series(log_prices))
    statistic, volatility = np.full((2, len(returns)), np.nan)
    if len(returns) >= window:
        past, tested = returns[:-1], returns[window - 1 :]
        scale = np.sqrt(BIPOWER * moving_sum(np.abs(past[1:] * past[:-1]), window - 2) / (window - 2))
        if subtract_mean:
            tested = tested - moving_sum(past, window - 1) / (window - 1)
        volatility[window - 1 :] = scale
        statistic[window - 1 :] = np.divide(tested, scale, out=np.where(tested == 0, 0.0, np.nan), where=scale > 0)
    return LeeMykland(statistic, volatility, window)


def lee_mykland_threshold(tests: int, alpha: float = 0.01) -> float:
    """Return the level that the largest of many absolute statistics exceeds with chance `alpha`, by Gumbel's limit.

    It takes volatility as known, so a short window gives more false detections than `alpha`.

    Args:
        tests: The number of returns that are tested together.
        alpha: The chance of any false detection among them.

    Returns:
        The critical value for the absolute statistic.

    >>> round(lee_mykland_threshold(78, alpha=0.01), 5)
    4.06706
    """
    log_n = math.log(whole(tests, "the number of tests", 2))
    if positive(alpha, "alpha") >= 1:
        raise InputError(f"alpha is a significance level below 1, such as 0.01, not {alpha!r}")
    scale = 1 / math.sqrt(2 * log_n)
    centre = 1 / scale - (math.log(math.pi) + math.log(log_n)) * scale / 2
    return centre - scale * math.log(-math.log1p(-alpha))


def lee_mykland_window(bars_a_day: float) -> int:
    """Return the paper's window for a sampling frequency, which is the root of the number of bars in a year.

    Args:
        bars_a_day: The number of returns in a trading day.

    Returns:
        The `window` for `lee_mykland`.

    >>> lee_mykland_window(1), lee_mykland_window(288)
    (16, 270)
    """
    return max(3, math.ceil(math.sqrt(252 * positive(bars_a_day, "bars_a_day"))))
