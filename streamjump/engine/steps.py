"""What one accepted trade or quote does to its symbol: which prices the detectors follow, and the calls to them."""

import numpy as np

from streamjump.detectors import (
    alarms,
    gaps,
    holds,
    large_move,
    lee_mykland,
    noise,
    preaveraged,
    rolling_bipower,
    volatility,
)
from streamjump.engine import clock, outbox
from streamjump.engine.layout import NUMBERS, Rules, Store, Symbol, Traced
from streamjump.support.jit import helper, inline
from streamjump.ticks import book, tape
from streamjump.ticks.cleaning import CleaningRules
from streamjump.times import MINUTE

_DEAD_TRADES_NS = 2 * MINUTE
"""The detectors turn to the quotes once no trade has come for this long, however rarely the symbol trades."""


@inline
def follows_trade(symbol: Symbol, rules: CleaningRules, ts: int, price: float) -> bool:
    """Note a trade, and return whether the detectors follow it. They go back to trades as soon as those keep up."""
    if not symbol.traded and rules.follow_trades and symbol.last_ts - ts <= clock.LEAST_SILENCE_NS // 2:
        symbol.traded = True
        if symbol.trades == 0:
            break_tape(symbol)  # Nothing has shown yet that the trades are in line with the quotes.
    symbol.trades += 1
    symbol.changes += price != symbol.trade_price
    symbol.trade_price = price
    symbol.trade_ts = ts
    symbol.quote_step = 0.0
    return symbol.traded


@inline
def follows_quote(symbol: Symbol, rules: CleaningRules, ts: int, step: float) -> bool:
    """Note a best bid and offer whose middle has moved by `step`, and return whether the detectors follow it."""
    noise.add_quote(symbol.noise, symbol.book.bid, symbol.book.ask, symbol.trades)
    if not rules.follow_quotes or symbol.halted:
        return False
    if symbol.traded:
        if abs(step) > symbol.quote_step:
            symbol.quote_step = abs(step)
        wait = ts - symbol.trade_ts
        if wait > _DEAD_TRADES_NS or clock.is_silence(symbol.trade_order, wait):
            _turn_to_quotes(symbol)
    return not symbol.traded


@helper
def _turn_to_quotes(symbol: Symbol) -> None:
    """Follow the quotes from now on. The way there from the last trade is a step only if the quotes made it in one."""
    symbol.traded = False
    best = symbol.book
    distance = abs((best.bid + best.ask) / 2 - symbol.trade_price)
    if distance > max(2 * symbol.quote_step, best.ask - best.bid):
        break_tape(symbol)


@inline
def on_price(store: Store, slot: int, rules: Rules, ts: int, price: float) -> tuple[bool, bool]:
    """Give the statistical detectors a price. Returns whether it confirms a gap, and whether any has a verdict."""
    symbol, ticks = store.symbols[slot], store.ticks[slot]
    if symbol.tape.stamp_trades and (ts != symbol.tape.stamp_ts or symbol.tape.broken):
        _close_stamp(store, slot, rules)
        symbol.noise.previous_spread = symbol.noise.stamp_spread
    if not symbol.traded:
        symbol.noise.stamp_spread = (symbol.book.ask - symbol.book.bid) / price
    tape.add_price(symbol.tape, ts, price)
    if rules.lee_mykland.enabled:
        lee_mykland.on_price(symbol.lee_mykland, rules.lee_mykland, ts)
    gap = symbol.pending and symbol.candidate.open and gaps.confirm(symbol, rules.gaps)
    verdict = gap and _on_gap(symbol, rules)
    if rules.preaveraged.enabled:
        preaveraged.on_price(symbol, rules, ticks)
    verdict |= symbol.pending and _settle(symbol, rules)
    return gap, verdict


@helper
def post_verdicts(store: Store, slot: int) -> None:
    """Move each detector's verdict to the outbox. A page comes straight after the jump that may carry it."""
    symbol = store.symbols[slot]
    outbox.post(store, slot, NUMBERS.preaveraged, symbol.preaveraged.alarm)
    outbox.post(store, slot, NUMBERS.large_move, symbol.large_move.alarm)
    outbox.post(store, slot, NUMBERS.lee_mykland, symbol.lee_mykland.alarm)
    outbox.post(store, slot, NUMBERS.rolling_bipower, symbol.rolling_bipower.alarm)


