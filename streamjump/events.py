"""Columnar batches of events: the one layout that every input ends in."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump import _columns
from streamjump.codes import (
    ANNOUNCEMENT,
    APPROXIMATE,
    CLOCK,
    GAP,
    HISTORY,
    NEW_CONTRACT,
    QUOTE,
    STAMP_ORDER,
    STATUS,
    TRADE,
    SymbolTable,
    condition_mask,
    venue_code,
)
from streamjump.errors import InputError

COLUMNS: dict[str, tuple[type, float]] = {
    "kind": (np.uint8, TRADE),
    "symbol": (np.int32, -1),
    "ts": (np.int64, 0),
    "price": (np.float64, np.nan),
    "size": (np.float64, np.nan),
    "ask": (np.float64, np.nan),
    "ask_size": (np.float64, np.nan),
    "venue": (np.uint64, 0),
    "conditions": (np.uint64, 0),
    "flag": (np.uint8, 0),
}
"""Each column's type, and its value where an event has none."""

SHARED_COLUMNS = {
    "bar_seconds": "ask",
    "bid": "price",
    "bid_size": "size",
    "actual": "price",
    "estimate": "size",
    "stdev": "ask",
    "surprise": "ask_size",
}
"""The column that holds each field which has no column of its own name. The kinds of event share four columns."""


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Events in arrival order, one array a field. Build one with `trades`, `quotes`, `from_frame` and the like.

    The columns are private. What they hold depends on the kind, and NaN means left out:

    ============  ======  ========  =====  ========  =========================================
    kind          price   size      ask    ask_size  flag
    ============  ======  ========  =====  ========  =========================================
    trade         price   size      bar              TAQ correction code
    quote         bid     bid size  ask    ask size
    announcement  actual  estimate  stdev  surprise  APPROXIMATE, DATE_ONLY, RELATIVE_SURPRISE
    status                                           1 if halted
    ============  ======  ========  =====  ========  =========================================

    A trade that stands for a whole bar has the bar's close, volume and end, and its length in seconds as `bar`.
    `symbol` is a code in `symbols`, or -1 for a clock or for a gap of all symbols.
    `rejected` counts, by reason, input that gave no row, so that
    the engine accounts for it too.
    """

    symbols: SymbolTable
    kind: NDArray[np.uint8]
    symbol: NDArray[np.int32]
    ts: NDArray[np.int64]
    price: NDArray[np.float64]
    size: NDArray[np.float64]
    ask: NDArray[np.float64]
    ask_size: NDArray[np.float64]
    venue: NDArray[np.uint64]
    conditions: NDArray[np.uint64]
    flag: NDArray[np.uint8]
    rejected: Mapping[str, int] = field(default_factory=dict)

    @property
    def bar_seconds(self) -> NDArray[np.float64]:
        """In the rows of trades, the length of the bar that the row stands for, or NaN for a single trade."""
        return self.ask

    @property
    def bid(self) -> NDArray[np.float64]:
        """In the rows of quotes, the bid."""
        return self.price

    @property
    def bid_size(self) -> NDArray[np.float64]:
        """In the rows of quotes, the size of the bid."""
        return self.size

    @property
    def actual(self) -> NDArray[np.float64]:
        """In the rows of announcements, the figure that was announced."""
        return self.price

    @property
    def estimate(self) -> NDArray[np.float64]:
        """In the rows of announcements, the mean of the analysts' forecasts."""
        return self.size

    @property
    def stdev(self) -> NDArray[np.float64]:
        """In the rows of announcements, the standard deviation of the analysts' forecasts."""
        return self.ask

    @property
    def surprise(self) -> NDArray[np.float64]:
        """In the rows of announcements, the surprise as the source gave it, or NaN if it gave none."""
        return self.ask_size

    @property
    def is_history(self) -> NDArray[np.bool_]:
        """Whether each row is marked as history."""
        return self.conditions >= np.uint64(HISTORY)

    @classmethod
    def trades(
        cls,
        symbol: ArrayLike,
        ts: ArrayLike,
        price: ArrayLike,
        size: ArrayLike | None = None,
        *,
        conditions: ArrayLike | None = None,
        exchange: ArrayLike | None = None,
        correction: ArrayLike | None = None,
        bar_seconds: ArrayLike | None = None,
    ) -> Self:
        """Trades from array-likes. A single value stands for every row.

        `ts` holds epoch times in any unit, datetime64 (UTC), aware datetimes or RFC 3339 strings. With `bar_seconds`,
        each row is a bar of that length: `ts` is its end, `price` its close and `size` its volume.

        >>> len(Batch.trades("ACME", [1700000000, 1700000001], [10.0, 10.01]))
        2
        """
        return cls._of(
            TRADE,
            symbol,
            ts,
            price=_columns.floats(price),
            size=_columns.floats(size),
            bar_seconds=_columns.floats(bar_seconds),
            conditions=_columns.coded(conditions, condition_mask),
            venue=_columns.coded(exchange, venue_code),
            flag=_columns.corrections(correction),
        )

    @classmethod
    def quotes(
        cls,
        symbol: ArrayLike,
        ts: ArrayLike,
        bid: ArrayLike | None,
        ask: ArrayLike | None,
        bid_size: ArrayLike | None = None,
        ask_size: ArrayLike | None = None,
        *,
        conditions: ArrayLike | None = None,
        exchange: ArrayLike | None = None,
    ) -> Self:
        """Quotes. A side of NaN is unchanged, and one with price or size 0 is withdrawn."""
        return cls._of(
            QUOTE,
            symbol,
            ts,
            bid=_columns.floats(bid),
            bid_size=_columns.floats(bid_size),
            ask=_columns.floats(ask),
            ask_size=_columns.floats(ask_size),
            conditions=_columns.coded(conditions, condition_mask),
            venue=_columns.coded(exchange, venue_code),
        )

    @classmethod
    def announcements(
        cls,
        symbol: ArrayLike,
        ts: ArrayLike,
        actual: ArrayLike | None = None,
        estimate: ArrayLike | None = None,
        stdev: ArrayLike | None = None,
        *,
        surprise: ArrayLike | None = None,
        approximate: ArrayLike = False,
    ) -> Self:
        """Announcements, with their three figures, a standardized surprise, or neither."""
        return cls._of(
            ANNOUNCEMENT,
            symbol,
            ts,
            actual=_columns.floats(actual),
            estimate=_columns.floats(estimate),
            stdev=_columns.floats(stdev),
            surprise=_columns.floats(surprise),
            flag=_columns.truths(approximate, "approximate") * APPROXIMATE,
        )

    @classmethod
    def statuses(cls, symbol: ArrayLike, ts: ArrayLike, halted: ArrayLike) -> Self:
        """Halts and resumptions."""
        return cls._of(STATUS, symbol, ts, flag=_columns.truths(halted, "halted"))

    @classmethod
    def clock(cls, ts: ArrayLike) -> Self:
        """Says that time has passed, which closes the bars and exits that are due."""
        return cls.build(SymbolTable(), kind=CLOCK, ts=_columns.stamps(ts))

    @classmethod
    def gaps(cls, symbol: ArrayLike | None, ts: ArrayLike, *, new_contract: ArrayLike = False) -> Self:
        """Says that data was lost before each stamp, for that symbol or, with None, for all symbols."""
        flag = _columns.truths(new_contract, "new_contract") * NEW_CONTRACT
        if symbol is None:
            return cls.build(SymbolTable(), kind=GAP, ts=_columns.stamps(ts), flag=flag)
        return cls._of(GAP, symbol, ts, flag=flag)

    def as_history(self) -> Self:
        """The same events marked as history, which an engine learns from without giving any record."""
        return replace(self, conditions=self.conditions | np.uint64(HISTORY))

    @classmethod
    def from_frame(cls, frame: Any) -> "Batch":
        """A pandas, polars or Arrow table whose columns are named like the fields of input messages."""
        from streamjump._frames import read_frame

        symbols, columns, rejected = read_frame(frame)
        return cls.build(symbols, rejected=rejected, **columns)

    @classmethod
    def build(cls, symbols: SymbolTable, *, rejected: Mapping[str, int] | None = None, **columns: ArrayLike) -> Self:
        """For readers: a batch from columns that are already coded. Scalars are repeated and the rest filled in."""
        given: dict[str, NDArray[Any]] = {}
        for name, value in columns.items():
            column = SHARED_COLUMNS.get(name, name)
            if column in given:
                raise InputError(f"{name} shares its column with another field that was given: build each kind apart")
            given[column] = np.asarray(value, COLUMNS[column][0])
        lengths = {values.shape for values in given.values() if values.ndim} or {(1,)}
        if len(lengths) > 1 or len(shape := lengths.pop()) > 1:
            found = ", ".join(f"{name} {values.shape}" for name, values in given.items() if values.ndim)
            raise InputError(f"columns must be flat and of one length, not {found}")
        full: dict[str, Any] = {}
        for name, (dtype, blank) in COLUMNS.items():
            values = given.get(name)
            if values is None or not values.ndim:
                full[name] = np.full(shape, blank if values is None else values, dtype)
            else:
                full[name] = np.require(values, requirements=["C", "A", "W"])
        return cls(symbols, rejected=rejected or {}, **full)

    @classmethod
    def concat(cls, batches: Sequence["Batch"]) -> Self:
        """The batches one after another."""
        if not batches:
            return cls.build(SymbolTable(), ts=[])
        table = batches[0].symbols
        if any(batch.symbols is not table for batch in batches):
            table = SymbolTable()
        columns = {name: np.concatenate([getattr(b, name) for b in batches]) for name in COLUMNS if name != "symbol"}
        rejected: Counter[str] = Counter()
        for batch in batches:
            rejected.update(batch.rejected)
        return cls(table, symbol=np.concatenate([b._codes_in(table) for b in batches]), rejected=rejected, **columns)

    @classmethod
    def merge(cls, batches: Sequence["Batch"]) -> Self:
        """The batches sorted together by time; on one stamp: gap, status, announcement, quote, trade."""
        joined = cls.concat(batches)
        merged = joined[np.lexsort((np.take(STAMP_ORDER, joined.kind, mode="clip"), joined.ts))]
        return cls(merged.symbols, rejected=joined.rejected, **{name: getattr(merged, name) for name in COLUMNS})

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        """Some of the rows, by slice, mask or positions. The counts in `rejected` stay behind."""
        columns: dict[str, Any] = {name: np.ascontiguousarray(getattr(self, name)[rows]) for name in COLUMNS}
        return type(self)(self.symbols, **columns)

    def __repr__(self) -> str:
        return f"<Batch of {len(self)} events>"

    @classmethod
    def _of(cls, kind: int, symbol: ArrayLike, ts: ArrayLike, **columns: ArrayLike) -> Self:
        table = SymbolTable()
        codes = _columns.coded(symbol, table.code, np.int32)
        return cls.build(table, rejected=None, kind=kind, symbol=codes, ts=_columns.stamps(ts), **columns)

    def _codes_in(self, table: SymbolTable) -> NDArray[np.int32]:
        if table is self.symbols:
            return self.symbol
        recode = np.full(len(self.symbols) + 1, -1, np.int32)
        for code in np.unique(self.symbol[self.symbol >= 0]).tolist():
            recode[code] = table.code(self.symbols.names[code], self.symbols.markets[code])
        return recode[self.symbol]
