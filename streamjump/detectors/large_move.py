"""Large moves: has the price gone far for this symbol within five minutes, and stayed there? This decides every page.

The other detectors measure against local volatility, which rises with a crash. This one measures against the usual
day. It works in three stages:

1. A price that lies beyond the *bar* from some recent sample of the trail opens a *crossing*.
2. The crossing pages once there is evidence that the price is real. A price back inside the bar ends it.
3. After a page the move is *followed*: it pages again each time that it doubles.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import usual_day
from streamjump.detectors.alarms import BURST, Alarm
from streamjump.markets import ALWAYS_OPEN, CURRENCY_WEEK
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Flag, Float, Int, Int8, Items, Struct
from streamjump.ticks import trail
from streamjump.ticks.hours import CLOSED, REGULAR
from streamjump.ticks.trail import Sample, sample_at
from streamjump.times import MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Rules, Symbol
    from streamjump.markets import Market

WINDOW_NS = 5 * MINUTE
"""A move is measured over at most this time, and is followed until it has not grown for as long."""
_PATIENCE_NS = 25 * SECOND
"""Where no third price comes, a crossing pages after this time on two prices, or on one that the quotes agree with."""
_STALE_NS = 4 * MINUTE
"""A crossing that is confirmed later than this is timed at its confirmation, since only then was the move known."""
_LONG_BAR_SECONDS = 15.0
"""A bar of this length or more sums up enough trading to page at its own close."""
_QUIET_TRADES_NS = 5 * SECOND
"""Quotes move the trail once no trade has come for this long."""
_NARROW = 0.25
"""A quote's middle counts as a price while its spread is under this share of the least move that pages."""
_YOUNG_STEPS, _YOUNG_FACTOR = 8, 5.0
"""Until so many price changes have shown the size of an ordinary step, the bar is this many times as high."""
_TUNED_SEVERITY = 0.5
"""The allowance for ordinary drift was chosen at this severity, and scales with the setting."""
_GUESSES = {CURRENCY_WEEK: 0.005, ALWAYS_OPEN: 0.03}
_GUESS = 0.02
"""The usual day of a symbol with no history: typical for a currency pair, for a coin, and else for a stock."""


class LargeMoveRules(Struct):
    enabled: Bool
    severity: Float
    always: Float
    """The log return that pages whatever the usual day is."""
    release_factor: Float
    guess: Float
    hold_ns: Int
    late_hold_ns: Int
    slow_factor: Float
    slow_ns: Float
    drift: Float
    open_factor: Float
    open_ns: Float
    late_factor: Float
    steps: Float
    bar_volume: Float
    extended_volume: Float
    second_volume: Float
    extended_slow: Float
    print_volume: Float
    close_factor: Float
    extended_factor: Float


class Release(Struct):
    """The stretch of time in which an announcement is expected to move the price."""

    start: Int
    end: Int
    in_regular: Bool
    """Whether the regular session counts too."""


class Crossing(Struct):
    """A price beyond the bar that has not paged yet."""

    due: Int
    """When to decide if no further price comes, or 0."""
    ts: Int
    before: Float
    """The log price that the move is measured from."""
    before_ts: Int
    bar: Float
    prices: Int
    volume: Float
    """The volume of those prices, or NaN if that of one was unknown."""
    again: Bool
    """Whether it is the followed move that has doubled."""


class Followed(Struct):
    """The move that paged last."""

    until: Int
    ts: Int
    move: Float
    """Its signed size when it paged."""
    before: Float
    before_ts: Int
    furthest: Float


class LargeMove(Struct):
    upper: Float
    lower: Float
    """No price between these two can be beyond the bar, so most prices need one comparison."""
    sign: Int8
    """The direction of the open crossing, or 0 if there is none."""
    by_gap: Bool
    """Whether a confirmed gap was the evidence for the page in `alarm`."""
    low: Float
    high: Float
    """Bounds on the log prices of the recent samples. They may be too wide, never too narrow."""
    least: Float
    """The lowest that the bar can be just now."""
    crossing: Crossing
    followed: Followed
    release: Release
    close_level: Float
    close_ts: Int
    alarm: Alarm


