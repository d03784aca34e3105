"""A look at one symbol's statistics and thresholds between two events, for `explain`. It changes no decision."""

from typing import TYPE_CHECKING, cast

import numpy as np

from streamjump.detectors import gaps, large_move, page_threshold, volatility
from streamjump.detectors.holds import Hold
from streamjump.detectors.large_move import Crossing
from streamjump.detectors.noise import step_variance
from streamjump.engine.layout import Store
from streamjump.support.jit import helper, kernel
from streamjump.support.layout import Array, Bool, Float, Int, Items, Struct, dtype_of
from streamjump.ticks import tape

if TYPE_CHECKING:
    from streamjump.engine.core import Engine


class Factors(Struct):
    """What `pages.severity` usual days were multiplied by to give the page threshold."""

    slow: Float
    opening: Float
    aftershock: Float
    late_reports: Float
    release: Float
    young: Float


class Reading(Struct):
    """The state of a symbol after an event. Sizes are log returns, and a figure that is not known yet is NaN."""

    price_ts: Int
    price: Float
    """The stamp and the average of the latest prices that the statistical detectors followed."""
    least_step: Float
    """The least price change that the gap check looks at."""
    candidate_ts: Int
    """The stamp of the step that the gap check is weighing, or 0."""
    statistic: Float
    threshold: Float
    """The statistic of `preaveraged`, and its critical value."""
    usual_day: Float
    move: Float
    """The recent move that is largest against its page threshold."""
    start: Crossing
    """Where that move began, and its threshold."""
    following: Bool
    """Whether an earlier page's move is still being followed."""
    factors: Factors
    gap_hold: Hold
    page_hold: Hold


READING = dtype_of(Reading)


@kernel
def _read(store: Store, slot: int, readings: Items[Reading]) -> None:
    """Fill in the first of `readings`, and clear the symbol's holds so that the next reading shows only new ones."""
    _read_tests(store, slot, readings[0])
    _read_pages(store, slot, readings[0])
    _take_hold(readings[0].gap_hold, store.symbols[slot].gap_hold)
    _take_hold(readings[0].page_hold, store.symbols[slot].page_hold)


@helper
def _read_tests(store: Store, slot: int, reading: Reading) -> None:
    symbol = store.symbols[slot]
    rules = store.rules[symbol.market]
    reading.price_ts = symbol.tape.stamp_ts
    reading.price = symbol.tape.stamp_price
    reading.candidate_ts = symbol.candidate.move.ts if symbol.candidate.open else 0
    reading.least_step = gaps.LEAST_STEPS * np.sqrt(step_variance(symbol.noise))
    reading.threshold = rules.preaveraged.threshold
    reading.statistic = np.nan
    if volatility.ready(symbol.volatility, rules.volatility):
        move = tape.preaveraged(symbol.volatility.averager, symbol.tape.level, rules.volatility.k)
        reading.statistic = move / volatility.deviation(symbol, rules.volatility)


@helper
def _read_pages(store: Store, slot: int, reading: Reading) -> None:
    symbol = store.symbols[slot]
    rules, factors = store.rules[symbol.market].large_move, reading.factors
    reading.usual_day = page_threshold.usual_size(symbol, rules)
    reading.following = symbol.trail.ts < symbol.large_move.followed.until
    reading.move = np.nan
    if symbol.trail.ts and large_move.find_move(symbol, rules, store.samples[slot], 0.0, reading.start)[0] > 0:
        reading.move = np.log(symbol.trail.price) - reading.start.before
    reading.start.ts = symbol.trail.ts
    factors.slow = page_threshold.slow_factor(symbol.trail.ts - reading.start.before_ts)
    factors.opening = page_threshold.open_factor(symbol)
    factors.aftershock = page_threshold.aftershock_factor(symbol)
    factors.late_reports = page_threshold.late_report_factor(symbol)
    factors.release = page_threshold.release_factor(symbol, rules)
    factors.young = page_threshold.young_factor(symbol)


@helper
def _take_hold(target: Hold, source: Hold) -> None:
    target.rule = source.rule
    target.value = source.value
    target.limit = source.limit
    source.rule = 0


class Probe:
    """Watches one symbol of an engine that is being fed one event at a time."""

    def __init__(self, engine: "Engine", symbol: str) -> None:
        self._slots = engine._slots
        self._symbol = symbol

    def read(self) -> Reading | None:
        """Return the symbol's state now, or None if the engine does not hold the symbol."""
        slot = self._slots.of.get(self._symbol)
        if slot is None:
            return None
        readings: Array = np.zeros(1, READING)
        _read(self._slots.store, slot, readings)
        return cast(Reading, readings[0])
