"""A symbol's prices in tick time: one price a stamp, and no repeats.

A *level* is a log price less an offset. The offset absorbs each move that is no return, such as the one across a
close, so that levels form one unbroken path and volatility carries over. The latest stamp stays *open*: its running
average can be tested at once, and becomes a tick when the next stamp arrives.
"""

import numpy as np

from streamjump.support.jit import inline
from streamjump.support.layout import Bool, Float, Int, Items, Struct

_GRAIN = 2.0**42
"""Levels are whole multiples of one over this, so their sums are exact and flat prices leave no rounding residue."""
_SAME_PRICE = 1e-11
"""Levels that differ by less than this are one price, which averaging has rounded in two ways."""


class Tick(Struct):
    """A change of price."""

    level: Float
    ts: Int


class Tape(Struct):
    """One symbol's open stamp, and its place in the ring of ticks."""

    stamp_ts: Int
    stamp_price: Float
    """The open stamp, and the average of its prices."""
    last_print: Float
    """The latest price as it came, not averaged."""
    lowest_print: Float
    highest_print: Float
    """The range of the open stamp's prices and of the last one before it."""
    rise: Float
    fall: Float
    """The furthest that one of the open stamp's prices lay above that range, and below it."""
    stamp_trades: Int
    """How many prices the open stamp has."""
    level: Float
    previous: Float
    earlier: Float
    """The levels of the open stamp and of the two stamps before it."""
    previous_ts: Int
    offset: Float
    """A level plus this is a log price."""
    count: Int
    """How many ticks there have been."""
    stamps: Int
    """How many stamps have closed since the last break."""
    first: Int
    """The number of the tick at which the path resumed after that break."""
    breaks: Int
    low: Float
    high: Float
    """The range of levels since the last break."""
    broken: Bool
    """Whether the step to the next price is no return."""


class Averager(Struct):
    """The running sum from which a pre-averaged return is read in constant time."""

    count: Int
    """How many ticks it has taken in."""
    partial: Float
    """The later half of the last k − 1 levels less the earlier half, which lacks only the next level."""


@inline
def add_price(tape: Tape, ts: int, price: float) -> None:
    """Average a price into the open stamp, or open a stamp if there is none."""
    tape.stamp_ts = ts
    tape.stamp_trades += 1
    if tape.stamp_trades == 1:
        tape.lowest_print = tape.highest_print = tape.last_print
        tape.rise = tape.fall = 0.0
    tape.rise = max(tape.rise, price - tape.highest_print)
    tape.fall = max(tape.fall, tape.lowest_print - price)
    tape.lowest_print = min(tape.lowest_print, price)
    tape.highest_print = max(tape.highest_print, price)
    tape.last_print = price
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
def skipped_range(tape: Tape, sign: float) -> float:
    """Return the widest range that the open stamp's prints skipped in one direction, as a log return.

    A sweep of the book moves the stamp's average far, but trades at every price on its way and so skips nothing.
    """
    skipped = tape.rise if sign > 0 else tape.fall
    return float(np.log1p(skipped / tape.lowest_print)) if tape.lowest_print else np.inf


@inline
def changed(tape: Tape) -> bool:
    """Return whether the open stamp would be a new tick."""
    return bool(tape.level != tape.previous or tape.count == 0)


@inline
def push(tape: Tape, ticks: Items[Tick]) -> None:
    """Make the open stamp a tick."""
    tick = tick_at(ticks, tape.count)
    tick.level, tick.ts = tape.level, tape.stamp_ts
    tape.count += 1
    tape.low, tape.high = min(tape.low, tape.level), max(tape.high, tape.level)


@inline
def close_stamp(tape: Tape, ticks: Items[Tick]) -> None:
    """Make the open stamp the previous one, so that the next price opens another."""
    if tape.stamps == 0:
        tick_at(ticks, tape.first).ts = tape.stamp_ts
    tape.earlier = tape.previous
    tape.previous = tape.level
    tape.previous_ts = tape.stamp_ts
    tape.stamp_trades = 0
    tape.stamps += 1


@inline
def resume(tape: Tape) -> None:
    """End a break. The next price takes the level of the last, whatever the move between them."""
    tape.broken = False
    tape.breaks += 1
    tape.stamps = 0
    tape.first = max(tape.count - 1, 0)
    tape.earlier = tape.low = tape.high = tape.level


@inline
def tick_at(ticks: Items[Tick], index: int) -> Tick:
    """Return a recent tick by its number. The ring's length is a power of two."""
    return ticks[np.uint64(index & (len(ticks) - 1))]


@inline
def median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@inline
def settled_level(tape: Tape) -> float:
    """Return the level at which the price stands now, unmoved by one bad print."""
    return median(tape.level, tape.previous, tape.earlier)


@inline
def level_around(ticks: Items[Tick], index: int) -> float:
    """Return the level at which the price stood at a tick, unmoved by one bad print."""
    return median(tick_at(ticks, index - 1).level, tick_at(ticks, index).level, tick_at(ticks, index + 1).level)


@inline
def preaveraged(averager: Averager, level: float, k: int) -> float:
    """Return the pre-averaged return that a next tick at this level would have, with the k − 1 ticks before it."""
    return float((averager.partial + level) / k)


@inline
def slide(averager: Averager, tape: Tape, ticks: Items[Tick], k: int) -> None:
    """Take in the tick that `push` has just added: the oldest tick leaves the sum, and the middle one changes sign."""
    averager.count += 1
    averager.partial += tape.level
    if averager.count >= k // 2:
        averager.partial -= 2 * tick_at(ticks, tape.count - k // 2).level
    if averager.count >= k:
        averager.partial += tick_at(ticks, tape.count - k).level
