"""What a file's first stamps show: the market that trades at those hours, a zone that nobody wrote down, and bars."""

import numpy as np
from numpy.typing import NDArray

from replay.files.tables import to_utc
from replay.files.tables.zones import NEW_YORK
from streamjump.times import DAY, HOUR, MINUTE, SECOND

Nanoseconds = NDArray[np.int64]

_LEAST_STAMPS = 100
"""Fewer stamps than this show nothing about a day's hours."""

_BUSY_SHARE = 0.2 / 24
"""An hour of the day counts as traded if it has a fifth of an even share. A stock's night hours have far less."""

_ROUND_THE_CLOCK = 22
"""So many traded hours are more than any stock exchange has, and allow for a daily break in winter and in summer."""

_SESSION_OPEN = 9 * HOUR + 30 * MINUTE
_SESSION_LENGTH = 6 * HOUR + 30 * MINUTE
_HALF_HOUR = 30 * MINUTE
_SESSION_GRID = 15 * MINUTE
"""Exchanges open and close on a quarter of an hour."""


def runs_round_the_clock(ts: Nanoseconds) -> bool:
    return len(ts) >= _LEAST_STAMPS and _traded_hours(ts) >= _ROUND_THE_CLOCK


def begins_outside_stock_hours(ts: Nanoseconds) -> bool:
    """Whether stamps span less than a day, and many of them fall where US stocks hardly trade: 01:00 to 08:00 UTC."""
    if len(ts) < _LEAST_STAMPS or np.ptp(ts) >= DAY:
        return False
    return bool(np.mean((ts - HOUR) % DAY < 7 * HOUR) > 0.1) or trades_on_saturday(ts)


def trades_on_saturday(ts: Nanoseconds) -> bool:
    """Whether more than a few strays fall in the weekend's middle, when currencies are shut in every zone."""
    return bool(np.mean(_in_weekend(ts)) > 0.02)


def market_round_the_clock(ts: Nanoseconds) -> str:
    """The built-in market of stamps that run round the clock. If they show no break, it is the one that never shuts."""
    if trades_on_saturday(ts):
        return "crypto"
    if _traded_hours(ts) < 24:
        return "futures"
    spans_weekend = (ts.max() + 5 * DAY) // (7 * DAY) > (ts.min() + 4 * DAY) // (7 * DAY)
    return "fx" if spans_weekend else "crypto"


def is_us_session_in_utc(local: Nanoseconds) -> bool:
    """Whether stamps without a zone show the US stock market's day as it looks in UTC: 13:30 to 20:00 in summer.

    Nearly all of them must lie in that session, they must begin abruptly at its open, and they must last to its
    close. An extract of afternoons and evenings in New York time fails the second test.
    """
    if len(local) < _LEAST_STAMPS:
        return False
    days, codes = np.unique(local // DAY, return_inverse=True)
    since_open = local - to_utc(days * DAY + _SESSION_OPEN, NEW_YORK)[codes]

    def share(start: int, end: int) -> float:
        return float(np.mean((since_open >= start) & (since_open < end)))

    opening = share(0, _HALF_HOUR)
    closing = share(_SESSION_LENGTH - _HALF_HOUR, _SESSION_LENGTH)
    within = share(0, _SESSION_LENGTH + 2 * MINUTE)
    return within > 0.9 and min(opening, closing) > 0.02 and share(-_HALF_HOUR, 0) < opening / 4


def usual_step(ts: Nanoseconds) -> tuple[int, bool]:
    """The length of bars that have these stamps (0 if there is one stamp), and whether the stamps keep to it.

    It is the shortest step that is at least a quarter as common as the commonest. So missing bars do not lengthen it,
    and a few short ones, such as the half hour that ends a day of hourly bars, do not shorten it.
    """
    steps = np.diff(np.unique(ts)).astype(np.int64)
    if not len(steps):
        return 0, False
    lengths, counts = np.unique(steps, return_counts=True)
    length = int(lengths[np.argmax(4 * counts >= counts.max())])
    return length, length >= SECOND and bool(np.mean(steps % length == 0) >= 0.75)


def are_bar_ends(ts: Nanoseconds, length: int) -> bool:
    """Whether sessions run as from 09:01 to 15:00, and not from 09:00 to 14:59, which shows that stamps are ends."""
    if length >= _SESSION_GRID:
        return False
    stamps = np.unique(ts)
    breaks = np.flatnonzero(np.diff(stamps) >= _SESSION_GRID)
    edges = np.concatenate((stamps[:1] - length, stamps[breaks], stamps[breaks + 1] - length))
    return len(breaks) > 0 and bool(np.mean(edges % _SESSION_GRID == 0) > 0.8)


def _traded_hours(ts: Nanoseconds) -> int:
    return int(np.count_nonzero(np.bincount(ts // HOUR % 24) > _BUSY_SHARE * len(ts)))


def _in_weekend(ts: Nanoseconds) -> NDArray[np.bool_]:
    """From Saturday 08:00 to Sunday 08:00. The days since 1970 start on a Thursday."""
    return np.asarray((ts - 8 * HOUR) // DAY % 7 == 2)
