"""The compiled loop over a batch. It keeps time as `clock` describes, and hands control to Python for what is rare."""

from typing import NamedTuple

import numpy as np

from streamjump._prefetch import prefetch
from streamjump.codes import ANNOUNCEMENT, CLOCK, GAP, HISTORY, QUOTE, STATUS, TRADE
from streamjump.detectors import large_move
from streamjump.engine import clock, deadlines, lookahead, steps
from streamjump.engine.clock import Order
from streamjump.engine.layout import (
    DONE,
    EARLY_NEWS,
    HELD,
    IDLE,
    INVALID,
    LEAP,
    NEW_DAY,
    NEW_SYMBOL,
    NEWS,
    UNKNOWN,
    WATCHED,
    Partition,
    Rules,
    Store,
    Symbol,
)
from streamjump.reasons import BAD_SYMBOL, BAD_TIMESTAMP, LATE, OUTSIDE_HOURS, QUOTE_CONDITION, SYMBOL_CAP, USED
from streamjump.support.jit import helper, inline, kernel
from streamjump.support.layout import Array, Items
from streamjump.ticks import book, cleaning
from streamjump.ticks.hours import CLOSED, REGULAR
from streamjump.times import LATEST, MINUTE, SECOND

_HISTORY = np.uint64(HISTORY)
_GAP_AHEAD_NS = 10 * SECOND
"""A gap counts as stamped at most this far ahead, so that one with a wrong stamp hides no later jump."""
_UNBROKEN_NS = 5 * MINUTE
"""Trading that goes on from one session into the next with no longer pause than this has had no close."""


class Rows(NamedTuple):
    """A batch's columns, and what else one call of the kernel needs."""

    kind: Array
    symbol: Array
    ts: Array
    price: Array
    size: Array
    ask: Array
    ask_size: Array
    """`Batch` says what these four hold for each kind of event."""
    venue: Array
    conditions: Array
    flag: Array
    slots: Array
    """The slot of each symbol code."""
    trace: Array
    """A row to fill in for each event, or an empty array."""
    trusted: bool
    """Whether the stamps have been borne out already, so that none can leap."""
    clocked_until: int
    """A time up to which to meet deadlines after the rows, or 0."""


@kernel
def run(store: Store, rows: Rows) -> int:
    """Go on from the partition's `row`, and return why it stopped. The outbox may hold alerts whatever the reason."""
    return _run(store, rows)


@helper
def _run(store: Store, rows: Rows) -> int:
    partition = store.partition[0]
    if store.symbols[partition.slot].due == 0 and store.symbols[partition.slot].rank:
        deadlines.renew(store, partition.slot)  # Python has changed a deadline of the symbol that it was called for.
    while partition.row < len(rows.ts):
        row = max(partition.row, 0)  # This spares each column the test for a negative index.
        ts, kind, slot = rows.ts[row], rows.kind[row], _slot(rows, row)
        _look_ahead(store, rows, row)
        # A step that needs Python before it can take its event gives the reason -1, and is run again.
        if not 0 < ts < LATEST:
            reason, stop = BAD_TIMESTAMP, DONE
        elif slot >= 0 and kind in (TRADE, QUOTE):
            reason, stop = _take_price(store, slot, rows, row)
        else:
            reason, stop = _take_other(store, slot, rows, row)
        if reason >= 0:
            partition.events[min(kind, GAP)] += 1
            partition.used[min(kind, GAP)] += reason == USED
            partition.reasons[reason] += 1
            if reason != USED and slot >= 0:
                store.symbols[slot].dropped[reason] += 1
            if len(rows.trace):
                rows.trace[row].reason = reason
            partition.row = row + 1
        if stop != DONE:
            return stop
    return deadlines.meet_all(store, rows.clocked_until)


@inline
def _slot(rows: Rows, row: int) -> int:
    code = np.uint32(rows.symbol[np.uint64(row)])
    return int(rows.slots[code] if code < len(rows.slots) else INVALID)


