"""The compiled loop over a batch. It keeps time, and hands control to Python for whatever is rare."""

from typing import NamedTuple

import numpy as np

from streamjump._deadlines import pop, schedule
from streamjump.codes import ANNOUNCEMENT, CLOCK, QUOTE, STATUS, TRADE
from streamjump.detectors import lee_mykland
from streamjump.engine import lookahead, stamps, steps
from streamjump.engine.layout import (
    AHEAD,
    ANNOUNCED,
    DEADLINE,
    DONE,
    EVENT,
    IDLE,
    INVALID,
    NEW_DAY,
    NEW_SYMBOL,
    UNKNOWN,
    Store,
)
from streamjump.reasons import BAD_SYMBOL, BAD_TIMESTAMP, LATE, OUTSIDE_HOURS, QUOTE_CONDITION, SYMBOL_CAP, USED
from streamjump.support.jit import helper, inline, kernel
from streamjump.support.layout import Array, Row
from streamjump.ticks import book, cleaning
from streamjump.ticks.hours import REGULAR
from streamjump.times import LATEST, NEVER


class Rows(NamedTuple):
    """A batch's columns, the slot of each symbol code, and a trace to fill in, which may be empty."""

    kind: Array
    symbol: Array
    ts: Array
    price: Array
    size: Array
    ask: Array
    ask_size: Array
    venue: Array
    conditions: Array
    flag: Array
    slots: Array
    trace: Array
    clocked_until: int
    """A time to which to close deadlines after the rows, or 0."""


@kernel
def run(store: Store, rows: Rows) -> int:
    """Go on from the partition's `row`, and return why it stopped."""
    return _run(store, rows)


@helper
def _run(store: Store, rows: Rows) -> int:
    partition = store.partition[0]
    while partition.row < len(rows.ts):
        row = max(partition.row, 0)  # Which spares each column the test for a negative index.
        ts, kind = rows.ts[row], rows.kind[row]
        slot = _slot(rows, row)
        _look_ahead(store, rows, row)
        stop = DONE
        if not 0 < ts < LATEST:
            reason = BAD_TIMESTAMP
        elif kind == CLOCK:
            if _sweep(store, ts - partition.lateness + 1):
                return DEADLINE
            partition.time, reason = ts, USED
        elif slot == UNKNOWN:
            return NEW_SYMBOL
        elif slot < 0 or kind > CLOCK:
            reason = BAD_SYMBOL if slot == INVALID else SYMBOL_CAP
        else:
            partition.slot = slot
            symbol = store.symbols[slot]
            rules = store.rules[symbol.market]
            reason = _check(symbol, rules.cleaning, rows, row, partition)
            if reason == USED:
                ts = max(ts, symbol.last_ts)
                stop = _advance(store, slot, ts)
                if stop != DONE:
                    return stop
                reason, stop = _apply(store, slot, rules, rows, row, ts)
        partition.events[min(kind, CLOCK)] += 1
        partition.reasons[reason] += 1
        if len(rows.trace):
            rows.trace[row].reason = reason
        partition.row = row + 1
        if stop != DONE:
            return stop
    return DEADLINE if _sweep(store, rows.clocked_until) else DONE


@inline
def _slot(rows: Rows, row: int) -> int:
    code = np.uint32(rows.symbol[np.uint64(row)])
    return int(rows.slots[code] if code < len(rows.slots) else INVALID)


@inline
def _look_ahead(store: Store, rows: Rows, row: int) -> None:
    if row + lookahead.STATE_ROWS < len(rows.ts):
        lookahead.fetch_state(store, _slot(rows, row + lookahead.STATE_ROWS))
        slot = _slot(rows, row + lookahead.RING_ROWS)
        if slot >= 0:
            lookahead.fetch_rings(store, slot, rows.kind[np.uint64(row + lookahead.RING_ROWS)])


@inline
def _check(symbol: Row, rules: Row, rows: Rows, row: int, partition: Row) -> int:
    """USED, or why the event is dropped before it can touch any state. News and halts are never too late."""
    kind, price, size, venue = rows.kind[row], rows.price[row], rows.size[row], rows.venue[row]
    if kind == TRADE:
        reason = cleaning.check_trade(rules, price, size, rows.conditions[row], rows.flag[row], venue)
    elif kind == QUOTE:
        reason = cleaning.check_quote(rules, price, size, rows.ask[row], rows.ask_size[row], venue)
    else:
        return USED
    late = reason == USED and rows.ts[row] < symbol.last_ts - partition.lateness
    return LATE if late and not stamps.rewind(symbol, rows.ts[row], partition.idle) else reason


