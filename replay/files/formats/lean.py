"""QuantConnect Lean: no header, milliseconds since midnight, and the kind of asset and its market in the path."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from replay.files.formats.bar_columns import is_bar, sample_numbers
from replay.files.formats.bars import Bars
from replay.files.formats.layout import Layout
from replay.files.formats.names import market_of_symbol, stem
from replay.files.formats.source import Source
from replay.files.formats.tabular import Columns, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Dialect, File, Rows, Table, UnknownFormatError
from replay.files.tables.dates import date_in_name
from replay.files.tables.delimited import TextTable
from replay.files.tables.numbers import group_mark, ungrouped
from replay.files.tables.shape import Shape
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import condition_mask
from streamjump.errors import InputError
from streamjump.times import DAY, HOUR, MINUTE, SECOND

Sample = list[list[str]]


class _Asset(NamedTuple):
    """A kind of asset, as its US files have it. Prices are divided by `scale`, and a contract has a file of its own."""

    label: str
    zone: tzinfo
    market: str
    scale: int = 1
    has_contracts: bool = False


_FXCM = timezone(timedelta(hours=-5))
_ASSETS = {
    "equity": _Asset("equity", NEW_YORK, "", 10_000),
    "option": _Asset("option", NEW_YORK, "", 10_000, has_contracts=True),
    "indexoption": _Asset("index option", NEW_YORK, "us_index", 10_000, has_contracts=True),
    "index": _Asset("index", ZoneInfo("America/Chicago"), "us_index"),
    "future": _Asset("futures", UTC, "futures", has_contracts=True),
    "futureoption": _Asset("futures option", UTC, "futures", has_contracts=True),
    "forex": _Asset("currency", _FXCM, "fx"),
    "cfd": _Asset("CFD", _FXCM, "fx"),
    "crypto": _Asset("crypto", UTC, "crypto"),
    "cryptofuture": _Asset("crypto futures", UTC, "crypto"),
}
"""By the name of Lean's top folder. The zones are those of its market-hours database."""

_ABROAD = {
    "india": "Asia/Kolkata",
    "eurex": "Europe/Berlin",
    "hkfe": "Asia/Hong_Kong",
    "ose": "Asia/Tokyo",
    "krx": "Asia/Seoul",
}
"""Lean's markets that keep their own time. Each is also a built-in market of the same name."""

_TREE = re.compile(rf"/({'|'.join(_ASSETS)})/([^/]+)/(tick|second|minute|hour|daily)/")
_DAY_NAME = re.compile(
    r"\d{8}_(?:(?P<symbol>.+?)_)??(?:(?P<resolution>tick|second|minute)_)?(?P<kind>trade|quote|openinterest)"
    r"(?:_(?P<tick>tick))?(?:_(?P<contract>\w+))?(?:\..*)?"
)
_HISTORY_NAME = re.compile(r"(?P<symbol>.+?)(?:(?:_\d{4})?_(?P<kind>trade|quote|openinterest)(?:_(?P<contract>\w+))?)?")
"""The name of a file of hours or days, which holds all of a symbol's history."""

_PLAIN_LINES = re.compile(rb"(?:\d{1,8}(?:,[A-Za-z]*|,\d[\dA-Fa-f.]*)+\r?\n){20}")
_WHOLE_PRICE = re.compile(r"(\d+(\.0*)?|\d(\.\d+)?[eE]\+?0?[4-9])?")
_BESIDE_DECIMAL = {".": ",", ",": "."}
_LENGTHS = {"second": SECOND, "minute": MINUTE, "hour": HOUR, "daily": DAY}

_BITS = (1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 13, 14, 17, 18, 20, 21, 22, 24, 25, 26, 28, 31)
_LETTERS = dict(zip(_BITS, "CNRFO654TLTZBVWXHMPQEI", strict=True))
"""The TAQ letter of each bit in Lean's mask of sale conditions."""

_FOUND_WRONG = 7
"""The TAQ correction code that stands for Lean's "suspicious", which is also set afterwards."""

_TRADE_BARS = {"price": 4, "size": 5}
_QUOTE_BARS = {"bid": 4, "ask": 9}
_QUOTE_SIDES = {"bid": 1, "bid_size": 2, "ask": 3, "ask_size": 4}


