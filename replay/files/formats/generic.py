"""Any table with a time and a price, a bid or an ask, or a close."""

import re
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.bar_columns import has_open
from replay.files.formats.bars import Bars
from replay.files.formats.layout import Layout, binance_conditions, polygon_conditions, polygon_venue, taq_conditions
from replay.files.formats.names import symbol_in_name
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.tabular import Columns, Part, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table, UnknownFormatError, column_key, zone
from replay.files.tables.numbers import MISSING
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, CLOCK, GAP, QUOTE, STATUS, TRADE
from streamjump.events import SHARED_COLUMNS
from streamjump.wire.polygon_codes import QUOTE_CONDITIONS, SALE_CONDITIONS

_BID = 10
_ASK = 11
"""Rows of type bid or ask hold one side of a quote. These two codes lie beyond those of the kinds of event."""

_KINDS = {
    **{"trade": TRADE, "t": TRADE, "quote": QUOTE, "q": QUOTE},
    **{"status": STATUS, "announcement": ANNOUNCEMENT, "clock": CLOCK, "gap": GAP},
    **{"bid": _BID, "bestbid": _BID, "bidbest": _BID, "ask": _ASK, "bestask": _ASK, "askbest": _ASK},
}
_TRUTH = {"true": 1, "1": 1, "yes": 1, "false": 0, "0": 0, "no": 0}
_NEITHER_TRUE_NOR_FALSE = 2

_NUMBER_LIST = re.compile(r"[\[{(][\d,.\s]*[\]})]|\d+(?:, ?\d+)+")
_END_OF_BAR = re.compile(r"(?:close|end)(?:time|ts|date|dt)|(?:time|ts|stamp|date|bar|period|window)(?:close|end)")
_CLOSING = re.compile(r"close|[_.]c$", re.IGNORECASE)
_OF_EARNINGS = re.compile(r"earnings|estimate|surprise", re.IGNORECASE)
"""Words in the headings of earnings calendars."""
_ZONE_OF_HEADING = {"order_book_id": "Asia/Shanghai"}
"""Headings that only one vendor uses, with the zone of its stamps. This one is RiceQuant's, for China's markets."""


def recognize(table: Table, options: ReadOptions, layout: Layout | None = None) -> TableSource:
    """Read a table by its headings. `layout` is what is known of it from elsewhere, without its columns."""
    layout = layout or Layout("", [], {})
    layout.time, layout.roles = find_roles(table, chosen_columns(table, options.columns))
    roles = layout.roles
    kinds = {_KINDS.get(column_key(row[roles["type"]])) for row in table.sample} if "type" in roles else set()
    kinds.discard(None)
    if kinds and "price" not in roles and table.has("value"):
        roles["price"] = table.need("value")
    if not layout.time or not roles.keys() & {"price", "close", "bid", "ask"}:
        lacks, flag = ("price, bid, ask or close", "price") if layout.time else ("time", "time")
        advice = f"Name the column with --column {flag}=NAME, or give its number from 1"
        if any(map(_OF_EARNINGS.search, table.names)):
            advice += ". If it is an earnings calendar, give it with --announcements, beside a file of prices"
        raise UnknownFormatError(f"{table.name} has no column that is known as a {lacks}; {table.describe()}. {advice}")
    layout.zone = layout.zone or next((zone(name) for key, name in _ZONE_OF_HEADING.items() if table.has(key)), None)
    notes = _settle_conditions(table, layout, options) + _settle_contracts(table, layout, options)
    source: TableSource
    if kinds - {_BID, _ASK} or (kinds and "type" in options.columns):
        layout.name = "table of events"
        source = _Events(table, layout, options)
    elif _settle_bars(table, layout, options):
        layout.name = f"{layout.name or 'table of'} bars"
        source = Bars(table, layout, options)
    else:
        if kinds:
            name = table.label(roles["type"])
            notes.append(f"bid and ask are taken as the sides of trades (--column type={name} if they are quotes)")
        held = (name for name, needed in (("trades", {"price"}), ("quotes", {"bid", "ask"})) if needed & roles.keys())
        layout.name = f"{layout.name or 'table of'} {' and '.join(held)}"
        source = TableSource(table, layout, options)
    source.notes += notes
    return source


def _settle_bars(table: Table, layout: Layout, options: ReadOptions) -> bool:
    """Decide whether the rows are bars. If they are, make the close their price, and say what their stamps mark."""
    roles = layout.roles
    has_close = "close" in roles and "price" not in roles
    if has_close:
        roles["price"] = roles["close"]
    if layout.stamped_at:
        return True
    if "price" in roles:
        is_opened = (has_close and table.has("open")) or has_open(table, roles)
    else:
        is_opened = table.find("open", "bid_open", "open_bid", "ask_open", "open_ask", "bid_o", "ask_o") is not None
        is_opened = is_opened and any(_CLOSING.search(table.names[column]) for column in roles.values())
    heading = column_key(table.names[layout.time[-1]])
    if _END_OF_BAR.search(heading):
        layout.stamped_at = "end"
    elif re.search("open|start|begin", heading) and (has_close or is_opened):
        layout.stamped_at = "start"
    else:
        layout.may_be_ticks = not is_opened
    return has_close or is_opened or options.bar_seconds is not None


