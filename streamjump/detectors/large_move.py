"""Large moves: has the price gone far for this symbol within five minutes, and stayed there? This decides every page.

The other detectors measure against local volatility, which rises with a crash. This one measures against the usual
day, by the threshold of `page_threshold`. It works in three stages:

1. A price that lies beyond the threshold from some recent sample of the trail opens a *crossing*.
2. The crossing pages once `evidence` finds that the price is real. A price back inside the threshold ends it.
3. After a page the move is *followed*, and it pages again each time that it doubles.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import evidence, holds, page_threshold, usual_day
from streamjump.detectors.alarms import Alarm, report_burst
from streamjump.detectors.holds import held
from streamjump.detectors.page_threshold import PageRules, Release, threshold, usual_size
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Flag, Float, Int, Int8, Items, Struct
from streamjump.ticks import trail
from streamjump.ticks.hours import CLOSED
from streamjump.ticks.trail import Sample, sample_at
from streamjump.times import MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.engine.layout import Symbol

fill_rules = page_threshold.fill_rules

WINDOW_NS = 5 * MINUTE
"""A move is measured over at most this time, and is followed until it has not grown for as long."""
_STALE_NS = 4 * MINUTE
"""A crossing that is confirmed later than this is timed at its confirmation, since only then was the move known."""
_REVERSAL = 1.1
"""A move against the followed one pages if it is this many times as large, so that merely coming back does not."""
_QUIET_TRADES_NS = 5 * SECOND
"""Quotes move the trail once no trade has come for this long."""
_NARROW = 0.25
"""A quote's middle counts as a price while its spread is under this share of the least move that pages."""


class Crossing(Struct):
    """A price beyond the threshold that has not paged yet."""

    due: Int
    """When to decide if no further price comes, or 0."""
    ts: Int
    before: Float
    before_ts: Int
    """The log price that the move is measured from, and its stamp."""
    threshold: Float
    prices: Int
    """How many prices in a row have been beyond the threshold."""
    volume: Float
    """The volume of those prices, or NaN if that of one was unknown."""
    again: Bool
    """Whether it is the followed move that has grown."""


class Followed(Struct):
    """The move that paged last."""

    until: Int
    """When it stops being followed, unless it grows."""
    ts: Int
    move: Float
    """When it paged, and its signed size then."""
    before: Float
    before_ts: Int
    furthest: Float
    """The largest size that it has reached."""


class LargeMove(Struct):
    """One symbol's state in this detector."""

    upper: Float
    lower: Float
    """No price between these two can be beyond the threshold, so most prices need one comparison."""
    sign: Int8
    """The direction of the open crossing, or 0 if there is none."""
    by_gap: Bool
    """Whether a confirmed gap was the evidence for the page in `alarm`."""
    firm_start: Bool
    """Whether the first price after the last close is borne out, so that a move can be measured from it alone."""
    low: Float
    high: Float
    """Bounds on the log prices of the recent samples. They may be too wide, never too narrow."""
    least: Float
    """The lowest that the threshold can be just now."""
    crossing: Crossing
    followed: Followed
    release: Release
    alarm: Alarm


@inline
def on_trade(
    symbol: "Symbol", rules: PageRules, samples: Items[Sample], ts: int, price: float, size: float, bar_seconds: float
) -> bool:
    """Take in a trade, or the close of a bar that lasted `bar_seconds`. Returns whether it pages."""
    if ts < symbol.trail.ts - SECOND:
        return False  # The trades lag, and the quotes have already shown what came after this one.
    if ts == symbol.trail.ts and price == symbol.trail.price:
        beyond = False  # It may be the same print sent twice, which is no further evidence.
    else:
        if symbol.trail.ts == 0:
            evidence.judge_start(symbol, rules, price, size, bar_seconds)
        beyond = _add_price(symbol, rules, samples, ts, price)
    if size > 0:
        symbol.usual_day.minute_volume += size
    return beyond and _examine(symbol, rules, samples, size, bar_seconds)


@inline
def on_quote(symbol: "Symbol", rules: PageRules, samples: Items[Sample], ts: int) -> bool:
    """Take in the best bid and offer, if trades say nothing newer. Returns whether it pages.

    The middle of a wide quote means little. Such a quote moves the price only as far as one of its sides forces it.
    """
    if ts < symbol.trail.ts or (symbol.traded and ts - symbol.trade_ts < _QUIET_TRADES_NS):
        return False
    state, bid, ask = symbol.large_move, symbol.book.bid, symbol.book.ask
    price = (bid + ask) / 2
    if ask - bid > _NARROW * rules.severity * usual_size(symbol, rules) * price and symbol.trail.ts:
        price = min(max(symbol.trail.price, bid), ask)
        if state.sign and bid < price < ask and not evidence.quotes_agree(symbol):
            if symbol.traded:
                return False  # It neither bears the trades out nor contradicts them.
            price = bid if state.sign > 0 else ask
    return _add_price(symbol, rules, samples, ts, price) and _examine(symbol, rules, samples, np.nan, np.nan)