@inline
def _look_ahead(store: Store, rows: Rows, row: int) -> None:
    if row % lookahead.ROWS_A_LINE == 0:
        _fetch_columns(rows, row + lookahead.COLUMN_ROWS)
    if row + lookahead.STATE_ROWS < len(rows.ts):
        lookahead.fetch_state(store, _slot(rows, row + lookahead.STATE_ROWS))
        slot = _slot(rows, row + lookahead.RING_ROWS)
        if slot >= 0:
            near = np.uint64(row + lookahead.RING_ROWS)
            lookahead.fetch_rings(store, slot, rows.kind[near], rows.ts[near])


@inline
def _fetch_columns(rows: Rows, row: int) -> None:
    """Start to load a row of every column into the cache. A row past the end is harmless."""
    prefetch(rows.kind, row, 0)
    prefetch(rows.symbol, row, 0)
    prefetch(rows.ts, row, 0)
    prefetch(rows.price, row, 0)
    prefetch(rows.size, row, 0)
    prefetch(rows.ask, row, 0)
    prefetch(rows.ask_size, row, 0)
    prefetch(rows.venue, row, 0)
    prefetch(rows.conditions, row, 0)
    prefetch(rows.flag, row, 0)


@helper
def _take_other(store: Store, slot: int, rows: Rows, row: int) -> tuple[int, int]:
    """Take a clock, a gap or news, or any event whose symbol has no slot. Returns its reason, and why to stop."""
    partition, ts, kind = store.partition[0], rows.ts[row], rows.kind[row]
    history = rows.conditions[row] & _HISTORY != 0
    if kind == CLOCK:
        if history:
            return USED, DONE
        stop = deadlines.meet_all(store, ts - partition.lateness + 1)
        if stop != DONE:
            return -1, stop
        partition.time = ts
        return USED, DONE
    if kind == GAP and rows.symbol[row] < 0:
        for other in range(len(store.symbols)):
            _mark_gap(partition, store.symbols[other], ts, rows.flag[row], history)
        return USED, DONE
    if slot == UNKNOWN:
        return -1, NEW_SYMBOL
    if slot < 0 or kind > GAP:
        return BAD_SYMBOL if slot == INVALID else SYMBOL_CAP, DONE
    symbol = store.symbols[slot]
    if kind == GAP:
        _mark_gap(partition, symbol, ts, rows.flag[row], history)
        return USED, DONE
    if history:
        return USED, DONE
    actual, surprise = rows.price[row], rows.ask_size[row]
    due = clock.news_is_due(partition, symbol, ts, kind == STATUS or not (np.isnan(actual) and np.isnan(surprise)))
    stop = deadlines.meet_own(store, slot, ts) if due else DONE
    if stop != DONE:
        return -1, stop
    if len(rows.trace):
        steps.trace(rows.trace[row], symbol, store.rules[symbol.market], np.nan)
    partition.slot = slot
    return USED, NEWS if due else EARLY_NEWS


@helper
def _mark_gap(partition: Partition, symbol: Symbol, ts: int, new_contract: int, history: bool) -> None:
    """Data was lost before `ts`. That breaks each step until the prices, which may lag, have reached that time."""
    if symbol.last_ts == 0 or (history and not symbol.learning):
        return
    ts -= max(clock.leap(partition, symbol, ts) - _GAP_AHEAD_NS, 0)
    symbol.lost_ts = max(ts, symbol.last_ts + 1)
    symbol.new_contract |= new_contract != 0
    book.clear(symbol.book)


