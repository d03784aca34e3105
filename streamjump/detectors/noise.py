"""What an ordinary move looks like just now. The guards of jumps and bursts measure against these yardsticks.

A *step* is the usual move from one price to the next. No step is smaller than the price grid allows, so the grid is its
floor without being known. A *minute* is the usual one-minute move over about two sessions. Both scale with the
returns, so nothing here depends on the price level or on a unit.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.layout import Float, Int, Struct
from streamjump.ticks.hours import OVERNIGHT, POST, PRE
from streamjump.ticks.phases import StoredPhase
from streamjump.times import MINUTE

if TYPE_CHECKING:
    from streamjump.detectors.gaps import GapRules
    from streamjump.engine.layout import Symbol

_RECENT_TICKS = 16
_USUAL_TICKS = 256
"""The step is the larger of two means over so many ticks, so it rises quickly with volatility and falls slowly."""
_SPREAD_QUOTES = 32
"""The usual spread is a mean over about this many quotes."""
_MINUTES = 800
"""The usual minute is a mean over about this many, which is two sessions of a stock."""
_EXTENDED_WEIGHT = 0.1
"""A minute of extended hours weighs this much in that mean, since it has few trades."""
_CLIP = 16.0
"""A square counts as at most this many times the mean, so that a jump or a bad print barely moves it."""
_FIRST_STEPS = 8
_FIRST_MINUTES = 4
"""There is no mean yet to clip the first steps and minutes by. So these steps give a geometric mean, and these minutes
are clipped by the steps that they hold."""
_QUOTE_TRADES = 256
"""After this many trades without a quote, the spread says nothing of where prices fall."""
_MORNING_FACTOR = 2.5
_MORNING_HALF_LIFE_NS = 20 * MINUTE
"""A minute at the open moves this many times as far as one at midday, and the excess halves in this time. Both were
tuned on the ordinary days of docs/evaluation.md."""
_AUCTION_HALF_LIFE_NS = 2 * MINUTE
"""The extra size that `gaps.open_factor` asks for halves in this time, before and after the opening auction."""
_LATE_REPORT_FACTOR = 2.0
"""A burst must be this many times as large while old trades are being reported."""


class Noise(Struct):
    """One symbol's yardsticks."""

    recent: Float
    usual: Float
    """The mean squared step, over the last few ticks and over some hundreds."""
    spacing: Float
    """The mean time from tick to tick, in nanoseconds."""
    steps: Int
    """How many steps there have been."""
    minute_end: Int
    spread: Float
    """The mean bid-ask spread, as a return."""
    quoted_at: Int
    """The symbol's count of trades at its last quote."""
    stamp_spread: Float
    previous_spread: Float
    """The spread at the open stamp and at the one before, while midquotes are followed."""
    minute_level: Float
    minute_steps: Int
    """The level and the count of steps when the present minute began."""
    minute_variance: Float
    minute_weight: Float
    """The mean squared move of a minute, and how many minutes are behind it."""


@inline
def add_step(noise: Noise, step: float, wait_ns: int) -> None:
    """Take in a price change, and the time that it came after the one before."""
    noise.steps += 1
    recent = 1 / _RECENT_TICKS
    usual = 1 / _USUAL_TICKS
    if noise.steps < _USUAL_TICKS:
        if noise.steps <= _FIRST_STEPS:
            _add_first_step(noise, step, wait_ns)
            return
        usual = 1 / (noise.steps - _FIRST_STEPS + 1)
        recent = max(recent, usual)
    square = min(step * step, _CLIP * step_variance(noise))
    noise.recent += recent * (square - noise.recent)
    noise.usual += usual * (square - noise.usual)
    noise.spacing += recent * (min(max(wait_ns, 0), _CLIP * max(noise.spacing, MINUTE)) - noise.spacing)


@helper
def _add_first_step(noise: Noise, step: float, wait_ns: int) -> None:
    weight = 1 / noise.steps
    noise.recent = noise.usual = noise.usual ** (1 - weight) * (step * step) ** weight
    noise.spacing += weight * (max(wait_ns, 0) - noise.spacing)


