"""What an ordinary move looks like just now: the yardsticks of the guards.

A *step* is the usual move from one price to the next. No step is smaller than the price grid allows, so the grid is its
floor without being known. A *minute* is the usual one-minute move, over about two sessions: it says what is large
enough to matter. Both scale with the returns, so nothing here depends on the price level or on a unit.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.layout import (
    Float,
    Int,
    Row,
    Struct,
)
from streamjump.ticks.hours import OVERNIGHT, POST, PRE
from streamjump.times import MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.detectors.gaps import GapRules
    from streamjump.engine.layout import Symbol


class Noise(Struct):
    recent: Float  # The mean squared step, over some twenty ticks
    usual: Float  # and over some hundreds.
    spacing: Float  # The mean time from tick to tick, in nanoseconds.
    steps: Int
    minute_end: Int
    spread: Float  # The mean bid-ask spread, as a return,
    quoted_at: Int  # and the count of trades at the last quote.
    stamp_spread: Float  # While midquotes are followed: the spread at the open stamp,
    previous_spread: Float  # and at the one before.
    minute_level: Float
    minute_variance: Float
    minute_weight: Float
    minute_steps: Int  # The count of steps when the minute began.
    announced_ts: Int


_RECENT_TICKS, _USUAL_TICKS, _SPREAD_QUOTES, _MINUTES = 16, 256, 32, 800
_EXTENDED_WEIGHT = 0.1
_CLIP = 16.0
"""A square counts as at most this many times the mean, so that a jump or a bad print barely moves it."""
_FIRST_STEPS, _FIRST_MINUTES = 8, 4
"""With no mean yet to be clipped by, the first steps give a geometric one, and the first minutes go by their steps."""
_QUOTE_TRADES = 256
"""A spread says nothing of where prices fall after so many trades without a quote."""
_MORNING_FACTOR, _MORNING_HALF_LIFE = 2.5, 20 * MINUTE
_AUCTION_HALF_LIFE = 2 * MINUTE
_RELEASE_MARKS, _RELEASE_WINDOW = 30 * MINUTE, 5 * SECOND
"""Central banks and statistics offices publish on the hour and the half hour."""


@inline
def add_step(noise: Noise, step: float, wait_ns: int) -> None:
    noise.steps += 1
    recent, usual = 1 / _RECENT_TICKS, 1 / _USUAL_TICKS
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
def add_minute(noise: Noise, phase: Row, ts: int, level: float) -> None:
    """A minute with a price change has ended at this level. Thin hours count for little, and mornings are deflated."""
    if noise.minute_end and noise.steps > 2 * _FIRST_STEPS:
        square = ((level - noise.minute_level) / morning(phase, ts)) ** 2
        weight = _EXTENDED_WEIGHT if extended(phase) else 1.0
        young = noise.minute_weight <= _FIRST_MINUTES * weight
        expected = noise.usual * (noise.steps - noise.minute_steps) if young else noise.minute_variance
        square = min(square, _CLIP * max(expected, noise.usual))
        noise.minute_weight = min(noise.minute_weight + weight, _MINUTES)
        noise.minute_variance += weight / noise.minute_weight * (square - noise.minute_variance)
    noise.minute_end, noise.minute_level, noise.minute_steps = (ts // MINUTE + 1) * MINUTE, level, noise.steps


@inline
def add_quote(noise: Noise, bid: float, ask: float, trades: int) -> None:
    """A wide quote counts in full, since after the close there are few. The next narrow one undoes a stub."""
    spread = (ask - bid) / ask
    usual = min(noise.spread, _CLIP * spread) if spread else noise.spread
    noise.spread = usual + (spread - usual) * (1 / _SPREAD_QUOTES) if usual else spread
    noise.quoted_at = trades


@inline
def step_variance(noise: Noise) -> float:
    return float(max(noise.recent, noise.usual))


@inline
def usual_spread(symbol: "Symbol") -> float:
    return float(symbol.noise.spread if symbol.trades - symbol.noise.quoted_at < _QUOTE_TRADES else 0.0)


@inline
def extended(phase: Row) -> bool:
    return bool(phase.session in (PRE, POST, OVERNIGHT))


@helper
def morning(phase: Row, ts: int) -> float:
    """Volatility after the open, against the rest of the session."""
    if phase.opened == 0 or ts < phase.opened:
        return 1.0
    return float(1 + (_MORNING_FACTOR - 1) * np.exp2((phase.opened - ts) / _MORNING_HALF_LIFE))


@helper
def allowance(noise: Noise, rules: "GapRules", phase: Row, ts: int) -> float:
    """How much larger a move must be at this time: more around the opening auction, less when news is due."""
    factor = rules.strictness
    if phase.opened:
        factor *= 1 + (rules.open_factor - 1) * np.exp2(-abs(ts - phase.opened) / _AUCTION_HALF_LIFE)
    on_the_mark = 0 < ts % _RELEASE_MARKS <= _RELEASE_WINDOW and ts - phase.opened > MINUTE
    if (on_the_mark and not extended(phase)) or ts - noise.announced_ts <= rules.announcement_minutes * MINUTE:
        factor *= rules.announcement_factor
    return float(factor)


@helper
def minute_move(noise: Noise, rules: "GapRules", phase: Row) -> float:
    return float(np.sqrt(noise.minute_variance) * (rules.extended_factor if extended(phase) else 1.0))


@helper
def diffusion(noise: Noise, phase: Row, elapsed_ns: int) -> float:
    """How far the price wanders in so much time, in minutes' moves. In thin hours silence hides less than that."""
    minutes = elapsed_ns / max(noise.spacing, MINUTE)
    return float(minutes**0.25 if extended(phase) and minutes > 1 else np.sqrt(minutes))


@helper
def least_burst(symbol: "Symbol", rules: "GapRules", elapsed_ns: int) -> float:
    """The smallest continuous move that is worth a record."""
    noise, phase, ts = symbol.noise, symbol.phase, symbol.tape.stamp_ts
    ordinary = minute_move(noise, rules, phase) * max(diffusion(noise, phase, elapsed_ns), 1.0) * morning(phase, ts)
    ordinary *= 2.0 if phase.late_reports else 1.0
    ordinary = max(ordinary, np.sqrt(step_variance(noise)), usual_spread(symbol) / 2)
    return float(rules.burst_minutes * ordinary * allowance(noise, rules, phase, ts))
