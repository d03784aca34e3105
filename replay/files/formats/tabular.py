"""The rows of a table as events. A format is a Layout, or a subclass where its rows need more thought."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.source import Source, partition, symbol_in_name
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Stamps, Table, Timeline
from replay.files.tables.dates import date_in_name, day_text
from replay.files.tables.numbers import MISSING
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import QUOTE, TRADE, SymbolTable, condition_mask, valid_symbol, venue_code
from streamjump.errors import InputError
from streamjump.events import COLUMNS, Batch

Columns = dict[str, Any]
Part = tuple[NDArray[np.bool_] | None, Columns]
"""The rows that give one kind of event (None for all), and that event's columns."""

_NUMERIC_ROLES = ("price", "size", "bid", "ask", "bid_size", "ask_size", "actual", "estimate", "stdev", "surprise")


def taq_conditions(text: str) -> int:
    """Words such as "regular" or "NA" are not runs of TAQ letters."""
    return 0 if text.lower() in MISSING or re.search("[a-z]{2}|[A-Z]{5}", text) else condition_mask(text)


def taq_correction(text: str) -> int | None:
    match = re.fullmatch(r"0*(\d\d?)(?:[.,]0*)?", text, re.ASCII)
    return int(match[1]) if match else 0 if text.lower() in MISSING else None


def venue(text: str) -> int:
    return 0 if text in ("", "NA", "nan", "null") else venue_code(text.removesuffix(".0"))


@dataclass
class Layout:
    """Where a format keeps things. `symbol` and `day` are what it says outside its rows, and prevail over the flags.

    Prices are `scale` times too large, and a row's event happens `shift` nanoseconds after its stamp.
    """

    name: str
    time: list[int]
    roles: dict[str, int]
    zone: tzinfo = NEW_YORK
    style: str | None = None
    symbol: str | None = None
    day: int | None = None
    market: str = ""
    scale: float = 1
    shift: int = 0
    bar_length: int = 0
    conditions: Callable[[str], int | None] = taq_conditions
    venue: Callable[[str], int | None] = venue


