"""From a test that fired to a verdict: jump, burst or nothing. All detectors share these rules.

A detector keeps one `Alarm`. A statistical test raises it, and it waits there until the gap check has had its say.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors.gaps import GapRules, Move, copy_move
from streamjump.support.jit import helper
from streamjump.support.layout import Bool, Flag, Float, Int, Int8, Items, Struct
from streamjump.ticks.tape import Tape, Tick, changed, settled_level, tick_at

if TYPE_CHECKING:
    from streamjump.engine.layout import Symbol

QUIET, WAITING, JUMP, BURST = range(4)
"""The states of an alarm. The last two are verdicts, which the engine turns into records."""


class Alarm(Struct):
    """What one detector has found."""

    state: Int8
    loud: Bool
    """Whether the move is large enough to report without a gap."""
    may_reverse: Bool
    """Whether it is reported even if the price comes straight back."""
    breaks: Int
    """The tape's count of breaks when the alarm was raised."""
    statistic: Float
    threshold: Float
    volatility: Float
    move: Move
    largest_gap: Move
    """The largest confirmed gap in the detector's window."""


@helper
def report_burst(
    alarm: Alarm, symbol: "Symbol", from_ts: int, before: float, after: float, scale: float, threshold: float
) -> None:
    """Give the verdict of a burst at once, for a detector that needs no gap check.

    The move runs from the log price `before` at `from_ts` to the log price `after` now. Its statistic is its size
    divided by `scale`, and `threshold` is the value that this statistic had to exceed.
    """
    alarm.state = BURST
    alarm.statistic = (after - before) / scale
    alarm.threshold = threshold
    alarm.volatility = scale
    alarm.move.from_ts = from_ts
    alarm.move.ts = alarm.move.to_ts = symbol.tape.stamp_ts
    alarm.move.tick = symbol.tape.count
    alarm.move.before = before
    alarm.move.after = after


@helper
def offer_gap(alarm: Alarm, gap: Move, expired: bool) -> None:
    """Keep the largest confirmed gap in the detector's window. `expired` says that the one kept has left it."""
    if alarm.state == WAITING and gap.ts > alarm.move.to_ts:
        return
    if expired or gap.gap > alarm.largest_gap.gap:
        copy_move(alarm.largest_gap, gap)


@helper
def raise_alarm(
    alarm: Alarm, symbol: "Symbol", statistic: float, threshold: float, volatility: float, loud: Flag
) -> None:
    """Note that a test has fired on the move in `alarm.move`, which now waits for the gap check."""
    alarm.state = WAITING
    alarm.loud = bool(loud)
    alarm.breaks = symbol.tape.breaks
    alarm.statistic = statistic
    alarm.threshold = threshold
    alarm.volatility = volatility
    symbol.pending = True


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
    stayed = unbroken and 2 * sign * (settled_level(tape) + tape.offset - move.before) > abs(size)
    move.gap = gap.gap if within else 0.0
    alarm.state = BURST if alarm.loud and (stayed or alarm.may_reverse or not rules.guarded) else QUIET
    return bool(alarm.state == BURST)


@helper
def describe(move: Move, tape: Tape, ticks: Items[Tick], start: int, before: float, after: float) -> None:
    """Fill in the move between two levels, from tick `start` to the open stamp. It is timed at its steepest step."""
    sign = np.sign(after - before)
    steepest = sign * (tape.level - tape.previous)
    move.tick = tape.count
    move.ts = move.to_ts = tape.stamp_ts
    for index in range(start + 1, tape.count):
        step = sign * (tick_at(ticks, index).level - tick_at(ticks, index - 1).level)
        if step > steepest:
            steepest = step
            move.tick = index
            move.ts = tick_at(ticks, index).ts
    move.from_ts = tick_at(ticks, start).ts
    move.before = before + tape.offset
    move.after = after + tape.offset
    move.gap = 0.0