@helper
def add_minute(noise: Noise, phase: StoredPhase, ts: int, level: float) -> None:
    """Take in the level at which a minute with a price change has ended. A morning's move is scaled down to midday."""
    if noise.minute_end and noise.steps > 2 * _FIRST_STEPS:
        square = ((level - noise.minute_level) / _morning(phase, ts)) ** 2
        weight = _EXTENDED_WEIGHT if extended(phase) else 1.0
        young = noise.minute_weight <= _FIRST_MINUTES * weight
        expected = noise.usual * (noise.steps - noise.minute_steps) if young else noise.minute_variance
        square = min(square, _CLIP * max(expected, noise.usual))
        noise.minute_weight = min(noise.minute_weight + weight, _MINUTES)
        noise.minute_variance += weight / noise.minute_weight * (square - noise.minute_variance)
    noise.minute_end = (ts // MINUTE + 1) * MINUTE
    noise.minute_level = level
    noise.minute_steps = noise.steps


@inline
def add_quote(noise: Noise, bid: float, ask: float, trades: int) -> None:
    """Take a quote into the usual spread.

    A wide quote counts in full, since after the close there are few. The next narrow one undoes a stub quote.
    """
    spread = (ask - bid) / ask
    usual = min(noise.spread, _CLIP * spread) if spread else noise.spread
    noise.spread = usual + (spread - usual) * (1 / _SPREAD_QUOTES) if usual else spread
    noise.quoted_at = trades


@inline
def step_variance(noise: Noise) -> float:
    """Return the square of the usual step."""
    return float(max(noise.recent, noise.usual))


@inline
def usual_spread(symbol: "Symbol") -> float:
    """Return the usual bid-ask spread as a return, or 0 if there have been no quotes lately."""
    return float(symbol.noise.spread if symbol.trades - symbol.noise.quoted_at < _QUOTE_TRADES else 0.0)


@inline
def extended(phase: StoredPhase) -> bool:
    """Return whether the market is trading outside its regular session."""
    return bool(phase.session in (PRE, POST, OVERNIGHT))


@helper
def _morning(phase: StoredPhase, ts: int) -> float:
    """Return the volatility at a time after the open, as a multiple of that in the rest of the session."""
    if phase.opened == 0 or ts < phase.opened:
        return 1.0
    return float(1 + (_MORNING_FACTOR - 1) * np.exp2((phase.opened - ts) / _MORNING_HALF_LIFE_NS))


@helper
def allowance(rules: "GapRules", phase: StoredPhase, ts: int) -> float:
    """Return the factor by which `sensitivity` and the opening auction scale the least jump or burst at a time."""
    factor = rules.strictness
    if phase.opened:
        factor *= 1 + (rules.open_factor - 1) * np.exp2(-abs(ts - phase.opened) / _AUCTION_HALF_LIFE_NS)
    return float(factor)


@helper
def minute_move(noise: Noise, rules: "GapRules", phase: StoredPhase) -> float:
    """Return the usual one-minute move, which counts as larger in extended hours."""
    return float(np.sqrt(noise.minute_variance) * (rules.extended_factor if extended(phase) else 1.0))


@helper
def _diffusion(noise: Noise, phase: StoredPhase, elapsed_ns: int) -> float:
    """Return how far the price wanders in so much time, in usual minutes. In extended hours it wanders less."""
    minutes = elapsed_ns / max(noise.spacing, MINUTE)
    return float(minutes**0.25 if extended(phase) and minutes > 1 else np.sqrt(minutes))


@helper
def least_burst(symbol: "Symbol", rules: "GapRules", elapsed_ns: int) -> float:
    """Return the smallest continuous move over so much time that is worth a record."""
    noise, phase, ts = symbol.noise, symbol.phase, symbol.tape.stamp_ts
    ordinary = minute_move(noise, rules, phase) * max(_diffusion(noise, phase, elapsed_ns), 1.0) * _morning(phase, ts)
    if phase.late_reports:
        ordinary *= _LATE_REPORT_FACTOR
    ordinary = max(ordinary, np.sqrt(step_variance(noise)), usual_spread(symbol) / 2)
    return float(rules.burst_minutes * ordinary * allowance(rules, phase, ts))
