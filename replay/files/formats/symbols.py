"""The symbol of each row of a table, and the market of each symbol."""

from collections.abc import Callable
from datetime import UTC, tzinfo

import numpy as np
from numpy.typing import NDArray

from replay.files.formats import stamp_evidence
from replay.files.formats.layout import Layout
from replay.files.formats.names import is_currency_pair, market_of_symbol, partition, symbol_in_name
from replay.files.formats.source import Source
from replay.files.formats.stamp_evidence import Nanoseconds
from replay.files.options import ReadOptions
from replay.files.rolls import with_contract
from replay.files.tables import Rows, Table
from streamjump.codes import SymbolTable, valid_symbol
from streamjump.errors import InputError

Codes = NDArray[np.int32]

_ABSENT = ("NA", "None", "nan")
"""How R and pandas write a suffix or a contract that is not there."""


class NoSymbolError(InputError):
    """Nothing says which symbol a table's rows belong to."""


class Symbols:
    """Finds the symbols of one table. It sets `symbol` on the source if there is only one, and adds notes to it.

    `look_ahead` gives stamps of the table's first days, for when its first stretch of rows spans only a few hours.

    Attributes:
        table: The symbols that have been met, each with its market.
        market: The market in force for the table's first symbol, as far as it is known before any row is read.
    """

    def __init__(
        self, source: Source, table: Table, layout: Layout, options: ReadOptions, look_ahead: Callable[[], Nanoseconds]
    ) -> None:
        self._look_ahead = look_ahead
        self.table = SymbolTable()
        self._source = source
        self._roles = layout.roles
        self._config = options.config
        self._given_market = options.market or layout.market
        self._is_market_flagged = options.market is not None
        self._named_market = "futures" if "contract" in layout.roles and not table.has("strike") else ""
        self._codes: dict[tuple[str, str], int] = {}
        column = layout.roles.get("symbol")
        if column is None or (options.symbol and not any(row[column] for row in table.sample)):
            self._find_only_symbol(table, layout, options)
        if options.symbol not in (None, source.symbol):
            source.note("--symbol is not used: the file names its own (--symbols chooses among them)")
        self._first = source.symbol or next((row[column or 0] for row in table.sample), "")
        self.market = self._config.market_of(self._first, self._market_by_name(self._first))

    def likely_zone(self) -> tuple[tzinfo, str] | None:
        """The zone that the first symbol suggests for stamps with none, and the reason; or None for New York."""
        if market_of_symbol(self._first) in ("fx", "crypto") and self.market in ("fx", "crypto"):
            return UTC, "as is usual for a pair"
        if self.market in ("us", "us_index", "futures", "fx", "crypto"):
            return None
        from streamjump.ticks.hours import Hours

        zone = Hours(self._config.markets[self.market]).zone
        is_local = not str(zone).startswith(("UTC", "America/New_York", "America/Chicago"))
        return (zone, f"the zone of the market {self.market}") if is_local else None

    def read(self, rows: Rows, ts: NDArray[np.int64]) -> Codes:
        """The code in `table` of each row's symbol, or -1 where it is not valid."""
        if self._source.symbol is None:
            places, names = rows.distinct(self._roles["symbol"])
        else:
            places = np.zeros(len(rows), np.int32)
            names = [self._source.symbol]
        if "suffix" in self._roles:
            # WRDS splits what Daily TAQ writes as "BRK B".
            places, pairs = _paired(places, names, *rows.distinct(self._roles["suffix"]))
            names = [f"{root} {suffix}".rstrip() for root, suffix in pairs]
        keys = [(name, "") for name in names]
        if "contract" in self._roles:
            places, keys = _paired(places, names, *rows.distinct(self._roles["contract"]))
        new = [place for place, key in enumerate(keys) if key not in self._codes]
        if new and self._given_market is None:
            order = np.flatnonzero(rows.ok)[np.argsort(places[rows.ok], kind="stable")]
            bounds = np.searchsorted(places[order], np.arange(len(keys) + 1))
            for place in new:
                stamps = ts[order[bounds[place] : bounds[place + 1]]]
                is_lone = len(keys) == 1 and not self._codes and not self._market_by_name(keys[0][0])
                if is_lone and stamp_evidence.begins_outside_stock_hours(stamps):
                    stamps = self._look_ahead()
                self.code(*keys[place], ts=stamps)
        return np.array([self.code(*key) for key in keys], np.int32).take(places)

    def code(self, symbol: str, contract: str = "", ts: NDArray[np.int64] | None = None) -> int:
        """The code of a symbol, or -1 if it is not valid. `ts` holds its first stamps, which may show its market."""
        key = symbol, contract
        if key not in self._codes:
            name = with_contract(symbol, contract)
            self._codes[key] = self.table.code(name, self._market(symbol, ts)) if valid_symbol(symbol) else -1
        return self._codes[key]

    def _market_by_name(self, symbol: str) -> str:
        if self._given_market is not None:
            return self._given_market
        return self._named_market or market_of_symbol(symbol)

    def _market(self, symbol: str, ts: NDArray[np.int64] | None) -> str:
        market = self._market_by_name(symbol)
        if self._is_market_flagged:
            return market
        reason = "going by the names" if self._given_market is None else "going by the format"
        if ts is not None and len(ts):
            if market == "fx" and not is_currency_pair(symbol) and stamp_evidence.trades_on_saturday(ts):
                market = "crypto"
                reason = "since the pair trades on Saturday"
            elif not market and self._config.default_market == "us" and stamp_evidence.runs_round_the_clock(ts):
                market = stamp_evidence.market_round_the_clock(ts)
                reason = "since the stamps run round the clock"
        if market and self._config.market_of(symbol, market) == market:
            self._source.note(f"the market is taken to be {market}, {reason} (--market changes it)")
        return market

    def _find_only_symbol(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        source = self._source
        source.symbol = layout.symbol or partition(table.file, "symbol", "sym", "ticker") or options.symbol
        if source.symbol is not None:
            return
        named = symbol_in_name(table.file)
        source.symbol = layout.likely_symbol or (named.symbol if named else options.default_symbol)
        if source.symbol is None:
            raise NoSymbolError(
                f"{source.name} names no symbol: give --symbol if all files are of one instrument, or its column with "
                "--column symbol=NAME, or put the ticker in capitals in the file's name"
            )
        source.symbol_is_guess = True
        origin = "from the file's name" if layout.likely_symbol or named else f"taken to be {source.symbol}"
        source.note(f"the symbol is {origin} (--symbol changes it)")
        self._named_market = (named.market if named else "") or self._named_market


def _paired(places: Codes, names: list[str], other: Codes, texts: list[str]) -> tuple[Codes, list[tuple[str, str]]]:
    """Join two columns, each given as places in a list of texts, into places in a list of the pairs that occur."""
    texts = ["" if text in _ABSENT else text for text in texts]
    if len(texts) == 1:
        return places, [(name, texts[0]) for name in names]
    pairs, joined = np.unique(places * np.int64(len(texts)) + other, return_inverse=True)
    return joined.astype(np.int32), [(names[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
