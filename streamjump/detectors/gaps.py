"""The gap check: did the price skip a range, and stay beyond it? This is what tells a `jump` from a `burst`.

It is the check of Christensen, Oomen and Podolskij (2014), section 3.3 and appendix D, made causal. A large step opens
a *candidate*. Each later stamp narrows its gap or closes it. Once enough stamps have stayed beyond it and it has passed
the *guards*, the gap is confirmed and the detectors hear of it. The paper preset has no guards. docs/evaluation.md
shows what each guard is worth.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import holds, thresholds, volatility
from streamjump.detectors.holds import held
from streamjump.detectors.noise import allowance, extended, minute_move, step_variance, usual_spread
from streamjump.detectors.volatility import VolatilityRules
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float, Int, Items, Struct, dtype_of
from streamjump.ticks.tape import Tick, level_around, settled_level, skipped_range, tick_at
from streamjump.times import MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Symbol

LEAST_STEPS = 2.6
"""A step of fewer usual steps than this opens no candidate. It could not pass the guards, and this spares the work."""
_REVISIT_TICKS = 32
_REVISIT_NS = 15 * MINUTE
"""A price counts as a recent one for this many ticks and, in regular hours, for at most this long. Both were
tuned on the ordinary days of docs/evaluation.md."""
_STRAY_NS = 15 * SECOND
"""One print at the old price within this time of a gap is passed over. Trades must be reported within ten seconds."""
_PATIENCE = 5
"""A candidate is given up once this many price changes beyond its confirmations have not confirmed it."""
_DOUBTED_STAMPS = 2
"""Trades that the quotes have not followed need this many more confirmations, since bad prints come in short runs."""
_SHARP_SHARE = 0.6
"""A move is sharp if its gap is this share of it. Any other must be so sudden that no burst explains it."""
_TUNED_SENSITIVITY = 0.01
_TUNED_TESTS = 30_000
"""The guards were chosen at this sensitivity. They scale with the bound of a day with this many tests."""


class GapRules(Struct):
    """The settings of `[gaps]` under their own names, and three that follow from others."""

    guarded: Bool
    """Whether the guards apply, which they do except under the paper preset."""
    look_back: Int
    """How many earlier ticks the check reads."""
    strictness: Float
    """The factor by which `sensitivity` scales the least sizes."""
    check_quotes: Bool
    check_revisits: Bool
    confirmations: Int
    share: Float
    sudden_steps: Float
    min_spreads: Float
    min_deviations: Float
    min_minutes: Float
    ample_steps: Float
    burst_minutes: Float
    open_factor: Float
    extended_factor: Float
    late_hold_seconds: Float


class Move(Struct):
    """A move of the price, as an alert describes it."""

    ts: Int
    """The stamp of its steepest step."""
    from_ts: Int
    to_ts: Int
    """The stamps between which it lies."""
    tick: Int
    """The number of the tick at `ts`."""
    before: Float
    after: Float
    """The log prices on either side of it."""
    gap: Float
    """The log return across the range that it skipped."""


class Candidate(Struct):
    """A step that may prove to be a gap."""

    open: Bool
    strayed: Bool
    """Whether one print at the old price has been passed over."""
    sign: Float
    step: Float
    edge: Float
    """The furthest level in its direction among the ticks before it, times the sign."""
    nearest: Float
    """The nearest level among the stamps after it, times the sign. The gap lies between this and `edge`."""
    stamps: Int
    """How many stamps have stayed beyond the gap."""
    hold_until: Int
    """In a window of late reports, the time until which it must last. Otherwise 0."""
    usual_step: Float
    spacing: Float
    deviation: Float
    spread: Float
    """The usual step, the time between ticks, the local volatility and the spread, as they stood before it."""
    least_gap: Float
    """A price this close to `edge` has fallen back."""
    skipped: Float
    """The widest range that single prints skipped, which bounds the gap."""
    least_size: Float
    """The size that the guards ask of the whole move."""
    significant: Float
    """The size that the local volatility alone asks of it."""
    move: Move


def fill_rules(rules: GapRules, config: "Config") -> None:
    """Write the settings into the form that kernels read."""
    for name in dtype_of(GapRules).names or ():
        rules[name] = getattr(config.gaps, name, None) or 0
    rules["guarded"] = guarded = config.preset != "paper"
    rules["confirmations"] = config.gaps.confirmations or (3 if guarded else 5)
    rules["look_back"] = _REVISIT_TICKS - 2
    bound = thresholds.normal(config.sensitivity, _TUNED_TESTS)
    rules["strictness"] = (bound / thresholds.normal(_TUNED_SENSITIVITY, _TUNED_TESTS)) ** 2


@inline
def on_stamp(symbol: "Symbol", rules: GapRules, volatility_rules: VolatilityRules, ticks: Items[Tick]) -> None:
    """Take in the stamp that is about to close: it bears on the open candidate, and a large step may open another."""
    candidate, tape = symbol.candidate, symbol.tape
    step = tape.level - tape.previous
    if symbol.pending and candidate.open:
        _follow_candidate(symbol, rules)
        if candidate.open and abs(step) <= candidate.step:
            return
    least = LEAST_STEPS * min(rules.strictness, 1.0) if rules.guarded else 0.0
    if step * step > least * least * step_variance(symbol.noise) and tape.stamps >= rules.confirmations:
        _consider(symbol, rules, volatility_rules, ticks, step)


@helper
def _follow_candidate(symbol: "Symbol", rules: GapRules) -> None:
    """Count the closing stamp as a confirmation. Give the candidate up if the price is back, or if time has run out."""
    candidate, tape = symbol.candidate, symbol.tape
    fell_back = candidate.sign * tape.level - candidate.edge <= candidate.least_gap
    if fell_back and rules.guarded and not candidate.strayed and tape.stamp_ts - candidate.move.ts <= _STRAY_NS:
        # A trade from before the move may be reported after it. It costs one more confirmation.
        candidate.strayed = True
        candidate.stamps -= 1
    else:
        candidate.stamps += 1
        candidate.nearest = min(candidate.nearest, candidate.sign * tape.level)
    tried = tape.count - candidate.move.tick >= rules.confirmations + _PATIENCE
    closed = held(symbol.gap_hold, candidate.nearest <= candidate.edge, holds.FELL_BACK, 0.0, 0.0)
    candidate.open = not (closed or (tried and tape.stamp_ts >= candidate.hold_until))


@helper
def _consider(
    symbol: "Symbol", rules: GapRules, volatility_rules: VolatilityRules, ticks: Items[Tick], step: float
) -> None:
    """Open a candidate if the step leaves the range of the ticks before it."""
    candidate, tape, hold = symbol.candidate, symbol.tape, symbol.gap_hold
    sign = 1.0 if step > 0 else -1.0
    edge = -np.inf
    for index in range(max(tape.count - rules.confirmations, tape.first), tape.count):
        edge = max(edge, sign * tick_at(ticks, index).level)
    before = level_around(ticks, tape.count - 2) if tape.count - 3 >= tape.first else tape.previous
    skipped = skipped_range(tape, sign)
    gap = min(sign * tape.level - edge, skipped)
    least_gap = rules.min_spreads * usual_spread(symbol) if rules.guarded else 0.0
    if held(hold, gap <= least_gap, holds.WITHIN_SPREAD if gap > 0 else holds.NO_RANGE, gap, least_gap):
        return
    if rules.guarded:
        seen, needed = float(symbol.volatility.averager.count), float(volatility_rules.warm_up)
        if held(hold, seen < needed, holds.WARMING, seen, needed):
            return
        if held(hold, _revisits(symbol, rules, ticks, sign, before), holds.REVISIT, 0.0, 0.0):
            return
        _set_guards(symbol, rules, volatility_rules)
        least_gap = max(least_gap, rules.share * abs(step))
    symbol.pending = candidate.open = True
    candidate.strayed = False
    candidate.sign = sign
    candidate.step = abs(step)
    candidate.stamps = 1
    candidate.edge = edge
    candidate.nearest = sign * tape.level
    candidate.least_gap = least_gap
    candidate.skipped = skipped
    candidate.move.ts = tape.stamp_ts
    candidate.move.from_ts = tape.previous_ts
    candidate.move.tick = tape.count
    candidate.move.before = before + tape.offset


@inline
def _revisits(symbol: "Symbol", rules: GapRules, ticks: Items[Tick], sign: float, before: float) -> bool:
    """Return whether the price only goes back to where it has lately been, as when old trades are reported late."""
    tape = symbol.tape
    if symbol.phase.late_reports and tape.low <= tape.level <= tape.high:
        return True
    halfway = sign * (before + tape.level) / 2
    visits = 0
    for index in range(max(tape.count - _REVISIT_TICKS, tape.first), tape.count - 1):
        lately = extended(symbol.phase) or tape.stamp_ts - tick_at(ticks, index + 1).ts < _REVISIT_NS
        visits += lately and sign * tick_at(ticks, index).level > halfway
    return rules.check_revisits and visits >= 2


@inline
def _set_guards(symbol: "Symbol", rules: GapRules, volatility_rules: VolatilityRules) -> None:
    """Work out how large the candidate's move must be: beyond the local volatility, and beyond an ordinary minute."""
    candidate, noise, phase, tape = symbol.candidate, symbol.noise, symbol.phase, symbol.tape
    candidate.usual_step = np.sqrt(step_variance(noise))
    candidate.spacing = noise.spacing
    candidate.deviation = volatility.deviation(symbol, volatility_rules)
    candidate.spread = noise.previous_spread
    candidate.significant = rules.min_deviations * candidate.deviation * rules.strictness
    halves = 1 if symbol.traded else 2  # One side moves at a time, so a midquote takes half steps.
    unusual = min(
        rules.min_minutes * minute_move(noise, rules, phase), rules.ample_steps * halves * candidate.usual_step
    )
    candidate.least_size = max(candidate.significant, unusual * allowance(rules, phase, tape.stamp_ts))
    candidate.hold_until = tape.stamp_ts + int(rules.late_hold_seconds * SECOND) if phase.late_reports else 0


