"""Columnar batches of events: the one layout that every input ends in."""

import warnings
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
    NUMBER_FIELDS,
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
    name: column for fields in NUMBER_FIELDS.values() for name, column in fields.items() if name != column
}
"""The column that holds each field which has no column of its own name. The kinds of event share four columns."""

_NO_ZONE = (
    "ts has no time zone and is taken as UTC, which is hours off if it is local time: give it a zone (tz_localize in "
    "pandas, dt.replace_time_zone in polars, assume_timezone in Arrow), or pass epoch times"
)


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Events in the order of their arrival, held as one array for each field. This is what an engine takes.

    Make one with `trades`, `quotes`, `announcements` or `from_frame`, and join several with `merge` or `concat`. In
    those constructors an argument is a list, an array or a Series, or a single value that stands for every row. A value
    that cannot be read raises nothing: the engine drops its event and counts it.

    The layout of the arrays may change. The kinds of event share four arrays of numbers, so read each by the name that
    it has for the row's kind, such as `bid` or `surprise`. NaN means that a number was left out.

    Attributes:
        symbols: The names behind the codes in `symbol`. A clock, or a gap of all symbols, has the code -1.
        flag: A trade's TAQ correction code, 1 for a halt, or the bits of an announcement or a gap from `codes`.
        rejected: The number of inputs that gave no row, by reason, so that the engine accounts for them too.

    >>> news = Batch.announcements("ACME", 1700000000, actual=1.89, estimate=1.67, stdev=0.04)
    >>> Batch.merge([Batch.trades("ACME", [1699999999, 1700000001], [10.0, 10.5]), news])
    <Batch of 3 events>
    >>> news.estimate.tolist()
    [1.67]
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
        """Make a batch of trades, or of bars.

        Args:
            symbol: The name of what was traded.
            ts: Epoch times in any unit, datetimes with a zone, or RFC 3339 texts. A Series or array of datetimes that
                has no zone is taken as UTC, with a warning.
            price: The price, or a bar's close.
            size: The quantity, or a bar's volume.
            conditions: TAQ sale conditions, such as "@ TI".
            exchange: The name of the venue.
            correction: The TAQ correction code.
            bar_seconds: Makes each row a bar of this length that ends at `ts`.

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
        """Make a batch of quotes. A side whose price is NaN is unchanged, and one with price or size 0 is withdrawn.

        Args:
            symbol: The name of what is quoted.
            ts: The times, as in `trades`.
            bid: The highest price at which someone would buy.
            ask: The lowest price at which someone would sell.
            bid_size: The quantity at the bid.
            ask_size: The quantity at the ask.
            conditions: TAQ quote conditions.
            exchange: The venue, if these are single venues' quotes. The engine then finds the best across venues.

        >>> Batch.quotes("ACME", 1700000000, bid=9.99, ask=10.01).bid.tolist()
        [9.99]
        """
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
        """Make a batch of earnings announcements, with their three figures, with a surprise, or with neither.

        Args:
            symbol: The company that announces.
            ts: The times of the releases, as in `trades`.
            actual: The announced earnings a share.
            estimate: The mean of the analysts' forecasts.
            stdev: The standard deviation of those forecasts.
            surprise: (actual - estimate) / stdev, for a source that gives it in place of the three figures.
            approximate: True where the time is known only roughly.

        >>> Batch.announcements("ACME", "2024-02-01T16:05:00-05:00", surprise=5.5).surprise.tolist()
        [5.5]
        """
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
        """Make a batch of trading halts, where `halted` is True, and of resumptions, where it is False.

        >>> Batch.statuses("ACME", [1700000000, 1700000300], halted=[True, False])
        <Batch of 2 events>
        """
        return cls._of(STATUS, symbol, ts, flag=_columns.truths(halted, "halted"))

    @classmethod
    def clock(cls, ts: ArrayLike) -> Self:
        """Make an event that says that the time `ts` has come, which closes the bars and exits that are due.

        >>> Batch.clock("2024-02-01T20:00:00-05:00")
        <Batch of 1 events>
        """
        return cls._of(CLOCK, None, ts)

    @classmethod
    def gaps(cls, symbol: ArrayLike | None, ts: ArrayLike, *, new_contract: ArrayLike = False) -> Self:
        """Make events that say that data was lost, so that the move across the hole is no `jump`.

        Args:
            symbol: The symbol whose data was lost, or None for all symbols.
            ts: The time at which the data goes on, as in `trades`.
            new_contract: True where a futures contract changes, so that the prices on the two sides cannot be compared.

        >>> Batch.gaps(None, 1700000000)
        <Batch of 1 events>
        """
        return cls._of(GAP, symbol, ts, flag=_columns.truths(new_contract, "new_contract") * NEW_CONTRACT)

    def as_history(self) -> Self:
        """Give the same events marked as history, which an engine learns from without giving any record."""
        return replace(self, conditions=self.conditions | np.uint64(HISTORY))

    @classmethod
    def from_frame(cls, frame: Any) -> "Batch":
        """Make a batch of a table, whose rows keep their order.

        Args:
            frame: A pandas, polars or Arrow table whose columns are named like the fields of input messages. Without a
                `type` column, the fields that a row fills tell its kind.

        Raises:
            InputError: A needed column is missing, or `ts` holds datetimes that have no zone.

        >>> import pyarrow as pa
        >>> Batch.from_frame(pa.table({"symbol": ["ACME"], "ts": [1700000000], "price": [10.0]}))
        <Batch of 1 events>
        """
        from streamjump._frames import read_frame

        symbols, columns, rejected = read_frame(frame)
        return cls.build(symbols, rejected=rejected, **columns)

    @classmethod
    def build(cls, symbols: SymbolTable, *, rejected: Mapping[str, int] | None = None, **columns: ArrayLike) -> Self:
        """Make a batch of columns that are already coded. This is for the readers of files, and is not public.

        A column has a name from COLUMNS or SHARED_COLUMNS. A single value is repeated, and a missing column is blank.
        """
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
        """Join batches one after another, without sorting their events.

        >>> Batch.concat([Batch.trades("A", 1700000001, 10.0), Batch.trades("B", 1700000000, 20.0)]).price.tolist()
        [10.0, 20.0]
        """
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
        """Join batches and sort their events by time. At one time the order is gap, status, announcement, quote, trade.

        >>> Batch.merge([Batch.trades("A", 1700000001, 10.0), Batch.trades("B", 1700000000, 20.0)]).price.tolist()
        [20.0, 10.0]
        """
        joined = cls.concat(batches)
        merged = joined[np.lexsort((np.take(STAMP_ORDER, joined.kind, mode="clip"), joined.ts))]
        return cls(merged.symbols, rejected=joined.rejected, **{name: getattr(merged, name) for name in COLUMNS})

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        """Give some of the rows, by slice, mask or positions. The counts in `rejected` are not copied."""
        columns: dict[str, Any] = {name: np.ascontiguousarray(getattr(self, name)[rows]) for name in COLUMNS}
        return type(self)(self.symbols, **columns)

    def __repr__(self) -> str:
        return f"<Batch of {len(self)} events>"

    @classmethod
    def _of(cls, kind: int, symbol: Any, ts: ArrayLike, **columns: ArrayLike) -> Self:
        """Make a batch of one kind from a caller's symbols and times, and from columns that are already coded."""
        if _columns.lacks_zone(ts):
            warnings.warn(_NO_ZONE, stacklevel=3)
        of_all_symbols = symbol is None and kind in (CLOCK, GAP)
        table, codes = (SymbolTable(), np.array(-1)) if of_all_symbols else _columns.symbols(symbol)
        return cls.build(table, rejected=None, kind=kind, symbol=codes, ts=_columns.stamps(ts), **columns)

    def _codes_in(self, table: SymbolTable) -> NDArray[np.int32]:
        """Give the rows' symbols as codes in another table, which gains the names that it lacks."""
        if table is self.symbols:
            return self.symbol
        recode = np.full(len(self.symbols) + 1, -1, np.int32)
        for code in np.unique(self.symbol[self.symbol >= 0]).tolist():
            recode[code] = table.code(self.symbols.names[code], self.symbols.markets[code])
        return recode[self.symbol]
