"""A bar's return against the bipower volatility of the bars before it, in clock time.

Lee and Mykland (2008), Definition 1. A bar runs from just after one deadline up to and including the next. A bar with
no price is left out, so it cannot shrink the volatility, and the next return spans it.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import thresholds
from streamjump.detectors.alarms import QUIET, WAITING, Alarm, offer_gap, raise_alarm, settle
from streamjump.detectors.gaps import GapRules, Move
from streamjump.detectors.noise import least_burst
from streamjump.detectors.thresholds import student
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float, Int, Items, Struct
from streamjump.ticks.tape import settled_level
from streamjump.ticks.windows import Window, append
from streamjump.times import SECOND

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Rules, Symbol
    from streamjump.markets import Market


_REGULAR_SECONDS = 23_400
"""The length of a regular session of US stocks, which the paper's window and threshold assume."""
_DAY_SECONDS = 86_400
_FREEDOM_PER_BAR = 0.7
"""Neighbouring products share a return, so each gives the volatility this share of a degree of freedom."""
_RECENT_BARS = 16
"""A burst must also stand out from the mean squared return of about this many bars."""
_CLIP = 64.0
"""A bad print at a bar's end makes two large returns in a row. Their product counts as at most so many usual ones."""


class LeeMyklandRules(Struct):
    """The settings of `[lee_mykland]`, in the form that kernels read."""

    enabled: Bool
    widen: Bool
    """Whether the critical value grows to allow for a volatility that rests on few bars."""
    subtract_mean: Bool
    bar_ns: Int
    window: Int
    warm_up: Int
    bound: Float
    """The critical value before any widening."""


class LeeMykland(Struct):
    """One symbol's state in this detector."""

    due: Int
    """The open bar's deadline, or 0."""
    closed_ts: Int
    level: Float
    """The deadline and the closing level of the last bar that had a price."""
    settled: Float
    """That level, unmoved by one bad print."""
    breaks: Int
    stamps: Int
    """The tape's counts of breaks and of stamps at that close."""
    last_return: Float
    recent: Float
    """The mean squared return of the last few bars."""
    waited: Int
    """For how many bars the alarm has waited for the gap check."""
    products: Window
    returns: Window
    alarm: Alarm


def window_of(config: "Config") -> int:
    """Return the number of bars behind the volatility: the setting, or else the paper's rule for this length of bar."""
    settings = config.lee_mykland
    return settings.window or math.ceil(math.sqrt(252 * max(_REGULAR_SECONDS / settings.bar_seconds, 1)))


def fill_rules(all_rules: "Rules", config: "Config", market: "Market") -> None:
    """Write one market's settings into the form that kernels read."""
    rules, level = all_rules["lee_mykland"], thresholds.level_of(config)
    settings, guarded, window = config.lee_mykland, config.preset != "paper", window_of(config)
    rules["enabled"], rules["subtract_mean"], rules["window"] = settings.enabled, settings.subtract_mean, window
    rules["bar_ns"] = round(settings.bar_seconds * SECOND)
    rules["warm_up"] = (min(settings.warm_up, window) if guarded else window) - 2
    rules["widen"] = guarded and settings.threshold is None
    if guarded:
        bound = thresholds.normal(level, _DAY_SECONDS / settings.bar_seconds)
    else:
        bound = thresholds.gumbel(level, _REGULAR_SECONDS / settings.bar_seconds)
    rules["bound"] = settings.threshold or bound


@inline
def ready(state: LeeMykland, rules: LeeMyklandRules) -> bool:
    return bool(state.products.count >= rules.warm_up)


@inline
def on_price(state: LeeMykland, rules: LeeMyklandRules, ts: int) -> None:
    """Open the bar that holds this stamp, unless one is open."""
    if state.due == 0:
        state.due = (ts + rules.bar_ns - 1) // rules.bar_ns * rules.bar_ns


