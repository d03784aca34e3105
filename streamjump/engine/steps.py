"""What one accepted event does to its symbol."""

import numpy as np

from streamjump.detectors import alarms, gaps, lee_mykland, noise, preaveraged, rolling_bipower, volatility
from streamjump.engine.layout import Store
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Row
from streamjump.ticks import book, tape
from streamjump.times import NEVER


@inline
def on_trade(symbol: Row, rules: Row, ts: int, price: float) -> bool:
    """Returns whether the detectors follow it."""
    symbol.trades += 1
    symbol.changes += price != symbol.trade_price
    symbol.trade_price, symbol.trade_ts = price, ts
    if rules.follow_trades and not symbol.traded:
        symbol.traded = True
        symbol.tape.broken = symbol.tape.stamp_trades > 0
    return bool(rules.follow_trades)


@inline
def on_quote(symbol: Row, rules: Row) -> bool:
    """Follow a sound best bid and offer. Returns whether the detectors follow its middle."""
    noise.add_quote(symbol.noise, symbol.book.bid, symbol.book.ask, symbol.trades)
    return bool(rules.follow_quotes and not symbol.traded and not symbol.halted)


@inline
def on_price(store: Store, slot: int, rules: Row, ts: int, price: float) -> bool:
    """Give the detectors a price. Returns whether any has an alert."""
    symbol, ticks = store.symbols[slot], store.ticks[slot]
    if symbol.tape.stamp_trades and (ts != symbol.tape.stamp_ts or symbol.tape.broken):
        _close_stamp(store, slot, rules)
        symbol.noise.previous_spread = symbol.noise.stamp_spread
    if not symbol.traded:
        symbol.noise.stamp_spread = (symbol.book.ask - symbol.book.bid) / price
    tape.add_price(symbol.tape, ts, price)
    if rules.lee_mykland.enabled:
        lee_mykland.on_price(symbol.lee_mykland, rules.lee_mykland, ts)
    alert = symbol.pending and symbol.candidate.open and gaps.confirm(symbol, rules.gaps) and _on_gap(symbol, rules)
    if rules.preaveraged.enabled:
        preaveraged.on_price(symbol, rules, ticks)
    return bool(symbol.pending and (_settle(symbol, rules) or alert))


@helper
def _settle(symbol: Row, rules: Row) -> bool:
    alert, symbol.pending = False, symbol.candidate.open
    for alarm in (symbol.preaveraged.alarm, symbol.rolling_bipower.alarm):
        if alarm.state == alarms.WAITING:
            alert |= alarms.settle(alarm, symbol, rules.gaps, np.bool_(True))
            symbol.pending |= alarm.state == alarms.WAITING
    return alert


@inline
def _close_stamp(store: Store, slot: int, rules: Row) -> None:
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
def _on_gap(symbol: Row, rules: Row) -> bool:
    lee_mykland.on_gap(symbol.lee_mykland, symbol.candidate.move)
    rolling_bipower.on_gap(symbol.rolling_bipower, rules.rolling_bipower, symbol.candidate.move)
    return bool(rules.preaveraged.enabled and preaveraged.on_gap(symbol, rules))


@helper
def interrupt(symbol: Row) -> None:
    """No return and no quote reaches across this point."""
    symbol.tape.broken = symbol.tape.stamp_trades > 0
    book.clear(symbol.book)


@inline
def next_deadline(symbol: Row) -> int:
    return int(min(symbol.lee_mykland.due or NEVER, symbol.watch.deadline))


@inline
def watched(symbol: Row) -> bool:
    """Whether a count that the strategy waits for is reached."""
    watch = symbol.watch
    return bool(symbol.trades >= watch.trades or symbol.changes >= watch.changes or symbol.book.quotes >= watch.quotes)


@helper
def trace(row: Row, symbol: Row, rules: Row, followed: float) -> None:
    row.ts, row.session, row.price = symbol.last_ts, symbol.phase.session, followed
    if symbol.book.sound:
        row.bid, row.ask = symbol.book.bid, symbol.book.ask
    if not np.isnan(followed) and volatility.ready(symbol.volatility, rules.volatility):
        scale = volatility.deviation(symbol, rules.volatility)
        if scale > 0:
            row.threshold = rules.preaveraged.threshold
            row.statistic = tape.preaveraged(symbol.volatility.averager, symbol.tape.level, rules.volatility.k) / scale
