"""Fetch what coming events will need. This changes no result, only the speed."""

from typing import Any

from streamjump._jit import inline
from streamjump._prefetch import CACHE_LINE, prefetch
from streamjump.codes import QUOTE
from streamjump.engine.layout import SYMBOL, Store
from streamjump.ticks.book import VENUE_QUOTE

STATE_ROWS, RING_ROWS = 12, 6
"""How far ahead a symbol's state is fetched, and then the ring entries that this state points to."""

_FIELDS: Any = SYMBOL.fields
_BUSY_BYTES = _FIELDS["rolling_bipower"][1] + _FIELDS["rolling_bipower"][0].fields["muted_until"][1]
_BAR = _FIELDS["lee_mykland"][1]
_VENUE_BYTES = VENUE_QUOTE.itemsize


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
    rules, ticks = store.rules[symbol.market], store.ticks[slot]
    fast, slow, last = rules.volatility.k, rules.rolling_bipower.k, len(ticks) - 1
    for back in (1, 2, fast // 2, slow // 2, fast, slow):
        prefetch(ticks, (symbol.tape.count + 1 - back) & last, 0)
    prefetch(store.lags[slot], symbol.volatility.place + 1, 0)
    prefetch(store.products[slot], symbol.volatility.products.place, 0)
    prefetch(store.moves[slot], symbol.rolling_bipower.place, 0)
