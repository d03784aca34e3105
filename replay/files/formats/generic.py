"""Any table with a time and a price, a bid and ask, or a close."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.bars import Bars
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.tabular import Layout, Part, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table, UnknownFormatError, column_key
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, CLOCK, GAP, QUOTE, STATUS, TRADE

_BID, _ASK = 10, 11
_KINDS = {"trade": TRADE, "quote": QUOTE, "status": STATUS, "announcement": ANNOUNCEMENT, "clock": CLOCK}
_KINDS |= {"gap": GAP, "t": TRADE, "q": QUOTE, "bid": _BID, "ask": _ASK, "bestbid": _BID, "bestask": _ASK}
_TRUTH = {"true": 1, "1": 1, "yes": 1, "false": 0, "0": 0, "no": 0}


def recognize(table: Table, options: ReadOptions) -> TableSource:
    notes: list[str] = []
    source = _source(table, options, notes)
    source.notes += notes
    return source


def _source(table: Table, options: ReadOptions, notes: list[str]) -> TableSource:
    time, roles = find_roles(table, chosen_columns(table, options.columns))
    if not time or not roles.keys() & {"price", "close", "bid", "ask"}:
        lacks, flag = ("price, bid, ask or close", "price") if time else ("time", "time")
        raise UnknownFormatError(
            f"{table.name} has no column that is known as a {lacks}; {table.describe()}. "
            f"Name it with --column {flag}=NAME, or by its number from 1"
        )
    layout = Layout("table", time, roles)
    kinds = {_KINDS.get(column_key(row[roles["type"]])) for row in table.sample} if "type" in roles else set()
    if "conditions" in roles and "conditions" not in options.columns and _numbered(table, roles["conditions"]):
        notes.append(f"{table.label(roles.pop('conditions'))} holds numbers, not TAQ letters, and is not used")
    if kinds - {None, _BID, _ASK} or (kinds - {None} and "type" in options.columns):
        layout.name = "table of events"
        return _Events(table, layout, options)
    if kinds - {None}:
        name = table.label(roles["type"])
        notes.append(f"bid and ask are taken as the sides of trades (--column type={name} if they are quotes)")
    if "close" in roles and "price" not in roles:
        roles["price"] = roles["close"]
        layout.name = "table of bars"
        return Bars(table, layout, options)
    parts = (("trades", {"price"}), ("quotes", {"bid", "ask"}))
    layout.name = "table of " + " and ".join(name for name, needed in parts if needed & roles.keys())
    return TableSource(table, layout, options)


def _numbered(table: Table, column: int) -> bool:
    """Whether conditions are a vendor's own numbers. TAQ uses digits too, but never alone throughout, nor 0 or 3."""
    written = "".join(row[column] for row in table.sample)
    return bool(re.search("[0-38]", written)) and not re.search("[A-Z@]", written)


class _Events(TableSource):
    """A `type` column says what each row is, as in input messages. Rows of type bid or ask hold one side."""

    def common(self, rows: Rows) -> dict[str, Any]:
        self._kind = rows.coded(self.roles["type"], lambda text: _KINDS.get(column_key(text)), np.uint8, "unknown_type")
        return super().common(rows)

    def check_symbols(self, rows: Rows, codes: NDArray[np.int32]) -> None:
        unnamed = rows.coded(self.roles["symbol"], lambda text: not text, bool, "")
        for_all = (self._kind == CLOCK) | ((self._kind == GAP) & unnamed)
        super().check_symbols(rows, np.where(for_all, 0, codes))

    def parts(self, rows: Rows) -> list[Part]:
        kind, trades = self._kind, self.trades(rows)
        unpriced = np.isin(kind, (TRADE, _BID, _ASK)) & np.isnan(trades["price"])
        rows.reject(unpriced, "bad_price", self.roles.get("price"), "is missing")
        halted = self.coded(rows, "halted", lambda text: _TRUTH.get(text.lower().removesuffix(".0"), 2), np.uint8)
        unsure = (kind == STATUS) & ((halted == 2) | ("halted" not in self.roles))
        rows.reject(unsure, "bad_field", None, "halted must be true or false")
        figures = {"price": "actual", "size": "estimate", "ask": "stdev", "ask_size": "surprise"}
        news: dict[str, Any] = {name: rows.numbers(self.roles.get(role), "bad_field") for name, role in figures.items()}
        news["flag"] = self.coded(rows, "timing", lambda text: APPROXIMATE * (text.lower() == "approximate"), np.uint8)
        return [
            (kind == TRADE, trades | {"ask": rows.numbers(self.roles.get("bar_seconds"), "bad_field")}),
            (kind == QUOTE, self.quotes(rows)),
            (kind == _BID, {"kind": QUOTE, "price": trades["price"], "size": trades["size"]}),
            (kind == _ASK, {"kind": QUOTE, "ask": trades["price"], "ask_size": trades["size"]}),
            (kind == STATUS, {"kind": STATUS, "flag": halted}),
            (kind == ANNOUNCEMENT, {"kind": ANNOUNCEMENT, **news}),
            (kind == CLOCK, {"kind": CLOCK, "symbol": -1}),
            (kind == GAP, {"kind": GAP}),
        ]
