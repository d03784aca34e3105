"""QuantConnect Lean: no header, milliseconds since midnight, and equity prices times 10,000."""

import re
from datetime import UTC, timedelta, timezone

import numpy as np

from replay.files.formats.bars import Bars
from replay.files.formats.source import Source
from replay.files.formats.tabular import Columns, Layout, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table
from replay.files.tables.dates import date_in_name
from replay.files.tables.numbers import group_mark, ungrouped
from streamjump.codes import condition_mask
from streamjump.errors import InputError
from streamjump.times import DAY, HOUR, MINUTE, SECOND

Sample = list[list[str]]

_BESIDE_DECIMAL = {".": ",", ",": "."}
_NAME = re.compile(r"\d{8}_(?:(.+?)_)??(?:(tick|second|minute)_)?(trade|quote)(?:_(tick))?(?:_(\w+))?(?:\..*)?")
_FXCM = timezone(timedelta(hours=-5))
_BITS = (1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 13, 14, 17, 18, 20, 21, 22, 24, 25, 26, 28, 31)
_LETTERS = dict(zip(_BITS, "CNRFO654TLTZBVWXHMPQEI", strict=True))
_FOUND_WRONG = 7
"""The TAQ correction code that stands for Lean's "suspicious", which is also set afterwards."""

_TRADE_BARS = {"price": 4, "size": 5}
_QUOTE_BARS = {"bid": 4, "ask": 9}
_QUOTE_SIDES = {"bid": 1, "bid_size": 2, "ask": 3, "ask_size": 4}


def recognize(table: Table, options: ReadOptions) -> Source | None:
    if any(table.names) or not table.sample:
        return None
    sample = _plain_sample(table)
    path, first = table.file.path, sample[0]
    name = _NAME.fullmatch(path.name.lower())
    long_bars = re.fullmatch(r"\d{8} \d\d:\d\d", first[0]) is not None
    if not (long_bars or re.fullmatch(r"\d{1,8}(\.\d*)?", first[0])):
        return None
    symbol, resolution, kind = (name[1], name[2] or name[4], name[3]) if name else (None, None, None)
    roles, bars = _columns(sample, kind, resolution)
    whole = roles and _mostly(sample, roles.get("price", 1), r"\d+(\.0*)?|\d(\.\d+)?[eE]\+?0?[4-9]")
    if not roles or not (name or (whole and len(first) > 5 and (bars or _mostly(sample, -1, "[01]")))):
        return None
    layout = Layout("", [0], roles, style=None if long_bars else "ms", day=name and date_in_name(path.name[:8]))
    folders = [part.lower() for part in path.parts[:-1]]
    if symbol is None and not options.symbol:
        plain = [folder for folder in folders if not folder.endswith(".zip")]
        symbol = path.name.partition(".")[0] if long_bars else plain[-1] if name and plain else None
    if symbol and name and name[5] and {"future", "option", "futureoption", "indexoption"} & set(folders):
        symbol += f" {name[5]}"  # Each contract has a file of its own.
    layout.symbol = symbol.upper() if symbol else None
    asset = _place(layout, folders, bool(whole))
    layout.name = f"Lean {asset} {'trade' if 'price' in roles else 'quote'} {'bars' if bars else 'ticks'}"
    if not bars:
        layout.conditions = _sale_conditions
        return _Ticks(table, layout, options)
    stated = {"second": SECOND, "minute": MINUTE}.get(resolution or "")
    layout.shift = stated or _length(table.name, sample, long_bars, options)
    return Bars(table, layout, options)


def _plain_sample(table: Table) -> Sample:
    """Without thousands separators, under which scaled prices would not look whole."""
    mark = group_mark(cell for row in table.sample for cell in row) or _BESIDE_DECIMAL.get(table.dialect.decimal or "")
    return [[ungrouped(cell, mark) for cell in row] for row in table.sample] if mark else table.sample


def _columns(sample: Sample, kind: str | None, resolution: str | None) -> tuple[dict[str, int], bool]:
    """The roles, and whether the rows are bars."""
    width = len(sample[0])
    if width == 11:
        return dict(_QUOTE_BARS), True
    if width == 6 and resolution != "tick" and (resolution or _looks_like_bars(sample)):
        return dict(_TRADE_BARS), True
    if kind == "trade" or (kind is None and width == 6 and _mostly(sample, 3, "[A-Z]*")):
        places = {"price": 1, "size": 2, "exchange": 3, "conditions": 4, "suspicious": 5}
        return {role: place for role, place in places.items() if place < (width if width > 5 else min(width, 3))}, False
    if width == 3:
        return {"bid": 1, "ask": 2}, False
    if width == 8 or (kind and width > 4):
        return dict(_QUOTE_SIDES), False
    return {}, False


def _place(layout: Layout, folders: list[str], whole: bool) -> str:
    """Set the zone, market and scale, and return the kind of asset."""
    roles, pair = layout.roles, layout.symbol or ""
    sized = "price" in roles or "bid_size" in roles
    coin = re.fullmatch(r"\w{3,}(USD[TC]?|EUR|GBP|BTC|ETH)", pair) and sized and "exchange" not in roles
    if coin or ("crypto" in folders and not whole):
        layout.zone, layout.market = UTC, "crypto"
        return "crypto"
    if not sized and not whole:
        layout.zone, layout.market = UTC if "oanda" in folders else _FXCM, "fx"
        return "currency"
    if {"future", "futureoption"} & set(folders):
        layout.zone = UTC
        return "futures"
    layout.scale = 10_000 if whole else 1
    return "equity"


def _length(name: str, sample: Sample, long_bars: bool, options: ReadOptions) -> int:
    if long_bars:
        return DAY if _mostly(sample, 0, r".* 00:00") else HOUR
    if len(sample) < 5 and options.bar_seconds is None:
        raise InputError(f"{name}: cannot tell the length of its bars: give --bar-seconds")
    return MINUTE if all(int(row[0]) % 60_000 == 0 for row in sample if row[0].isdecimal()) else SECOND


def _looks_like_bars(sample: Sample) -> bool:
    try:
        bars = [[float(cell) for cell in row[1:5]] for row in sample[:20]]
    except ValueError:
        return False
    return all(0 < low <= min(start, close) <= max(start, close) <= high for start, high, low, close in bars)


def _mostly(sample: Sample, column: int, pattern: str) -> bool:
    return sum(bool(re.fullmatch(pattern, row[column])) for row in sample) > 0.8 * len(sample)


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
