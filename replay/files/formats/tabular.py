"""Turns the rows of a table into events. A format is a Layout, or a subclass where its rows need more thought."""

from collections.abc import Iterator
from datetime import UTC, tzinfo
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.layout import CellCode, Layout, taq_correction
from replay.files.formats.names import partition
from replay.files.formats.source import Source
from replay.files.formats.stamp_evidence import is_us_session_in_utc
from replay.files.formats.symbols import Symbols
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Stamps, Table, Timeline
from replay.files.tables.dates import date_in_name, day_text
from replay.files.tables.delimited import TextTable
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import QUOTE, TRADE
from streamjump.events import COLUMNS, Batch
from streamjump.times import DAY, MINUTE

Columns = dict[str, Any]
"""Columns of a batch by name. Each is an array with a place for every row, or one value for all of them."""

Part = tuple[NDArray[np.bool_] | None, Columns]
"""Which rows give one kind of event (None for all), and that event's columns."""

_STRETCHES_AHEAD = 32
"""The most stretches of rows that are read ahead to see a day's hours. They hold a million rows or more."""

_NUMERIC_ROLES = ("price", "size", "bid", "ask", "bid_size", "ask_size", "actual", "estimate", "stdev", "surprise")


class TableSource(Source):
    """A table whose rows with a price are trades, and whose rows with a bid or an ask are quotes.

    A row with both gives the quote first. Each stretch of rows goes through `common`, `parts` and `assemble`, and a
    subclass changes one of those or what they call.
    """

    venue = ""
    """The broker or exchange that the file's path names, in formats that have one."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table.file, layout.name, table.problems)
        self.table = table
        self.roles = layout.roles
        self._layout = layout
        self._symbols = Symbols(self, table, layout, options, self._first_days)
        self._scale = options.price_scale or layout.scale
        self._zone_reason = ""
        day = options.day() if layout.day is None else layout.day
        self._named_day = None
        if day is None:
            self._named_day = date_in_name(partition(table.file, "date", "day", "dt") or table.file.path.name)
        zone = options.zone(layout.zone or self._likely_zone(options))
        self._day = day or self._named_day
        self._timeline = Timeline(table, layout.time, zone, self._day, layout.style)
        if layout.zone is None and options.tz is None and self._symbols.market == "us":
            self._timeline.find_zone = self._zone_of_session
        if layout.day is not None:
            self.holds_one_day(layout.day, zone)
            if options.day() not in (None, layout.day):
                self.note(f"--date is not used: the file's name says {day_text(layout.day)}")
        if self._scale != 1:
            self.note(f"prices are divided by {self._scale:,.10g}")
        for role in _NUMERIC_ROLES:
            if role in self.roles:
                table.decimal(self.roles[role])
        del table.sample[2:]  # The samples of a folder of many thousands of files would fill the memory.

    @property
    def rows(self) -> int:
        return self.table.rows_read

    @property
    def zone(self) -> str:
        return str(self._timeline.zone) if self._timeline.used_zone else super().zone

    @property
    def zone_note(self) -> str:
        if not self._timeline.used_zone:
            return ""
        if not self.assumes_zone:
            return f"times are taken as {self.zone} (the file says so)"
        return f"times are taken as {self.zone}{self._zone_reason and f', {self._zone_reason}'} (--tz changes it)"

    @property
    def assumes_zone(self) -> bool:
        return self._timeline.used_zone and not self._timeline.stated_zone

    @property
    def guesses_zone(self) -> bool:
        return self.assumes_zone and self._layout.zone is None

    @property
    def columns(self) -> dict[str, str]:
        """The heading of each role's column."""
        time = "+".join(map(self.table.label, self._layout.time))
        return {"time": time} | {role: self.table.label(column) for role, column in sorted(self.roles.items())}

    def options_used(self) -> set[str]:
        is_text = isinstance(self.table, TextTable)
        conditional = {
            "tz": self.assumes_zone,
            "date": self._timeline.used_day,
            "time_unit": self._timeline.used_unit,
            "delimiter": is_text and not self.table.file.format,
            "encoding": is_text,
        }
        return {"symbol", "columns", "decimal", "date_order", *(name for name, used in conditional.items() if used)}

    def use_threads(self, count: int) -> None:
        self.table.threads = count

    def batches(self) -> Iterator[Batch]:
        for rows in self.table.chunks():
            yield self.assemble(rows, self.common(rows), self.parts(rows))
        if self._timeline.used_day and self._named_day is not None:
            self.note(f"the date {day_text(self._named_day)} is from the file's name (--date changes it)")
        if self._timeline.used_zone_column:
            self.note("each row's time is taken as in the zone that the row names")
        self.table.check_usable()

    def common(self, rows: Rows) -> Columns:
        """Read the columns that all of a row's events share."""
        ts = self.times(rows, self._timeline.read(rows))
        codes = self._symbols.read(rows, ts)
        if self.symbol is None:
            self.check_symbols(rows, codes)
        return {"ts": ts, "symbol": codes}

    def times(self, rows: Rows, stamps: Stamps) -> NDArray[np.int64]:
        """When each row's events happen."""
        complaint = "has no time of day: see --column time=NAME"
        rows.reject(stamps.date_only, "bad_timestamp", self._layout.time[-1], complaint)
        return stamps.ts

    def check_symbols(self, rows: Rows, codes: NDArray[np.int32]) -> None:
        rows.reject(codes < 0, "bad_symbol", self.roles["symbol"], "is empty or too long")

    def parts(self, rows: Rows) -> list[Part]:
        """Read the events of the rows, in the order that they take within a row."""
        if "bid" not in self.roles and "ask" not in self.roles:
            return [(None, self.trades(rows, required=True))]
        quotes = self.quotes(rows)
        quoted = ~(np.isnan(quotes["price"]) & np.isnan(quotes["ask"]))
        if "price" not in self.roles:
            rows.reject(~quoted, "bad_price", None, "there is neither bid nor ask")
            return [(None, quotes)]
        trades = self.trades(rows)
        # Platforms write a last price of 0 beside the quotes of instruments that have no trades, such as currencies.
        traded = ~np.isnan(trades["price"]) & ~(quoted & (trades["price"] == 0))
        rows.reject(~(quoted | traded), "bad_price", None, "there is no price, bid or ask")
        # Beside a trade, the quote is the market's best, and the venue and conditions are the trade's.
        quotes |= {name: np.where(traded, np.uint64(0), quotes[name]) for name in ("venue", "conditions")}
        return [(quoted, quotes), (traded, trades)]

    def trades(self, rows: Rows, required: bool = False) -> Columns:
        """Read every row as a trade. If a price is `required`, a row without one is bad."""
        return {
            "kind": TRADE,
            "price": self.prices(rows, "price", required),
            "size": self.sizes(rows, "size"),
            "flag": self.coded(rows, "correction", taq_correction, np.uint8),
            **self._origin(rows),
        }

    def quotes(self, rows: Rows) -> Columns:
        """Read every row as a quote, whose bid goes in a batch's `price` column."""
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

    def coded(self, rows: Rows, role: str, code: CellCode, dtype: type) -> Any:
        """The code of each row's cell, or a single 0 if the table has no column for the role."""
        return rows.coded(self.roles[role], code, dtype, "bad_field") if role in self.roles else dtype(0)

    def assemble(self, rows: Rows, common: Columns, parts: list[Part]) -> Batch:
        """Make a batch of the events of the good rows, row by row."""
        if len(parts) == 1 and parts[0][0] is None and rows.ok.all():
            return Batch.build(self._symbols.table, rejected=rows.rejected, **common, **parts[0][1])
        chosen = [np.flatnonzero(rows.ok if wanted is None else wanted & rows.ok) for wanted, _ in parts]
        order = np.argsort(np.concatenate(chosen), kind="stable") if len(parts) > 1 else slice(None)
        columns = {}
        for name, (dtype, blank) in COLUMNS.items():
            given: list[Any] = [np.asarray((common | part).get(name, blank), dtype) for _, part in parts]
            pieces = [np.broadcast_to(values, len(rows))[taken] for values, taken in zip(given, chosen, strict=True)]
            columns[name] = np.concatenate(pieces)[order]
        return Batch.build(self._symbols.table, rejected=rows.rejected, **columns)

    def _origin(self, rows: Rows) -> Columns:
        return {
            "venue": self.coded(rows, "exchange", self._layout.venue, np.uint64),
            "conditions": self.coded(rows, "conditions", self._layout.conditions, np.uint64),
        }

    def _first_days(self) -> NDArray[np.int64]:
        """Read ahead, and return one stamp for each minute in which the table's first days have a row."""
        minutes = np.empty(0, np.int64)
        if not self.table.file.pipe:
            table = self.table.again()
            timeline = Timeline(table, self._layout.time, self._timeline.zone, self._day, self._layout.style)
            for rows in islice(table.chunks(), _STRETCHES_AHEAD):
                minutes = np.union1d(minutes, timeline.read(rows).ts[rows.ok] // MINUTE)
                if len(minutes) and np.ptp(minutes) > 2 * DAY // MINUTE:
                    break
        return minutes * MINUTE

    def _likely_zone(self, options: ReadOptions) -> tzinfo:
        likely = self._symbols.likely_zone() if options.tz is None else None
        zone, self._zone_reason = likely or (NEW_YORK, "")
        return zone

    def _zone_of_session(self, local: NDArray[np.int64]) -> tzinfo | None:
        if not is_us_session_in_utc(local):
            return None
        self._zone_reason = "since they then fall in the US market's regular session"
        return UTC
