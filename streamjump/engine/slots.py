"""The store's rows: which symbol has which, and how they are given out and taken back."""

import zlib
from collections import deque
from itertools import repeat
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from streamjump._deadlines import Entry
from streamjump.codes import SymbolTable, valid_symbol
from streamjump.config import Config
from streamjump.detectors import gaps
from streamjump.engine import outbox
from streamjump.engine.layout import DETECTORS, INVALID, PARTITION, REFUSED, RINGS, RULES, SYMBOL, UNKNOWN, Store
from streamjump.support.layout import Array, aligned_zeros, dtype_of, raw_rows
from streamjump.ticks import cleaning
from streamjump.ticks.hours import Hours
from streamjump.ticks.phases import MOST_PHASES, PHASE, Phases
from streamjump.times import DAY, NEVER, SECOND

_FIRST_ROWS = 4
"""The store begins with room for this many symbols, and doubles when it is full."""

BLANK = np.zeros((), SYMBOL)
"""The state of a symbol that has had no event."""
BLANK["watch"] = (NEVER,) * 4
BLANK["trade_price"] = BLANK["book"]["bid"] = BLANK["book"]["ask"] = np.nan
_BLANK_BYTES = raw_rows(BLANK.reshape(1))[0]


class Slots:
    """Owns the store. A symbol's *slot* is the number of its row in every array that has a row for each symbol."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.markets = list(config.markets)
        self.settings = [config.for_market(name) for name in self.markets]
        self.hours = [Hours(market) for market in config.markets.values()]
        self._phases = [Phases(hours) for hours in self.hours]
        self.store = _empty_store(config, self.settings)
        self.partition = self.store.partition[0]
        self.of: dict[str, int] = {}
        self.names: list[str] = []
        self.hints: list[str] = []
        self.spare: deque[list[Array]] = deque(maxlen=1)
        """Memory that a finished checkpoint has given back."""
        self._free: list[int] = []
        self._by_code: WeakKeyDictionary[SymbolTable, NDArray[np.int32]] = WeakKeyDictionary()

    def by_code(self, table: SymbolTable) -> NDArray[np.int32]:
        """The slot of each code of a table, as far as it is known."""
        slots = self._by_code.get(table)
        if slots is None or len(slots) < len(table):
            known = slots if slots is not None else np.empty(0, np.int32)
            slots = self._by_code[table] = np.full(max(len(table), len(known) * 2), UNKNOWN, np.int32)
            slots[: len(known)] = known
            new = table.names[len(known) :]  # A caller in Python brings a new table with each batch.
            slots[len(known) : len(table)] = np.fromiter(map(self.of.get, new, repeat(UNKNOWN)), np.int32, len(new))
        return slots[: len(table)]

    def admit(self, table: SymbolTable, codes: NDArray[np.int32]) -> None:
        """Look up the codes that are unknown, and give new symbols a slot in the order in which they come."""
        slots = self.by_code(table)
        codes = codes[np.append(True, codes[1:] != codes[:-1])]  # A file may be grouped by symbol.
        codes = codes[(codes >= 0) & (codes < len(slots))]
        unknown = dict.fromkeys(codes[slots[codes] == UNKNOWN].tolist())
        self.reserve(len(self.of) + sum(table.names[code] not in self.of for code in unknown))
        for code in unknown:
            name = table.names[code]
            if name in self.of:
                slots[code] = self.of[name]
            elif not valid_symbol(name):
                slots[code] = INVALID
            else:
                slots[code] = self.add(name, table.markets[code]) if len(self.of) < self.config.max_symbols else REFUSED

    def add(self, name: str, hint: str) -> int:
        """Give a new symbol a blank slot, and return it. `hint` is the market that its source names, if any."""
        if self._free:
            slot = self._free.pop()
            self.names[slot], self.hints[slot] = name, hint
        else:
            slot = len(self.names)
            self._grow(slot + 1)
            self.names.append(name)
            self.hints.append(hint)
        raw_rows(self.store.symbols)[slot] = _BLANK_BYTES
        self.of[name] = slot
        self.store.symbols["rank"][slot] = _rank(name)
        self.store.symbols["market"][slot] = self.markets.index(self.config.market_of(name, hint))
        return slot

    def clear(self, slot: int) -> None:
        """Make a symbol as new, but for its market and the news that it is waiting for."""
        symbols = self.store.symbols
        old = symbols[slot : slot + 1].copy()[0]
        raw_rows(symbols)[slot] = _BLANK_BYTES
        for field in ("market", "rank", "waiting_due"):
            symbols[field][slot] = old[field]
        symbols["large_move"]["release"][slot] = old["large_move"]["release"].item()
        for ring in RINGS:
            raw_rows(getattr(self.store, ring))[slot] = 0

    def evict(self, before_ts: int) -> list[str]:
        """Free the slots of symbols that have been silent since before a time and await no deadline."""
        symbols = self.store.symbols[: len(self.names)]
        idle = np.maximum(symbols["last_ts"], symbols["news_ts"]) < before_ts
        idle &= (symbols["watch"]["deadline"] == NEVER) & (symbols["waiting_due"] == 0) & ~symbols["learning"]
        idle &= (symbols["lee_mykland"]["due"] == 0) & (symbols["large_move"]["crossing"]["due"] == 0)
        slots = [slot for slot in np.flatnonzero(idle).tolist() if self.names[slot]]
        names = [self.names[slot] for slot in slots]
        for slot in slots:
            self.clear(slot)
            del self.of[self.names[slot]]
            self.names[slot] = ""
            self._free.append(slot)
        if names:
            self._by_code.clear()
        return names

    def reserve(self, symbols: int) -> None:
        self._grow(min(symbols, self.config.max_symbols))

    def live(self) -> NDArray[np.intp]:
        return np.fromiter(self.of.values(), np.intp, len(self.of))

    def are_warm(self, slots: NDArray[np.intp]) -> Array:
        """Return for each slot whether one of the statistical detectors has seen enough prices to alert."""
        symbols, rules = self.store.symbols, self.store.rules
        market = symbols["market"][slots]

        def reached(detector: str, owner: str, progress: str) -> Array:
            warm = symbols[owner][progress]["count"][slots] >= rules[owner]["warm_up"][market]
            return warm & rules[detector]["enabled"][market]

        ready = reached("preaveraged", "volatility", "averager") | reached("lee_mykland", "lee_mykland", "products")
        return ready | reached("rolling_bipower", "rolling_bipower", "averager")

    def states(self) -> dict[str, int]:
        live = self.live()
        ready, halted = self.are_warm(live), self.store.symbols["halted"][live]
        counts = {"warming": ~ready & ~halted, "ready": ready & ~halted, "halted": halted}
        return {state: int(chosen.sum()) for state, chosen in counts.items()}

    def load_phases(self, market: int, ts: int) -> None:
        """Put a market's trading hours of the date of a stamp into the store."""
        phases = self._phases[market].around(ts)
        self.store.phases[market] = 0
        self.store.phases[market, : len(phases)] = phases

    def _grow(self, rows: int) -> None:
        have = len(self.store.symbols)
        if rows <= have:
            return
        rows = max(rows, min(2 * have, self.config.max_symbols))
        for name in ("heap", "places", "symbols", *RINGS):
            old = getattr(self.store, name)
            new = aligned_zeros((rows, *old.shape[1:]), old.dtype)
            raw_rows(new)[:have] = raw_rows(old)
            self.store = self.store._replace(**{name: new})
        self.store.places[have:] = -1


