"""The ``[mapping]`` settings, which describe a user's own JSON messages."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from streamjump.codes import CONDITION_LETTERS, MAX_SYMBOL_BYTES, valid_symbol
from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting
from streamjump.wire.paths import EACH, parse_path

ANY_OTHER = "*"
"""In `mapping.skip`, this stands for every message that is of no kind that the mapping describes."""

_LONGEST_BAR_SECONDS = 31 * 86_400
"""A bar may be as long as a month."""
_NOT_PATHS = ("when", "bar_seconds", "bar_stamp", "halted_values")


@dataclass(frozen=True)
class KindMapping:
    """What the group of every kind of event has."""

    when: tuple[str, ...] = setting((), "The values at `mapping.type` that mark this kind.")
    symbol: str = setting("", "The path of the symbol, if it is not `mapping.symbol`.")
    ts: str = setting("", "The path of the time, if it is not `mapping.ts`.")

    def paths(self) -> dict[str, str]:
        """For each field of the event that this group gives a path for, the path."""
        named = {each.name: getattr(self, each.name) for each in fields(self) if each.name not in _NOT_PATHS}
        return {name: path for name, path in named.items() if path}


@dataclass(frozen=True)
class TradeMapping(KindMapping):
    """The ``[mapping.trade]`` group."""

    price: str = setting("", "The path of the price, or of a bar's close.")
    size: str = setting("", "The path of the size, or of a bar's volume.")
    conditions: str = setting("", "The path of the sale conditions.")
    exchange: str = setting("", "The path of the venue.")
    correction: str = setting("", "The path of the TAQ correction code.")
    bar_seconds: float = setting(0.0, "If the messages are bars, their length.", low=0, high=_LONGEST_BAR_SECONDS)
    bar_stamp: Literal["", "start", "end"] = setting("", "Whether a bar's time is its start or its end.")


@dataclass(frozen=True)
class QuoteMapping(KindMapping):
    """The ``[mapping.quote]`` group."""

    bid: str = setting("", "The path of the bid.")
    ask: str = setting("", "The path of the ask.")
    bid_size: str = setting("", "The path of the bid's size.")
    ask_size: str = setting("", "The path of the ask's size.")
    conditions: str = setting("", "The path of the quote conditions.")
    exchange: str = setting("", "The path of the venue, if quotes are those of single venues.")


@dataclass(frozen=True)
class StatusMapping(KindMapping):
    """The ``[mapping.status]`` group."""

    halted: str = setting("", "The path of the value that says whether trading is halted.")
    halted_values: tuple[str, ...] = setting((), "The values there that mean a halt, if not true. Others resume.")


@dataclass(frozen=True)
class AnnouncementMapping(KindMapping):
    """The ``[mapping.announcement]`` group."""

    actual: str = setting("", "The path of the announced figure.")
    estimate: str = setting("", "The path of the mean forecast.")
    stdev: str = setting("", "The path of the standard deviation of the forecasts.")
    surprise: str = setting("", "The path of a surprise that is already standardized.")


TELLING_FIELDS = {
    "quote": ("bid", "ask"),
    "trade": ("price",),
    "status": ("halted",),
    "announcement": ("actual", "surprise"),
}
"""For each kind, the fields of which a message of that kind has at least one. They tell the kind where no type does."""


@dataclass(frozen=True)
class MessageMapping:
    """The ``[mapping]`` group. It is in force once the group of some kind of event has a setting."""

    type: str = setting("", "The path of the value that tells the kinds apart. Without one, their fields tell.")
    skip: tuple[str, ...] = setting((), "Values at `type` whose messages are passed over. * stands for all others.")
    symbol: str = setting("symbol", "The path of the symbol.")
    fixed_symbol: str = setting("", "The symbol of every message, where messages name none.")
    ts: str = setting("ts", "The path of the time. If it is empty, events take the time of their Kafka record.")
    ts_unit: Literal["auto", "s", "ms", "us", "ns"] = setting("auto", "The unit of epoch times.")
    timezone: str = setting("", "The IANA zone of times that are written without an offset.")
    price_scale: float = setting(1.0, "What prices are divided by: 100 for cents.", low=1e-18, high=1e18)
    size_scale: float = setting(1.0, "What sizes are divided by.", low=1e-18, high=1e18)
    market: str = setting("", "The market of the symbols that no other setting places.")
    condition_codes: Mapping[str, str] = field(
        default_factory=dict, metadata={"doc": "The TAQ letters for each of your conditions. Others are ignored."}
    )
    trade: TradeMapping = field(default_factory=TradeMapping)
    quote: QuoteMapping = field(default_factory=QuoteMapping)
    status: StatusMapping = field(default_factory=StatusMapping)
    announcement: AnnouncementMapping = field(default_factory=AnnouncementMapping)

    def __post_init__(self) -> None:
        normalize(self, "mapping.")
        self._check_values()
        self._check_paths()
        self._check_kinds()

    def kinds(self) -> dict[str, KindMapping]:
        """The groups that have a setting, by the name of their kind."""
        groups = {kind: getattr(self, kind) for kind in TELLING_FIELDS}
        return {kind: group for kind, group in groups.items() if group != group.__class__()}

    def _check_values(self) -> None:
        if self.fixed_symbol and not valid_symbol(self.fixed_symbol):
            raise ConfigError(f"mapping.fixed_symbol takes at most {MAX_SYMBOL_BYTES} bytes")
        if self.timezone:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ConfigError(
                    f"mapping.timezone must be an IANA zone, such as UTC or Europe/London, not {self.timezone!r}"
                ) from None
        for code, letters in self.condition_codes.items():
            if set(letters) - set(CONDITION_LETTERS + "@ "):
                raise ConfigError(f"mapping.condition_codes.{code} must be TAQ letters, such as Z, not {letters!r}")
        if bool(self.trade.bar_seconds) != bool(self.trade.bar_stamp):
            raise ConfigError(
                "mapping.trade.bar_seconds and mapping.trade.bar_stamp (start or end) go together, "
                "since a bar is not known before its end"
            )

    def _all_paths(self) -> Iterator[tuple[str, str]]:
        for name in ("type", "symbol", "ts"):
            if path := getattr(self, name):
                yield f"mapping.{name}", path
        for kind, group in self.kinds().items():
            for name, path in group.paths().items():
                yield f"mapping.{kind}.{name}", path

    def _check_paths(self) -> None:
        lists = {}
        for name, path in self._all_paths():
            try:
                steps = parse_path(path)
            except ValueError as error:
                raise ConfigError(f"{name} = {path[:200]!r} is not a path: {error}") from None
            if EACH in steps:
                lists[steps[: steps.index(EACH)]] = name
        if len(lists) > 1:
            raise ConfigError(
                f"{' and '.join(lists.values())} have [] in different arrays, and only one can hold events"
            )

    def _check_kinds(self) -> None:
        kinds = self.kinds()
        if not kinds and any(
            getattr(self, each.name) != each.default for each in fields(self) if each.default_factory is MISSING
        ):
            raise ConfigError("the mapping describes no event: set mapping.trade.price, or mapping.quote.bid and ask")
        if not self.type and set(self.skip) - {ANY_OTHER}:
            raise ConfigError("mapping.skip lists values of mapping.type, which is not set")
        for kind, group in kinds.items():
            name = f"mapping.{kind}"
            telling = TELLING_FIELDS[kind]
            if not group.paths().keys() & telling and not (kind == "announcement" and group.when):
                raise ConfigError(f"{' or '.join(f'{name}.{each}' for each in telling)} must be set")
            if not (group.symbol or self.symbol or self.fixed_symbol):
                raise ConfigError("mapping.symbol or mapping.fixed_symbol must be set")
            if group.when and not self.type:
                raise ConfigError(f"{name}.when lists values of mapping.type, which is not set")
            if self.type and not group.when:
                raise ConfigError(f"{name}.when must list the values at mapping.type that mark this kind")
            for value in group.when:
                # A ticker can give a quote and a trade, but no message is both skipped and used.
                if value in self.skip:
                    raise ConfigError(f"{value!r} is in both {name}.when and mapping.skip")
