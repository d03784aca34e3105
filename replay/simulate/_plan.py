"""The plan of each simulated day: when its jumps, bad prints, volatility bursts and announcements fall.

Plans draw from random streams of their own, so the truth is known without simulating any ticks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from replay.simulate._settings import Settings
from streamjump.markets import BUILT_IN
from streamjump.ticks.hours import Day, Hours
from streamjump.times import MINUTE, NEVER, SECOND

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Each purpose has its own random stream, so that asking for more of one thing leaves the others as they were.
_JUMPS, _BAD_PRINTS, _BURSTS, _EARNINGS, TICKS = range(5)

_WARM_UP = 0.15
"""Nothing is planted in this first share of a session (about an hour), so that detectors first see ordinary prices."""
_RELEASE_MINUTES = (5, 10, 15, 20, 30)
"""An announcement comes this many minutes after the close. Companies mostly choose such round times."""
_BAD_PRINT_SIZES = (0.02, 0.05)
"""A bad print lies this far from the price, as a log return: further than any default jump, so it would be noticed."""


@dataclass(frozen=True, eq=False)
class Moves:
    """Planted jumps or bad prints, one in each row: the symbol's number, the time, and the size as a log return."""

    symbol: Integers
    ts: Integers
    size: Floats

    def between(self, start: int, end: int) -> "Moves":
        """Return the moves from `start` up to `end`."""
        inside = (self.ts >= start) & (self.ts < end)
        return Moves(self.symbol[inside], self.ts[inside], self.size[inside])


@dataclass(frozen=True, eq=False)
class Earnings:
    """A day's announcements, with one row for each symbol. A symbol that announces nothing has the time NEVER."""

    ts: Integers
    actual: Floats
    estimate: Floats
    stdev: Floats
    surprise: Floats
    """The standardized surprise: (actual − estimate) / stdev."""
    expected: Floats
    """The log return that the coefficients predict from the surprise."""
    response: Floats
    """The log return that takes place: the expected one plus a random error, or 0 without an announcement."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is planted in one trading day, whose events run from `start` up to `end`."""

    day: Day
    start: int
    end: int
    jumps: Moves
    bad_prints: Moves
    burst_start: Integers
    """When each symbol's volatility burst starts, or NEVER if it has none."""
    burst_end: Integers
    earnings: Earnings


def stream(settings: Settings, purpose: int, day: int = 0) -> np.random.Generator:
    """Return the random numbers for one purpose on one day, which depend on nothing else but the seed."""
    return np.random.default_rng([purpose, day, settings.seed])


def plans(settings: Settings) -> Iterator[Plan]:
    """Yield each day's plan. A half day that is over before `settings.start` has none."""
    hours = Hours(BUILT_IN["us"])
    on = settings.first_date - timedelta(1)
    for index in range(settings.days):
        day = hours.next_day(on)
        on = day.date
        start, end = (min(max(hours.at(on, clock), day.start), day.end) for clock in settings.window)
        if start < end:
            yield _plan(settings, index, day, start, end)


def _plan(settings: Settings, index: int, day: Day, start: int, end: int) -> Plan:
    """Plan the day with this index. Moves fall in the regular session, unless none of it is simulated."""
    first = max(start, day.open)
    last = min(end, day.close)
    if first >= last:
        first, last = start, end
    span = first + round(_WARM_UP * (last - first)), last

    symbols = settings.symbols
    jump_sizes = settings.jump_size, 2 * settings.jump_size
    burst_start, burst_end = _bursts(settings, index, span)
    return Plan(
        day=day,
        start=start,
        end=end,
        jumps=_moves(stream(settings, _JUMPS, index), symbols, settings.jumps, jump_sizes, span),
        bad_prints=_moves(stream(settings, _BAD_PRINTS, index), symbols, settings.bad_prints, _BAD_PRINT_SIZES, span),
        burst_start=burst_start,
        burst_end=burst_end,
        earnings=_earnings(settings, index, day, start, end),
    )


def _moves(
    rng: np.random.Generator, symbols: int, rate: float, sizes: tuple[float, float], span: tuple[int, int]
) -> Moves:
    """Draw `rate` moves for each symbol, on average.

    The span is divided equally among a symbol's moves, and each falls well inside its part, which keeps them apart.
    """
    counts = np.floor(rate + rng.random(symbols)).astype(np.int64)
    symbol = np.repeat(np.arange(symbols), counts)
    part = np.arange(len(symbol)) - (np.cumsum(counts) - counts)[symbol]
    share = (part + rng.uniform(0.1, 0.9, len(symbol))) / counts[symbol]
    ts = span[0] + (share * (span[1] - span[0])).astype(np.int64)
    return Moves(symbol, ts, _signed(rng, *sizes, len(symbol)))


def _bursts(settings: Settings, index: int, span: tuple[int, int]) -> tuple[Integers, Integers]:
    """Return when each symbol's volatility burst starts and ends."""
    rng = stream(settings, _BURSTS, index)
    chosen = _chosen(rng, settings.symbols, settings.bursts, index)
    length = min(round(settings.burst_seconds * SECOND), span[1] - span[0])
    start = rng.integers(span[0], span[1] - length, settings.symbols, endpoint=True)
    return np.where(chosen, start, NEVER), np.where(chosen, start + length, NEVER)


def _earnings(settings: Settings, index: int, day: Day, start: int, end: int) -> Earnings:
    """Draw the day's announcements, and the response of each price to its surprise."""
    rng = stream(settings, _EARNINGS, index)
    n = settings.symbols
    times = [at for minutes in _RELEASE_MINUTES if start < (at := day.close + minutes * MINUTE) < end]
    ts = np.where(_chosen(rng, n, settings.earnings, index), rng.choice(times or [NEVER], n), NEVER)
    estimate = rng.uniform(0.5, 3, n).round(2)
    stdev = rng.uniform(0.02, 0.06, n).round(2)
    actual = (estimate + stdev * _signed(rng, settings.min_surprise, settings.max_surprise, n)).round(4)
    surprise = (actual - estimate) / stdev
    slope = np.where(surprise > 0, settings.positive_slope, settings.negative_slope)
    expected = (settings.intercept + slope * surprise) / 100
    response = np.where(ts == NEVER, 0.0, expected + rng.normal(0, settings.response_noise, n))
    return Earnings(ts, actual, estimate, stdev, surprise, expected, response)


def _chosen(rng: np.random.Generator, symbols: int, share: float, index: int) -> NDArray[np.bool_]:
    """Choose random symbols for the day with this index: so many that `share` of all symbol-days so far are chosen."""
    before, by_now = (math.ceil(round(share * symbols * days, 6)) for days in (index, index + 1))
    return rng.permutation(symbols) < by_now - before


def _signed(rng: np.random.Generator, low: float, high: float, n: int) -> Floats:
    """Draw `n` numbers of either sign, whose absolute values lie between `low` and `high`."""
    return rng.uniform(low, high, n) * rng.choice([-1.0, 1.0], n)