def _settle_conditions(table: Table, layout: Layout, options: ReadOptions) -> list[str]:
    """Decide whether conditions are TAQ's letters, Polygon's numbers or an unknown vendor's. Return the notes."""
    roles = layout.roles
    if "conditions" not in options.columns and (marks := _binance_marks(table)) is not None:
        roles["conditions"] = marks
        layout.conditions = binance_conditions
        return [f"trades whose {table.label(marks)} is not MARKET are Binance's off-book prints, and form no price"]
    if "conditions" not in roles:
        return []
    by_number = polygon_conditions(SALE_CONDITIONS if "price" in roles else QUOTE_CONDITIONS)
    cells = [cell for row in table.sample if (cell := row[roles["conditions"]]).lower() not in MISSING]
    label = table.label(roles["conditions"])
    written = "".join(cells)
    has_lists = any(map(_NUMBER_LIST.fullmatch, cells))
    # TAQ has digits among its letters, but never digits alone throughout, nor 0 to 3 or 8.
    if re.search("[A-Z@]", written) or not (has_lists or re.search("[0-38]", written)):
        is_blank = not cells and column_key(label) == "conditions"
        numbers = re.compile(rf"{_NUMBER_LIST.pattern}|\d*[0-38]\d*(?:\.0)?") if is_blank else _NUMBER_LIST
        layout.conditions = lambda text: by_number(text) if numbers.fullmatch(text) else taq_conditions(text)
        return []
    if "conditions" in options.columns or column_key(label) == "conditions" or has_lists:
        layout.conditions = by_number
        layout.venue = polygon_venue
        return [f"the numbers in {label} are taken as Polygon's conditions (--column conditions= ignores them)"]
    del roles["conditions"]
    advice = f"--column conditions={label} if they are Polygon's"
    return [f"{label} holds numbers, not TAQ letters, and is not used ({advice})"]


def _binance_marks(table: Table) -> int | None:
    """The column that holds the field X of Binance's futures trades, if there is one."""
    for column, name in enumerate(table.names):
        cells = {row[column] for row in table.sample} if name == "X" or "type" in name.lower() else set()
        if (name == "X" and "MARKET" in cells) or "INSURANCE_FUND" in cells:
            return column
    return None


def _settle_contracts(table: Table, layout: Layout, options: ReadOptions) -> list[str]:
    """Decide whether contracts follow one another under one symbol, or are symbols of their own. Return the notes."""
    roles = layout.roles
    if "contract" not in roles:
        return []
    if "symbol" not in roles and not options.symbol and symbol_in_name(table.file) is None:
        roles["symbol"] = roles["contract"]
        return []
    symbol = roles.get("symbol")
    rows = sorted(table.sample, key=lambda row: "" if symbol is None else row[symbol])
    runs = [key for key, _ in groupby(("" if symbol is None else row[symbol], row[roles["contract"]]) for row in rows)]
    if "suffix" not in roles and len(runs) > len(set(runs)) + 1:
        roles["suffix"] = roles["contract"]
        return [f"its contracts trade side by side, so each symbol includes the {table.label(roles['contract'])}"]
    return []


class _Events(TableSource):
    """A `type` column says what each row is, as in input messages. Rows of type bid or ask hold one side of a quote."""

    def common(self, rows: Rows) -> Columns:
        self._kind = rows.coded(self.roles["type"], lambda text: _KINDS.get(column_key(text)), np.uint8, "unknown_type")
        return super().common(rows)

    def check_symbols(self, rows: Rows, codes: NDArray[np.int32]) -> None:
        unnamed = rows.coded(self.roles["symbol"], lambda text: not text, bool, "")
        for_all = (self._kind == CLOCK) | ((self._kind == GAP) & unnamed)
        super().check_symbols(rows, np.where(for_all, 0, codes))

    def parts(self, rows: Rows) -> list[Part]:
        kind = self._kind
        trades = self.trades(rows)
        unpriced = np.isin(kind, (TRADE, _BID, _ASK)) & np.isnan(trades["price"])
        rows.reject(unpriced, "bad_price", self.roles.get("price"), "is missing")
        halted = self.coded(rows, "halted", _truth, np.uint8)
        unsure = (kind == STATUS) & ((halted == _NEITHER_TRUE_NOR_FALSE) | ("halted" not in self.roles))
        rows.reject(unsure, "bad_field", None, "halted must be true or false")
        figures = ("actual", "estimate", "stdev", "surprise")
        announced = {SHARED_COLUMNS[role]: rows.numbers(self.roles.get(role), "bad_field") for role in figures}
        timing = self.coded(rows, "timing", lambda text: APPROXIMATE * (text.lower() == "approximate"), np.uint8)
        return [
            (
                kind == TRADE,
                trades | {SHARED_COLUMNS["bar_seconds"]: rows.numbers(self.roles.get("bar_seconds"), "bad_field")},
            ),
            (kind == QUOTE, self.quotes(rows)),
            (kind == _BID, {"kind": QUOTE, "price": trades["price"], "size": trades["size"]}),
            (kind == _ASK, {"kind": QUOTE, "ask": trades["price"], "ask_size": trades["size"]}),
            (kind == STATUS, {"kind": STATUS, "flag": halted}),
            (kind == ANNOUNCEMENT, {"kind": ANNOUNCEMENT, "flag": timing, **announced}),
            (kind == CLOCK, {"kind": CLOCK, "symbol": -1}),
            (kind == GAP, {"kind": GAP, "flag": self.coded(rows, "new_contract", _truth, np.uint8) == 1}),
        ]


def _truth(text: str) -> int:
    return _TRUTH.get(text.lower().removesuffix(".0"), _NEITHER_TRUE_NOR_FALSE)