@inline
def _take_price(store: Store, slot: int, rows: Rows, row: int) -> tuple[int, int]:
    """Take a trade or a quote. Returns its reason, and why to stop."""
    partition, symbol = store.partition[0], store.symbols[slot]
    rules, ts, is_trade = store.rules[symbol.market], rows.ts[row], rows.kind[row] == TRADE
    price, size, venue = rows.price[row], rows.size[row], rows.venue[row]
    if is_trade:
        bar, flag = rows.ask[row], rows.flag[row]
        reason = cleaning.check_trade(rules.cleaning, price, size, bar, rows.conditions[row], flag, venue)
    else:
        reason = cleaning.check_quote(rules.cleaning, price, size, rows.ask[row], rows.ask_size[row], venue)
    if reason != USED:
        return reason, DONE

    order = symbol.trade_order if is_trade else symbol.quote_order
    history = rows.conditions[row] & _HISTORY != 0
    partition.slot = slot
    if history != symbol.learning and not _cross_history(symbol, ts):
        return LATE, DONE
    if clock.is_late(partition, order, ts):
        back_to = clock.doubt_leap(symbol, ts, partition.idle)
        if back_to < 0:
            return LATE, DONE
        steps.set_back(symbol, back_to)
    if order.held_ts:
        return -1, HELD
    if not (history or rows.trusted) and ts - partition.time > partition.lateness and _leaps(partition, symbol, rows):
        return -1, LEAP
    stop = _advance(store, slot, ts, history)
    if stop != DONE:
        return -1, stop

    _notice_loss(symbol, order, ts, is_trade)
    if not history:
        clock.move_partition(partition, ts - (partition.trade_time if is_trade else partition.quote_time), ts)
        if is_trade:
            partition.trade_time = ts
        else:
            partition.quote_time = ts
    clock.move_order(order, ts, symbol.phase.since)
    if ts > symbol.last_ts:
        clock.move_symbol(symbol, ts)
    partition.now = symbol.last_ts
    return _apply(store, slot, rules, rows, row, order.latest)


@helper
def _cross_history(symbol: Symbol, ts: int) -> bool:
    """Pass from history to live prices or back, with no move between them. Returns False for history that is late."""
    if not symbol.learning and ts <= symbol.last_ts:
        return False
    steps.set_back(symbol, 0)
    symbol.lee_mykland.alarm.state = symbol.preaveraged.alarm.state = symbol.rolling_bipower.alarm.state = 0
    symbol.trade_order.habit = symbol.quote_order.habit = 0.0
    symbol.learning = not symbol.learning
    return True


@helper
def _leaps(partition: Partition, symbol: Symbol, rows: Rows) -> bool:
    """Return whether the present price is far ahead, and the next event that is not news fails to bear it out."""
    ts = rows.ts[partition.row]
    leap = clock.leap(partition, symbol, ts)
    if leap <= clock.patience(partition) or leap == ts:
        return False
    partition.now = ts - min(leap, partition.ahead) // 2  # A later event bears it out if it is stamped from here on.
    for row in range(partition.row + 1, len(rows.ts)):
        if 0 < rows.ts[row] < LATEST and rows.kind[row] not in (ANNOUNCEMENT, STATUS):
            return bool(rows.ts[row] < partition.now)
    # A trace must account for each event within its own batch.
    return len(rows.trace) == 0 or leap > partition.ahead


@inline
def _advance(store: Store, slot: int, ts: int, history: bool) -> int:
    """Meet the deadlines before a price, and bring the symbol to its phase. It is run until it returns DONE."""
    partition, symbol = store.partition[0], store.symbols[slot]
    if partition.queue.first_due < ts - partition.lateness and not history:
        stop = deadlines.meet_all(store, ts - partition.lateness)
        if stop != DONE:
            return stop
    if symbol.due < ts:
        stop = deadlines.meet_own(store, slot, ts)
        if stop != DONE:
            return stop
    partition.slot, partition.now = slot, ts
    if ts - symbol.last_ts > partition.idle and symbol.last_ts and ts - symbol.news_ts > partition.idle:
        return IDLE
    if ts >= symbol.phase.end and not _enter_phase(symbol, store.phases[symbol.market], ts):
        return NEW_DAY
    return DONE


@helper
def _enter_phase(symbol: Symbol, phases: Array, ts: int) -> bool:
    """Give the symbol the phase of a stamp. Returns False if `phases` are those of another day."""
    for index in range(len(phases)):
        phase, own = phases[index], symbol.phase
        if phase.start <= ts < phase.end:
            unbroken = ts - symbol.last_ts <= _UNBROKEN_NS and phase.session != CLOSED and own.session != CLOSED
            if phase.since > symbol.last_ts and not unbroken:
                steps.close(symbol)
            own.start, own.end, own.since, own.opened = phase.start, phase.end, phase.since, phase.opened
            own.session, own.late_reports = phase.session, phase.late_reports
            own.day, own.regular_ns = phase.day, phase.regular_ns
            return True
    return False


