"""The gap check: did the price skip a range, and stay beyond it?

Christensen, Oomen and Podolskij (2014), section 3.3 and appendix D, made causal. A large step opens a *candidate*. Each
later stamp narrows its gap or closes it. Once enough stamps have stayed beyond it and it has passed the guards, the gap
is *real* and the detectors hear of it. The paper preset has no guards.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import thresholds, volatility
from streamjump.detectors.noise import allowance, diffusion, extended, minute_move, step_variance, usual_spread
from streamjump.detectors.volatility import VolatilityRules
from streamjump.support.jit import helper, inline
from streamjump.support.layout import (
    Bool,
    Float,
    Int,
    Items,
    Struct,
    dtype_of,
)
from streamjump.ticks.tape import Tick, level_around, settled_level, skipped_range, tick_at
from streamjump.times import MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Symbol


class GapRules(Struct):
    guarded: Bool
    check_quotes: Bool
    check_silence: Bool
    check_revisits: Bool
    look_back: Int
    confirmations: Int
    strictness: Float
    share: Float
    sudden_steps: Float
    min_steps: Float
    min_spreads: Float
    min_deviations: Float
    min_minutes: Float
    ample_steps: Float
    burst_minutes: Float
    open_factor: Float
    extended_factor: Float
    announcement_factor: Float
    announcement_minutes: Float
    late_hold_seconds: Float


# `before` and `after` are log prices. The move lies between `from_ts` and `to_ts`, mostly at `ts` and `tick`.


class Move(Struct):
    ts: Int
    from_ts: Int
    to_ts: Int
    tick: Int
    before: Float
    after: Float
    gap: Float


class Candidate(Struct):
    open: Bool
    strayed: Bool  # Whether one print at the old level has been passed over.
    sign: Float
    step: Float
    edge: Float  # The furthest of the levels before it, times the sign,
    nearest: Float  # and the nearest of those after it.
    stamps: Int
    hold_until: Int
    usual_step: Float  # The yardsticks as they stood before it.
    spacing: Float
    deviation: Float
    spread: Float
    least_gap: Float
    skipped: Float
    least_size: Float
    move: Move


REVISIT_TICKS, _REVISIT_NS = 32, 15 * MINUTE
_STRAY_NS = 15 * SECOND
_PATIENCE = 5
"""Price changes beyond its confirmations for which a candidate may grow into a real gap."""
_DOUBTED_STAMPS = 2
"""Further confirmations for trades that the quotes have not followed."""
_SHARP_SHARE = 0.6
"""A move is mostly gap, or else so sudden that no rise in volatility explains it."""
_TUNED_SENSITIVITY, _TUNED_TESTS = 0.01, 30_000


def fill_rules(rules: GapRules, config: "Config") -> None:
    for name in dtype_of(GapRules).names or ():
        rules[name] = getattr(config.gaps, name, None) or 0
    rules["guarded"] = guarded = config.preset != "paper"
    rules["confirmations"] = config.gaps.confirmations or (3 if guarded else 5)
    rules["look_back"] = REVISIT_TICKS - 2
    bound, tuned = (thresholds.normal(level, _TUNED_TESTS) for level in (config.sensitivity, _TUNED_SENSITIVITY))
    rules["strictness"] = (bound / tuned) ** 2


@inline
def on_stamp(symbol: "Symbol", rules: GapRules, volatility_rules: VolatilityRules, ticks: Items[Tick]) -> None:
    """Take in the stamp that is about to close."""
    candidate, tape = symbol.candidate, symbol.tape
    step = tape.level - tape.previous
    if symbol.pending and candidate.open:
        fell_back = candidate.sign * tape.level - candidate.edge <= candidate.least_gap
        if fell_back and rules.guarded and not candidate.strayed and tape.stamp_ts - candidate.move.ts <= _STRAY_NS:
            # A trade from before the move may be reported after it. It costs one more confirmation.
            candidate.strayed, candidate.stamps = True, candidate.stamps - 1
        else:
            candidate.stamps += 1
            candidate.nearest = min(candidate.nearest, candidate.sign * tape.level)
        tried = tape.count - candidate.move.tick >= rules.confirmations + _PATIENCE
        candidate.open = candidate.nearest > candidate.edge and not (tried and tape.stamp_ts >= candidate.hold_until)
        if candidate.open and abs(step) <= candidate.step:
            return
    least = rules.min_steps * rules.announcement_factor * min(rules.strictness, 1.0) if rules.guarded else 0.0
    if step * step > least * least * step_variance(symbol.noise) and tape.stamps >= rules.confirmations:
        _consider(symbol, rules, volatility_rules, ticks, step)


@helper
def _consider(
    symbol: "Symbol", rules: GapRules, volatility_rules: VolatilityRules, ticks: Items[Tick], step: float
) -> None:
    """Open a candidate if the step leaves the range of the ticks before it."""
    candidate, tape = symbol.candidate, symbol.tape
    sign = 1.0 if step > 0 else -1.0
    edge = -np.inf
    for index in range(max(tape.count - rules.confirmations, tape.first), tape.count):
        edge = max(edge, sign * tick_at(ticks, index).level)
    before = level_around(ticks, tape.count - 2) if tape.count - 3 >= tape.first else tape.previous
    least_gap = _least_gap(symbol, rules) if rules.guarded else 0.0
    skipped = skipped_range(tape, sign)
    if min(sign * tape.level - edge, skipped) <= least_gap:
        return
    if rules.guarded:
        if not volatility.ready(symbol.volatility, volatility_rules) or _revisits(symbol, rules, ticks, sign, before):
            return
        _set_guards(symbol, rules, volatility_rules)
    symbol.pending = candidate.open = True
    candidate.sign, candidate.step, candidate.stamps, candidate.strayed = sign, abs(step), 1, False
    candidate.edge, candidate.nearest, candidate.least_gap = edge, sign * tape.level, least_gap
    candidate.skipped = skipped
    move = candidate.move
    move.ts, move.from_ts, move.tick, move.before = tape.stamp_ts, tape.previous_ts, tape.count, before + tape.offset


@inline
def _least_gap(symbol: "Symbol", rules: GapRules) -> float:
    noise = symbol.noise
    eased = min(allowance(noise, rules, symbol.phase, symbol.tape.stamp_ts), 1.0)
    return float(max(rules.min_steps * eased * np.sqrt(step_variance(noise)), rules.min_spreads * usual_spread(symbol)))


@inline
def _revisits(symbol: "Symbol", rules: GapRules, ticks: Items[Tick], sign: float, before: float) -> bool:
    """Whether the price only goes back to where it has lately been, as when old trades are reported among new."""
    tape = symbol.tape
    if symbol.phase.late_reports and tape.low <= tape.level <= tape.high:
        return True
    halfway = sign * (before + tape.level) / 2
    visits = 0
    for index in range(max(tape.count - REVISIT_TICKS, tape.first), tape.count - 1):
        lately = extended(symbol.phase) or tape.stamp_ts - tick_at(ticks, index + 1).ts < _REVISIT_NS
        visits += lately and sign * tick_at(ticks, index).level > halfway
    return rules.check_revisits and visits >= 2


@inline
def _set_guards(symbol: "Symbol", rules: GapRules, volatility_rules: VolatilityRules) -> None:
    """A move must stand out from the local volatility, be large enough to matter, and exceed what silence can hide."""
    candidate, noise, phase, tape = symbol.candidate, symbol.noise, symbol.phase, symbol.tape
    factor = allowance(noise, rules, phase, tape.stamp_ts)
    candidate.usual_step, candidate.spacing = np.sqrt(step_variance(noise)), noise.spacing
    candidate.deviation, candidate.spread = volatility.deviation(symbol, volatility_rules), noise.previous_spread
    significant = rules.min_deviations * candidate.deviation * min(factor, rules.strictness)
    minutes = rules.min_minutes * minute_move(noise, rules, phase)
    halves = 1 if symbol.traded else 2  # One side moves at a time, so a midquote takes half steps.
    material = min(minutes, rules.ample_steps * halves * candidate.usual_step)
    hidden = minutes * diffusion(noise, phase, tape.stamp_ts - tape.previous_ts) if rules.check_silence else 0.0
    candidate.least_size = max(significant, factor * max(material, hidden))
    candidate.hold_until = tape.stamp_ts + int(rules.late_hold_seconds * SECOND) if phase.late_reports else 0


@helper
def confirm(symbol: "Symbol", rules: GapRules) -> bool:
    """Whether the open stamp makes the open candidate a real gap. If so, its move is filled in."""
    candidate, tape = symbol.candidate, symbol.tape
    move = candidate.move
    gap = min(min(candidate.nearest, candidate.sign * tape.level) - candidate.edge, candidate.skipped)
    if candidate.stamps + 1 < rules.confirmations or gap <= candidate.least_gap:
        return False
    # A midquote is halfway there until its second side has moved.
    after = (settled_level(tape) if symbol.traded else tape.level) + tape.offset
    if rules.guarded:
        size = candidate.sign * (after - move.before)
        steps = 1 + (tape.stamp_ts - move.from_ts) / max(candidate.spacing, 1.0)
        sharp = gap >= _SHARP_SHARE * size or size >= rules.sudden_steps * candidate.usual_step * np.sqrt(steps)
        if size < candidate.least_size or not sharp or tape.stamp_ts < candidate.hold_until:
            return False
        if (gap < rules.share * size and candidate.hold_until == 0) or _quotes_disagree(symbol, rules, gap):
            return False
    move.after, move.gap, move.to_ts = after, gap, move.ts
    candidate.open = False
    return True


@inline
def _quotes_disagree(symbol: "Symbol", rules: GapRules, gap: float) -> bool:
    """A midquote counts once both sides have moved. Trades that the quotes have not followed need more stamps."""
    candidate, book, offset = symbol.candidate, symbol.book, symbol.tape.offset
    if not (book.sound and rules.check_quotes):
        return False
    bid, ask = candidate.sign * (np.log(book.bid) - offset), candidate.sign * (np.log(book.ask) - offset)
    if not symbol.traded:
        rear = min(bid, ask) - (candidate.edge - candidate.spread / 2)
        front = max(bid, ask) - (candidate.edge + candidate.spread / 2)
        return bool(min(bid, ask) <= candidate.edge or min(rear, front) <= rules.share * gap)
    return bool(
        max(bid, ask) < candidate.edge + gap / 2 and candidate.stamps + 1 < rules.confirmations + _DOUBTED_STAMPS
    )


@helper
def copy_move(target: Move, source: Move) -> None:
    target.ts, target.from_ts, target.to_ts, target.tick = source.ts, source.from_ts, source.to_ts, source.tick
    target.before, target.after, target.gap = source.before, source.after, source.gap
