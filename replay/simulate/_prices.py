"""The efficient price of every symbol, at the random moments when it is quoted or traded.

A day is cut into steps of a minute or less. Within a cell, which is one symbol's step, the rate of events and the
variance are constant. Steps are simulated a slice at a time, so memory does not grow with the length of the run.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from replay.simulate._plan import Floats, Integers, Plan
from replay.simulate._settings import Settings
from streamjump.times import HOUR, MINUTE, SECOND

_SLICE_POINTS = 100_000
"""About this many prices are simulated at once: enough for numpy to be quick, in a few tens of megabytes."""
_SHORTEST_STEP = MINUTE // 2**11
"""In a busy market the step is halved until it fits a slice. Eleven halvings still leave whole nanoseconds."""
_SESSION = 390 * MINUTE
_TRADING_DAYS = 252
_YEAR = _TRADING_DAYS * _SESSION
"""Annual volatility is spread over the regular sessions of a year, each from 09:30 to 16:00."""

# The rest were chosen to look like a liquid US stock. None is fitted to data.
_FIRST_PRICES = (50, 250)
"""Each symbol starts at a random price in this range."""
_VOLATILITY_MEMORY = 2 * HOUR
"""Log volatility's distance from its mean shrinks by a factor of e in this time."""
_RUSH = 1.5
"""The extra activity at the open and at the close, as a multiple of midday's."""
_RUSH_DECAY = 20 * MINUTE
"""That extra activity is smaller by a factor of e this far from the open or the close."""
_SURGE = 4.0
"""The extra activity just after an announcement, as a multiple of the regular session's mean."""
_SURGE_DECAY = 10 * MINUTE
"""That extra activity shrinks by a factor of e in this time."""
_OVERNIGHT_VOLATILITY = 0.5
"""The standard deviation of the overnight move, as a share of a regular session's."""
_OVERNIGHT_PULL = 0.1
"""The share of the way back to its first level that a price goes overnight, which keeps it well above the grid."""

# Why a price is simulated at a moment. Among points with one stamp, a jump sorts first and a cell's end last.
_JUMP, _ORDINARY, _BAD_PRINT, _CELL_END = range(4)


@dataclass(frozen=True, eq=False)
class Points:
    """Log prices at moments, ordered by the symbol's number and then by time."""

    symbol: Integers
    ts: Integers
    log_price: Floats


@dataclass(frozen=True, eq=False)
class Slice:
    """All symbols' prices from `start` up to `end`: those that will be quoted, and those of bad prints."""

    start: int
    end: int
    ordinary: Points
    bad_prints: Points