def fill_rules(all_rules: "Rules", config: "Config", market: "Market") -> None:
    rules, pages = all_rules["large_move"], config.pages
    rules["enabled"] = config.large_move.enabled
    rules["severity"] = pages.severity
    rules["always"] = math.log1p(pages.percent / 100)
    rules["release_factor"] = pages.release_factor
    rules["guess"] = pages.usual_percent / 100 if pages.usual_percent else _GUESSES.get(market.calendar, _GUESS)
    rules["hold_ns"] = round(config.large_move.hold_seconds * SECOND)
    rules["late_hold_ns"] = max(round(config.gaps.late_hold_seconds * SECOND), rules["hold_ns"])
    rules["slow_factor"], rules["slow_ns"], rules["drift"] = 1.7, MINUTE, 3.0
    rules["open_factor"], rules["open_ns"], rules["late_factor"], rules["steps"] = 2.0, 10 * MINUTE, 1.7, 4.0
    rules["extended_volume"], rules["second_volume"], rules["extended_slow"] = 0.75, 0.2, 1.5
    rules["bar_volume"], rules["print_volume"], rules["close_factor"], rules["extended_factor"] = 0.3, 0.0, 0.0, 1.0


@inline
def on_trade(
    symbol: "Symbol", rules: LargeMoveRules, samples: Items[Sample], ts: int, price: float, size: float, bar: float
) -> bool:
    """Take in a trade, or a bar of `bar` seconds. Returns whether it pages."""
    if ts < symbol.trail.ts - SECOND:
        return False  # The trades lag, and the quotes have already shown what came after this one.
    beyond = _add_price(symbol, rules, samples, ts, price)
    if size > 0:
        symbol.usual_day.minute_volume += size
    return beyond and _examine(symbol, rules, samples, size, bar)


@inline
def on_quote(symbol: "Symbol", rules: LargeMoveRules, samples: Items[Sample], ts: int) -> bool:
    """Take in the best bid and offer, if trades say nothing newer. Returns whether it pages.

    The middle of a wide quote means little. Such a quote moves the price only as far as one of its sides forces it.
    """
    if ts < symbol.trail.ts or (symbol.traded and ts - symbol.trade_ts < _QUIET_TRADES_NS):
        return False
    state, bid, ask = symbol.large_move, symbol.book.bid, symbol.book.ask
    price = (bid + ask) / 2
    if ask - bid > _NARROW * rules.severity * usual_size(symbol, rules) * price and symbol.trail.ts:
        price = min(max(symbol.trail.price, bid), ask)
        if state.sign and bid < price < ask and not _quotes_agree(symbol):
            if symbol.traded:
                return False  # It neither bears the trades out nor contradicts them.
            price = bid if state.sign > 0 else ask
    return _add_price(symbol, rules, samples, ts, price) and _examine(symbol, rules, samples, np.nan, np.nan)


@helper
def on_gap(symbol: "Symbol", rules: LargeMoveRules, paged: bool) -> bool:
    """A confirmed gap is evidence enough, unless the quotes contradict it. Returns whether this price pages.

    `paged` says that the price has just paged on other evidence.
    """
    state, book = symbol.large_move, symbol.book
    if paged:
        state.by_gap = True
        return True
    if state.sign != symbol.candidate.sign or not _heavy(symbol, rules.print_volume):
        return False
    if book.sound and not _beyond(state, book.ask if state.sign > 0 else book.bid):
        return False
    return _page(symbol, rules, np.bool_(True))


