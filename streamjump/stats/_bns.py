"""The classic test for jumps in a day of bars. It is not robust to noise, so it is run on bars of some minutes.

Barndorff-Nielsen, O. E. and Shephard, N. (2006), Econometrics of testing for jumps in financial economics using
bipower variation. Journal of Financial Econometrics 4(1). This is the adjusted ratio statistic as given in section 2.4
of Bajgrowicz, Scaillet and Treccani (2015), with its sign flipped so that jumps are positive.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamjump.stats._arrays import BIPOWER, TooThinError, jump_share, series, upper_tail

_VARIANCE_FACTOR = math.pi**2 / 4 + math.pi - 5
"""The asymptotic variance of the ratio when volatility is constant."""
_FEWEST_RETURNS = 4
"""Quadpower variation multiplies four neighbouring returns."""


@dataclass(frozen=True)
class BnsTest:
    """The result of `bns_test`."""

    rv: float
    """Realized variance, the sum of squared returns: diffusion and jumps."""
    bv: float
    """Bipower variation: diffusion alone."""
    statistic: float
    """Standard normal without jumps, and 0 for flat prices. Bars with no change inflate it."""
    p_value: float
    """One-sided, and 1 for flat prices."""
    n: int
    """The number of returns."""
    jump_share: float
    """1 − bv/rv, which sampling error can make negative."""


def bns_test(log_prices: ArrayLike) -> BnsTest:
    """Test whether realized variance exceeds bipower variation, on evenly spaced prices.

    Args:
        log_prices: One day's log prices on a grid, such as every five minutes. Under five raise `TooThinError`.

    Returns:
        The statistic, its p-value and the two estimates.

    >>> prices = np.cumsum(np.random.default_rng(1).normal(0, 0.001, 79))
    >>> bns_test(prices).p_value > 0.05
    True
    >>> prices[40:] += 0.02
    >>> bns_test(prices).p_value < 1e-6
    True
    """
    moves = np.abs(np.diff(series(log_prices)))
    n = len(moves)
    if n < _FEWEST_RETURNS:
        raise TooThinError(f"{n} returns are too few for the ratio test, which takes {_FEWEST_RETURNS} or more")
    pairs = moves[1:] * moves[:-1]
    rv, bv = float(np.sum(moves**2)), n * BIPOWER * float(pairs.mean())
    if rv == 0:
        return BnsTest(0.0, 0.0, 0.0, 1.0, n, 0.0)
    quadpower = (n * BIPOWER) ** 2 * float(np.mean(pairs[2:] * pairs[:-2]))
    adjustment = max(1.0, quadpower / bv**2) if quadpower else 1.0
    share = jump_share(rv, bv)
    statistic = share * math.sqrt(n / (_VARIANCE_FACTOR * adjustment))
    return BnsTest(rv, bv, statistic, upper_tail(statistic), n, share)
