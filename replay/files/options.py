"""What a user can say about the files to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from datetime import datetime, tzinfo
from typing import Any, Protocol

from replay.files.tables import Dialect, zone
from replay.files.tables.dates import day_number, readings
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import MAX_SYMBOL_BYTES, valid_symbol
from streamjump.config import Config
from streamjump.errors import InputError
from streamjump.wire import feeds

_LONGEST_BAR_SECONDS = 31 * 86_400


class Settings(Protocol):
    """What reading needs of the settings. ``connectors.settings.load`` gives such an object."""

    @property
    def engine(self) -> Config: ...

    @property
    def has_mapping(self) -> bool: ...

    def decoder(self, feed: str | None = None, market: str = "") -> Any: ...


@dataclass(frozen=True)
class DefaultSettings:
    """The settings of a reader that was given none."""

    engine: Config = field(default_factory=Config)
    has_mapping: bool = False

    def decoder(self, feed: str | None = None, market: str = "") -> Any:
        return feeds.decoder(feed)


@dataclass(frozen=True)
class ReadOptions:
    """How files are to be read. Most fields are the flag of ``streamjump replay`` that has the same name.

    Attributes:
        columns: The name or number of the column of each role, from ``--column``.
        announcement_roles: The roles in `columns` that an announcement file has taken. Market data need not have them.
        default_symbol: The symbol of a file that names none in its rows or its name, if --symbol is not given.
        dialect: The flags on how a table is written.
        settings: The source of the markets and of the decoders.
    """

    symbol: str | None = None
    date: str | Date | None = None
    tz: str | tzinfo | None = None
    symbols: Sequence[str] = ()
    start: str | int | Date | datetime | None = None
    end: str | int | Date | datetime | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    announcement_roles: frozenset[str] = frozenset()
    default_symbol: str | None = None
    dialect: Dialect = field(default_factory=Dialect)
    price_scale: float | None = None
    bar_seconds: float | None = None
    market: str | None = None
    sort: bool = False
    feed: str | None = None
    settings: Settings = field(default_factory=DefaultSettings)

    def __post_init__(self) -> None:
        if self.symbol is not None and not valid_symbol(self.symbol):
            raise InputError(f"--symbol takes 1 to {MAX_SYMBOL_BYTES} bytes of text")
        if self.price_scale is not None and not 0 < self.price_scale < 1e30:
            raise InputError("--price-scale takes a positive number, such as 10000")
        if self.bar_seconds is not None and not 0 <= self.bar_seconds <= _LONGEST_BAR_SECONDS:
            raise InputError("--bar-seconds takes a number from 0 to a month's seconds")
        if self.feed is not None and self.feed not in feeds.FEEDS:
            raise InputError(f"--feed takes one of {', '.join(feeds.FEEDS)}")
        self.zone()
        self.day()

    @property
    def config(self) -> Config:
        return self.settings.engine

    def zone(self, default: tzinfo = NEW_YORK) -> tzinfo:
        """The zone that `tz` names, or the default."""
        return default if self.tz is None else zone(self.tz)

    def day(self) -> int | None:
        """`date` in days since 1970."""
        if self.date is None or isinstance(self.date, Date):
            return None if self.date is None else day_number(self.date)
        day = readings(str(self.date)).get("")
        if day is None:
            raise InputError(f"--date takes YYYY-MM-DD, not {self.date!r}")
        return day