def open_plain(file: File, dialect: Dialect) -> Table | None:
    """Open a day's file without searching for its delimiter and header, if it is named and written as Lean does.

    The search takes several times as long as reading a day of minute bars, and a folder may hold thousands of days.
    """
    if dialect != Dialect() or not _DAY_NAME.fullmatch(file.path.name.lower()):
        return None
    start = _PLAIN_LINES.match(file.head(4096))
    sample = [line.split(",") for line in start[0].decode().split()] if start else []
    if len(set(map(len, sample))) != 1:
        return None
    return TextTable(file, Dialect(decimal="."), Shape(",", [""] * len(sample[0]), None, 0, sample))


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Return a source if the table is named or shaped as Lean's are."""
    if any(table.names) or not table.sample:
        return None
    path = table.file.path
    sample = _ungrouped_sample(table)
    is_history = re.fullmatch(r"\d{8} \d\d:\d\d", sample[0][0]) is not None
    if not (is_history or re.fullmatch(r"\d{1,8}(\.\d*)?", sample[0][0])):
        return None
    name = _HISTORY_NAME.fullmatch(stem(path.name).lower()) if is_history else _DAY_NAME.fullmatch(path.name.lower())
    parts = defaultdict(str, name.groupdict("") if name else {})
    if parts["kind"] == "openinterest":
        raise UnknownFormatError(f"{table.name} holds Lean's open interest, and no prices")
    tree = [*_TREE.finditer(os.path.abspath(path).replace(os.sep, "/").lower())][-1:]  # noqa: PTH100 - no links are followed
    resolution = parts["resolution"] or parts["tick"] or (tree[0][3] if tree and name else "")
    roles, is_bars = _columns(table, parts["kind"], resolution)
    if not roles or (is_history and not is_bars):
        return None
    is_whole = _mostly(sample, roles.get("price", 1), _WHOLE_PRICE)
    if not (name or (is_whole and len(sample[0]) > 5 and (is_bars or _mostly(sample, -1, re.compile("[01]"))))):
        return None

    folders = [part.lower() for part in path.parts[:-1] if not part.lower().endswith(".zip")]
    symbol = parts["symbol"] or (folders[-1] if name and folders else "")
    if options.symbol and (is_history or not parts["symbol"]):
        symbol = ""
    if tree:
        kind, venue, _ = tree[0].groups()
    else:
        kind = _guess_asset(folders, symbol.upper(), parts["contract"], roles, is_whole)
        venue = next((folder for folder in folders if folder in (*_ABROAD, "oanda")), "")
    asset = _ASSETS[kind]
    if symbol and asset.has_contracts and parts["contract"]:
        symbol += f" {parts['contract']}"
    layout = Layout(
        f"Lean {asset.label} {'trade' if 'price' in roles else 'quote'} {'bars' if is_bars else 'ticks'}",
        [0],
        roles,
        zone=ZoneInfo(_ABROAD[venue]) if venue in _ABROAD else UTC if venue == "oanda" else asset.zone,
        market=venue if venue in _ABROAD else asset.market,
        style=None if is_history else "ms",
        symbol=symbol.upper() or None,
        day=date_in_name(path.name[:8]) if name and not is_history else None,
        scale=asset.scale if is_whole else 1,
        conditions=_sale_conditions,
    )
    source: TableSource
    if is_bars:
        layout.stamped_at = "start"
        layout.bar_length = _LENGTHS.get(resolution) or _length(table.name, sample, is_history, options)
        source = Bars(table, layout, options)
    else:
        source = _Ticks(table, layout, options)
    source.venue = f"{venue} perp" if kind == "cryptofuture" else venue
    return source


def part_venues(sources: Sequence[Source]) -> None:
    """Where files of one symbol from several of Lean's markets share time, add each market's name to the symbol."""
    by_symbol = defaultdict(list)
    for source in sources:
        if isinstance(source, TableSource) and source.venue and source.symbol:
            by_symbol[source.symbol].append(source)
    for symbol, files in by_symbol.items():
        ends: dict[str, int] = {}
        is_shared = False
        for source in sorted(files, key=lambda source: source.span):
            is_shared |= any(end > source.span[0] for venue, end in ends.items() if venue != source.venue)
            ends[source.venue] = max(ends.get(source.venue, source.span[1]), source.span[1])
        for source in files if is_shared else ():
            source.symbol = f"{symbol} {source.venue}"
            source.note(f"{symbol} comes from several markets at once, so each market's name is added to the symbol")


