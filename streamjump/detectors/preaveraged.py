"""The fast alert: a pre-averaged return against its local bipower volatility, at every tick.

Christensen, Oomen and Podolskij (2014), equation 21. The paper preset tests every k-th tick, as they do.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import thresholds, volatility
from streamjump.detectors.alarms import JUMP, QUIET, Alarm, describe, offer_gap, raise_alarm
from streamjump.detectors.gaps import copy_move
from streamjump.detectors.noise import least_burst, step_variance
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float, Int, Items, Struct
from streamjump.ticks.tape import Tick, changed, level_around, preaveraged, settled_level, tick_at

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Rules, Symbol
    from streamjump.markets import Market


class PreaveragedRules(Struct):
    """Whether the detector runs, and the critical value of its statistic."""

    enabled: Bool
    threshold: Float


class Preaveraged(Struct):
    """One symbol's state in this detector."""

    muted_until: Int
    """The number of the first tick whose pre-averaged return no longer holds the last alert's move."""
    alarm: Alarm


_TESTS_PER_K = 4
"""Neighbouring statistics overlap, so k of them in a row count as only this many independent tests."""
_FREEDOM_PER_K = 1.5
"""For the same reason, k products in the volatility give only this many degrees of freedom."""
_BURST_DEVIATIONS = 2.0
"""A burst must also exceed this many standard deviations of a random walk with the latest steps."""


def fill_rules(all_rules: "Rules", config: "Config", market: "Market") -> None:
    """Write one market's settings into the form that kernels read."""
    rules, volatility_rules = all_rules["preaveraged"], all_rules["volatility"]
    level = thresholds.level_of(config)
    settings, guarded = config.preaveraged, config.preset != "paper"
    k, window = settings.k, settings.window
    warm_up = max(settings.warm_up, 3 * k + 10) if guarded else window + 3 * k - 2
    volatility_rules["k"], volatility_rules["window"] = k, window
    volatility_rules["warm_up"], volatility_rules["guarded"] = warm_up, guarded
    if guarded:
        bound = thresholds.normal(level, settings.tests_per_day * _TESTS_PER_K / k)
        bound = thresholds.student(bound, 1 + _FREEDOM_PER_K * window / k)
    else:
        bound = thresholds.gumbel(level, settings.tests_per_day / k)
    rules["enabled"], rules["threshold"] = settings.enabled, settings.threshold or bound


@inline
def on_price(symbol: "Symbol", rules: "Rules", ticks: Items[Tick]) -> None:
    """Test the pre-averaged return that ends at the open stamp."""
    if volatility.ready(symbol.volatility, rules.volatility) and changed(symbol.tape):
        move = preaveraged(symbol.volatility.averager, symbol.tape.level, rules.volatility.k)
        if volatility.may_exceed(symbol.volatility, rules.volatility, move, rules.preaveraged.threshold):
            _test(symbol, rules, ticks, move)


@helper
def _test(symbol: "Symbol", rules: "Rules", ticks: Items[Tick], move: float) -> None:
    """Raise the alarm if the pre-averaged return `move` is significant, and the price has truly gone that way."""
    state, tape, guarded = symbol.preaveraged, symbol.tape, rules.gaps.guarded
    k, threshold = rules.volatility.k, rules.preaveraged.threshold
    start = max(tape.count + 1 - k, tape.first + 1)
    if state.alarm.state != QUIET or tape.count < state.muted_until or start + 2 > tape.count:
        return
    if not guarded and tape.count % k:
        return
    scale = volatility.deviation(symbol, rules.volatility)
    if scale == 0 or abs(move) <= threshold * scale:
        return
    before, after = level_around(ticks, start), settled_level(tape)
    travelled = np.sign(move) * (after - before)
    if guarded:
        least = least_burst(symbol, rules.gaps, tape.stamp_ts - tick_at(ticks, start).ts)
        walk = np.sqrt(step_variance(symbol.noise) * k / 12)
        if travelled < max(least, 2 * abs(move)) or abs(move) < _BURST_DEVIATIONS * walk:
            return
    elif travelled <= 0:
        before, after = tape.level - 2 * move, tape.level
    describe(state.alarm.move, tape, ticks, start, before, after)
    raise_alarm(state.alarm, symbol, move / scale, threshold, scale, np.bool_(True))
    state.muted_until = tape.count + k


@helper
def on_gap(symbol: "Symbol", rules: "Rules") -> bool:
    """Take in a confirmed gap, and return whether it is a jump at once.

    The pre-averaged return would peak k/2 ticks later, at half the size of the move. That peak is tested now.
    """
    state, candidate, k = symbol.preaveraged, symbol.candidate, rules.volatility.k
    alarm, gap = state.alarm, candidate.move
    offer_gap(alarm, gap, alarm.state == QUIET and alarm.largest_gap.tick <= symbol.tape.count - k)
    if not rules.gaps.guarded:
        return False
    statistic = (gap.after - gap.before) / 2 / candidate.deviation
    threshold = rules.preaveraged.threshold
    if abs(statistic) <= threshold:
        return False
    copy_move(alarm.move, gap)
    raise_alarm(alarm, symbol, statistic, threshold, candidate.deviation, np.bool_(True))
    alarm.state = JUMP
    state.muted_until = gap.tick + k
    return True
