"""What happens as time passes with no event: bars close, crossings are decided, exits come and waits end."""

from streamjump._deadlines import pop, schedule
from streamjump.detectors import large_move, lee_mykland
from streamjump.engine import outbox, steps
from streamjump.engine.layout import ALERTS, DONE, STRATEGY_DUE, WAIT_OVER, Store, Symbol
from streamjump.support.jit import helper, inline, kernel
from streamjump.times import NEVER


@kernel
def renew_all(store: Store) -> None:
    """Enter the deadlines of all symbols that Python has given a `due` of 0 after changing one."""
    for slot in range(len(store.symbols)):
        if store.symbols[slot].due == 0 and store.symbols[slot].rank:
            renew(store, slot)


@helper
def renew(store: Store, slot: int) -> None:
    """Enter a symbol's next deadline in the heap, after one of its deadlines has changed."""
    symbol = store.symbols[slot]
    symbol.due = _next_deadline(symbol)
    schedule(store.partition[0].queue, store.heap, store.places, slot, symbol.due, symbol.rank)


@helper
def meet_own(store: Store, slot: int, before_ts: int) -> int:
    """Meet one symbol's deadlines before a time. Returns DONE, or why Python is needed first."""
    symbol = store.symbols[slot]
    while _next_deadline(symbol) < before_ts:
        stop = _meet(store, slot)
        if stop != DONE:
            return stop
    renew(store, slot)
    return DONE


@helper
def meet_all(store: Store, before_ts: int) -> int:
    """Meet every symbol's deadlines before a time, earliest first. Returns DONE, or why Python is needed first."""
    queue = store.partition[0].queue
    while queue.first_due < before_ts:
        slot = store.heap[0].slot
        if _next_deadline(store.symbols[slot]) > queue.first_due:
            pop(queue, store.heap, store.places)
            renew(store, slot)
        else:
            stop = _meet(store, slot)
            if stop != DONE:
                return stop
    return DONE


@inline
def after_alerts(store: Store, symbol: Symbol) -> int:
    """Return ALERTS if the outbox is full, or if the symbol has a position that an alert may open. Else DONE."""
    return ALERTS if store.partition[0].alerts >= outbox.PART or symbol.watch.deadline < NEVER else DONE


@inline
def _next_deadline(symbol: Symbol) -> int:
    detectors = min(symbol.lee_mykland.due or NEVER, symbol.large_move.crossing.due or NEVER)
    return min(detectors, symbol.watch.deadline, symbol.waiting_due or NEVER)


@helper
def _meet(store: Store, slot: int) -> int:
    """Meet the symbol's next deadline. Returns DONE, or why Python is needed."""
    partition, symbol = store.partition[0], store.symbols[slot]
    rules = store.rules[symbol.market]
    partition.slot = slot
    partition.now = _next_deadline(symbol)
    if partition.now == symbol.large_move.crossing.due:
        verdict = large_move.on_deadline(symbol, rules.large_move)
    elif partition.now == symbol.lee_mykland.due:
        products, returns = store.bar_products[slot], store.bar_returns[slot]
        verdict = lee_mykland.on_deadline(symbol, rules.lee_mykland, rules.gaps, products, returns)
    else:
        return STRATEGY_DUE if partition.now == symbol.watch.deadline else WAIT_OVER
    if not verdict:
        return DONE
    steps.post_verdicts(store, slot)
    return after_alerts(store, symbol)
