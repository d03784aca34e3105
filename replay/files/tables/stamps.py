"""When each row of a table happened, from one column or several."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from replay.files.tables import dates
from replay.files.tables._scan import NONE
from replay.files.tables.cells import Cells
from replay.files.tables.counts import guess_style, read_counts
from replay.files.tables.dialect import TIME_UNITS
from replay.files.tables.headings import stated_unit, stated_zone, zone_column
from replay.files.tables.problems import shown
from replay.files.tables.spelling import complaint, respelled
from replay.files.tables.table import Rows, Table
from replay.files.tables.zones import LocalClock, abbreviated, region
from streamjump.errors import InputError
from streamjump.times import DAY, HOUR, MINUTE, SECOND

Integers = NDArray[np.int64]

_CLOCK_PARTS = ((HOUR, 24), (MINUTE, 60), (SECOND, 60), (10**6, 1000))


@dataclass(frozen=True)
class Stamps:
    """`local` is the time as written, `ts` the same in UTC. A row that has only a date stands at its midnight."""

    ts: Integers
    local: Integers
    date_only: NDArray[np.bool_]

    @property
    def day(self) -> Integers:
        """The date as written, in days since 1970."""
        return self.local // DAY


class _Parts(NamedTuple):
    """What one column says; NONE where it does not. `zones` pairs a zone that stamps carry with their rows."""

    day: Integers | None
    clock: Integers | None
    bad: NDArray[np.bool_]
    zones: Sequence[tuple[tzinfo, NDArray[np.bool_] | slice]] = ()


class Timeline:
    """Reads the stamps of one table. What it learns of their spelling holds for the whole file.

    Args:
        table: The table.
        columns: A stamp; a date and a time; or a date (or year, month and day) followed by a time or by hour, minute,
            second and millisecond.
        where: The zone of the stamps, if the table names none.
        day: The date of stamps that have none, in days since 1970.
        style: The format's own way of writing a time as a number; see ``guess_style``.

    Attributes:
        zone: The zone of stamps that carry none.
        stated_zone: The zone that a heading or a title names, if any.
        find_zone: If set, it is shown the first local times and may return another zone in place of `where`.
        used_zone: Whether any stamp has been placed by `zone`.
        used_zone_column: Whether any stamp has been placed by a column of zones.
        used_day: Whether any stamp has been given `day`.
        used_unit: Whether any time was a plain number.
    """

    def __init__(
        self, table: Table, columns: Sequence[int], where: tzinfo, day: int | None = None, style: str | None = None
    ) -> None:
        self.stated_zone = stated_zone(table, columns, where)
        self.zone = self.stated_zone or where
        self.find_zone: Callable[[Integers], tzinfo | None] | None = None
        self.used_zone = self.used_zone_column = self.used_day = self.used_unit = False
        self._table = table
        self._columns = list(columns)
        self._day = day
        self._zone_column = zone_column(table)
        self._clocks: dict[tzinfo, LocalClock] = {}
        self._styles: dict[int, str] = {columns[-1]: style} if style else {}
        self._order = table.dialect.date_order
        years = sum(len(row[columns[0]].removesuffix(".0")) == 4 for row in table.sample)
        self._split_date = len(columns) >= 3 and 2 * years > len(table.sample)

    def read(self, rows: Rows, required: bool = True) -> Stamps:
        """Read the stamps of some rows. One that cannot be read gives NONE, and makes its row bad if `required`."""
        day, clock, bad, zones = self._parts(rows)
        if day is None:
            if self._day is None and (rows.ok & ~bad).any():
                raise InputError(f"{self._table.name} has times of day but no date: give it with --date YYYY-MM-DD")
            self.used_day = True
            day = np.int64(self._day or 0)  # type: ignore[assignment]
        date_only = np.ones(len(rows), bool) if clock is None else clock == NONE
        bad = bad | (day == NONE)
        local = day * DAY + (np.zeros(len(rows), np.int64) if clock is None else clock)  # type: ignore[operator]
        if date_only.any():
            local = np.where(date_only, day * DAY, local)  # type: ignore[operator]
        if bad.any():
            # A bad row borrows a neighbour's time, so that it does not disturb the placing of a repeated hour.
            neighbour = np.maximum.accumulate(np.where(bad, np.argmin(bad), np.arange(len(bad))))
            local = np.zeros_like(local) if bad.all() else local[neighbour]
        ts = self._to_utc(local, zones or self._named_zones(rows, bad), bad)
        if required:
            rows.reject(bad, "bad_timestamp", self._blame(rows, bad), complaint)
            rows.reject(ts == NONE, "bad_timestamp", self._columns[-1], f"does not exist in {self.zone}: check --tz")
        ts[bad] = NONE
        return Stamps(ts, local, date_only)

    def _named_zones(self, rows: Rows, bad: NDArray[np.bool_]) -> list[tuple[tzinfo, NDArray[np.bool_]]]:
        if self._zone_column is None or self.stated_zone:
            return []
        codes, names = rows.cells(self._zone_column).distinct()
        found = {code: region(names[code], self.zone, self._table.name) for code in np.unique(codes[~bad]).tolist()}
        self.used_zone_column |= any(found.values())
        return [(where, codes == code) for code, where in found.items() if where]

    def _to_utc(
        self, local: Integers, zones: Sequence[tuple[tzinfo, NDArray[np.bool_] | slice]], bad: NDArray[np.bool_]
    ) -> Integers:
        if not zones:
            if self.find_zone and not self.stated_zone and not bad.all():
                self.zone = self.find_zone(local) or self.zone
                self.find_zone = None
            self.used_zone = True
            return self._clock(self.zone).to_utc(local)
        ts = local.copy()
        plain = ~bad
        for where, chosen in zones:
            ts[chosen] = self._clock(where).to_utc(local[chosen])
            plain[chosen] = False
        self.used_zone |= bool(plain.any())
        ts[plain] = self._clock(self.zone).to_utc(local[plain])
        return ts

    def _clock(self, where: tzinfo) -> LocalClock:
        if where not in self._clocks:
            self._clocks[where] = LocalClock(where)
        return self._clocks[where]

    def _blame(self, rows: Rows, bad: NDArray[np.bool_]) -> int:
        """The column to quote in the complaint about the first bad stamp."""
        first = self._columns[0]
        if len(self._columns) == 2 and bad.any() and self._column(rows, first, dated=False).bad[np.argmax(bad)]:
            return first
        return self._columns[-1]

    def _parts(self, rows: Rows) -> _Parts:
        if len(self._columns) == 1:
            return self._column(rows, self._columns[0], dated=self._day is not None)
        if self._split_date:
            year, month, number = (rows.cells(column).fixed()[0] for column in self._columns[:3])
            fits = (year > 0) & (year < 9999) & (month > 0) & (month < 13) & (number > 0) & (number < 32)
            day = read_counts(np.where(fits, year * 10_000 + month * 100 + number, NONE), year * 0, "calendar:0")[0]
            date = _Parts(day, None, ~fits)
            rest = self._columns[3:]
        else:
            date = self._column(rows, self._columns[0], dated=False, only_date=True)
            rest = self._columns[1:]
        if not rest:
            return date
        time = self._column(rows, rest[0], dated=True) if len(rest) == 1 else _clock_parts(rows, rest)
        if time.day is not None and date.day is not None:
            own = time.day > 0  # Spreadsheets put a time of day on 1899-12-30, 1900-01-01 or 1970-01-01.
            return _Parts(np.where(own, time.day, date.day), time.clock, time.bad | (date.bad & ~own), time.zones)
        blank = rows.cells(rest[0]) if time.bad.any() else None
        bad = time.bad if blank is None else time.bad & (blank.start != blank.end)
        return _Parts(date.day if time.day is None else time.day, time.clock, bad | date.bad, time.zones)

    def _column(self, rows: Rows, column: int, dated: bool, only_date: bool = False) -> _Parts:
        """Read one column. `dated` says that the date is known from elsewhere, and `only_date` that it has no time."""
        array = rows.typed(column)
        if array is not None and pa.types.is_timestamp(array.type):
            return _typed_stamps(array)
        if array is not None and pa.types.is_duration(array.type):
            clock = np.array(array.cast(pa.duration("ns"), safe=False).cast(pa.int64()).fill_null(NONE))
            return _Parts(None, clock, (clock < 0) | (clock > 2 * DAY))
        if array is not None and pa.types.is_floating(array.type):
            values = np.nan_to_num(np.array(array.cast(pa.float64())), nan=-1).clip(-1, 9e18)
            whole = np.where(values < 0, NONE, values.astype(np.int64))
            billionths = np.rint(values % 1 * 1e6).astype(np.int64) * 1000
        else:
            cells = respelled(rows.cells(column))
            if column not in self._styles and not _mostly_numbers(cells[:200]):
                return self._words(cells, column)
            whole, billionths = cells.fixed()
        known = whole != NONE
        if column not in self._styles and known.any():
            if not dated and array is None and self._is_date(column, whole[known], billionths, only_date):
                return self._words(cells, column)
            self._styles[column] = self._style(whole[known], column, dated)
        style = self._styles.get(column, "s")
        day, clock, utc = read_counts(whole, billionths, style)
        bad = ~known | (clock < 0)
        if utc:
            return _Parts(clock // DAY, clock % DAY, bad, [(UTC, slice(None))])
        if style == "excel" and day is not None and (day == NONE).all():
            day = None
        return _Parts(day, None if style == "calendar:0" else clock, bad)

    def _is_date(self, column: int, whole: Integers, billionths: Integers, only_date: bool) -> bool:
        """Whole numbers in a column of dates are 20200213 or a spreadsheet's serial days."""
        named = re.search("date|dats|day", self._table.names[column], re.IGNORECASE)
        return bool((only_date or named) and not billionths.any() and np.median(whole) < 10**8)

    def _style(self, whole: Integers, column: int, dated: bool) -> str:
        """Decide how a column of plain numbers is read, or raise an error that asks for --time-unit."""
        self.used_unit = True
        style = guess_style(whole, dated, self._table.dialect.time_unit)
        if style is None and dated and (unit := stated_unit(self._table, column)):
            style = guess_style(whole, dated, unit)
        if style is None or (not dated and not self._table.dialect.time_unit and style in ("s", "ms", "us", "ns")):
            raise InputError(
                f"{self._table.name}: cannot tell the unit of {whole[0]} in {self._table.label(column)}: give "
                f"--time-unit {'|'.join(TIME_UNITS)}" + ("" if dated else ", and --date if it is a time of day")
            )
        return style

    def _words(self, cells: Cells, column: int) -> _Parts:
        """Read stamps that are written out: a date, a time of day, and perhaps AM or PM and a zone."""
        before, clock, after = cells.around_clock()
        codes, texts = before.distinct()
        blank = np.array([dates.is_blank(text) for text in texts], bool)[codes]
        days = np.array(self._days(texts, column), np.int64)[codes]
        bad = np.where(blank, clock == NONE, days == NONE)
        codes, texts = after.distinct()
        zones = []
        for code, text in enumerate(texts):
            suffix = dates.read_suffix(text, lambda name: abbreviated(name, self.zone, self._table.name))
            chosen = codes == code if len(texts) > 1 else slice(None)
            if suffix is None:
                bad[chosen] = True
                continue
            if suffix.half is not None:
                bad[chosen] |= clock[chosen] >= 13 * HOUR
                clock[chosen] = clock[chosen] % (12 * HOUR) + suffix.half * 12 * HOUR
            clock[chosen] += suffix.milliseconds * 10**6
            if suffix.zone is not None:
                zones.append((suffix.zone, chosen))
        return _Parts(None if (blank | bad).all() else days, clock, bad, zones)

    def _days(self, texts: list[str], column: int) -> list[int]:
        found = [dates.readings(text) for text in texts]
        if self._order is None and (unsure := [text for text in texts if dates.readings(text).keys() - {"", "serial"}]):
            self._order = self._find_order(unsure, column)
        return [days.get("", days.get("serial", days.get(self._order or "dmy", NONE))) for days in found]

    def _find_order(self, texts: list[str], column: int) -> str | None:
        """Find the order of day, month and year from these dates, or else from the rest of the file.

        Dates with dots are day first in every country that uses them.
        """
        orders = dates.possible_orders(texts)
        if len(orders) > 1 and "dmy" in orders and all(text.count(".") >= 2 for text in texts):
            return "dmy"
        differing = [text for text in texts if len({dates.readings(text).get(order) for order in orders}) > 1]
        if len(orders) > 1 and not differing and orders[0] == "dmy":
            return None
        if len(orders) > 1 and not self._table.file.pipe:
            seen = set(texts)
            for rows in self._table.again().chunks():
                seen.update(respelled(rows.cells(column)).around_clock()[0].distinct()[1])
                if len(orders := dates.possible_orders(seen)) == 1:
                    break
        if len(orders) > 1:
            raise InputError(
                f"{self._table.name}: {self._table.label(column)} {shown((differing or texts)[0].strip())} may have "
                f"the day or the month first: give --date-order {' or --date-order '.join(orders)}"
            )
        return orders[0]


def _mostly_numbers(cells: Cells) -> bool:
    return bool(2 * np.count_nonzero(cells.fixed()[0] != NONE) > np.count_nonzero(cells.start != cells.end))


def _typed_stamps(array: pa.Array) -> _Parts:
    size = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}[array.type.unit]
    counts = np.array(array.cast(pa.int64()).fill_null(NONE))
    bad = (counts < -(2**62) // size) | (counts > 2**62 // size)
    ts = np.where(bad, 0, counts) * size
    return _Parts(ts // DAY, ts % DAY, bad, [(UTC, slice(None))] if array.type.tz else [])


def _clock_parts(rows: Rows, columns: list[int]) -> _Parts:
    clock = np.zeros(len(rows), np.int64)
    bad = np.zeros(len(rows), bool)
    for column, (size, limit) in zip(columns, _CLOCK_PARTS, strict=False):
        whole, billionths = rows.cells(column).fixed()
        bad |= (whole < 0) | (whole >= limit)
        clock += whole * size + (billionths if size == SECOND else 0)
    return _Parts(None, np.where(bad, NONE, clock), bad)