@inline
def _notice_loss(symbol: Symbol, order: Order, ts: int, is_trade: bool) -> None:
    """Break the tape if data was lost before this price: a gap event said so, or a silence does. A halt is neither."""
    if symbol.lost_ts:
        if symbol.new_contract:
            steps.close(symbol)
        steps.break_tape(symbol)
        if ts >= symbol.lost_ts and is_trade == symbol.traded:
            symbol.lost_ts = 0
            symbol.new_contract = False
    if ts - symbol.tape.stamp_ts > clock.LEAST_SILENCE_NS and not symbol.reopening:
        followed = symbol.trade_order if symbol.traded else symbol.quote_order
        nothing_came = clock.is_silence(order, ts - symbol.last_ts)
        if nothing_came or (is_trade and clock.is_silence(followed, ts - symbol.tape.stamp_ts)):
            steps.break_tape(symbol)


@inline
def _apply(store: Store, slot: int, rules: Rules, rows: Rows, row: int, ts: int) -> tuple[int, int]:
    """Give an accepted price to the book and the detectors. Returns its reason, and why to stop after it."""
    symbol, samples, is_trade = store.symbols[slot], store.samples[slot], rows.kind[row] == TRADE
    reason, stop, followed = USED, DONE, np.nan
    if symbol.phase.session != REGULAR and not rules.cleaning.extended_hours:
        reason = OUTSIDE_HOURS
        steps.close(symbol)
    elif is_trade:
        if steps.follows_trade(symbol, rules.cleaning, ts, rows.price[row]):
            followed = rows.price[row]
    else:
        middle = (symbol.book.bid + symbol.book.ask) / 2
        reason = _update_book(symbol.book, store.venues[slot], rules.cleaning, rows, row, ts)
        step = (symbol.book.bid + symbol.book.ask) / 2 - middle
        if clock.is_silence(symbol.quote_order, ts - symbol.quote_order.before):
            step = 0.0
        if reason == USED and steps.follows_quote(symbol, rules.cleaning, ts, step):
            followed = (symbol.book.bid + symbol.book.ask) / 2

    had_bar, had_crossing = symbol.lee_mykland.due, symbol.large_move.sign
    gap = verdict = page = False
    if not np.isnan(followed):
        gap, verdict = steps.on_price(store, slot, rules, max(ts, symbol.tape.stamp_ts), followed)
        symbol.reopening = symbol.halted
    if is_trade and not np.isnan(followed):
        page = large_move.on_trade(symbol, rules.large_move, samples, ts, followed, rows.size[row], rows.ask[row])
    elif not is_trade and reason == USED and rules.cleaning.follow_quotes and not symbol.halted:
        page = large_move.on_quote(symbol, rules.large_move, samples, ts)
    if gap:
        page = large_move.on_gap(symbol, rules.large_move, page)
    if symbol.lee_mykland.due != had_bar or had_crossing or symbol.large_move.sign:
        deadlines.renew(store, slot)
    if verdict or page:
        steps.post_verdicts(store, slot)
        stop = deadlines.after_alerts(store, symbol)
    if len(rows.trace):
        steps.trace(rows.trace[row], symbol, rules, followed)
    return reason, WATCHED if steps.watched(symbol) else stop


@inline
def _update_book(
    best: book.Book, venues: Items[book.VenueQuote], rules: cleaning.CleaningRules, rows: Rows, row: int, ts: int
) -> int:
    """Apply a quote and return its reason. An unusable quote still withdraws the venue's older one."""
    unusable = rows.conditions[row] & rules.unusable_quotes != 0
    bid = 0.0 if unusable or rows.size[row] == 0 else rows.price[row]
    ask = 0.0 if unusable or rows.ask_size[row] == 0 else rows.ask[row]
    reason = book.update(best, venues, rows.venue[row], ts, bid, ask, rules.stale_ns)
    return QUOTE_CONDITION if unusable else reason
