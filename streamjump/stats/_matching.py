"""The backward-forward filter, which cleans trades by comparing them with quotes. It uses hindsight.

Christensen, K., Oomen, R. C. A. and Podolskij, M. (2014), Fact or friction: jumps at ultra high frequency. Journal of
Financial Economics 114(3). Section 3.1 and Appendix D.

In a fast market, trades are reported later than quotes. Dropping each trade that lies outside the quote then cuts a
hole into the path, which looks like a jump. The filter moves such a trade to a time when the quote held its price.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError
from streamjump.stats._arrays import series
from streamjump.times import MINUTE, SECOND

_FORWARD = SECOND
"""The paper's look ahead, for small errors in the order of stamps."""
_BACKWARD = 20 * MINUTE
"""The paper's look back, which covers block trades that may be reported late."""
_ROUNDING = 1e-9
"""A price within this fraction of a bound counts as on it."""


@dataclass(frozen=True, eq=False)
class MatchedTrades:
    """The result of `match_trades`."""

    positions: NDArray[np.intp]
    """The positions of the trades that are kept, in their new time order."""
    ts: NDArray[np.int64]
    """The new stamps of those trades."""
    forward: int
    """How many trades moved to a later quote."""
    backward: int
    """How many trades moved to an earlier quote."""
    removed: int
    """How many trades fit no quote."""


def match_trades(
    ts: ArrayLike, prices: ArrayLike, quote_ts: ArrayLike, bids: ArrayLike, asks: ArrayLike
) -> MatchedTrades:
    """Move or remove the trades that lie more than one spread outside the quote in force.

    Such a trade moves to the first quote within the next second that holds its price, or else to the last instant
    within the 20 minutes before at which one did. If there is none, it is removed. Trades before the first quote stay.

    Args:
        ts: The trades' stamps in nanoseconds, in time order.
        prices: The trades' prices.
        quote_ts: The stamps of the best bid and offer, in time order.
        bids: The best bid from each of those stamps on.
        asks: The best offer from each of those stamps on.

    Returns:
        The trades that are kept, with their new stamps, and counts of what was done.

    >>> matched = match_trades([5, 25, 26, 27], [10.0, 10.1, 55.0, 11.0], [0, 20], [10.0, 11.0], [10.1, 11.1])
    >>> matched.positions.tolist(), matched.ts.tolist(), matched.backward, matched.removed
    ([0, 1, 3], [5, 19, 27], 1, 1)
    """
    stamps = np.array(ts, np.int64)
    quoted = np.asarray(quote_ts, np.int64)
    price = series(prices, "prices")
    bid = series(bids, "bids") * (1 - _ROUNDING)
    ask = series(asks, "asks") * (1 + _ROUNDING)
    if stamps.shape != price.shape or not quoted.shape == bid.shape == ask.shape:
        raise InputError("ts and prices must be of one length, and so must quote_ts, bids and asks")
    if (np.diff(stamps) < 0).any() or (np.diff(quoted) < 0).any():
        raise InputError("ts and quote_ts must each be in time order")

    in_force = np.searchsorted(quoted, stamps, "right") - 1
    judged = np.flatnonzero(in_force >= 0)
    low = (2 * bid - ask)[in_force[judged]]
    high = (2 * ask - bid)[in_force[judged]]
    outside = judged[(price[judged] < low) | (price[judged] > high)]

    kept = np.ones(len(stamps), bool)
    forward = backward = 0
    for trade in outside.tolist():
        now = in_force[trade]
        first, last = np.searchsorted(quoted, [stamps[trade] - _BACKWARD, stamps[trade] + _FORWARD], "right")
        first = max(first - 1, 0)
        holding = first + np.flatnonzero((bid[first:last] <= price[trade]) & (price[trade] <= ask[first:last]))
        if len(later := holding[holding > now]):
            stamps[trade] = quoted[later[0]]
            forward += 1
        elif len(holding):
            stamps[trade] = quoted[holding[-1] + 1] - 1
            backward += 1
        else:
            kept[trade] = False
    positions = np.flatnonzero(kept)
    positions = positions[np.argsort(stamps[positions], kind="stable")]
    return MatchedTrades(positions, stamps[positions], forward, backward, len(stamps) - len(positions))