def _empty_store(config: Config, markets: list[Config]) -> Store:
    partition = np.zeros(1, PARTITION)
    partition["lateness"] = round(config.lateness * SECOND)
    partition["ahead"], partition["idle"] = round(config.ahead_days * DAY), round(config.idle_days * DAY)
    partition["queue"]["first_due"] = NEVER
    rules = np.zeros(len(markets), RULES)
    for row, name, settings in zip(rules, config.markets, markets, strict=True):
        cleaning.fill_rules(row["cleaning"], settings.cleaning)
        gaps.fill_rules(row["gaps"], settings)
        for detector in DETECTORS.values():
            detector.fill_rules(row, settings, config.markets[name])
    return Store(
        partition=partition,
        outbox=np.zeros(outbox.ROWS, outbox.ALERT),
        paths=np.zeros((outbox.ROWS, outbox.PATH_POINTS, 2)),
        rules=rules,
        phases=np.zeros((len(markets), MOST_PHASES), PHASE),
        heap=np.zeros(_FIRST_ROWS, dtype_of(Entry)),
        places=np.full(_FIRST_ROWS, -1, np.int64),
        symbols=np.zeros(_FIRST_ROWS, SYMBOL),
        **{name: np.zeros((_FIRST_ROWS, ring.length(rules)), ring.dtype) for name, ring in RINGS.items()},
    )


def _rank(name: str) -> int:
    """Return a positive number that sorts names by their first five bytes, and tells the rest apart by a checksum."""
    raw = name.encode()
    return int.from_bytes(raw[:5].ljust(5, b"\0"), "big") << 23 | zlib.crc32(raw) >> 9 | 1