@helper
def _settle(symbol: Symbol, rules: Rules) -> bool:
    """Decide the alarms that wait for the gap check. Returns whether one has become a verdict."""
    verdict = False
    symbol.pending = symbol.candidate.open
    for alarm in (symbol.preaveraged.alarm, symbol.rolling_bipower.alarm):
        if alarm.state == alarms.WAITING:
            verdict |= alarms.settle(alarm, symbol, rules.gaps, np.bool_(True))
            symbol.pending |= alarm.state == alarms.WAITING
    return verdict


@inline
def _close_stamp(store: Store, slot: int, rules: Rules) -> None:
    """Close the open stamp, for which no more prices will come. If its price is new, it becomes a tick."""
    symbol, ticks = store.symbols[slot], store.ticks[slot]
    prices = symbol.tape
    gaps.on_stamp(symbol, rules.gaps, rules.volatility, ticks)
    if tape.changed(prices):
        if prices.count:
            waited = prices.stamp_ts - tape.tick_at(ticks, prices.count - 1).ts
            noise.add_step(symbol.noise, prices.level - prices.previous, waited)
        if prices.stamp_ts >= symbol.noise.minute_end:
            noise.add_minute(symbol.noise, symbol.phase, prices.stamp_ts, prices.previous)
        rolling = rules.rolling_bipower
        if rolling.enabled:
            rolling_bipower.before_tick(symbol, rules, ticks, store.moves[slot])
        tape.push(prices, ticks)
        if rolling.enabled:
            rolling_bipower.on_tick(symbol, rolling, rules.gaps, ticks, store.moves[slot])
        volatility.on_tick(symbol, rules.volatility, ticks, store.lags[slot], store.products[slot])
    tape.close_stamp(prices, ticks)
    if prices.broken:
        tape.resume(prices)
        symbol.candidate.open = False


@helper
def _on_gap(symbol: Symbol, rules: Rules) -> bool:
    """Tell the statistical detectors of a confirmed gap. Returns whether that gives a verdict at once."""
    lee_mykland.on_gap(symbol.lee_mykland, symbol.candidate.move)
    rolling_bipower.on_gap(symbol.rolling_bipower, rules.rolling_bipower, symbol.candidate.move)
    return rules.preaveraged.enabled and preaveraged.on_gap(symbol, rules)


@inline
def break_tape(symbol: Symbol) -> None:
    """Make the next step no return for the statistical detectors. A large move across it can still page."""
    symbol.tape.broken = symbol.tape.stamp_trades > 0
    symbol.gap_hold.rule = holds.LOST_DATA


@helper
def close(symbol: Symbol) -> None:
    """Let no return, no quote and no page reach across this point."""
    break_tape(symbol)
    book.clear(symbol.book)
    large_move.on_close(symbol)


@helper
def set_back(symbol: Symbol, ts: int) -> None:
    """Take the symbol's time back to an earlier stamp, and forget all that hangs on the later ones."""
    symbol.last_ts = symbol.previous_ts = ts
    symbol.doubts = symbol.probation = 0
    for order in (symbol.trade_order, symbol.quote_order):
        order.latest = order.before = min(order.latest, ts)
    symbol.noise.minute_end = symbol.phase.end = symbol.lee_mykland.due = symbol.lee_mykland.closed_ts = 0
    symbol.tape.stamp_ts = min(symbol.tape.stamp_ts, ts)
    symbol.trade_ts = min(symbol.trade_ts, ts)
    close(symbol)


@inline
def watched(symbol: Symbol) -> bool:
    """Return whether a count that the strategy waits for is reached."""
    watch = symbol.watch
    return symbol.trades >= watch.trades or symbol.changes >= watch.changes or symbol.book.quotes >= watch.quotes


@helper
def trace(row: Traced, symbol: Symbol, rules: Rules, followed: float) -> None:
    """Fill in an event's row of the trace. `followed` is the price that the detectors took from it, or NaN."""
    row.ts, row.session, row.price = max(row.ts, symbol.last_ts), symbol.phase.session, followed
    if symbol.book.usable:
        row.bid, row.ask = symbol.book.bid, symbol.book.ask
    if not np.isnan(followed) and volatility.ready(symbol.volatility, rules.volatility):
        scale = volatility.deviation(symbol, rules.volatility)
        if scale > 0:
            row.threshold = rules.preaveraged.threshold
            row.statistic = tape.preaveraged(symbol.volatility.averager, symbol.tape.level, rules.volatility.k) / scale
