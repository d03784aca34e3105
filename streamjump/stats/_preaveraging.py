"""Pre-averaging, which smooths microstructure noise out of tick prices.

Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), Fact or friction: jumps at ultra high frequency. Journal of
Financial Economics 114(3). Equations 8 to 11.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamjump.errors import InputError
from streamjump.stats._arrays import Floats, TooThinError, moving_sum, positive, series, whole


def preaveraged_returns(log_prices: ArrayLike, k: int) -> Floats:
    """Return, for each `k` neighbouring prices, the sum of the later half less that of the earlier half, over `k`.

    A step in the price shows as a tent that peaks at half its size.

    Args:
        log_prices: Log prices in time order.
        k: The number of prices in a window, which must be even.

    Returns:
        One value for each window. Position i is the window that starts at price i.

    >>> preaveraged_returns([0, 0, 0, 0, 1, 1, 1, 1], k=4).tolist()
    [0.0, 0.25, 0.5, 0.25, 0.0]
    """
    half, odd = divmod(whole(k, "k", 2), 2)
    if odd:
        raise InputError(f"k must be even, not {k}")
    prices = series(log_prices)
    return moving_sum(prices[half:] - prices[:-half], half) / k


def ring_returns(log_prices: Floats, k: int) -> Floats:
    """Pre-averaged returns of a path whose last return is followed by its first, so that no return is at an edge.

    There is one for each return: position i is the window that starts at price i.
    """
    continued = log_prices[1 : k - 1] + (log_prices[-1] - log_prices[0])
    return preaveraged_returns(np.concatenate([log_prices, continued]), k)


def horizon(n: int, theta: float) -> int:
    """Return the number of prices in a pre-averaging window: θ√n, rounded down to an even number."""
    # The margin keeps a product that should be whole, such as 0.29 · 200, from rounding down.
    k = 2 * math.floor(positive(theta, "theta") * math.sqrt(n) / 2 + 1e-9)
    if k < 2 or n < 2 * k:
        raise TooThinError(f"{n} returns are too few to pre-average with theta {theta:g}")
    return k


@dataclass(frozen=True, eq=False)
class Preaveraged:
    """A series' pre-averaged returns, and the constants that turn their moments into a variance."""

    n: int
    k: int
    moves: Floats
    """Absolute pre-averaged returns."""
    noise_variance: float
    """Oomen's estimate of ω². It is negative where returns are positively autocorrelated."""

    @classmethod
    def of(cls, log_prices: Floats, k: int) -> Self:
        returns = np.diff(log_prices)
        noise_variance = -float(np.mean(returns[1:] * returns[:-1]))
        return cls(len(returns), k, np.abs(preaveraged_returns(log_prices, k)), noise_variance)

    @property
    def psi(self) -> float:
        return (1 + 2 / self.k**2) / 12

    @property
    def scale(self) -> float:
        return self.n / (self.k * self.psi)

    def variance(self, products: Floats) -> float:
        """The variance that squares or cross products of the moves imply, less what the noise adds."""
        return self.scale * (float(products.mean()) - self.noise_variance / self.k)

    def noise_ratio(self, variance: float) -> float:
        """γ: the noise's standard deviation over that of one efficient return."""
        if self.noise_variance <= 0:
            return 0.0
        return math.sqrt(self.n * self.noise_variance / variance) if variance > 0 else math.nan
