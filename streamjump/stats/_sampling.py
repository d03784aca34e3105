"""Sampling in tick time.

Christensen, K., Timmermann, A. and Veliyev, B. (2023), Warp speed price moves: jumps after earnings announcements.
Section 3.1.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError
from streamjump.stats._arrays import Floats, series

_SAME_PRICE = 1e-12
"""Prices within this fraction of each other are the same. Equal averages can differ in their last bits."""


def tick_time(ts: ArrayLike, prices: ArrayLike) -> tuple[NDArray[Any], Floats]:
    """Average the trades of each stamp, and drop the repeats of the last price.

    Args:
        ts: The trades' stamps, in time order and in any unit.
        prices: The trades' prices.

    Returns:
        The stamps and the prices at which the price changed.

    >>> ts, prices = tick_time([1, 2, 2, 3, 4], [10.0, 10.0, 11.0, 10.5, 10.25])
    >>> ts.tolist(), prices.tolist()
    ([1, 2, 4], [10.0, 10.5, 10.25])
    """
    stamps, values = np.asarray(ts), series(prices, "prices")
    if stamps.shape != values.shape:
        raise InputError(f"ts and prices must be of one length, not {stamps.shape} and {values.shape}")
    if not len(values):
        return stamps, values
    if not (ordered := stamps[1:] >= stamps[:-1]).all():
        raise InputError(f"ts must be in time order, but position {ordered.argmin() + 1} is not")
    starts = np.flatnonzero(np.concatenate(([True], stamps[1:] != stamps[:-1])))
    counts = np.diff(starts, append=len(values))
    # Averaging the distances from a stamp's first price leaves many trades at one price exactly there.
    means = values[starts] + np.add.reduceat(values - np.repeat(values[starts], counts), starts) / counts
    changed = np.concatenate(([True], np.abs(np.diff(means)) > _SAME_PRICE * np.abs(means[1:])))
    return stamps[starts[changed]], means[changed]
