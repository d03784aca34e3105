"""Databento's tables: CSV and Parquet, and what `dbn` makes of the binary format."""

import re
from datetime import UTC

import numpy as np

from replay.files.formats.bars import Bars
from replay.files.formats.layout import Layout
from replay.files.formats.names import symbol_in_name
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.source import Source
from replay.files.formats.tabular import Part, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table, UnknownFormatError
from streamjump.codes import STATUS
from streamjump.times import DAY, HOUR, MINUTE, SECOND

_FIXED_POINT = 10**9
_UNDEFINED = 9e9
"""A price that is not there is written as the largest 64-bit integer, which is above this once it is scaled."""

_BAR_LENGTHS = {"32": SECOND, "33": MINUTE, "34": HOUR, "35": DAY, "36": DAY}
_SAMPLED_QUOTES = ("192", "193", "195", "196")
"""These two go by the type of record, which is the column `rtype`."""

_MARKETS = {**dict.fromkeys(("1", "57", "84", "97", "98", "105", "106"), "futures"), "101": "eurex", "103": "eurex"}
"""By `publisher_id`: CME, ICE's commodities and Cboe's futures, and Eurex."""

_CONTINUOUS = re.compile(r".+\.[cnv]\.\d+")
"""A symbol such as ES.v.0, which stands for one contract after another."""

_HALTS = ("8", "9", "10", "halt", "pause", "suspend")
_TRADING = ("7", "trading")
"""These two are the `action` of a status record, by number and by name."""


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Return a source if the table has Databento's columns."""
    if not table.has("ts_event", "publisher_id"):
        return None
    publisher = table.need("publisher_id")
    time, roles = find_roles(table, {"exchange": [publisher]} | chosen_columns(table, options.columns))
    layout = Layout("", time, roles, UTC, _MARKETS.get(table.sample[0][publisher], "") if table.sample else "")
    title = f"Databento {table.file.format or 'table'} of"
    _settle_symbol(table, roles, options)
    if table.has("action", "is_trading"):
        layout.name = f"{title} halts"
        return _Status(table, layout, options)
    if not roles.keys() & {"price", "close"} or table.has("stat_type"):
        raise UnknownFormatError(f"{table.name} is of a Databento schema that has no trades, quotes, bars or halts")
    rtype = table.sample[0][table.need("rtype")] if table.sample and table.has("rtype") else ""
    if rtype in _SAMPLED_QUOTES and table.has("ts_recv"):
        layout.time = [table.need("ts_recv")]
        del roles["price"]
    elif "price" not in roles:
        roles["price"] = roles["close"]
        layout.stamped_at = "start"
        layout.bar_length = _BAR_LENGTHS.get(rtype, 0)
    prices = [row[roles.get("price", roles.get("bid", 0))] for row in table.sample]
    if all(price.lstrip("-").isdecimal() for price in prices) and max(map(len, prices), default=0) >= 7:
        layout.scale = _FIXED_POINT
    kinds = ["bars" if "close" in roles else "trades"] * ("price" in roles) + ["quotes"] * ("bid" in roles)
    layout.name = f"{title} {' and '.join(kinds)}"
    return Bars(table, layout, options) if "close" in roles else _Records(table, layout, options)


def _settle_symbol(table: Table, roles: dict[str, int], options: ReadOptions) -> None:
    """Let `instrument_id` stand for a symbol that the table lacks, or for the contract behind a continuous one."""
    if "symbol" in roles and not any(row[roles["symbol"]] for row in table.sample):
        del roles["symbol"]
    if not table.has("instrument_id"):
        return
    instrument = table.need("instrument_id")
    if "symbol" in roles:
        if any(_CONTINUOUS.fullmatch(row[roles["symbol"]]) for row in table.sample):
            roles.setdefault("contract", instrument)
    elif not options.symbol:
        instruments = {row[instrument] for row in table.sample}
        if sum(map(str.isdecimal, instruments)) > 1 or symbol_in_name(table.file) is None:
            roles["symbol"] = instrument


class _Records(TableSource):
    """Action T is a trade. Any other record with a book is a quote, where an undefined side is empty."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self._action = table.find("action")
        # In TBBO every record is a trade with the quote just before it. In MBP the quotes have records of their own.
        self._only_trades = self._action is None or all(row[self._action] == "T" for row in table.sample)
        # A consolidated quote names a publisher for each side. The record's own publisher is then only the trade's.
        self._is_consolidated = table.has("bid_pb_00")
        super().__init__(table, layout, options)

    def parts(self, rows: Rows) -> list[Part]:
        traded = np.full(len(rows), "price" in self.roles)
        if self._action is not None:
            traded &= rows.coded(self._action, lambda action: action == "T", bool, "")
        trades = self.trades(rows)
        rows.reject(traded & ~(trades["price"] < _UNDEFINED), "bad_price", self.roles.get("price"), "is missing")
        if "bid" not in self.roles:
            rows.pass_over(~traded, "order_message")
            return [(None, trades)]
        quotes = self.quotes(rows)
        quotes |= {side: np.where(quotes[side] < _UNDEFINED, quotes[side], 0) for side in ("price", "ask")}
        if self._is_consolidated:
            quotes["venue"] = 0
        return [(None if self._only_trades else ~traded, quotes), (traded, trades)]


class _Status(TableSource):
    """A halt, pause or suspension halts a symbol until it is trading again. Other changes of status give no event."""

    def parts(self, rows: Rows) -> list[Part]:
        action = self.table.need("action")
        halted = rows.coded(action, lambda text: text.lower() in _HALTS, bool, "")
        trading = rows.coded(action, lambda text: text.lower() in _TRADING, bool, "")
        rows.pass_over(~(halted | trading), "other_message")
        return [(None, {"kind": STATUS, "flag": halted})]
