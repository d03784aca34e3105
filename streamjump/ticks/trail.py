"""The trail: a symbol's last five minutes of prices, sampled every few seconds.

The tape keeps price changes for the statistical tests, and hides every move that is no return. The trail keeps plain
log prices in clock time, so it also shows a move across lost data. Only a close empties it.
"""

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.layout import Float, Int, Items, Struct
from streamjump.ticks.tape import median
from streamjump.times import SECOND

SAMPLES = 64
SAMPLE_NS = 5 * SECOND
"""Samples are this far apart or more, so that the ring reaches back over five minutes."""
_FIRST_SAMPLES = 2
"""After a close each of the first prices is a sample, so that a move can be measured within seconds."""


class Sample(Struct):
    """The prices of a few seconds, as one."""

    ts: Int
    """The stamp of the last price in the sample."""
    level: Float
    """The log price then, unmoved by one bad print."""
    silence: Int
    """The longest wait for a price since the sample before, in nanoseconds."""


class Trail(Struct):
    """One symbol's latest prices, and its place in the ring of samples."""

    ts: Int
    """The stamp of the latest price, or 0 after a close."""
    price: Float
    second: Float
    third: Float
    """The two prices before the latest."""
    prices: Int
    """How many prices have come since the last sample."""
    silence: Int
    """The longest wait for one of them, in nanoseconds."""
    sample_due: Int
    count: Int
    """How many samples have been taken since the last close."""


@inline
def add_price(trail: Trail, ts: int, price: float) -> None:
    if trail.ts:
        trail.silence = max(trail.silence, ts - trail.ts)
    trail.ts = ts
    trail.third = trail.second
    trail.second = trail.price
    trail.price = price
    trail.prices += 1


@inline
def take_sample(trail: Trail, samples: Items[Sample], now: int) -> Sample:
    """Turn the prices since the last sample into a new one, and return it. The next price is stamped `now`."""
    sample = sample_at(samples, trail.count)
    sample.ts = trail.ts
    sample.level = np.log(steady_price(trail, trail.prices))
    sample.silence = trail.silence
    trail.count += 1
    trail.prices = 0
    trail.silence = 0
    trail.sample_due = now if trail.count < _FIRST_SAMPLES else now + SAMPLE_NS
    return sample


@inline
def steady_price(trail: Trail, prices: int) -> float:
    """Return the median of the last three prices if at least three `prices` may be used, and else the last one."""
    return median(trail.price, trail.second, trail.third) if prices >= 3 else trail.price


@inline
def sample_at(samples: Items[Sample], number: int) -> Sample:
    return samples[np.uint64(number & (SAMPLES - 1))]


@inline
def oldest(trail: Trail) -> int:
    """Return the number of the oldest sample that the ring still holds."""
    return max(trail.count - SAMPLES, 0)


@helper
def longest_silence(trail: Trail, samples: Items[Sample], since_ts: int) -> int:
    """Return the longest wait for a price after a time, in nanoseconds."""
    longest = min(trail.silence, trail.ts - since_ts)
    for number in range(trail.count - 1, oldest(trail) - 1, -1):
        sample = sample_at(samples, number)
        if sample.ts <= since_ts:
            break
        longest = max(longest, min(sample.silence, sample.ts - since_ts))
    return max(longest, 0)


@inline
def clear(trail: Trail) -> None:
    trail.ts = trail.prices = trail.silence = trail.sample_due = trail.count = 0
