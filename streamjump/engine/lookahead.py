"""Fetch what coming events will need. This changes no result, only the speed."""

from typing import Any

from streamjump._prefetch import CACHE_LINE, prefetch
from streamjump.codes import QUOTE
from streamjump.detectors.volatility import LAG
from streamjump.engine.layout import SYMBOL, Store
from streamjump.support.jit import inline
from streamjump.ticks.book import VENUE_QUOTE
from streamjump.ticks.tape import TICK

STATE_ROWS, RING_ROWS = 8, 4
"""How far ahead a symbol's state is fetched, and then the ring entries that this state points to."""

_FIELDS: Any = SYMBOL.fields
_BUSY_BYTES = _FIELDS["rolling_bipower"][1] + _FIELDS["rolling_bipower"][0].fields["muted_until"][1]
_BAR = _FIELDS["lee_mykland"][1]
_VENUE_BYTES, _TICK_BYTES, _LAG_BYTES, _FLOAT_BYTES = VENUE_QUOTE.itemsize, TICK.itemsize, LAG.itemsize, 4


@inline
def fetch_state(store: Store, slot: int) -> None:
    for offset in range(0, _BUSY_BYTES + CACHE_LINE, CACHE_LINE):
        prefetch(store.symbols, slot, offset)
    prefetch(store.symbols, slot, _BAR)


@inline
def fetch_rings(store: Store, slot: int, kind: int) -> None:
    symbol = store.symbols[slot]
    if kind == QUOTE:
        for offset in range(0, symbol.book.venues * _VENUE_BYTES, CACHE_LINE):
            prefetch(store.venues, slot, offset)
        if symbol.traded:
            return
    rules, last = store.rules[symbol.market], store.ticks.shape[1] - 1
    fast, slow = rules.volatility.k, rules.rolling_bipower.k
    for back in (1, 2, fast // 2, slow // 2, fast, slow):
        prefetch(store.ticks, slot, ((symbol.tape.count + 1 - back) & last) * _TICK_BYTES)
    prefetch(store.lags, slot, (symbol.volatility.place + 1) * _LAG_BYTES)
    prefetch(store.products, slot, symbol.volatility.products.place * _FLOAT_BYTES)
    prefetch(store.moves, slot, symbol.rolling_bipower.place * _FLOAT_BYTES)