@helper
def on_deadline(symbol: "Symbol", rules: LargeMoveRules) -> bool:
    """No price has ended or confirmed the crossing in time. Returns whether it pages on what there is."""
    crossing = symbol.large_move.crossing
    crossing.due = 0
    enough = (crossing.prices >= 2 and _heavy(symbol, rules.print_volume)) or (symbol.traded and _quotes_agree(symbol))
    return enough and _page(symbol, rules, np.bool_(False))


@helper
def on_close(symbol: "Symbol") -> None:
    """Forget the trail, since the prices that follow cannot be compared with it."""
    state = symbol.large_move
    if symbol.trail.ts:
        state.close_level, state.close_ts = (
            np.log(trail.steady_price(symbol.trail, symbol.trail.count)),
            symbol.trail.ts,
        )
    trail.clear(symbol.trail)
    state.sign = state.crossing.due = state.followed.until = symbol.usual_day.minute_ts = 0


@inline
def _add_price(symbol: "Symbol", rules: LargeMoveRules, samples: Items[Sample], ts: int, price: float) -> bool:
    """Extend the trail. Returns whether the price needs a closer look."""
    state = symbol.large_move
    if ts >= symbol.trail.sample_due and symbol.trail.ts:
        _on_sample(symbol, rules, trail.take_sample(symbol.trail, samples, ts))
    trail.add_price(symbol.trail, max(ts, symbol.trail.ts), price)
    return state.sign != 0 or not state.lower < price < state.upper


@inline
def _on_sample(symbol: "Symbol", rules: LargeMoveRules, sample: Sample) -> None:
    state, usual = symbol.large_move, symbol.usual_day
    if symbol.trail.count == 1:
        state.low = state.high = sample.level
    if sample.ts - usual.minute_ts >= MINUTE and symbol.phase.session != CLOSED:
        usual_day.add_price(usual, symbol.phase, rules.guess, sample.ts, sample.level)
    elif state.low <= sample.level <= state.high and sample.ts >= state.followed.until:
        return
    if sample.ts < state.followed.until:
        reached = np.sign(state.followed.move) * (sample.level - state.followed.before)
        if reached > state.followed.furthest:
            state.followed.furthest = reached
            state.followed.until = sample.ts + WINDOW_NS
    _set_screen(symbol, rules, min(state.low, sample.level), max(state.high, sample.level))


@helper
def _set_screen(symbol: "Symbol", rules: LargeMoveRules, low: float, high: float) -> None:
    """Work out the prices between which nothing can be beyond the bar, from bounds on the recent log prices."""
    state = symbol.large_move
    eased = rules.release_factor if state.release.end >= symbol.last_ts else 1.0
    state.low, state.high = low, high
    state.least = min(rules.severity * eased * usual_size(symbol, rules), rules.always)
    state.upper, state.lower = np.exp(low + state.least), np.exp(high - state.least)
    if symbol.last_ts < state.followed.until or (eased < 1 and rules.close_factor):
        state.upper = 0.0


@inline
def usual_size(symbol: "Symbol", rules: LargeMoveRules) -> float:
    """Return the usual day that severity is measured in."""
    return symbol.usual_day.move or rules.guess


@helper
def _examine(symbol: "Symbol", rules: LargeMoveRules, samples: Items[Sample], size: float, bar: float) -> bool:
    """Open, end or confirm a crossing with the trail's latest price. Returns whether it pages."""
    state, crossing, ts = symbol.large_move, symbol.large_move.crossing, symbol.trail.ts
    if state.sign and ts - crossing.ts > _STALE_NS:
        crossing.ts = ts
        crossing.due = ts + _PATIENCE_NS
        crossing.bar = max(crossing.bar, bar_for(symbol, rules, ts - crossing.before_ts))
    if state.sign and not _beyond(state, symbol.trail.price):
        state.sign = crossing.due = 0
    if symbol.phase.session == CLOSED or not (state.sign or _open_crossing(symbol, rules, samples)):
        return False
    crossing.prices += 1
    crossing.volume += size if size != 0 else np.nan
    late = symbol.phase.late_reports
    if bar >= _LONG_BAR_SECONDS and (crossing.prices > 1 or not late):
        first = rules.bar_volume if symbol.phase.session == REGULAR else rules.extended_volume
        if _heavy(symbol, first if crossing.prices == 1 else rules.second_volume):
            return _page(symbol, rules, np.bool_(False))
        crossing.due = 0
        return False
    waited = ts - crossing.ts
    held = waited >= (rules.late_hold_ns if late else rules.hold_ns)
    enough = crossing.prices >= (2 if waited >= _PATIENCE_NS else 3) and _heavy(symbol, rules.print_volume)
    return held and enough and _page(symbol, rules, np.bool_(False))


