"""What a user can say about the files to be read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from datetime import datetime, tzinfo
from typing import Any

from replay.files.tables import Dialect, zone
from replay.files.tables.dates import day_number, readings
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import MAX_SYMBOL_BYTES, valid_symbol
from streamjump.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of `streamjump replay` of that name; `columns` is ``--column``.

    `feeds` makes a decoder for each vendor whose captured messages may be met.
    """

    symbol: str | None = None
    date: str | Date | None = None
    tz: str | tzinfo | None = None
    symbols: Sequence[str] = ()
    start: str | int | Date | datetime | None = None
    end: str | int | Date | datetime | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    dialect: Dialect = field(default_factory=Dialect)
    price_scale: float | None = None
    bar_seconds: float | None = None
    market: str | None = None
    sort: bool = False
    feeds: Mapping[str, Callable[[], Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.symbol is not None and not valid_symbol(self.symbol):
            raise InputError(f"--symbol takes 1 to {MAX_SYMBOL_BYTES} bytes of text")
        if self.price_scale is not None and not 0 < self.price_scale < 1e30:
            raise InputError("--price-scale takes a positive number, such as 10000")
        if self.bar_seconds is not None and not 0 <= self.bar_seconds <= 31 * 86_400:
            raise InputError("--bar-seconds takes a number from 0 to a month's seconds")
        self.zone()
        self.day()

    def zone(self, default: tzinfo = NEW_YORK) -> tzinfo:
        return default if self.tz is None else zone(self.tz)

    def day(self) -> int | None:
        if self.date is None or isinstance(self.date, Date):
            return None if self.date is None else day_number(self.date)
        day = readings(str(self.date)).get("")
        if day is None:
            raise InputError(f"--date takes YYYY-MM-DD, not {self.date!r}")
        return day
