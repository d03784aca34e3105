"""A symbol's prices in tick time: one price a stamp, and no repeats.

A *level* is a log price less an offset. The offset absorbs each move that is no return, such as the one across a
close, so that levels form one unbroken path and volatility carries over. The latest stamp stays *open*: its running
average can be tested at once, and becomes a tick when the next stamp arrives.
"""

import numpy as np

from streamjump.support.jit import inline
from streamjump.support.layout import Array, Row, struct

TICK = struct(level="f8", ts="i8")
TAPE = struct(
    stamp_ts="i8",
    stamp_price="f8",  # The open stamp's average,
    stamp_trades="i8",  # the prices in it,
    level="f8",  # and its level.
    previous="f8",  # The levels of the two stamps before it.
    earlier="f8",
    previous_ts="i8",
    offset="f8",
    count="i8",  # Ticks so far.
    stamps="i8",  # Closed stamps since the last break.
    first="i8",  # The tick at which the path resumed after that break.
    breaks="i8",
    low="f8",  # The range of levels since then.
    high="f8",
    broken="?",
)
AVERAGER = struct(count="i8", partial="f8")

# Levels are whole multiples of 1/_GRAIN, so their sums are exact and flat prices leave no rounding residue.
_GRAIN = 2.0**42
_SAME_PRICE = 1e-11


@inline
def add_price(tape: Row, ts: int, price: float) -> None:
    """Average a price into the open stamp, or open a stamp if there is none."""
    tape.stamp_ts = ts
    tape.stamp_trades += 1
    if tape.stamp_trades > 1:
        price = tape.stamp_price + (price - tape.stamp_price) / tape.stamp_trades
    if price == tape.stamp_price and tape.stamps:
        return
    tape.stamp_price = price
    if tape.stamps == 0:
        tape.offset = np.log(price) - tape.level
    else:
        level = np.rint((np.log(price) - tape.offset) * _GRAIN) / _GRAIN
        tape.level = level if abs(level - tape.previous) > _SAME_PRICE else tape.previous


@inline
def changed(tape: Row) -> bool:
    """Whether the open stamp would be a new tick."""
    return bool(tape.level != tape.previous or tape.count == 0)


@inline
def push(tape: Row, ticks: Array) -> None:
    """Make the open stamp a tick."""
    tick = tick_at(ticks, tape.count)
    tick.level, tick.ts = tape.level, tape.stamp_ts
    tape.count += 1
    tape.low, tape.high = min(tape.low, tape.level), max(tape.high, tape.level)


@inline
def close_stamp(tape: Row, ticks: Array) -> None:
    if tape.stamps == 0:
        tick_at(ticks, tape.first).ts = tape.stamp_ts
    tape.earlier, tape.previous, tape.previous_ts = tape.previous, tape.level, tape.stamp_ts
    tape.stamp_trades = 0
    tape.stamps += 1


@inline
def resume(tape: Row) -> None:
    """After a break, the next price takes the level of the last."""
    tape.broken = False
    tape.breaks += 1
    tape.stamps = 0
    tape.first = max(tape.count - 1, 0)
    tape.earlier = tape.low = tape.high = tape.level


@inline
def tick_at(ticks: Array, index: int) -> Row:
    """A recent tick by its number. The ring's length is a power of two."""
    return ticks[np.uint64(index & (len(ticks) - 1))]


@inline
def median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@inline
def settled_level(tape: Row) -> float:
    """Where the price stands now, unmoved by one bad print."""
    return median(tape.level, tape.previous, tape.earlier)


@inline
def level_around(ticks: Array, index: int) -> float:
    """Where the price stood at a tick, unmoved by one bad print."""
    return median(tick_at(ticks, index - 1).level, tick_at(ticks, index).level, tick_at(ticks, index + 1).level)


@inline
def preaveraged(averager: Row, level: float, k: int) -> float:
    """The pre-averaged return that a next tick at this level would have. It takes k − 1 ticks before it."""
    return float((averager.partial + level) / k)


@inline
def slide(averager: Row, tape: Row, ticks: Array, k: int) -> None:
    """Follow a push: the oldest tick leaves, and the middle one changes sides."""
    averager.count += 1
    averager.partial += tape.level
    if averager.count >= k // 2:
        averager.partial -= 2 * tick_at(ticks, tape.count - k // 2).level
    if averager.count >= k:
        averager.partial += tick_at(ticks, tape.count - k).level