def _ungrouped_sample(table: Table) -> Sample:
    """The sample without thousands separators, under which scaled prices would not look whole."""
    if table.delimiter == "," and table.dialect.decimal == "." and "," not in "".join(table.sample[0]):
        return table.sample
    mark = group_mark(cell for row in table.sample for cell in row) or _BESIDE_DECIMAL.get(table.dialect.decimal or "")
    return [[ungrouped(cell, mark) for cell in row] for row in table.sample] if mark else table.sample


def _columns(table: Table, kind: str, resolution: str) -> tuple[dict[str, int], bool]:
    """The roles (none if the table is not Lean's), and whether the rows are bars."""
    width = len(table.names)
    if width == 11:
        return dict(_QUOTE_BARS), True
    if width == 6 and resolution != "tick" and (resolution or is_bar(*(sample_numbers(table, c) for c in range(1, 5)))):
        return dict(_TRADE_BARS), True
    if kind == "trade" or (not kind and width == 6 and _mostly(table.sample, 3, re.compile("[A-Z]*"))):
        places = {"price": 1, "size": 2, "exchange": 3, "conditions": 4, "suspicious": 5}
        return {role: place for role, place in places.items() if place < (width if width > 5 else min(width, 3))}, False
    if width == 3:
        return {"bid": 1, "ask": 2}, False
    if width == 8 or (kind and width > 4):
        return dict(_QUOTE_SIDES), False
    return {}, False


def _guess_asset(folders: list[str], symbol: str, contract: str, roles: dict[str, int], is_whole: bool) -> str:
    """The kind of asset of a file that has been taken out of Lean's tree of folders."""
    kind = next((folder for folder in reversed(folders) if folder in _ASSETS), None)
    # Anyone may call a folder "index" or "crypto", but prices in ten-thousandths are a stock's.
    if kind and not (is_whole and kind in ("index", "crypto", "forex", "cfd")):
        return kind
    if contract == "perp":
        return "cryptofuture"
    if contract.isdecimal():
        return "future"
    if contract.startswith(("american", "european")):
        return "option" if is_whole else "futureoption"
    is_sized = "price" in roles or "bid_size" in roles
    market = market_of_symbol(symbol)
    if market == "crypto" or (market == "fx" and is_sized):
        return "crypto"
    return "forex" if not is_whole and (market == "fx" or roles.get("ask") == 2) else "equity"


def _length(name: str, sample: Sample, is_history: bool, options: ReadOptions) -> int:
    """The length of bars whose path does not give it."""
    if is_history:
        return DAY if _mostly(sample, 0, re.compile(r".* 00:00")) else HOUR
    if len(sample) < 5 and options.bar_seconds is None:
        raise InputError(f"{name}: cannot tell the length of its bars: give --bar-seconds")
    return MINUTE if all(int(row[0]) % 60_000 == 0 for row in sample if row[0].isdecimal()) else SECOND


def _mostly(sample: Sample, column: int, pattern: re.Pattern[str]) -> bool:
    return sum(bool(pattern.fullmatch(row[column])) for row in sample) > 0.8 * len(sample)


def _sale_conditions(text: str) -> int | None:
    text = text.removesuffix(".0")
    if not re.fullmatch("[0-9A-Fa-f]{0,16}", text):
        return None
    return condition_mask("".join(letter for bit, letter in _LETTERS.items() if int(text or "0", 16) >> bit & 1))


class _Ticks(TableSource):
    def trades(self, rows: Rows, required: bool = False) -> Columns:
        flag = self.coded(rows, "suspicious", lambda text: _FOUND_WRONG * (text in ("1", "1.0")), np.uint8)
        return super().trades(rows, required) | {"flag": flag}

    def quotes(self, rows: Rows) -> Columns:
        """A row is one side of the national best, so it has no venue, and the other side's zeros mean unchanged."""
        quotes = super().quotes(rows)
        for price, size in (("price", "size"), ("ask", "ask_size")):
            absent = quotes[price] == 0
            quotes[price][absent] = quotes[size][absent] = np.nan
        return quotes
