"""Compiled passes over each symbol's stamps. The last row of a state array stands for events without a symbol."""

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import CLOCK, GAP
from streamjump.support.jit import kernel
from streamjump.times import MINUTE

PLACE = np.dtype([("key", "i8"), ("before", "i8"), ("row", "i8"), ("rank", "u1")], align=True)
"""A symbol's latest key and rank, the key before that one, and its row while it is alone on that key."""


@kernel
def assign_keys(
    places: NDArray[np.void],
    symbol: NDArray[np.int32],
    ts: NDArray[np.int64],
    kind: NDArray[np.uint8],
    key: NDArray[np.int64],
    rank: NDArray[np.uint8],
    first_row: int,
    latest: int,
) -> int:
    """Sort keys that keep each symbol's events in the file's order, so that what is late there stays late.

    A lone stamp far ahead of its neighbours does not hold back what follows it. A clock follows all that preceded it,
    which is `latest`, the value returned.
    """
    for row in range(len(ts)):
        place = places[symbol[row]]
        if kind[row] == CLOCK or (kind[row] == GAP and symbol[row] < 0):
            key[row] = max(ts[row], latest)
            continue
        if place.row > 0 and place.before <= ts[row] < place.key - MINUTE and place.before > 0:
            if place.row > first_row:
                key[place.row - first_row - 1], rank[place.row - first_row - 1] = ts[row], 0
            place.key = place.before
        if ts[row] > place.key:
            place.before, place.key, place.rank, place.row = place.key, ts[row], rank[row], first_row + row + 1
        else:
            place.rank, place.row = max(place.rank, rank[row]), 0
        key[row], rank[row] = place.key, place.rank
        latest = max(latest, ts[row] if place.row == 0 else place.before)
    return latest
