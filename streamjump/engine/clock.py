"""Time, as the engine keeps it.

- A symbol's trades have their own order, and so have its quotes. The later of the two is the symbol's time.
- The partition's time is the stamp of the last price or clock that was taken. It closes deadlines, such as bars.
- News moves neither. A price that *leaps* ahead of both waits until another event bears it out, and so does news.
- A silence far beyond the symbol's habit is taken for lost data.
"""

from typing import TYPE_CHECKING

from streamjump.support.jit import helper, inline
from streamjump.support.layout import Float, Int, Struct
from streamjump.times import HOUR, MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.engine.layout import Partition, Symbol

_LEAP_STEPS = 8.0
"""A stamp leaps if it is this many of the partition's usual steps ahead. Random arrivals do so once in 3,000."""
_PACE_STEPS = 32
"""The partition's usual step is a mean over about this many, and no price leaps before there have been so many."""
_NEWS_NS = MINUTE
"""News waits if it is this far ahead, however slow the partition is."""
LEAST_SILENCE_NS = 20 * SECOND
_SILENCE_HABITS = 15.0
"""A silence means lost data once it lasts 20 seconds and 15 times the habit. Ordinary trading rarely reaches both."""
_HABIT_NS = 5 * MINUTE
"""The habit remembers about this much time, so that it follows the change from one session to the next."""
_DOUBTS, _PROBATION = 3, 64
"""Three late events in a row take back a leap, if it was among the symbol's last 64 stamps."""
_FAR_NS, _FAR_SPACINGS = 10 * SECOND, 20
"""Only a leap of ten seconds, and of 20 usual waits for a price change, can be taken back."""


class Order(Struct):
    """The stamps of one symbol's trades, or of its quotes."""

    latest: Int
    before: Int
    """The latest stamp but one."""
    habit: Float
    """How long the wait for the next event usually is, seen from a random instant, in nanoseconds."""
    held_ts: Int
    """The stamp of an event that leapt and is still waiting, or 0."""


@inline
def patience(partition: "Partition") -> int:
    """Return how far ahead a price may be stamped and still be taken at once, in nanoseconds."""
    if partition.steps < _PACE_STEPS:
        return partition.ahead
    return min(max(int(_LEAP_STEPS * partition.pace), partition.lateness), partition.ahead)


@inline
def leap(partition: "Partition", symbol: "Symbol", ts: int) -> int:
    """Return how far a stamp is ahead of all that is known of the time."""
    return ts - max(partition.time, partition.trade_time, partition.quote_time, symbol.last_ts)


@inline
def news_is_due(partition: "Partition", symbol: "Symbol", ts: int, has_happened: bool) -> bool:
    """Return whether news is taken now, or must wait for its time.

    Before the first price nothing is known of the time. A symbol's first news is then taken at its word if it
    `has_happened`, as a halt or a reported figure has and an entry of a calendar has not.
    """
    ahead = leap(partition, symbol, ts)
    if ahead == ts:
        return has_happened and (symbol.news_ts == 0 or ts - symbol.news_ts <= _NEWS_NS)
    return ahead <= min(patience(partition), _NEWS_NS)


@inline
def is_late(partition: "Partition", order: Order, ts: int) -> bool:
    """Return whether an event is too far behind others of its kind.

    An event that carries on from the latest stamp but one is not late, since then the latest was a little ahead.
    """
    if ts >= order.latest - partition.lateness:
        return False
    return partition.steps < _PACE_STEPS or ts <= order.before or order.latest - order.before > patience(partition)


@inline
def is_silence(order: Order, wait: int) -> bool:
    """Return whether a wait is far beyond the habit of these events."""
    return wait > LEAST_SILENCE_NS and wait > _SILENCE_HABITS * order.habit > 0


@inline
def move_partition(partition: "Partition", step: int, ts: int) -> None:
    """Take a price's stamp as the partition's time. `step` is the time since the last price of its kind."""
    partition.time = partition.event_time = ts
    if 0 < step < ts:
        partition.steps += 1
        clipped = min(step, 2 * _LEAP_STEPS * partition.pace) if partition.pace else step
        weight = 1 / partition.steps if partition.steps < _PACE_STEPS else 1 / _PACE_STEPS
        partition.pace += weight * (clipped - partition.pace)


@inline
def move_order(order: Order, ts: int, open_since: int) -> None:
    """Take an event's stamp into the order of its kind. A wait that began before `open_since` teaches no habit."""
    wait = ts - order.latest
    if wait > 0:
        if order.latest >= open_since and order.latest:
            if order.habit == 0:
                order.habit = wait
            usual = min(wait, max(_SILENCE_HABITS * order.habit, LEAST_SILENCE_NS))
            order.habit += min(wait * (1 / _HABIT_NS), 0.5) * (usual - order.habit)
        order.before = order.latest
        order.latest = ts
    elif wait < 0:
        order.before = max(order.before, ts)


@inline
def move_symbol(symbol: "Symbol", ts: int) -> None:
    """Move on to a later stamp. After a far leap, the stamp from before it is kept for a while to fall back on."""
    wait = ts - symbol.last_ts
    if symbol.probation and wait < symbol.last_ts - symbol.previous_ts:
        symbol.probation -= 1
    else:
        far = wait > _FAR_NS and symbol.noise.steps and wait > _FAR_SPACINGS * symbol.noise.spacing
        symbol.previous_ts = symbol.last_ts
        symbol.probation = _PROBATION if far else 0
    symbol.last_ts = ts
    symbol.doubts = 0


@helper
def doubt_leap(symbol: "Symbol", ts: int, idle: int) -> int:
    """Weigh a late event. Several wrong stamps in a row bear each other out, and must still not blind a symbol.

    Returns the time to go back to if late events carry on from before a leap, and else -1.
    """
    behind = symbol.last_ts - ts
    carries_on = ts >= symbol.previous_ts and (symbol.previous_ts == 0 or behind >= ts - symbol.previous_ts)
    # A leap past the idle time has started the symbol afresh, and left no earlier stamp.
    cleared = behind > idle and symbol.tape.count < _PROBATION
    if behind < _FAR_NS or not (carries_on or cleared):
        return -1
    symbol.doubts += 1
    obvious = carries_on and behind > (HOUR if symbol.previous_ts else 48 * HOUR)
    if symbol.doubts < _DOUBTS and not obvious:
        return -1
    return symbol.previous_ts if carries_on else 0