class TableSource(Source):
    """Rows with a price are trades and rows with a bid or ask are quotes. A row with both gives the quote first."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table.file, layout.name, table.problems)
        self.table, self.roles, self._layout = table, layout.roles, layout
        self._zone, self._symbols = options.zone(layout.zone), SymbolTable()
        self._market = options.market or layout.market
        self._scale = options.price_scale or layout.scale
        self._shift = layout.shift
        self._day = next((day for day in (layout.day, options.day()) if day is not None), None)
        named = partition(table.file, "date", "day", "dt") or table.file.path.name
        self._named_day = None if self._day is not None else date_in_name(named)
        self._timeline = Timeline(table, layout.time, self._zone, self._day or self._named_day, layout.style)
        self._codes: dict[str, int | None] = {}
        if layout.day is not None:
            self.holds_one_day(layout.day, self._zone)
            if options.day() not in (None, layout.day):
                self.notes.append(f"--date is not used: the file's name says {day_text(layout.day)}")
        self._find_symbol(options)
        if self._scale != 1:
            self.notes.append(f"prices are divided by {self._scale:,.10g}")
        for role in _NUMERIC_ROLES:
            if role in self.roles:
                table.decimal(self.roles[role])
        del table.sample[2:]  # A folder may hold many thousands of files.

    @property
    def rows(self) -> int:
        return self.table.rows_read

    @property
    def zone(self) -> str:
        return str(self._timeline.stated_zone or self._zone) if self._timeline.used_zone else super().zone

    @property
    def assumes_zone(self) -> bool:
        return self._timeline.used_zone and not self._timeline.stated_zone

    @property
    def columns(self) -> dict[str, str]:
        """The column of each role."""
        time = "+".join(map(self.table.label, self._layout.time))
        return {"time": time} | {role: self.table.label(column) for role, column in sorted(self.roles.items())}

    def use_threads(self, count: int) -> None:
        self.table.threads = count

    def batches(self) -> Iterator[Batch]:
        for rows in self.table.chunks():
            yield self.assemble(rows, self.common(rows), self.parts(rows))
        if self._timeline.used_day and self._named_day is not None:
            self.notes.append(f"the date {day_text(self._named_day)} is from the file's name (--date changes it)")
        if self._timeline.used_zone_column:
            self.notes.append("each row's time is taken as in the zone that the row names")
        self.table.check_usable()

    def common(self, rows: Rows) -> Columns:
        """The columns that a row's events share."""
        return {"ts": self.times(rows, self._timeline.read(rows)), "symbol": self.symbols(rows)}

    def times(self, rows: Rows, stamps: Stamps) -> NDArray[np.int64]:
        rows.reject(
            stamps.date_only, "bad_timestamp", self._layout.time[-1], "has no time of day: see --column time=NAME"
        )
        return stamps.ts + self._shift if self._shift else stamps.ts

    def parts(self, rows: Rows) -> list[Part]:
        if "bid" not in self.roles and "ask" not in self.roles:
            return [(None, self.trades(rows, required=True))]
        quotes = self.quotes(rows)
        quoted = ~(np.isnan(quotes["price"]) & np.isnan(quotes["ask"]))
        if "price" not in self.roles:
            rows.reject(~quoted, "bad_price", None, "there is neither bid nor ask")
            return [(None, quotes)]
        trades = self.trades(rows)
        traded = ~np.isnan(trades["price"])
        rows.reject(~(quoted | traded), "bad_price", None, "there is no price, bid or ask")
        # Beside a trade, the quote is the market's best, and the venue and conditions are the trade's.
        quotes |= {name: np.where(traded, np.uint64(0), quotes[name]) for name in ("venue", "conditions")}
        return [(quoted, quotes), (traded, trades)]

    def trades(self, rows: Rows, required: bool = False) -> Columns:
        return {
            "kind": TRADE,
            "price": self.prices(rows, "price", required),
            "size": self.sizes(rows, "size"),
            "flag": self.coded(rows, "correction", taq_correction, np.uint8),
            **self._origin(rows),
        }

    def quotes(self, rows: Rows) -> Columns:
        return {
            "kind": QUOTE,
            "price": self.prices(rows, "bid"),
            "ask": self.prices(rows, "ask"),
            "size": self.sizes(rows, "bid_size"),
            "ask_size": self.sizes(rows, "ask_size"),
            **self._origin(rows),
        }

    def prices(self, rows: Rows, role: str, required: bool = False) -> NDArray[np.float64]:
        prices = rows.numbers(self.roles.get(role), "bad_price", required)
        return prices if self._scale == 1 else prices / self._scale

    def sizes(self, rows: Rows, role: str) -> NDArray[np.float64]:
        return rows.numbers(self.roles.get(role), "bad_size")

    def coded(self, rows: Rows, role: str, code: Callable[[str], int | None], dtype: type) -> Any:
        return rows.coded(self.roles[role], code, dtype, "bad_field") if role in self.roles else dtype(0)

    def symbols(self, rows: Rows) -> Any:
        if self.symbol is not None:
            return self._code(self.symbol)
        codes, names = rows.distinct(self.roles["symbol"])
        if "suffix" in self.roles:
            # WRDS splits what Daily TAQ writes as "BRK B".
            more, suffixes = rows.distinct(self.roles["suffix"])
            if suffixes != [""]:
                pairs, places = np.unique(codes * np.int64(len(suffixes)) + more, return_inverse=True)
                codes = places.astype(np.int32)
                suffixes = ["" if suffix in ("NA", "None", "nan") else suffix for suffix in suffixes]
                names = [f"{names[p // len(suffixes)]} {suffixes[p % len(suffixes)]}".rstrip() for p in pairs.tolist()]
        found = np.array([-1 if (code := self._code(name)) is None else code for name in names], np.int32).take(codes)
        self.check_symbols(rows, found)
        return found

    def check_symbols(self, rows: Rows, codes: NDArray[np.int32]) -> None:
        rows.reject(codes < 0, "bad_symbol", self.roles["symbol"], "is empty or too long")

    def assemble(self, rows: Rows, common: Columns, parts: list[Part]) -> Batch:
        """The events of the good rows, row by row."""
        if len(parts) == 1 and parts[0][0] is None and rows.ok.all():
            return Batch.build(self._symbols, rejected=rows.rejected, **common, **parts[0][1])
        chosen = [np.flatnonzero(rows.ok if wanted is None else wanted & rows.ok) for wanted, _ in parts]
        order = np.argsort(np.concatenate(chosen), kind="stable") if len(parts) > 1 else slice(None)
        columns = {}
        for name, (dtype, blank) in COLUMNS.items():
            given: list[Any] = [np.asarray((common | part).get(name, blank), dtype) for _, part in parts]
            pieces = [np.broadcast_to(values, len(rows))[taken] for values, taken in zip(given, chosen, strict=True)]
            columns[name] = np.concatenate(pieces)[order]
        return Batch.build(self._symbols, rejected=rows.rejected, **columns)

    def _origin(self, rows: Rows) -> Columns:
        return {
            "venue": self.coded(rows, "exchange", self._layout.venue, np.uint64),
            "conditions": self.coded(rows, "conditions", self._layout.conditions, np.uint64),
        }

    def _code(self, name: str) -> int | None:
        if name not in self._codes:
            self._codes[name] = self._symbols.code(name, self._market) if valid_symbol(name) else None
        return self._codes[name]

    def _find_symbol(self, options: ReadOptions) -> None:
        column = self.roles.get("symbol")
        if column is None or (options.symbol and not any(row[column] for row in self.table.sample)):
            own = self._layout.symbol or partition(self.table.file, "symbol", "sym", "ticker")
            self.symbol = own or options.symbol or symbol_in_name(self.table.file)
            if self.symbol is None:
                raise InputError(f"{self.name} names no symbol: give --symbol, or its column with --column symbol=NAME")
            if not (own or options.symbol):
                self.notes.append("the symbol is from the file's name (--symbol changes it)")
        if options.symbol not in (None, self.symbol):
            self.notes.append("--symbol is not used: the file names its own (--symbols chooses among them)")