@helper
def _open_crossing(symbol: "Symbol", rules: LargeMoveRules, samples: Items[Sample]) -> bool:
    """Open a crossing from the sample that the latest price is furthest beyond the bar from, if there is one."""
    state, crossing, followed = symbol.large_move, symbol.large_move.crossing, symbol.large_move.followed
    ts, level = symbol.trail.ts, np.log(symbol.trail.price)
    following = ts < followed.until
    excess = 1.0
    crossing.again = False
    if following and np.sign(followed.move) * (level - followed.before) > 2 * abs(followed.move):
        crossing.again = True
        excess = np.inf
        _set_base(crossing, followed.before, followed.before_ts, 2 * abs(followed.move))
    low = high = level
    hold_ns = rules.late_hold_ns if symbol.phase.late_reports else 0
    for number in range(symbol.trail.count - 1, trail.oldest(symbol.trail) - 1, -1):
        sample = sample_at(samples, number)
        low, high = min(low, sample.level), max(high, sample.level)
        reported = following and sample.ts < followed.ts
        if abs(level - sample.level) > state.least and number > trail.oldest(symbol.trail) and not reported:
            base = _held_level(symbol, samples, number, level, hold_ns)
            bar = bar_for(symbol, rules, ts - sample.ts)
            if following:
                bar = max(bar, min(2 * abs(followed.move), rules.always))
            if abs(level - base) > excess * bar:
                excess = abs(level - base) / bar
                _set_base(crossing, base, sample.ts, bar)
        if ts - sample.ts >= WINDOW_NS:
            break
    if excess == 1.0 and rules.close_factor and state.close_ts and release_expected(symbol):
        bar = rules.close_factor * usual_size(symbol, rules)
        if abs(level - state.close_level) > bar and symbol.phase.opened > ts:
            excess = 2.0
            _set_base(crossing, state.close_level, state.close_ts, bar)
    _set_screen(symbol, rules, low, high)
    if excess == 1.0:
        return False
    state.sign = 1 if level > crossing.before else -1
    crossing.ts = ts
    crossing.due = ts + max(_PATIENCE_NS, hold_ns)
    crossing.prices = 0
    crossing.volume = 0.0
    return True


@inline
def _set_base(crossing: Crossing, base: float, base_ts: int, bar: float) -> None:
    crossing.before = base
    crossing.before_ts = base_ts
    crossing.bar = bar


@helper
def _held_level(symbol: "Symbol", samples: Items[Sample], number: int, level: float, hold_ns: int) -> float:
    """Return the log price nearest to `level` among a sample, the one before it, and any within `hold_ns` before it.

    A move is measured from there, so that the way back from bad prints is no move.
    """
    last = sample_at(samples, number)
    sign = np.sign(level - last.level)
    nearest = sign * last.level
    for earlier in range(number - 1, trail.oldest(symbol.trail) - 1, -1):
        sample = sample_at(samples, earlier)
        nearest = max(nearest, sign * sample.level)
        if last.ts - sample.ts >= hold_ns:
            break
    return float(sign * min(nearest, sign * level))


