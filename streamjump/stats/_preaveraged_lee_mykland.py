"""Lee and Mykland's test on pre-averaged ticks, which says where in a day the jumps are.

Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), Fact or friction: jumps at ultra high frequency. Journal of
Financial Economics 114(3). Equation 21.

The paper tests windows that do not overlap, and so misses a jump that falls near the edge of one. Here every window is
tested, against a threshold that allows for the added tests.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamjump.stats._arrays import BIPOWER, TooThinError, moving_sum, series
from streamjump.stats._lee_mykland import lee_mykland_threshold, lee_mykland_window
from streamjump.stats._preaveraging import horizon, ring_returns

_FEWEST_WINDOWS = 20
"""A day must hold this many windows side by side, or its volatility is too uncertain for the threshold."""
_TESTS_A_WINDOW = 8
"""The overlapping windows within k ticks count as this many independent tests. It was chosen by simulation, so that
about `alpha` of days without a jump show one."""


class LocatedJump(NamedTuple):
    """A jump that `preaveraged_jumps` found. It lies between the prices at positions `first` and `last`."""

    first: int
    last: int
    size: float
    """The mean log price of the window's later half less that of its earlier half."""
    statistic: float
    threshold: float


def preaveraged_jumps(log_prices: ArrayLike, theta: float = 0.5, alpha: float = 0.01) -> list[LocatedJump]:
    """Find the pre-averaged returns of a day that are too large for the volatility before them.

    The volatility window has Lee and Mykland's length, which for ticks is most of a day or all of it. Where it would
    begin before the first price, it is filled from the end of the day, so the result uses hindsight.

    Args:
        log_prices: One day's log prices in tick time.
        theta: A pre-averaging window holds `theta` times √n prices.
        alpha: The chance that a day without a jump shows one.

    Returns:
        The jumps in time order. Two within one window of each other count as one.

    >>> rng = np.random.default_rng(1)
    >>> prices = np.cumsum(rng.normal(0, 1e-4, 10_001)) + rng.normal(0, 1e-4, 10_001)
    >>> prices[7000:] -= 0.01
    >>> [(jump.first < 7000 <= jump.last, round(jump.size, 2)) for jump in preaveraged_jumps(prices)]
    [(True, -0.01)]
    """
    prices = series(log_prices)
    n = max(len(prices) - 1, 0)
    k = horizon(n, theta)
    if n < _FEWEST_WINDOWS * k:
        raise TooThinError(f"{n} returns are too few to locate jumps with k = {k}: lower theta")
    moves = ring_returns(prices, k)
    # Position j holds the product of the windows that start at j and at j - k. Those that overlap the tested window
    # lie within k before it and 2k after it.
    products = np.abs(moves * np.roll(moves, k))
    width = min(lee_mykland_window(n / k) * k, n - 3 * k)
    trailing = moving_sum(np.tile(products, 2), width)[n - width - k + 1 :][:n]
    scale = np.sqrt(BIPOWER * np.maximum(trailing, 0) / width)
    statistic = np.divide(moves, scale, out=np.zeros(n), where=scale > 0)
    threshold = lee_mykland_threshold(min(_TESTS_A_WINDOW * n // k, n), alpha)

    jumps = []
    strength = np.abs(statistic)
    while strength[peak := int(strength.argmax())] > threshold:
        strength[np.arange(peak - k + 1, peak + k) % n] = 0
        # A window that runs over the end of the ring is cut to the side that holds its largest step.
        steps = np.arange(peak, peak + k - 1) % n
        wrapped = steps[(np.sign(moves[peak]) * (prices[steps + 1] - prices[steps])).argmax()] < peak
        first, last = (0, peak + k - 1 - n) if wrapped else (peak, min(peak + k - 1, n))
        jumps.append(LocatedJump(first, last, 2 * float(moves[peak]), float(statistic[peak]), threshold))
    return sorted(jumps)
