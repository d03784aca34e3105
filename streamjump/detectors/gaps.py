"""The gap check: did the price skip a range, and stay beyond it?

Christensen, Oomen and Podolskij (2014), section 3.3 and appendix D, made causal. A large step opens a *candidate*. Each
later stamp narrows its gap or closes it. Once enough stamps have stayed beyond it, and it is large against the noise of
the moment, the gap is *real* and the detectors hear of it.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump._jit import helper, inline
from streamjump._layout import Array, Row, struct
from streamjump.detectors.noise import allowance, step_variance
from streamjump.ticks.tape import level_around, settled_level, tick_at

if TYPE_CHECKING:
    from streamjump.config import Config

RULES = struct(
    guarded="?",
    confirmations="i8",
    share="f8",
    min_steps="f8",
    min_spreads="f8",
    min_shift="f8",
    open_factor="f8",
    open_minutes="f8",
    announcement_factor="f8",
    announcement_minutes="f8",
)
# `before` and `after` are log prices. The move lies between `from_ts` and `to_ts`, mostly at `ts` and `tick`.
MOVE = struct(ts="i8", from_ts="i8", to_ts="i8", tick="i8", before="f8", after="f8", gap="f8")
CANDIDATE = struct(
    open="?",
    sign="f8",
    step="f8",
    edge="f8",  # The furthest of the levels before it, times the sign,
    nearest="f8",  # and the nearest of those after it.
    stamps="i8",
    needed="i8",
    yardstick="f8",
    spacing="f8",
    least_gap="f8",
    move=MOVE,
)

PATIENCE = 5
"""Price changes beyond its confirmations for which a candidate may grow into a real gap."""
REVISIT_TICKS = 32
_FEWEST_STEPS = 40


def fill_rules(rules: Row, config: "Config") -> None:
    settings = config.gaps
    rules["guarded"] = guarded = config.preset != "paper"
    rules["confirmations"] = settings.confirmations or (3 if guarded else 5)
    rules["min_shift"] = 7.0
    for name in RULES.names or ():
        if name != "confirmations" and hasattr(settings, name):
            rules[name] = getattr(settings, name)


@inline
def on_stamp(symbol: Row, rules: Row, ticks: Array) -> None:
    """Take in the stamp that is about to close."""
    candidate, tape = symbol.candidate, symbol.tape
    step = tape.level - tape.previous
    if candidate.open:
        candidate.stamps += 1
        candidate.nearest = min(candidate.nearest, candidate.sign * tape.level)
        expired = tape.count - candidate.move.tick >= candidate.needed + PATIENCE
        candidate.open = candidate.nearest > candidate.edge and not expired
        if candidate.open and abs(step) <= candidate.step:
            return
    least = rules.min_steps * rules.announcement_factor if rules.guarded else 0.0
    if step * step > least * least * step_variance(symbol.noise) and tape.stamps >= rules.confirmations:
        _consider(symbol, rules, ticks, step)


@helper
def _consider(symbol: Row, rules: Row, ticks: Array, step: float) -> None:
    """Open a candidate if the step leaves the range of the ticks before it."""
    candidate, tape, noise = symbol.candidate, symbol.tape, symbol.noise
    sign = 1.0 if step > 0 else -1.0
    edge = -np.inf
    for index in range(max(tape.count - rules.confirmations, tape.first), tape.count):
        edge = max(edge, sign * tick_at(ticks, index).level)
    if sign * tape.level <= edge:
        return
    before = level_around(ticks, tape.count - 2) if tape.count - 3 >= tape.first else tape.previous
    yardstick = least_gap = 0.0
    if rules.guarded:
        if noise.steps < _FEWEST_STEPS or _revisits(symbol, ticks, sign, before):
            return
        yardstick = np.sqrt(step_variance(noise)) * allowance(noise, rules, symbol.phase, tape.stamp_ts)
        least_gap = max(rules.min_steps * yardstick, rules.min_spreads * noise.spread)
        if sign * tape.level - edge < least_gap:
            return
    candidate.open, candidate.sign, candidate.step = True, sign, abs(step)
    candidate.edge, candidate.nearest = edge, sign * tape.level
    candidate.stamps, candidate.needed = 1, rules.confirmations
    candidate.yardstick, candidate.spacing, candidate.least_gap = yardstick, noise.spacing, least_gap
    move = candidate.move
    move.ts, move.from_ts, move.tick = tape.stamp_ts, tape.previous_ts, tape.count
    move.before = before + tape.offset


@helper
def _revisits(symbol: Row, ticks: Array, sign: float, before: float) -> bool:
    """Whether the price only goes back to where it has lately been, as when old trades are reported among new."""
    tape = symbol.tape
    if symbol.phase.late_reports and tape.low <= tape.level <= tape.high:
        return True
    halfway = sign * (before + tape.level) / 2
    visits = 0
    for index in range(max(tape.count - REVISIT_TICKS, tape.first), tape.count - 1):
        visits += sign * tick_at(ticks, index).level > halfway
    return visits >= 2


@helper
def confirm(symbol: Row, rules: Row) -> bool:
    """Whether the open stamp makes the open candidate a real gap. If so, its move is filled in."""
    candidate, tape = symbol.candidate, symbol.tape
    move = candidate.move
    gap = min(candidate.nearest, candidate.sign * tape.level) - candidate.edge
    if candidate.stamps + 1 < candidate.needed or gap <= candidate.least_gap:
        return False
    after = settled_level(tape) + tape.offset
    if rules.guarded:
        spans = 1 + (tape.stamp_ts - move.from_ts) / max(candidate.spacing, 1.0)
        if abs(after - move.before) < rules.min_shift * candidate.yardstick * np.sqrt(spans):
            return False
    move.after, move.gap, move.to_ts = after, gap, move.ts
    candidate.open = False
    return True


@helper
def copy_move(target: Row, source: Row) -> None:
    target.ts, target.from_ts, target.to_ts, target.tick = source.ts, source.from_ts, source.to_ts, source.tick
    target.before, target.after, target.gap = source.before, source.after, source.gap