class Prices:
    """Every symbol's log price and log volatility, carried from slice to slice."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._first = np.log(rng.uniform(*_FIRST_PRICES, settings.symbols))
        self._level = self._first.copy()
        self._log_volatility = rng.normal(0, settings.volatility_of_volatility, settings.symbols)
        self._rate = settings.trade_rate * max(settings.quotes_per_trade, 1) / SECOND

    def day(self, plan: Plan) -> Iterator[Slice]:
        """Yield a day's prices in time order, and then move every price on to the next morning."""
        settings = self._settings
        step = MINUTE
        while step > _SHORTEST_STEP and settings.symbols * self._rate * step > _SLICE_POINTS:
            step //= 2
        length = step * max(1, int(_SLICE_POINTS / (settings.symbols * (1 + self._rate * step))))
        for start in range(plan.start, plan.end, length):
            yield self._slice(plan, np.arange(start, min(start + length, plan.end), step), step)
        self._level += plan.earnings.response
        gap = self._rng.normal(
            0, _OVERNIGHT_VOLATILITY * settings.volatility / math.sqrt(_TRADING_DAYS), settings.symbols
        )
        self._level += gap - _OVERNIGHT_PULL * (self._level - self._first)

    def _slice(self, plan: Plan, starts: Integers, step: int) -> Slice:
        """Simulate the steps that begin at `starts`, each `step` nanoseconds long."""
        start = int(starts[0])
        end = int(starts[-1]) + step
        activity = _activity(self._settings, plan, starts + step // 2).ravel()
        variance_rate = activity * self._variance(len(starts), step).ravel() / _YEAR
        role, cell, ts, size = self._points(plan, starts, step, activity)
        symbol = cell // len(starts)

        # Every cell ends in a point, so no interval between points spans two cells.
        firsts = np.searchsorted(symbol, np.arange(self._settings.symbols))
        previous = np.roll(ts, 1)
        previous[firsts] = start
        in_burst = np.maximum(
            np.minimum(ts, plan.burst_end[symbol]) - np.maximum(previous, plan.burst_start[symbol]), 0
        )
        variance = variance_rate[cell] * (ts - previous + (self._settings.burst_factor**2 - 1) * in_burst)
        moves = np.sqrt(variance) * self._rng.standard_normal(len(ts)) + np.where(role == _JUMP, size, 0)

        # One running sum serves all symbols. Each symbol's stretch of it is shifted to begin at that symbol's level.
        total = np.cumsum(moves)
        log_price = total + (self._level - (total - moves)[firsts])[symbol]
        self._level += np.add.reduceat(moves, firsts)

        log_price += _response(self._settings, plan, symbol, ts) + np.where(role == _BAD_PRINT, size, 0)
        ordinary, bad = (Points(symbol[at], ts[at], log_price[at]) for at in (role == _ORDINARY, role == _BAD_PRINT))
        return Slice(start, end, ordinary, bad)

    def _points(
        self, plan: Plan, starts: Integers, step: int, activity: Floats
    ) -> tuple[Integers, Integers, Integers, Floats]:
        """Return the role, cell, time and planted size of each point, by symbol and then by time."""
        cells = np.arange(len(activity))
        steps = len(starts)
        ordinary = np.repeat(cells, self._rng.poisson(activity * self._rate * step))
        jumps, bad = (moves.between(starts[0], starts[-1] + step) for moves in (plan.jumps, plan.bad_prints))
        parts: dict[int, tuple[Integers, Integers, Floats | float]] = {
            _JUMP: (jumps.symbol * steps + (jumps.ts - starts[0]) // step, jumps.ts, jumps.size),
            _ORDINARY: (ordinary, starts[ordinary % steps] + self._rng.integers(1, step, len(ordinary)), 0.0),
            _BAD_PRINT: (bad.symbol * steps + (bad.ts - starts[0]) // step, bad.ts, bad.size),
            _CELL_END: (cells, starts[cells % steps] + step, 0.0),
        }
        columns = zip(*(np.broadcast_arrays(role, *part) for role, part in parts.items()), strict=True)
        role, cell, ts, size = map(np.concatenate, columns)
        order = np.lexsort((ts, cell))
        return role[order], cell[order], ts[order], size[order]

    def _variance(self, steps: int, step: int) -> Floats:
        """Return the annual variance by symbol and step. Log volatility is an Ornstein-Uhlenbeck process."""
        spread = self._settings.volatility_of_volatility
        kept = math.exp(-step / _VOLATILITY_MEMORY)
        path = self._rng.normal(0, spread * math.sqrt(1 - kept**2), (steps, self._settings.symbols))
        for row in path:
            row += kept * self._log_volatility
            self._log_volatility = row
        return self._settings.volatility**2 * np.exp(2 * (path.T - spread**2))


def _activity(settings: Settings, plan: Plan, ts: Integers) -> Floats:
    """Return, by symbol and time, the rate of trading and the variance as a multiple of a regular session's mean."""
    day = plan.day
    from_edge = np.minimum(np.abs(ts - day.open), np.abs(day.close - ts))
    u_shape = (1 + _RUSH * np.exp(-from_edge / _RUSH_DECAY)) / (1 + 2 * _RUSH * _RUSH_DECAY / _SESSION)
    usual = np.where((ts >= day.open) & (ts < day.close), u_shape, settings.extended_activity)
    elapsed = ts - plan.earnings.ts[:, None]
    return usual + np.where(elapsed > 0, _SURGE * np.exp(-np.maximum(elapsed, 0) / _SURGE_DECAY), 0)


def _response(settings: Settings, plan: Plan, symbol: Integers, ts: Integers) -> Floats:
    """Return how far the day's announcement has moved the price by each time."""
    elapsed = ts - plan.earnings.ts[symbol]
    gradual = np.minimum(elapsed / (settings.drift_seconds * SECOND), 1)
    return plan.earnings.response[symbol] * np.where(elapsed >= 0, 1 - settings.drift * (1 - gradual), 0)
