"""Keeps the symbols and times that were asked for."""

import re
from collections import Counter
from dataclasses import replace
from datetime import date, datetime, tzinfo
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from replay.files.formats import Source
from replay.files.options import ReadOptions
from replay.files.rolls import without_contract
from replay.files.tables import to_utc
from replay.files.tables.dates import readings
from replay.files.tables.zones import find_zone
from streamjump.codes import SymbolTable
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import DAY, HOUR, LATEST, MINUTE, NEVER, SECOND

_MOMENT = re.compile(r"(\d{4}-?\d\d-?\d\d)?[T ]?(?:([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?)?\s*(.*)")


class Filter:
    """Applies --symbols, --start and --end.

    The start is included and the end is not, but a date as the end includes that day. A time without a date applies
    to every day.
    """

    def __init__(self, options: ReadOptions) -> None:
        given = options.symbols
        self._patterns = given.split(",") if isinstance(given, str) else list(given)
        self._zone = options.zone()
        self._span = [-NEVER, NEVER]
        self._daily = [0, DAY]
        for side, (flag, value) in enumerate((("--start", options.start), ("--end", options.end))):
            if value is not None:
                self._set(side, flag, value)
        if self._span[0] >= self._span[1] or self._daily[0] >= self._daily[1]:
            raise InputError("--start must come before --end")
        self._table: SymbolTable | None = None
        self._wanted: list[bool] = []
        """For each code of that table, whether its symbol passes."""

    def excludes(self, source: Source) -> bool:
        """Whether a file need not be read at all."""
        if source.symbol is not None and not self._may_want(source):
            return True
        return source.span[1] < self._span[0] or source.span[0] >= self._span[1]

    def apply(self, batch: Batch) -> Batch:
        """The events that pass. The others are counted as filtered."""
        if not self._patterns and self._span == [-NEVER, NEVER] and self._daily == [0, DAY]:
            return batch
        keep = (batch.ts >= self._span[0]) & (batch.ts < self._span[1])
        if self._daily != [0, DAY]:
            clock = _time_of_day(batch.ts, self._zone)
            keep &= (clock >= self._daily[0]) & (clock < self._daily[1])
        if self._patterns:
            if batch.symbols is not self._table:
                self._table = batch.symbols
                self._wanted = []
            self._wanted += map(self._wants, batch.symbols.names[len(self._wanted) :])
            keep &= np.array([*self._wanted, True])[batch.symbol]
        kept = batch[keep]
        return replace(kept, rejected=Counter(batch.rejected) + Counter(filtered=len(batch) - len(kept)))

    def _may_want(self, source: Source) -> bool:
        """A file's one symbol is not its rows' whole symbol if a column adds a suffix."""
        return self._wants(source.symbol or "") or "suffix" in getattr(source, "roles", ())

    def _wants(self, name: str) -> bool:
        symbol = without_contract(name)
        return not self._patterns or symbol in self._patterns or any(fnmatchcase(symbol, p) for p in self._patterns)

    def _set(self, side: int, flag: str, value: str | int | date | datetime) -> None:
        """Set the start (side 0) or the end (side 1) from a flag's value."""
        if isinstance(value, int):
            self._span[side] = value
            return
        match = _MOMENT.fullmatch(value.isoformat() if isinstance(value, date) else value.strip())
        written, hour, minute, second, fraction, suffix = match.groups("") if match else [""] * 6
        day = readings(written).get("")
        where = find_zone(suffix) if suffix else self._zone
        if where is None or (day is None and (written or suffix or not hour)):
            raise InputError(f"{flag} takes 2020-02-13, 2020-02-13T16:00 with or without an offset, or 16:00")
        clock = int(hour or 0) * HOUR + int(minute or 0) * MINUTE + int(second or 0) * SECOND
        clock += int(fraction.ljust(9, "0"))
        if day is None:
            self._daily[side] = clock
            return
        self._span[side] = int(to_utc(np.array([(day + (side and not hour)) * DAY + clock]), where)[0])
        if self._span[side] < -NEVER:
            raise InputError(f"{flag} {value} does not exist in {where}")


def _time_of_day(ts: NDArray[np.int64], where: tzinfo) -> NDArray[np.int64]:
    """Nanoseconds since local midnight. The zone is asked once for each quarter of an hour."""
    quarters, codes = np.unique(ts.clip(0, LATEST) // (15 * MINUTE), return_inverse=True)
    moments = [datetime.fromtimestamp(quarter * 900, where) for quarter in quarters.tolist()]
    starts = np.array([moment.hour * HOUR + moment.minute * MINUTE for moment in moments], np.int64)
    return starts[codes] + ts % (15 * MINUTE)
