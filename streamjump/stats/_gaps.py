"""The range that prices skipped, which tells a jump from a fast but continuous run.

Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), Fact or friction: jumps at ultra high frequency. Journal of
Financial Economics 114(3). Appendix D.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from streamjump.stats._arrays import Floats, series, whole


def price_gaps(log_prices: ArrayLike, reach: int = 5) -> Floats:
    """Measure, at each step, the range that no nearby price touched.

    For a rise it is the lowest of the `reach` prices after the step less the highest of the `reach` before it, and for
    a fall the mirror image. A lone bad print therefore has no gap.

    Args:
        log_prices: Log prices of single trades, in time order.
        reach: How many prices on each side count; the paper's δ. Near the ends there are fewer.

    Returns:
        One signed gap a return, or 0 where the two sides overlap. Position i is the step from price i to price i + 1.

    >>> price_gaps([0, 1, 0, 5, 4, 5], reach=2).tolist()
    [0.0, 0.0, 3.0, 0.0, 0.0]
    """
    prices = series(log_prices)
    reach = whole(reach, "reach", 1)
    if len(prices) < 2:
        return np.empty(0)
    windows = sliding_window_view(np.pad(prices, reach - 1, mode="edge"), reach)
    low = windows.min(axis=1)
    high = windows.max(axis=1)
    rise = low[reach:] - high[:-reach]
    fall = high[reach:] - low[:-reach]
    return np.asarray(np.maximum(rise, 0) + np.minimum(fall, 0))