@helper
def on_gap(symbol: "Symbol", rules: PageRules, paged: bool) -> bool:
    """Take a confirmed gap as evidence for a crossing, unless the quotes contradict it. Returns whether it pages.

    `paged` says that the same price has just paged on other evidence.
    """
    state = symbol.large_move
    if paged:
        state.by_gap = True
        return True
    if state.sign != symbol.candidate.sign or evidence.quotes_contradict(symbol):
        return False
    return _page(symbol, rules, np.bool_(True))


@helper
def on_deadline(symbol: "Symbol", rules: PageRules) -> bool:
    """Decide a crossing that no price has ended or confirmed in time. Returns whether it pages on what there is."""
    crossing = symbol.large_move.crossing
    crossing.due = 0
    enough = crossing.prices >= 2 or (evidence.quotes_agree(symbol) and evidence.trade_agrees(symbol))
    return enough and _page(symbol, rules, np.bool_(False))


@helper
def on_close(symbol: "Symbol") -> None:
    """Forget the trail, since the prices that follow cannot be compared with it."""
    state = symbol.large_move
    trail.clear(symbol.trail)
    state.firm_start = False
    state.sign = state.crossing.due = state.followed.until = symbol.usual_day.minute_ts = 0


@inline
def _add_price(symbol: "Symbol", rules: PageRules, samples: Items[Sample], ts: int, price: float) -> bool:
    """Add a price to the trail. Returns whether it may open, end or confirm a crossing."""
    state = symbol.large_move
    if ts >= symbol.trail.sample_due and symbol.trail.ts:
        _on_sample(symbol, rules, trail.take_sample(symbol.trail, samples, ts))
    trail.add_price(symbol.trail, max(ts, symbol.trail.ts), price)
    return state.sign != 0 or not state.lower < price < state.upper


@inline
def _on_sample(symbol: "Symbol", rules: PageRules, sample: Sample) -> None:
    """Take a new sample of the trail into the usual day, the followed move and the bounds on recent prices."""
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
def _set_screen(symbol: "Symbol", rules: PageRules, low: float, high: float) -> None:
    """Work out the prices between which nothing can page, from bounds on the recent log prices."""
    state, followed = symbol.large_move, symbol.large_move.followed
    state.low = low
    state.high = high
    state.least = page_threshold.lowest_threshold(symbol, rules)
    lower, upper = -np.inf, np.inf
    if symbol.last_ts < followed.until:
        state.least = max(state.least, min(_REVERSAL * abs(followed.move), rules.always))
        doubled = followed.before + 2 * followed.move
        lower, upper = (lower, doubled) if followed.move > 0 else (doubled, upper)
    state.lower = np.exp(max(high - state.least, lower))
    state.upper = np.exp(min(low + state.least, upper))


@helper
def _examine(symbol: "Symbol", rules: PageRules, samples: Items[Sample], size: float, bar_seconds: float) -> bool:
    """Open, end or confirm a crossing with the trail's latest price. Returns whether it pages."""
    state, crossing, ts = symbol.large_move, symbol.large_move.crossing, symbol.trail.ts
    if state.sign and ts - crossing.ts > _STALE_NS:
        crossing.ts = ts
        crossing.due = ts + evidence.PATIENCE_NS
        crossing.threshold = max(crossing.threshold, threshold(symbol, rules, ts - crossing.before_ts))
    came_back = state.sign != 0 and not evidence.beyond(state, symbol.trail.price)
    if held(symbol.page_hold, came_back, holds.CAME_BACK, float(crossing.prices), 0.0):
        state.sign = crossing.due = 0
    if held(symbol.page_hold, symbol.phase.session == CLOSED, holds.MARKET_SHUT, 0.0, 0.0):
        return False
    if not (state.sign or _open_crossing(symbol, rules, samples)):
        return False
    crossing.prices += 1
    crossing.volume += size if size != 0 else np.nan
    if bar_seconds >= evidence.LONG_BAR_SECONDS and (crossing.prices > 1 or not symbol.phase.late_reports):
        crossing.due = 0
        return evidence.has_volume(symbol) and _page(symbol, rules, np.bool_(False))
    return evidence.has_held(symbol, rules) and _page(symbol, rules, np.bool_(False))


