"""Realized against bipower variation over the trailing window of ticks, at a fixed stride.

Christensen, Timmermann and Veliyev (2023), equations 13, 20, 21 and 25. The noise bias and the scale are the same in
both variations and leave the statistic, so the window need hold only absolute pre-averaged returns.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import thresholds, volatility
from streamjump.detectors.alarms import QUIET, Alarm, describe, offer_gap, raise_alarm
from streamjump.detectors.gaps import GapRules, Move, copy_move
from streamjump.detectors.noise import least_burst
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float, Int, Items, Struct, UInt32
from streamjump.ticks.tape import Averager, Tick, level_around, preaveraged, settled_level, slide, tick_at
from streamjump.times import MINUTE

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Rules, Symbol
    from streamjump.markets import Market


class RollingBipowerRules(Struct):
    """The settings of `[rolling_bipower]`, in the form that kernels read."""

    enabled: Bool
    k: Int
    warm_up: Int
    moves: Int
    """How many pre-averaged returns the window holds."""
    reach: Int
    """For how many ticks a move can still be reported."""
    stride: Int
    subsamples: Int
    block: Int
    """The length of a subsample's blocks, in ticks."""
    steep: Float
    """The least pre-averaged return that is remembered as a move, in standard deviations of `preaveraged`."""
    cutoff: Float
    """Returns beyond this many standard deviations count as jumps."""
    bound: Float
    """The critical value of the statistic."""


class RollingBipower(Struct):
    """One symbol's state in this detector."""

    averager: Averager
    place: UInt32
    """Where the oldest return is in the ring."""
    until_test: Int
    peak: Float
    """The largest pre-averaged return that no alert has reported."""
    peak_until: Int
    """The number of the tick at which that return is too old to report."""
    muted_until: Int
    """The number of the tick of the last alert. Moves before it are not reported again."""
    statistic: Float
    volatility: Float
    loud: Bool
    steepest: Move
    """The move of the peak. `loud` says whether it is large enough to report without a gap."""
    alarm: Alarm


_TRUNCATION_RATE = 0.24
"""The paper's exponent, by which the cutoff shrinks as the window grows."""
_STEEP = 4.0
_PAPER_STEEP = 2.0
"""A pre-averaged return within so many standard deviations is never taken for the place of a jump."""
_FRESH_NS = 5 * MINUTE
"""Where ticks are sparse, a move can take hours to enter the window. A burst older than this is not reported."""


def fill_rules(all_rules: "Rules", config: "Config", market: "Market") -> None:
    """Write one market's settings into the form that kernels read."""
    rules, level = all_rules["rolling_bipower"], thresholds.level_of(config)
    settings = config.rolling_bipower
    rules["enabled"], rules["k"], rules["stride"] = settings.enabled, settings.k, settings.stride
    rules["warm_up"], rules["moves"] = settings.window + 1, settings.window - settings.k + 2
    # A move is wholly in the window 2k ticks after it. Only the paper preset goes on to report it much later.
    rules["reach"] = rules["moves"] if config.preset == "paper" else 3 * settings.k + 2 * settings.stride
    rules["subsamples"], rules["block"] = settings.subsamples, settings.block_length * settings.k
    rules["steep"] = (_PAPER_STEEP if config.preset == "paper" else _STEEP) * (settings.k / config.preaveraged.k) ** 0.5
    rules["cutoff"] = settings.truncation * settings.window ** (0.25 - _TRUNCATION_RATE)
    rules["bound"] = settings.threshold or thresholds.rolling(level)


@inline
def ready(state: RollingBipower, rules: RollingBipowerRules) -> bool:
    return bool(state.averager.count >= rules.warm_up)


@inline
def before_tick(symbol: "Symbol", all_rules: "Rules", ticks: Items[Tick], moves: Items[float]) -> None:
    """Take in the pre-averaged return of the stamp that is about to become a tick."""
    state, tape, rules = symbol.rolling_bipower, symbol.tape, all_rules.rolling_bipower
    move = preaveraged(state.averager, tape.level, rules.k)
    moves[state.place] = abs(move)
    state.place = state.place + 1 if state.place + 1 < rules.moves else 0
    if tape.count >= state.peak_until:
        state.peak = 0.0
    steep = volatility.may_exceed(symbol.volatility, all_rules.volatility, move, rules.steep)
    if steep and abs(move) > state.peak and state.averager.count + rules.reach >= rules.warm_up:
        _note_peak(symbol, rules, all_rules.gaps, ticks, move)