@helper
def bar_for(symbol: "Symbol", rules: LargeMoveRules, elapsed_ns: int) -> float:
    """Return the least log return that pages just now, for a move that took so long."""
    phase = symbol.phase
    slowness = 1 + ((rules.slow_factor if phase.session == REGULAR else rules.extended_slow) ** 2 - 1) * min(
        elapsed_ns / rules.slow_ns, 1.0
    )
    drift = (rules.drift / _TUNED_SEVERITY) ** 2 * elapsed_ns / max(phase.regular_ns, MINUTE)
    factor = np.sqrt(slowness + drift)
    if phase.opened and symbol.last_ts >= phase.opened:
        factor *= 1 + (rules.open_factor - 1) * np.exp2((phase.opened - symbol.last_ts) / rules.open_ns)
    if phase.session != REGULAR:
        factor *= rules.extended_factor
    if phase.late_reports:
        factor *= rules.late_factor
    if release_expected(symbol):
        factor *= rules.release_factor
    if symbol.noise.steps < _YOUNG_STEPS:
        factor *= _YOUNG_FACTOR
    bar = max(rules.severity * factor * usual_size(symbol, rules), rules.steps * np.sqrt(symbol.noise.usual))
    return float(min(bar, rules.always))


@inline
def release_expected(symbol: "Symbol") -> bool:
    release = symbol.large_move.release
    in_session = release.in_regular or symbol.phase.session != REGULAR
    return in_session and release.start <= symbol.last_ts <= release.end


@inline
def _beyond(state: LargeMove, price: float) -> bool:
    return bool(state.sign * (np.log(price) - state.crossing.before) > state.crossing.bar)


@helper
def _quotes_agree(symbol: "Symbol") -> bool:
    """Return whether both the bid and the offer are beyond the bar of an open crossing."""
    state, book = symbol.large_move, symbol.book
    return state.sign != 0 and book.sound and _beyond(state, book.bid if state.sign > 0 else book.ask)


@helper
def _within_spread(symbol: "Symbol") -> bool:
    """Return whether trades have only gone from one side of a wide quote to the other."""
    book, base = symbol.book, np.exp(symbol.large_move.crossing.before)
    return bool(book.sound and book.bid <= min(base, symbol.trail.price) and max(base, symbol.trail.price) <= book.ask)


@inline
def _heavy(symbol: "Symbol", minutes: float) -> bool:
    """Return whether the crossing has the usual volume of so many minutes. An unknown volume counts as enough."""
    return not symbol.large_move.crossing.volume < minutes * symbol.usual_day.volume


@helper
def _page(symbol: "Symbol", rules: LargeMoveRules, by_gap: Flag) -> bool:
    """Put the crossing into the alarm, and follow the move from here. Returns whether it pages."""
    if not (rules.enabled or by_gap) or _within_spread(symbol):
        return False
    state, crossing, followed = symbol.large_move, symbol.large_move.crossing, symbol.large_move.followed
    prices, alarm, usual = symbol.trail, state.alarm, usual_size(symbol, rules)
    level = np.log(trail.steady_price(prices, min(crossing.prices, prices.prices + 1)))
    move = level - crossing.before

    alarm.state = BURST
    alarm.statistic, alarm.threshold, alarm.volatility = move / usual, crossing.bar / usual, usual
    alarm.move.ts, alarm.move.from_ts, alarm.move.to_ts = crossing.ts, crossing.before_ts, prices.ts
    alarm.move.before, alarm.move.after, alarm.move.tick = crossing.before, level, symbol.tape.count
    state.by_gap = bool(by_gap)

    followed.ts, followed.until = prices.ts, prices.ts + WINDOW_NS
    followed.before, followed.before_ts = crossing.before, crossing.before_ts
    followed.move, followed.furthest = move, abs(move)
    if release_expected(symbol):
        state.release.end = 0  # The news is out, and what follows it must reach the usual bar.
    state.sign = crossing.due = 0
    state.upper = 0.0
    return True
