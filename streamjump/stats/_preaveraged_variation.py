"""How much of a day's variance is due to jumps, measured on noisy ticks.

Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), Fact or friction: jumps at ultra high frequency. Journal of
Financial Economics 114(3). Equations 9, 10 and 17, and the iterative threshold of section 2.3.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from streamjump.stats._arrays import BIPOWER, Floats, jump_share, series
from streamjump.stats._preaveraging import Preaveraged, horizon

_QUANTILE = NormalDist().inv_cdf(0.999)
_THRESHOLD_RATE = 0.20
"""The quantile and this rate, the paper's ϖ, are its choices for equation 17."""


@dataclass(frozen=True)
class PreaveragedVariation:
    """The result of `preaveraged_variation`."""

    rv: float
    """Pre-averaged realized variance: diffusion and jumps."""
    bv: float
    """Pre-averaged bipower variation. A large jump biases it upward."""
    threshold_bv: float
    """The same with the returns in `removed` cut out of the path."""
    jump_share: float
    """1 − threshold_bv/rv, which sampling error can make negative. NaN if noise swamps the variance."""
    noise_ratio: float
    """The noise's standard deviation over that of one efficient return. NaN if noise swamps the variance."""
    removed: tuple[int, ...]
    """Positions of the returns that the threshold removed; i is the move from price i to price i + 1."""
    k: int
    """The number of prices in a pre-averaging window."""
    n: int
    """The number of returns."""


def preaveraged_variation(log_prices: ArrayLike, theta: float = 1.0) -> PreaveragedVariation:
    """Estimate a day's variance and its continuous part, in a way that noise and lone outliers leave unbiased.

    Args:
        log_prices: One day's log prices. The paper takes every trade.
        theta: A pre-averaging window holds `theta` times √n prices. The paper advises 0.5 to 2.

    Returns:
        The estimates, and the share of the variance that is due to jumps.

    >>> rng = np.random.default_rng(1)
    >>> prices = np.cumsum(rng.normal(0, 1e-4, 40_001)) + rng.normal(0, 5e-5, 40_001)
    >>> prices[25_000:] += 0.01
    >>> result = preaveraged_variation(prices)
    >>> result.removed, round(result.jump_share, 1)
    ((24999,), 0.2)
    """
    prices = series(log_prices)
    n = max(len(prices) - 1, 0)
    day = Preaveraged.of(prices, horizon(n, theta))
    rv, bv = day.variance(day.moves**2), _bipower(day)
    cleaned, removed = _without_jumps(prices, day, _threshold(day, bv))
    threshold_bv = _bipower(cleaned)
    share, noise_ratio = jump_share(rv, threshold_bv), cleaned.noise_ratio(threshold_bv)
    return PreaveragedVariation(rv, bv, threshold_bv, share, noise_ratio, removed, day.k, n)


def _bipower(day: Preaveraged) -> float:
    return day.variance(BIPOWER * day.moves[: -day.k] * day.moves[day.k :])


def _threshold(day: Preaveraged, bv: float) -> float:
    theta = day.k / math.sqrt(day.n)
    return _QUANTILE / day.n**_THRESHOLD_RATE * math.sqrt(max(day.psi * theta * bv + day.noise_variance / theta, 0))


def _without_jumps(prices: Floats, day: Preaveraged, threshold: float) -> tuple[Preaveraged, tuple[int, ...]]:
    """Cut the largest return behind each run of breaches, reconnect the path, and repeat until none is left."""
    returns, positions = np.diff(prices), np.arange(day.n)
    removed: list[int] = []
    while largest := _largest_in_breaches(returns, day, threshold):
        if len(returns) - len(largest) < 2 * day.k:
            break
        removed += positions[largest].tolist()
        returns, positions = np.delete(returns, largest), np.delete(positions, largest)
        day = Preaveraged.of(np.concatenate(([0.0], np.cumsum(returns))), day.k)
    return day, tuple(sorted(removed))


def _largest_in_breaches(returns: Floats, day: Preaveraged, threshold: float) -> list[int]:
    runs = np.flatnonzero(np.diff(day.moves > threshold, prepend=False, append=False)).reshape(-1, 2).tolist()
    return sorted({start + int(np.abs(returns[start : stop + day.k - 2]).argmax()) for start, stop in runs})