@inline
def on_tick(
    symbol: "Symbol", rules: RollingBipowerRules, gap_rules: GapRules, ticks: Items[Tick], moves: Items[float]
) -> None:
    """Take in the tick that `tape.push` has just added, and test the window at every stride."""
    state = symbol.rolling_bipower
    slide(state.averager, symbol.tape, ticks, rules.k)
    state.until_test -= 1
    if state.until_test <= 0 and ready(state, rules):
        state.until_test = rules.stride
        if state.peak:
            _test(symbol, rules, gap_rules, moves)


@helper
def on_gap(state: RollingBipower, rules: RollingBipowerRules, gap: Move) -> None:
    kept = state.alarm.largest_gap.tick
    offer_gap(state.alarm, gap, kept <= gap.tick - rules.reach or kept < state.muted_until)


@helper
def _note_peak(
    symbol: "Symbol", rules: RollingBipowerRules, gap_rules: GapRules, ticks: Items[Tick], move: float
) -> None:
    """Remember the steepest stretch, since the window keeps no times or prices. A bad print does not count."""
    state, tape = symbol.rolling_bipower, symbol.tape
    start = max(tape.count + 1 - rules.k, tape.first + 1)
    if state.averager.count < rules.k or tape.count < state.muted_until or start + 2 > tape.count:
        return
    before, after = level_around(ticks, start), settled_level(tape)
    if np.sign(move) * (after - before) > abs(move):
        state.peak, state.peak_until = abs(move), tape.count + rules.reach
        describe(state.steepest, tape, ticks, start, before, after)
        least = least_burst(symbol, gap_rules, tape.stamp_ts - tick_at(ticks, start).ts)
        state.loud = not gap_rules.guarded or (abs(after - before) > least and not symbol.phase.late_reports)


@helper
def _test(symbol: "Symbol", rules: RollingBipowerRules, gap_rules: GapRules, moves: Items[float]) -> None:
    """Raise the alarm for the steepest move if the window as a whole has significant jump variation."""
    state, tape = symbol.rolling_bipower, symbol.tape
    alarm = state.alarm
    if alarm.state != QUIET or tape.count < state.steepest.tick + 2 * rules.k:
        return
    if gap_rules.guarded and tape.stamp_ts - state.steepest.to_ts > _FRESH_NS:
        state.loud = False
    # The test is costly, and is spared where it would have nothing to report.
    gapped = alarm.largest_gap.tick > max(tape.count - rules.reach, tape.first, state.muted_until)
    if not (gapped or state.loud) or (gap_rules.guarded and state.steepest.tick <= tape.first):
        return
    evaluate(state, rules, moves)
    if state.statistic > rules.bound:
        copy_move(alarm.move, state.steepest)
        raise_alarm(alarm, symbol, state.statistic, rules.bound, state.volatility, state.loud)
        state.peak, state.muted_until = 0.0, tape.count


@helper
def evaluate(state: RollingBipower, rules: RollingBipowerRules, moves: Items[float]) -> None:
    """Set the statistic and the volatility of a pre-averaged return, from a full window."""
    k, pairs = rules.k, rules.moves - rules.k
    total = 0.0
    for index in range(pairs):
        total += _move(state, rules, moves, index) * _move(state, rules, moves, index + k)
    state.volatility = np.sqrt(np.pi / 2 * total / pairs)
    limit = rules.cutoff * state.volatility

    truncated = differences = 0.0
    for index in range(pairs):
        move = _move(state, rules, moves, index)
        truncated += move * move if move > limit else 0.0
        differences += _difference(state, rules, moves, index, limit)
    mean = differences / pairs

    rounds, kept = pairs // (rules.block * rules.subsamples), rules.block - 2 * k + 2
    spread = 0.0
    for subsample in range(rules.subsamples):
        total = 0.0
        for lap in range(rounds):
            start = (lap * rules.subsamples + subsample) * rules.block
            for index in range(start, start + kept):
                total += _difference(state, rules, moves, index, limit)
        spread += (total / (rounds * kept) - mean) ** 2
    state.statistic = (mean + truncated / pairs) * rules.subsamples / np.sqrt(spread) if spread > 0 else 0.0


@inline
def _move(state: RollingBipower, rules: RollingBipowerRules, moves: Items[float], index: int) -> float:
    """Return one of the window's absolute returns, where index 0 is the oldest."""
    place = state.place + index
    return float(np.float64(moves[np.uint64(place if place < rules.moves else place - rules.moves)]))


@inline
def _difference(
    state: RollingBipower, rules: RollingBipowerRules, moves: Items[float], index: int, limit: float
) -> float:
    """Return one term of realized less bipower variation, with returns beyond `limit` left out."""
    a, b = _move(state, rules, moves, index), _move(state, rules, moves, index + rules.k)
    a, b = a if a <= limit else 0.0, b if b <= limit else 0.0
    return a * a - np.pi / 2 * a * b
