"""The fast alert: a pre-averaged return against its local bipower volatility, at every tick.

Christensen, Oomen and Podolskij (2014), equations 8 and 21.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump._jit import helper, inline
from streamjump._layout import Array, Row, struct
from streamjump.detectors import thresholds
from streamjump.detectors.alarms import ALARM, JUMP, QUIET, WAITING, offer_gap, settle, sound
from streamjump.detectors.gaps import copy_move
from streamjump.detectors.noise import allowance, step_variance
from streamjump.detectors.thresholds import student
from streamjump.ticks.tape import AVERAGER, changed, level_around, preaveraged, settled_level, slide, tick_at
from streamjump.ticks.windows import WINDOW, append

if TYPE_CHECKING:
    from streamjump.config import Config

RULES = struct(enabled="?", widen="?", k="i8", window="i8", warm_up="i8", bound="f8")
STATE = struct(averager=AVERAGER, products=WINDOW, place="i8", muted_until="i8", alarm=ALARM)
LAG = struct(move="f4", product="f4")

_FREEDOM_PER_K = 1.5
"""Degrees of freedom in the volatility for each k overlapping products."""


def fill_rules(rules: Row, config: "Config", level: float) -> None:
    settings, guarded = config.preaveraged, config.preset != "paper"
    rules["enabled"], rules["k"], rules["window"] = settings.enabled, settings.k, settings.window
    rules["warm_up"] = max(settings.warm_up, 3 * settings.k + 10) if guarded else settings.window + 3 * settings.k - 2
    rules["widen"] = guarded and settings.threshold is None
    if guarded:
        # Neighbouring statistics overlap, so that about four in each k count as separate tests.
        bound = thresholds.normal(level, settings.tests_per_day * min(4 / settings.k, 1))
    else:
        bound = thresholds.gumbel(level, settings.tests_per_day / settings.k)
    rules["bound"] = settings.threshold or bound


@inline
def on_tick(state: Row, rules: Row, tape: Row, ticks: Array, lags: Array, products: Array) -> None:
    """Follow a push. A product of two moves, k ticks apart, joins the window k ticks after the later one."""
    move = abs(preaveraged(state.averager, tape.level, rules.k))
    slide(state.averager, tape, ticks, rules.k)
    lag = lags[state.place]
    lag.move, lag.product = move, move * lag.move
    state.place = state.place + 1 if state.place + 1 < rules.k else 0
    if state.averager.count >= 3 * rules.k - 1:
        append(state.products, products, rules.window, lags[state.place].product)


@inline
def ready(state: Row, rules: Row) -> bool:
    return bool(state.averager.count >= rules.warm_up)


@inline
def variance(state: Row) -> float:
    return float(np.pi / 2 * max(state.products.total, 0.0) / state.products.count)


@helper
def volatility(symbol: Row, rules: Row, guarded: bool) -> float:
    """Until the window is full, its empty part is taken from the steps, as if they were a random walk's."""
    state = symbol.preaveraged
    empty = 1 - state.products.count / rules.window if guarded else 0.0
    walk = symbol.noise.usual * rules.k / 12
    return float(np.sqrt(max((1 - empty) * variance(state) + empty * walk, walk / 100)))


@helper
def threshold(rules: Row) -> float:
    return student(rules.bound, 1 + _FREEDOM_PER_K * rules.window / rules.k) if rules.widen else float(rules.bound)


@inline
def on_price(symbol: Row, rules: Row, gap_rules: Row, ticks: Array) -> bool:
    """Test the open stamp. Returns whether there is an alert."""
    state, tape = symbol.preaveraged, symbol.tape
    if state.alarm.state == QUIET and ready(state, rules) and changed(tape):
        move = preaveraged(state.averager, tape.level, rules.k)
        if move * move * state.products.count > rules.bound**2 * (np.pi / 2) * state.products.total:
            _test(symbol, rules, gap_rules, ticks, move)
    return bool(state.alarm.state == WAITING and settle(state.alarm, symbol, gap_rules, True))


@helper
def _test(symbol: Row, rules: Row, gap_rules: Row, ticks: Array, move: float) -> None:
    state, tape, guarded = symbol.preaveraged, symbol.tape, gap_rules.guarded
    start = max(tape.count + 1 - rules.k, tape.first + 1)
    if tape.count < state.muted_until or start + 2 > tape.count or not (guarded or tape.count % rules.k == 0):
        return
    scale = volatility(symbol, rules, guarded)
    if scale == 0 or abs(move) <= threshold(rules) * scale:
        return
    before, after = level_around(ticks, start), settled_level(tape) if guarded else tape.level
    if guarded:
        yardstick = np.sqrt(step_variance(symbol.noise) * rules.k / 12)
        extra = allowance(symbol.noise, gap_rules, symbol.phase, tape.stamp_ts)
        if symbol.phase.late_reports or np.sign(move) * (after - before) < 2 * abs(move):
            return
        if abs(move) < max(threshold(rules) * scale, 3.0 * yardstick) * extra:
            return
    elif move * (after - before) <= 0:
        before, after = tape.level - 2 * move, tape.level
    describe(state.alarm.move, symbol, ticks, start, before, after)
    sound(state.alarm, tape, move / scale, threshold(rules), scale, True)
    state.muted_until = tape.count + rules.k


@helper
def describe(move: Row, symbol: Row, ticks: Array, start: int, before: float, after: float) -> None:
    """The move from tick `start` to the open stamp, timed at its steepest step."""
    tape = symbol.tape
    sign = np.sign(after - before)
    steepest, move.tick, move.ts = sign * (tape.level - tape.previous), tape.count, tape.stamp_ts
    for index in range(start + 1, tape.count):
        step = sign * (tick_at(ticks, index).level - tick_at(ticks, index - 1).level)
        if step > steepest:
            steepest, move.tick, move.ts = step, index, tick_at(ticks, index).ts
    move.from_ts, move.to_ts = tick_at(ticks, start).ts, tape.stamp_ts
    move.before, move.after, move.gap = before + tape.offset, after + tape.offset, 0.0


@helper
def on_gap(symbol: Row, rules: Row, gap_rules: Row) -> bool:
    """A real gap need not wait k/2 ticks for the statistic to peak: at half its size, the peak is known now."""
    state, gap = symbol.preaveraged, symbol.candidate.move
    alarm = state.alarm
    offer_gap(alarm, gap, alarm.state == QUIET and alarm.largest_gap.tick <= symbol.tape.count - rules.k)
    if not gap_rules.guarded or not ready(state, rules):
        return False
    scale = volatility(symbol, rules, True)
    statistic = (gap.after - gap.before) / 2 / scale
    if abs(statistic) <= threshold(rules):
        return False
    copy_move(alarm.move, gap)
    sound(alarm, symbol.tape, statistic, threshold(rules), scale, True)
    alarm.state, state.muted_until = JUMP, gap.tick + rules.k
    return True