@helper
def _open_crossing(symbol: "Symbol", rules: PageRules, samples: Items[Sample]) -> bool:
    """Open a crossing if the latest price is beyond the threshold from a recent sample. Returns whether it is."""
    state, crossing = symbol.large_move, symbol.large_move.crossing
    excess, low, high = find_move(symbol, rules, samples, state.least, crossing)
    _set_screen(symbol, rules, low, high)
    if excess <= 1:
        return False
    state.sign = 1 if np.log(symbol.trail.price) > crossing.before else -1
    crossing.ts = symbol.trail.ts
    crossing.due = crossing.ts + max(evidence.PATIENCE_NS, rules.late_hold_ns if symbol.phase.late_reports else 0)
    crossing.prices = 0
    crossing.volume = 0.0
    return True


@helper
def find_move(
    symbol: "Symbol", rules: PageRules, samples: Items[Sample], least: float, found: Crossing
) -> tuple[float, float, float]:
    """Find the move up to the latest price that is largest against its threshold, and write its start into `found`.

    Moves of `least` or less are passed over. Returns that move as a multiple of its threshold, and the lowest and the
    highest of the log prices that a move can start from.
    """
    followed, ts, level = symbol.large_move.followed, symbol.trail.ts, np.log(symbol.trail.price)
    following = ts < followed.until
    excess = 0.0
    found.again = following
    if following:
        _set_start(found, followed.before, followed.before_ts, 2 * abs(followed.move))
        excess = np.sign(followed.move) * (level - followed.before) / found.threshold
    doubled = excess > 1
    low = high = level
    hold_ns = rules.late_hold_ns if symbol.phase.late_reports else 0
    for number in range(symbol.trail.count - 1, trail.oldest(symbol.trail) - 1, -1):
        sample = sample_at(samples, number)
        if following and sample.ts < followed.ts:
            break  # The last page has reported the way from there.
        low = min(low, sample.level)
        high = max(high, sample.level)
        # The oldest sample has none before it to show that it was no bad print.
        borne_out = number > trail.oldest(symbol.trail) or (number == 0 and symbol.large_move.firm_start)
        if abs(level - sample.level) > least and borne_out and not doubled:
            before = _held_level(symbol, samples, number, level, hold_ns)
            needed = threshold(symbol, rules, ts - sample.ts)
            onward = following and (level - before) * followed.move > 0
            if following:
                needed = max(needed, min((2.0 if onward else _REVERSAL) * abs(followed.move), rules.always))
            if abs(level - before) > excess * needed:
                excess = abs(level - before) / needed
                covered = np.sign(followed.move) * (before - followed.before)
                found.again = onward and covered > 0
                if found.again:  # A further leg of the followed move pages with the size of the whole.
                    _set_start(found, followed.before, followed.before_ts, covered + needed)
                else:
                    _set_start(found, before, sample.ts, needed)
        if ts - sample.ts >= WINDOW_NS:
            break
    return excess, low, high


@inline
def _set_start(crossing: Crossing, before: float, before_ts: int, needed: float) -> None:
    crossing.before = before
    crossing.before_ts = before_ts
    crossing.threshold = needed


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
def _page(symbol: "Symbol", rules: PageRules, by_gap: Flag) -> bool:
    """Put the crossing into the alarm, and follow the move from here. Returns whether it pages."""
    switched_off = held(symbol.page_hold, not (rules.enabled or by_gap), holds.SWITCHED_OFF, 0.0, 0.0)
    if switched_off or evidence.within_spread(symbol):
        return False
    state, crossing, followed = symbol.large_move, symbol.large_move.crossing, symbol.large_move.followed
    prices, usual = symbol.trail, usual_size(symbol, rules)
    level = np.log(trail.steady_price(prices, min(crossing.prices, prices.prices + 1)))
    move = level - crossing.before

    report_burst(state.alarm, symbol, crossing.before_ts, crossing.before, level, usual, crossing.threshold / usual)
    state.alarm.move.ts = crossing.ts
    state.alarm.move.to_ts = prices.ts
    state.by_gap = bool(by_gap)

    followed.ts = prices.ts
    followed.until = prices.ts + WINDOW_NS
    followed.before = crossing.before
    followed.before_ts = crossing.before_ts
    followed.move = move
    followed.furthest = abs(move)
    if page_threshold.release_expected(symbol) and abs(move) >= rules.severity * usual:
        state.release.end = 0  # The release is out, and what follows it must reach the usual threshold.
    state.sign = crossing.due = 0
    state.upper = 0.0
    return True
