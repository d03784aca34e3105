"""The engine's face."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamjump.config import Config
from streamjump.engine.counts import Counts, Tally
from streamjump.engine.describe import describe
from streamjump.engine.driver import NO_TRACE, Driver
from streamjump.engine.layout import TRACE
from streamjump.engine.slots import Slots
from streamjump.engine.snapshot import Frozen, Loader, make_room, saved_config, split
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.records import Record
from streamjump.ticks.hours import Hours
from streamjump.times import HOUR

_SAVED_CLOCKS = ("time", "trade_time", "quote_time", "pace", "steps")
"""The fields of the partition that a snapshot holds."""


class Engine:
    """Takes batches of events and returns records. It knows event time only, and is not thread-safe.

    >>> import numpy as np
    >>> log_prices = np.cumsum(np.random.default_rng(1).normal(0, 1e-4, 1000))
    >>> log_prices[800:] += 0.01
    >>> engine = Engine()
    >>> records = engine.process(Batch.trades("ACME", 1_700_060_000 + np.arange(1000), 50 * np.exp(log_prices)))
    >>> first = records[0]
    >>> first.type, first.detector, round(first.size, 2), (first.detected_ts - first.ts) / 1e9
    ('jump', 'preaveraged', 0.01, 2.0)
    """

    def __init__(self, config: Config | None = None) -> None:
        if not isinstance(config, Config | None):
            raise InputError(f"an engine takes a streamjump.Config, not {type(config).__name__}")
        self.config = config or Config()
        self.notes: list[str] = []
        """What started cold at a restore, and why."""
        self._slots = Slots(self.config)
        self._driver = Driver(self._slots)
        self._tally = Tally(self._slots.partition)
        self._tidied_ts = 0
        self._evicted: set[str] = set()
        self._evicted_unnamed = 0

    def process(self, batch: Batch) -> list[Record]:
        """The records that these events give, in order."""
        return self._process(batch, NO_TRACE)

    def process_in_parts(self, batch: Batch) -> Iterator[list[Record]]:
        """Yield the records of `process` a few dozen at a time, so that the first of a storm can be sent on at once.

        The iterator must be used up before any other call that changes or saves the engine.
        """
        return self._parts(batch, NO_TRACE)

    def flush(self) -> list[Record]:
        """The input has ended: close every bar and exit that is still open."""
        records = [record for part in self._driver.flush() for record in part]
        self._tally.emit(records)
        return records

    def trace(self, batch: Batch) -> tuple[list[Record], NDArray[np.void]]:
        """As `process`, with a row for each event: what cleaning made of it, and the fast detector's statistic."""
        rows = np.zeros(len(batch), TRACE)
        rows["ts"] = batch.ts
        for name in ("price", "bid", "ask", "statistic", "threshold"):
            rows[name] = np.nan
        return self._process(batch, rows), rows

    def snapshot(self) -> bytes:
        """All state and the settings, versioned and checksummed."""
        return self.freeze().to_bytes()

    @classmethod
    def restore(cls, data: bytes, config: Config | None = None) -> Self:
        """Carry on from a snapshot, with its settings or others. Raises `SnapshotError` for any damage."""
        return cls._load(*split(data), config, strict=True)

    def prepare_freeze(self) -> None:
        """Make the next `freeze` quicker. Unlike the other methods, it may run in a thread beside them."""
        make_room(self._slots)

    def freeze(self) -> Frozen:
        """For checkpoints: a quick copy that gives a header and one part for each symbol."""
        driver = self._driver
        state = {name: self._slots.partition[name].item() for name in _SAVED_CLOCKS}
        state |= {"tidied_ts": self._tidied_ts, "held": driver.dump_held()}
        state |= {"counts": self._tally.dump(), "evicted": self._symbols_seen() - len(self._slots.of)}
        states: dict[str, dict[str, Any]] = {}
        for key, keeper in driver.keepers.items():
            for name in keeper.symbols():
                states.setdefault(name, {})[key] = keeper.dump(name)
        return Frozen(self._slots, state, states)

    @classmethod
    def assemble(cls, header: bytes, parts: Iterable[tuple[str, bytes]], config: Config | None = None) -> Self:
        """Carry on from what `freeze` gave. A symbol whose part is damaged starts cold, and `notes` names it."""
        return cls._load(header, parts, config, strict=False)

    @property
    def counts(self) -> Counts:
        return self._tally.counts()

    def summary(self) -> dict[str, Any]:
        """Events, those used, those dropped by reason, symbols, and records by type."""
        counts = self.counts
        events, records = sum(counts.events.values()), Counter[str]()
        for (kind, _), n in counts.records.items():
            records[kind] += n
        return {
            "events": events,
            "used": events - sum(counts.dropped.values()),
            "dropped": dict(sorted(counts.dropped.items())),
            "symbols": self._symbols_seen(),
            "records": dict(sorted(records.items())),
        }

    def symbol_states(self) -> dict[str, int]:
        """How many symbols are warming up, ready (some detector can alert) and halted."""
        return self._slots.states()

    def symbol_state(self, symbol: str) -> dict[str, Any] | None:
        """Return what the engine knows of one symbol as plain JSON values, or None if it does not hold the symbol.

        >>> engine = Engine()
        >>> _ = engine.process(Batch.trades("ACME", [1_700_060_000, 1_700_060_001], [50.0, -1.0]))
        >>> state = engine.symbol_state("ACME")
        >>> state["state"], state["last_price"], state["dropped"]
        ('warming', 50.0, {'bad_price': 1})
        """
        return describe(self._driver, symbol) if symbol in self._slots.of else None

    @property
    def used_events(self) -> dict[str, int]:
        """How many events of each kind have passed cleaning."""
        return self._tally.used()

    @property
    def symbols(self) -> list[str]:
        return list(self._slots.of)

    @property
    def open_positions(self) -> int:
        return self._driver.strategy.open_positions

    @property
    def time(self) -> int:
        """The stamp of the last event or clock that was taken, in nanoseconds; 0 before the first."""
        return int(self._slots.partition["time"])

    def hours(self, symbol: str) -> Hours:
        """The trading hours of a symbol's market."""
        slots = self._slots
        hint = slots.hints[slots.of[symbol]] if symbol in slots.of else ""
        return slots.hours[slots.markets.index(self.config.market_of(symbol, hint))]

    def is_trading(self, ts: int) -> bool:
        """Whether the regular session is on in a market of its symbols, or in the default one if it has none."""
        slots = self._slots
        markets = set(slots.store.symbols["market"][slots.live()].tolist())
        markets = markets or {slots.markets.index(self.config.default_market)}
        return any(slots.hours[market].session(ts) == "regular" for market in markets)

    def _process(self, batch: Batch, trace: NDArray[np.void]) -> list[Record]:
        records = []
        for part in self._parts(batch, trace):
            records += part
        return records

    def _parts(self, batch: Batch, trace: NDArray[np.void]) -> Iterator[list[Record]]:
        if not isinstance(batch, Batch):
            raise InputError(f"an engine takes a Batch, not {type(batch).__name__}: see Batch.from_frame")
        if batch.rejected:
            self._tally.reject(batch.rejected)
        for records in self._driver.process(batch, trace):
            self._tally.emit(records)
            yield records
        self._evict_idle()

    def _evict_idle(self) -> None:
        """A symbol goes only once its next event would have started it afresh anyway.

        The earlier of two looks at the time counts, so that a few stamps from the far future evict nobody.
        """
        partition = self._slots.partition
        now, idle = int(partition["event_time"]), int(partition["idle"])
        if abs(now - self._tidied_ts) < min(HOUR, idle // 10):
            return
        trusted, self._tidied_ts = min(now, self._tidied_ts), now
        for name in self._slots.evict(trusted - idle - int(partition["lateness"])):
            self._driver.forget(name)
            if len(self._evicted) < self.config.max_symbols:
                self._evicted.add(name)
            elif name not in self._evicted:
                self._evicted_unnamed += 1

    def _symbols_seen(self) -> int:
        return len(self._evicted.union(self._slots.of)) + self._evicted_unnamed

    @classmethod
    def _load(cls, header: bytes, parts: Iterable[tuple[str, bytes]], config: Config | None, strict: bool) -> Self:
        engine = cls(config or saved_config(header))
        loader, driver = Loader(engine._slots, header, strict), engine._driver
        for name, state in loader.load(parts):
            for key, keeper in driver.keepers.items():
                if state.get(key):
                    keeper.load(name, state[key])
        saved, partition = loader.engine_state, engine._slots.partition
        for name in _SAVED_CLOCKS:
            partition[name] = saved.get(name, 0)
        partition["event_time"] = saved["tidied_ts"]
        engine._tidied_ts, engine._evicted_unnamed, engine.notes = saved["tidied_ts"], saved["evicted"], loader.notes
        engine._tally.load(saved["counts"])
        driver.load_held(saved["held"])
        return engine


def warm_up() -> None:
    """Compile the kernels or load them from disk, and the default calendar, so that no later batch waits for it."""
    engine = Engine()
    engine.process(Batch.trades("A", [1_700_000_000], [1.0]))
    Engine.restore(engine.snapshot())
