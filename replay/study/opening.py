"""Takes the rush after the open out of a day's returns.

In the first minutes, prices move several times as fast as later in the day. A test that measures every move against
the whole day's volatility takes that for a jump. Scaling those returns down to the day's usual size removes the
rush, and still leaves a real jump in those minutes standing out from its neighbours.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamjump.times import MINUTE, SECOND

_RUSH = 30 * MINUTE
"""How long after an opening a rush is looked for. On US stocks, volatility is near its usual level by then."""
_FIRST_STRETCH = 12
"""Volatility is measured over this many price changes first. Each later stretch is as long as all before it, since
volatility falls fastest at first."""
_FEWEST_LATER_RETURNS = 30
"""With fewer returns outside the rush, the day's usual size is too uncertain to scale to."""
_SURE = 3.0
"""A stretch is scaled only if it exceeds the usual size by this many standard errors, so a calm open is untouched."""
_AUCTION_STEP = 5.0
"""A price in an opening's first second may be from before the auction. The step from it is cut to this many usual
moves, since it completes the overnight move."""


def calm_opening(
    ts: NDArray[np.int64], logs: NDArray[np.float64], openings: list[int]
) -> tuple[NDArray[np.float64], float]:
    """Return the log prices with the rush after each opening scaled down, and the largest factor that was used."""
    # Moves over two steps are less inflated by the bounce between bid and offer than single steps are.
    moves = np.abs(logs[2:] - logs[:-2])
    spans = [np.searchsorted(ts, [opening, opening + _RUSH]).tolist() for opening in openings]
    later = np.ones(len(moves), bool)
    for first, last in spans:
        later[first:last] = False
    if later.sum() < _FEWEST_LATER_RETURNS or not (usual := _typical(moves[later])):
        return logs, 1.0

    returns = np.diff(logs)
    factors = np.ones(len(returns))
    for opening, (first, last) in zip(openings, spans, strict=True):
        start, length = first, _FIRST_STRETCH
        while start < last and len(stretch := moves[start : start + length]) >= _FIRST_STRETCH:
            if (excess := _typical(stretch) / usual) > 1 + _SURE / math.sqrt(len(stretch)):
                factors[start : start + length] = excess
            start += length
            length = max(min(start - first, last - start), _FIRST_STRETCH)
        if first < len(returns) and ts[first] <= opening + SECOND:
            factors[first] = max(factors[first], abs(returns[first]) / (_AUCTION_STEP * usual))
    if factors.max() == 1:
        return logs, 1.0
    return logs[0] + np.append(0, np.cumsum(returns / factors)), float(factors.max())


def _typical(moves: NDArray[np.float64]) -> float:
    """The mean move, with the two largest cut to the third largest, since one jump is part of two moves."""
    return float(np.minimum(moves, np.partition(moves, -3)[-3]).mean())
