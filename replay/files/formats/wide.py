"""Bars of several tickers side by side, under headings of two levels, as pandas saves a download of yfinance."""

import re
from collections import defaultdict

import numpy as np

from replay.files.formats.bars import Bars
from replay.files.formats.layout import Layout
from replay.files.formats.source import Source
from replay.files.formats.tabular import Columns, Part
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table, column_key
from streamjump.codes import TRADE, valid_symbol

_TUPLE = re.compile(r"\('([^']*)', '([^']*)'\)")
"""How pandas writes a heading of two levels in Parquet."""

Tickers = dict[str, dict[str, int]]
"""For each ticker, the column of each of its fields."""


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Return a source if the table has two levels of headings, one of tickers and one of their fields."""
    if pairs := {column: match for column, name in enumerate(table.names) if (match := _TUPLE.fullmatch(name))}:
        levels = [{column: match[level] for column, match in pairs.items() if match[2]} for level in (1, 2)]
    else:
        rows = [row for row in (table.names, *table.other_headings) if len(row) > 1 and all(row[1:])]
        levels = [dict(enumerate(row[1:], 1)) for row in rows]
    tickers = _tickers(*levels) or _tickers(*reversed(levels)) if len(levels) == 2 else None
    time = next((column for column in range(len(table.names)) if levels and column not in levels[0]), None)
    if not tickers or time is None:
        return None
    layout = Layout("table of bars, a ticker to each group of columns", [time], {}, symbol=next(iter(tickers)))
    for fields in tickers.values():
        for column in fields.values():
            table.decimal(column)
    if len(tickers) > 1:
        return _SideBySide(table, layout, options, tickers)
    (fields,) = tickers.values()
    layout.name = "table of bars"
    layout.roles |= {role: fields[name] for role, name in (("price", "close"), ("size", "volume")) if name in fields}
    return Bars(table, layout, options)


def _tickers(names: dict[int, str], fields: dict[int, str]) -> Tickers | None:
    """The closes and volumes of each ticker, if the first level holds tickers and the second their fields."""
    tickers: Tickers = defaultdict(dict)
    for column, name in names.items():
        if (field := column_key(fields[column])) in ("close", "volume"):
            tickers[name][field] = column
    if not tickers or not all("close" in found and valid_symbol(name) for name, found in tickers.items()):
        return None
    return tickers


class _SideBySide(Bars):
    """Each row gives a bar of every ticker whose close is not blank."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions, tickers: Tickers) -> None:
        super().__init__(table, layout, options)
        self.symbol = None
        self._tickers = tickers

    @property
    def columns(self) -> dict[str, str]:
        return super().columns | {"price": "Close of each ticker"}

    def common(self, rows: Rows) -> Columns:
        return {"ts": self.times(rows, self._timeline.read(rows))}

    def parts(self, rows: Rows) -> list[Part]:
        parts: list[Part] = []
        for name, fields in self._tickers.items():
            closes = rows.numbers(fields["close"], "bad_price") / self._scale
            codes = np.full(len(rows), self._symbols.code(name), np.int32)
            bars = {
                "kind": TRADE,
                "symbol": codes,
                "price": closes,
                "size": rows.numbers(fields.get("volume"), "bad_size"),
            }
            parts.append((~np.isnan(closes), self.as_bars(bars, codes)))
        rows.reject(
            ~np.any([np.asarray(wanted) for wanted, _ in parts], axis=0), "bad_price", None, "no ticker has a close"
        )
        return parts