@helper
def confirm(symbol: "Symbol", rules: GapRules) -> bool:
    """Return whether the open stamp confirms the open candidate. If it does, the candidate's move is filled in."""
    candidate, tape, hold = symbol.candidate, symbol.tape, symbol.gap_hold
    gap = min(min(candidate.nearest, candidate.sign * tape.level) - candidate.edge, candidate.skipped)
    stamps, needed = candidate.stamps + 1.0, float(rules.confirmations)
    if held(hold, gap <= candidate.least_gap, holds.FELL_BACK, gap, candidate.least_gap):
        return False
    if held(hold, stamps < needed, holds.FEW_STAMPS, stamps, needed):
        return False
    # A midquote is halfway there until its second side has moved.
    after = (settled_level(tape) if symbol.traded else tape.level) + tape.offset
    if rules.guarded and _guards_hold(symbol, rules, gap, candidate.sign * (after - candidate.move.before)):
        return False
    candidate.move.after = after
    candidate.move.gap = gap
    candidate.move.to_ts = candidate.move.ts
    candidate.open = False
    hold.rule = holds.NONE
    return True


@inline
def _guards_hold(symbol: "Symbol", rules: GapRules, gap: float, size: float) -> bool:
    """Return whether a guard holds back the open candidate, whose move has this gap and this size so far."""
    candidate, now, hold = symbol.candidate, symbol.tape.stamp_ts, symbol.gap_hold
    steps = 1 + (now - candidate.move.from_ts) / max(candidate.spacing, 1.0)
    sudden = rules.sudden_steps * candidate.usual_step * np.sqrt(steps)
    lasted = (now - candidate.move.ts) / SECOND
    return (
        held(hold, size < candidate.significant, holds.LOCAL_VOLATILITY, size, candidate.significant)
        or held(hold, size < candidate.least_size, holds.TOO_SMALL, size, candidate.least_size)
        or held(hold, gap < _SHARP_SHARE * size and size < sudden, holds.GRADUAL, size, sudden)
        or held(hold, now < candidate.hold_until, holds.LATE_REPORTS, lasted, rules.late_hold_seconds)
        or held(hold, gap < rules.share * size and not candidate.hold_until, holds.SMALL_SHARE, gap, rules.share * size)
        or held(hold, _quotes_disagree(symbol, rules, gap), holds.QUOTES, 0.0, 0.0)
    )


@inline
def _quotes_disagree(symbol: "Symbol", rules: GapRules, gap: float) -> bool:
    """Return whether a midquote has moved on one side only, or trades have left the quotes and need more stamps."""
    candidate, book, offset = symbol.candidate, symbol.book, symbol.tape.offset
    if not (book.usable and rules.check_quotes):
        return False
    bid = candidate.sign * (np.log(book.bid) - offset)
    ask = candidate.sign * (np.log(book.ask) - offset)
    if not symbol.traded:
        rear = min(bid, ask) - (candidate.edge - candidate.spread / 2)
        front = max(bid, ask) - (candidate.edge + candidate.spread / 2)
        return bool(min(bid, ask) <= candidate.edge or min(rear, front) <= rules.share * gap)
    left_behind = max(bid, ask) < candidate.edge + gap / 2
    return bool(left_behind and candidate.stamps + 1 < rules.confirmations + _DOUBTED_STAMPS)


@helper
def copy_move(target: Move, source: Move) -> None:
    """Copy every field of a move, since a kernel cannot assign a whole record."""
    target.ts = source.ts
    target.from_ts = source.from_ts
    target.to_ts = source.to_ts
    target.tick = source.tick
    target.before = source.before
    target.after = source.after
    target.gap = source.gap