@inline
def _advance(store: Store, slot: int, ts: int) -> int:
    """Bring the partition and the symbol up to an event's time. It is repeated until it returns DONE."""
    partition, symbol = store.partition[0], store.symbols[slot]
    if partition.time and ts - max(partition.time, symbol.last_ts) > partition.ahead:
        return AHEAD
    if partition.queue.first_due < ts - partition.lateness and _sweep(store, ts - partition.lateness):
        return DEADLINE
    while steps.next_deadline(symbol) < ts:
        if _meet_deadline(store, slot):
            partition.swept = False
            return DEADLINE
    partition.slot, partition.now = slot, ts
    if symbol.last_ts and ts - symbol.last_ts > partition.idle:
        return IDLE
    if ts >= symbol.phase.end and not _enter_phase(symbol, store.phases[symbol.market], ts):
        return NEW_DAY
    if ts > symbol.last_ts:
        stamps.take(symbol, ts)
    partition.time = partition.event_time = ts
    return DONE


@helper
def _enter_phase(symbol: Row, phases: Array, ts: int) -> bool:
    for index in range(len(phases)):
        phase, own = phases[index], symbol.phase
        if phase.start <= ts < phase.end:
            if phase.since > symbol.last_ts:
                steps.interrupt(symbol)
            own.start, own.end, own.since, own.opened = phase.start, phase.end, phase.since, phase.opened
            own.session, own.late_reports = phase.session, phase.late_reports
            return True
    return False


@inline
def _apply(store: Store, slot: int, rules: Row, rows: Rows, row: int, ts: int) -> tuple[int, int]:
    """Returns the event's reason, and why to stop after it, if at all."""
    symbol, kind = store.symbols[slot], rows.kind[row]
    reason, stop, followed = USED, DONE, np.nan
    if kind == STATUS:
        symbol.halted = rows.flag[row] != 0
    elif kind == ANNOUNCEMENT:
        symbol.noise.announced_ts, stop = rows.ts[row], ANNOUNCED
    elif symbol.phase.session != REGULAR and not rules.cleaning.extended_hours:
        reason = OUTSIDE_HOURS
        steps.interrupt(symbol)
    elif kind == TRADE:
        if steps.on_trade(symbol, rules.cleaning, ts, rows.price[row]):
            followed = rows.price[row]
    else:
        reason = _update_book(symbol.book, store.venues[slot], rules.cleaning, rows, row, ts)
        if reason == USED and steps.on_quote(symbol, rules.cleaning):
            followed = (symbol.book.bid + symbol.book.ask) / 2
    if not np.isnan(followed):
        had_bar = symbol.lee_mykland.due != 0
        if steps.on_price(store, slot, rules, ts, followed):
            stop = EVENT
        if not had_bar:
            schedule(store.partition[0].queue, store.heap, store.places, slot, steps.next_deadline(symbol))
    if len(rows.trace):
        steps.trace(rows.trace[row], symbol, rules, followed)
    return reason, EVENT if stop == DONE and steps.watched(symbol) else stop


@inline
def _update_book(best: Row, venues: Array, rules: Row, rows: Rows, row: int, ts: int) -> int:
    """An unusable quote still withdraws the venue's older one."""
    unusable = rows.conditions[row] & rules.unusable_quotes != 0
    bid = 0.0 if unusable or rows.size[row] == 0 else rows.price[row]
    ask = 0.0 if unusable or rows.ask_size[row] == 0 else rows.ask[row]
    reason = book.update(best, venues, rows.venue[row], ts, bid, ask, rules.stale_ns)
    return QUOTE_CONDITION if unusable else reason


@helper
def _sweep(store: Store, before_ts: int) -> bool:
    """Meet every symbol's deadlines before a time, earliest first. Returns whether one needs Python."""
    partition = store.partition[0]
    while partition.queue.first_due < before_ts:
        slot = store.heap[0].slot
        due = steps.next_deadline(store.symbols[slot])
        if due > partition.queue.first_due:
            pop(partition.queue, store.heap, store.places)
            if due < NEVER:
                schedule(partition.queue, store.heap, store.places, slot, due)
        elif _meet_deadline(store, slot):
            partition.swept = True
            return True
    return False


@helper
def _meet_deadline(store: Store, slot: int) -> bool:
    """Close the symbol's bar, or find that its strategy is due. Returns whether that needs Python."""
    partition, symbol = store.partition[0], store.symbols[slot]
    partition.slot, partition.now = slot, steps.next_deadline(symbol)
    if partition.now != symbol.lee_mykland.due:
        return True
    rules = store.rules[symbol.market]
    return lee_mykland.on_deadline(
        symbol, rules.lee_mykland, rules.gaps, store.bar_products[slot], store.bar_returns[slot]
    )
