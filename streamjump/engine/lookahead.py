"""Fetch what coming events will need. This changes no result, only the speed."""

from typing import Any

from streamjump._prefetch import CACHE_LINE, prefetch
from streamjump.codes import QUOTE
from streamjump.engine.layout import RINGS, SYMBOL, Store
from streamjump.support.jit import inline
from streamjump.ticks.trail import SAMPLES

STATE_ROWS, RING_ROWS = 8, 4
"""How many rows ahead a symbol's state is fetched, and then the ring entries that this state points to."""


def _offset(owner: str, field: str) -> int:
    fields: Any = SYMBOL.fields
    return int(fields[owner][1] + fields[owner][0].fields[field][1])


_BUSY_BYTES = _offset("rolling_bipower", "muted_until")
"""Nearly every event needs a symbol's fields up to here, and of the rest only those at `_SCATTERED`."""
_SCATTERED = (_offset("lee_mykland", "due"), _offset("large_move", "upper"), _offset("large_move", "high"))
_USUAL_DAY = _offset("usual_day", "minute_volume")
_VENUE_BYTES, _TICK_BYTES, _LAG_BYTES, _SAMPLE_BYTES = (
    RINGS[name].dtype.itemsize for name in ("venues", "ticks", "lags", "samples")
)
_FLOAT_BYTES = 4


@inline
def fetch_state(store: Store, slot: int) -> None:
    for offset in range(0, _BUSY_BYTES + CACHE_LINE, CACHE_LINE):
        prefetch(store.symbols, slot, offset)
    for offset in _SCATTERED:
        prefetch(store.symbols, slot, offset)
    prefetch(store.symbols, slot, _USUAL_DAY)


@inline
def fetch_rings(store: Store, slot: int, kind: int, ts: int) -> None:
    symbol = store.symbols[slot]
    if ts >= symbol.trail.sample_due:
        prefetch(store.samples, slot, (symbol.trail.count & (SAMPLES - 1)) * _SAMPLE_BYTES)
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
