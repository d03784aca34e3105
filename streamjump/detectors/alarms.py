"""From a test that fired to a verdict: jump, burst or nothing. All detectors share these rules."""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors.gaps import GapRules, Move, copy_move
from streamjump.support.jit import helper
from streamjump.support.layout import (
    Bool,
    Flag,
    Float,
    Int,
    Int8,
    Items,
    Struct,
)
from streamjump.ticks.tape import Tape, Tick, changed, settled_level, tick_at

if TYPE_CHECKING:
    from streamjump.engine.layout import Symbol

QUIET, WAITING, JUMP, BURST = range(4)
KINDS = {JUMP: "jump", BURST: "burst"}


class Alarm(Struct):
    state: Int8
    loud: Bool  # Whether the move is large enough to report without a gap,
    may_reverse: Bool  # and even if the price comes straight back.
    breaks: Int
    statistic: Float
    threshold: Float
    volatility: Float
    move: Move
    largest_gap: Move


@helper
def offer_gap(alarm: Alarm, gap: Move, expired: bool) -> None:
    """Keep the largest real gap that the detector's window holds. `expired` says that the one kept has left it."""
    if alarm.state == WAITING and gap.ts > alarm.move.to_ts:
        return
    if expired or gap.gap > alarm.largest_gap.gap:
        copy_move(alarm.largest_gap, gap)


@helper
def sound(alarm: Alarm, symbol: "Symbol", statistic: float, threshold: float, volatility: float, loud: Flag) -> None:
    """A test fired on the move in `alarm.move`."""
    alarm.state, alarm.loud, alarm.breaks = WAITING, bool(loud), symbol.tape.breaks
    symbol.pending = True
    alarm.statistic, alarm.threshold, alarm.volatility = statistic, threshold, volatility


@helper
def settle(alarm: Alarm, symbol: "Symbol", rules: GapRules, may_wait: Flag) -> bool:
    """Decide a waiting alarm, unless a gap in its move may yet be confirmed. Returns whether there is an alert."""
    move, gap, candidate, tape = alarm.move, alarm.largest_gap, symbol.candidate, symbol.tape
    size = move.after - move.before
    sign = 1.0 if size > 0 else -1.0
    within = move.from_ts < gap.ts <= move.to_ts and sign * (gap.after - gap.before) > 0
    if within and (rules.guarded or 2 * gap.gap >= abs(size)):
        copy_move(move, gap)
        alarm.state = JUMP
        return True
    unbroken = alarm.breaks == tape.breaks and not tape.broken
    unconfirmed = candidate.open and candidate.sign == sign and move.from_ts < candidate.move.ts <= move.to_ts
    just_moved = tape.stamp_ts <= move.to_ts and changed(tape) and 2 * sign * (tape.level - tape.previous) > abs(size)
    if may_wait and unbroken and (unconfirmed or just_moved):
        return False
    held = unbroken and 2 * sign * (settled_level(tape) + tape.offset - move.before) > abs(size)
    move.gap = gap.gap if within else 0.0
    alarm.state = BURST if alarm.loud and (held or alarm.may_reverse or not rules.guarded) else QUIET
    return bool(alarm.state == BURST)


@helper
def describe(move: Move, tape: Tape, ticks: Items[Tick], start: int, before: float, after: float) -> None:
    """The move between two levels, from tick `start` to the open stamp, timed at its steepest step."""
    sign = np.sign(after - before)
    steepest, move.tick, move.ts = sign * (tape.level - tape.previous), tape.count, tape.stamp_ts
    for index in range(start + 1, tape.count):
        step = sign * (tick_at(ticks, index).level - tick_at(ticks, index - 1).level)
        if step > steepest:
            steepest, move.tick, move.ts = step, index, tick_at(ticks, index).ts
    move.from_ts, move.to_ts = tick_at(ticks, start).ts, tape.stamp_ts
    move.before, move.after, move.gap = before + tape.offset, after + tape.offset, 0.0
