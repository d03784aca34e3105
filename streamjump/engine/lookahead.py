"""Fetch what coming events will need. This changes no result, only the speed."""

from collections.abc import Iterable
from itertools import starmap
from typing import Any

from streamjump._prefetch import CACHE_LINE, prefetch
from streamjump.codes import QUOTE
from streamjump.engine.layout import RINGS, SYMBOL, Store
from streamjump.support.jit import inline
from streamjump.ticks.trail import SAMPLES

STATE_ROWS, RING_ROWS = 8, 4
"""How many rows ahead a symbol's state is fetched, and then the ring entries that this state points to."""
COLUMN_ROWS = 32
"""How many rows ahead a batch's columns are fetched. They are too many for the processor to notice by itself."""
ROWS_A_LINE = CACHE_LINE // 8
"""How many rows of the widest column share a cache line."""


def _offset(owner: str, field: str) -> int:
    fields: Any = SYMBOL.fields
    return int(fields[owner][1] + fields[owner][0].fields[field][1])


def _lines(offsets: Iterable[int]) -> tuple[int, ...]:
    """Return the start of each cache line that holds one of these offsets."""
    return tuple(sorted({offset - offset % CACHE_LINE for offset in offsets}))


_BUSY_BYTES = _offset("rolling_bipower", "muted_until")
"""Nearly every event needs a symbol's fields up to here, and of the rest only those at `_SCATTERED`."""
_SCATTERED = (("lee_mykland", "due"), ("large_move", "upper"), ("large_move", "sign"), ("usual_day", "minute_volume"))
_FOR_SAMPLES = (("large_move", "high"), ("large_move", "followed"), ("usual_day", "minute_ts"))
"""The further fields of a symbol that an event needs when it adds a sample to the trail of recent prices."""
_BUSY_LINES = _lines([*range(0, _BUSY_BYTES, 8), *starmap(_offset, _SCATTERED)])
_SAMPLE_LINES = tuple(line for line in _lines(starmap(_offset, _FOR_SAMPLES)) if line not in _BUSY_LINES)
_VENUE_BYTES, _TICK_BYTES, _LAG_BYTES, _SAMPLE_BYTES = (
    RINGS[name].dtype.itemsize for name in ("venues", "ticks", "lags", "samples")
)
_FLOAT_BYTES = 4


@inline
def fetch_state(store: Store, slot: int) -> None:
    for offset in _BUSY_LINES:
        prefetch(store.symbols, slot, offset)


@inline
def fetch_rings(store: Store, slot: int, kind: int, ts: int) -> None:
    symbol = store.symbols[slot]
    if ts >= symbol.trail.sample_due:
        start = (symbol.trail.count & (SAMPLES - 1)) * _SAMPLE_BYTES
        prefetch(store.samples, slot, start)
        prefetch(store.samples, slot, start + _SAMPLE_BYTES - 1)  # A sample may span two cache lines.
        for offset in _SAMPLE_LINES:
            prefetch(store.symbols, slot, offset)
    if kind == QUOTE:
        for offset in range(0, symbol.book.venues * _VENUE_BYTES, CACHE_LINE):
            prefetch(store.venues, slot, offset)
        if symbol.traded:
            return
    rules, last = store.rules[symbol.market], store.ticks.shape[1] - 1
    fast, slow = rules.volatility.k, rules.rolling_bipower.k
    for back in (1, 2, fast // 2, slow // 2, fast, slow):
        prefetch(store.ticks, slot, ((symbol.tape.count + 1 - back) & last) * _TICK_BYTES)
    prefetch(store.lags, slot, symbol.volatility.place * _LAG_BYTES)
    prefetch(store.lags, slot, (symbol.volatility.place + 1) * _LAG_BYTES)
    prefetch(store.products, slot, symbol.volatility.products.place * _FLOAT_BYTES)
    prefetch(store.moves, slot, symbol.rolling_bipower.place * _FLOAT_BYTES)
