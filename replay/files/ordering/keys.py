"""The keys by which the events of one file are sorted among those of others."""

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import CLOCK, GAP
from streamjump.support.jit import kernel
from streamjump.times import MINUTE

PLACE = np.dtype([("key", "i8"), ("before", "i8"), ("row", "i8"), ("rank", "u1")], align=True)
"""Where one symbol has got to: its latest `key` and `rank`, and the key `before` that one.

While a single event has the latest key, `row` is that event's number from 1. Otherwise it is 0.
"""

Places = NDArray[np.void]
"""A PLACE for each symbol, and a last one for events that have no symbol."""


@kernel
def assign_keys(
    places: Places,
    symbol: NDArray[np.int32],
    ts: NDArray[np.int64],
    kind: NDArray[np.uint8],
    key: NDArray[np.int64],
    rank: NDArray[np.uint8],
    first_row: int,
    latest: int,
) -> int:
    """Fill in `key` and `rank` so that a sort keeps each symbol's events in the file's order.

    An event's key is the latest stamp that its symbol has had, so an event that is late in the file stays late. The
    exception is a lone stamp over a minute ahead of its neighbours, which does not hold back the events after it.

    Args:
        places: Where each symbol has got to. It is updated.
        symbol: Each event's symbol.
        ts: Each event's stamp.
        kind: Each event's kind.
        key: The stamps on entry, and the keys on return.
        rank: Each kind's place among the events of one stamp on entry, and each event's place on return.
        first_row: How many events have come before these.
        latest: The latest believable stamp so far. A clock, or a gap of all symbols, is sorted no earlier than it.

    Returns:
        The new `latest`.
    """
    for row in range(len(ts)):
        place = places[symbol[row]]
        if kind[row] == CLOCK or (kind[row] == GAP and symbol[row] < 0):
            key[row] = max(ts[row], latest)
            continue
        if place.row > 0 and place.before <= ts[row] < place.key - MINUTE and place.before > 0:
            if place.row > first_row:
                key[place.row - first_row - 1] = ts[row]
                rank[place.row - first_row - 1] = 0
            place.key = place.before
        if ts[row] > place.key:
            place.before = place.key
            place.key = ts[row]
            place.rank = rank[row]
            place.row = first_row + row + 1
        else:
            place.rank = max(place.rank, rank[row])
            place.row = 0
        key[row] = place.key
        rank[row] = place.rank
        latest = max(latest, ts[row] if place.row == 0 else place.before)
    return latest