@helper
def on_gap(state: LeeMykland, gap: Move) -> None:
    offer_gap(state.alarm, gap, state.alarm.state == QUIET and state.alarm.largest_gap.ts <= state.closed_ts)


@helper
def on_deadline(
    symbol: "Symbol", rules: LeeMyklandRules, gap_rules: GapRules, products: Items[float], returns: Items[float]
) -> bool:
    """Close the bar. An alarm whose gap is not yet confirmed waits for a later deadline. Returns whether to alert."""
    state, tape = symbol.lee_mykland, symbol.tape
    if tape.stamp_ts > state.closed_ts:
        if state.closed_ts and state.breaks == tape.breaks:
            _close_bar(symbol, rules, gap_rules, products, returns)
        state.closed_ts, state.breaks, state.stamps = state.due, tape.breaks, tape.stamps
        state.level, state.settled = tape.level, settled_level(tape) if tape.stamps >= 2 else np.nan
    alert = False
    if state.alarm.state == WAITING:
        state.waited += 1
        alert = settle(state.alarm, symbol, gap_rules, state.waited < gap_rules.confirmations)
    state.due = state.due + rules.bar_ns if state.alarm.state == WAITING else 0
    return alert


@helper
def _close_bar(
    symbol: "Symbol", rules: LeeMyklandRules, gap_rules: GapRules, products: Items[float], returns: Items[float]
) -> None:
    """Test the bar's return against the bars before it, and then add it to them."""
    state = symbol.lee_mykland
    change = symbol.tape.level - state.level
    variance = np.pi / 2 * state.products.total / max(state.products.count, 1)
    if ready(state, rules) and variance > 0:
        _test(symbol, rules, gap_rules, change, np.sqrt(variance))
    usual = max(state.recent, variance, symbol.noise.usual)
    if state.returns.count:
        product = abs(change * state.last_return)
        append(
            state.products, products, rules.window - 2, min(product, _CLIP * usual) if gap_rules.guarded else product
        )
    append(state.returns, returns, rules.window - 1, change)
    weight = 1 / min(_RECENT_BARS, state.returns.count)
    square = min(change * change, 16 * usual) if state.returns.count > 4 else change * change
    state.recent += weight * (square - state.recent)
    state.last_return = change


@helper
def _test(symbol: "Symbol", rules: LeeMyklandRules, gap_rules: GapRules, change: float, scale: float) -> None:
    """Raise the alarm if the bar's return `change` is significant against the volatility `scale`."""
    state, tape, alarm = symbol.lee_mykland, symbol.tape, symbol.lee_mykland.alarm
    drift = state.returns.total / state.returns.count if rules.subtract_mean else 0.0
    statistic = (change - drift) / scale
    bound = student(rules.bound, 1 + _FREEDOM_PER_BAR * state.products.count) if rules.widen else rules.bound
    if abs(statistic) <= bound or change == 0:
        return
    if alarm.state == WAITING and alarm.loud and abs(change) < 2 * abs(alarm.move.after - alarm.move.before):
        return
    loud = True
    if gap_rules.guarded:
        # The window lags behind volatility, so a burst must pass the test against the last few bars too.
        local = np.sqrt(state.recent) * (student(rules.bound, 2.0 * _RECENT_BARS) if rules.widen else bound)
        least = max(least_burst(symbol, gap_rules, state.due - state.closed_ts), local)
        travelled = min(abs(change), np.sign(change) * (tape.level - state.settled))
        # A bar of one price, as in bar data, shows no bad print for what it is. Its move is reported as it stands.
        alarm.may_reverse = tape.stamps - state.stamps == 1
        loud = abs(change) > least if alarm.may_reverse else not np.isnan(state.settled) and travelled > least
    move = alarm.move
    move.ts = tape.stamp_ts
    move.from_ts = state.closed_ts
    move.to_ts = state.due
    move.tick = tape.count
    move.before = state.level + tape.offset
    move.after = tape.level + tape.offset
    raise_alarm(alarm, symbol, statistic, bound, scale, loud)
    state.waited = 0
