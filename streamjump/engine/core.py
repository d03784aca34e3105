"""`Engine`, the one class through which programs use the detectors."""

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

    Args:
        config: The settings. The default is `Config()`.

    Attributes:
        config: The settings in force.
        notes: After a restore, a sentence for each part of the state that starts cold, and why.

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
        self._slots = Slots(self.config)
        self._driver = Driver(self._slots)
        self._tally = Tally(self._slots.partition)
        self._tidied_ts = 0
        self._evicted: set[str] = set()
        self._evicted_unnamed = 0

    def process(self, batch: Batch) -> list[Record]:
        """Run events through cleaning, the detectors and the strategy.

        Args:
            batch: The next events, in the order of their arrival. How events are split into batches changes nothing.

        Returns:
            The records that these events give, in order. Most batches give none.

        >>> Engine().process(Batch.trades("ACME", [1_700_060_000, 1_700_060_001], [50.0, 50.01]))
        []
        """
        return self._process(batch, NO_TRACE)

    def process_in_parts(self, batch: Batch) -> Iterator[list[Record]]:
        """Yield the records of `process` about a hundred at a time, so that the first of a storm can leave at once.

        The iterator must be used up before any other call that changes or saves the engine.
        """
        return self._parts(batch, NO_TRACE)

    def flush(self) -> list[Record]:
        """Close every bar and exit that is still open, once the input has ended, and return their records.

        >>> engine = Engine()
        >>> engine.process(Batch.announcements("ACME", 1_700_060_000))
        []
        >>> [record.type for record in engine.flush()]
        ['signal']
        """
        records = [record for part in self._driver.flush() for record in part]
        self._tally.emit(records)
        return records

    def trace(self, batch: Batch) -> tuple[list[Record], NDArray[np.void]]:
        """Do what `process` does, and also report what became of each event.

        Args:
            batch: The next events.

        Returns:
            The records, and a structured array with a row for each event. It has `ts`, the `price` that the detectors
            took from the event, the best `bid` and `ask` after it, and the `statistic` and `threshold` of
            `preaveraged`, each NaN where there is none. `reason` is an index into `streamjump.reasons.REASONS`, and 0
            for an event that was used. `session` is an index into `streamjump.ticks.hours.SESSIONS`.

        >>> records, rows = Engine().trace(Batch.trades("ACME", [1_700_060_000, 1_700_060_001], [50.0, -1.0]))
        >>> rows["price"].tolist(), rows["reason"].tolist()
        ([50.0, nan], [0, 3])
        """
        rows = np.zeros(len(batch), TRACE)
        rows["ts"] = batch.ts
        for name in ("price", "bid", "ask", "statistic", "threshold"):
            rows[name] = np.nan
        return self._process(batch, rows), rows

    def snapshot(self) -> bytes:
        """Return all state and the settings as bytes for `restore`. They carry a version and checksums."""
        return self.freeze().to_bytes()

    @classmethod
    def restore(cls, data: bytes, config: Config | None = None) -> Self:
        """Make an engine that carries on from a snapshot, as if it had never stopped.

        Args:
            data: The result of `snapshot`, from this release or an earlier one.
            config: Other settings than the saved ones. A detector whose window they change starts cold.

        Returns:
            The engine. Its `notes` say what starts cold.

        Raises:
            SnapshotError: The data is damaged, or comes from a later release.

        >>> engine = Engine()
        >>> _ = engine.process(Batch.trades("ACME", 1_700_060_000, 50.0))
        >>> Engine.restore(engine.snapshot()).symbols
        ['ACME']
        """
        return cls._load(*split(data), config, strict=True)

    def prepare_freeze(self) -> None:
        """Make the next `freeze` quicker. Unlike the other methods, it may run in a thread beside them."""
        make_room(self._slots)

    def freeze(self) -> Frozen:
        """Return a quick copy of the state for a checkpoint. It gives a header and one part for each symbol."""
        driver = self._driver
        state = {name: self._slots.partition[name].item() for name in _SAVED_CLOCKS}
        state |= {"tidied_ts": self._tidied_ts, "held": driver.dump_held()}
        state |= {"counts": self._tally.dump(), "evicted": self._symbols_seen() - len(self._slots.of)}
        return Frozen(self._slots, state, driver.keepers.dump())

    @classmethod
    def assemble(cls, header: bytes, parts: Iterable[tuple[str, bytes]], config: Config | None = None) -> Self:
        """Make an engine that carries on from what `freeze` gave.

        Args:
            header: The copy's `header`.
            parts: The pairs of symbol and bytes from its `parts()`, in any order.
            config: Other settings than the saved ones.

        Returns:
            The engine. A symbol whose part is damaged starts cold, and `notes` names it.
        """
        return cls._load(header, parts, config, strict=False)

    @property
    def counts(self) -> Counts:
        """The totals of events by kind, of dropped events by reason, and of records by type and detector."""
        return self._tally.counts()

    def summary(self) -> dict[str, Any]:
        """Return the totals so far as plain values, as ``replay --summary`` writes them.

        >>> engine = Engine()
        >>> _ = engine.process(Batch.trades("ACME", [1_700_060_000, 1_700_060_001], [50.0, -1.0]))
        >>> engine.summary()
        {'events': 2, 'used': 1, 'dropped': {'bad_price': 1}, 'symbols': 1, 'records': {}}
        """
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
        """Return how many symbols are "warming", "ready" (a statistical test can alert) and "halted"."""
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
        """The symbols that the engine holds."""
        return list(self._slots.of)

    @property
    def open_positions(self) -> int:
        """How many signals have a simulated position that is still open."""
        return self._driver.strategy.open_positions

    @property
    def time(self) -> int:
        """The stamp of the last price or clock that was taken, in nanoseconds since 1970, or 0 before the first."""
        return int(self._slots.partition["time"])

    def hours(self, symbol: str) -> Hours:
        """Return the trading hours of the market that `symbol` belongs to, whether or not the engine holds it."""
        slots = self._slots
        hint = slots.hints[slots.of[symbol]] if symbol in slots.of else ""
        return slots.hours[slots.markets.index(self.config.market_of(symbol, hint))]

    def is_trading(self, ts: int) -> bool:
        """Return whether a market of its symbols, or else the default market, is in its regular session at `ts`."""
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
        """Free the symbols that have been silent for so long that their next event would start them afresh anyway.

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
            driver.keepers.load(name, state)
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
