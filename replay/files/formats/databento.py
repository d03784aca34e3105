"""Databento: CSV and Parquet, and DBN by way of Databento's own transcoder."""

import io
import re
from collections.abc import Iterator
from datetime import UTC

import numpy as np

from replay.files.formats.bars import Bars
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.source import Source, symbol_in_name
from replay.files.formats.tabular import Layout, Part, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import File, Rows, Table, UnknownFormatError
from streamjump.errors import InputError
from streamjump.support.extras import require
from streamjump.times import DAY, HOUR, MINUTE, SECOND

_FIXED_POINT = 10**9
_UNDEFINED = 9e9
_BARS = {"32": SECOND, "33": MINUTE, "34": HOUR, "35": DAY, "36": DAY}
_SAMPLED_QUOTES = ("192", "193", "195", "196")


def is_dbn(file: File) -> bool:
    return re.match(rb"DBN[\x01-\x08]", file.head(4)) is not None


def as_csv(file: File) -> File:
    require("databento", f"Reading {file.name}")
    import databento_dbn as dbn

    def transcode(source: File) -> Iterator[bytes]:
        out = io.BytesIO()
        try:
            coder = dbn.Transcoder(
                out, dbn.Encoding("csv"), dbn.Compression("none"), pretty_px=False, pretty_ts=False, map_symbols=True
            )
            with source.open() as stream:
                while data := stream.read(1 << 16):
                    coder.write(data)
                    coder.flush()
                    yield out.getvalue()
                    out.seek(0)
                    out.truncate()
        except dbn.DBNError as error:
            raise InputError(f"{file.name} is damaged DBN, or mixes schemas: {error}") from None
        if coder.buffer():
            raise InputError(f"{file.name} is truncated: it ends within a record")

    return file.converted(transcode, "DBN")


def recognize(table: Table, options: ReadOptions) -> Source | None:
    if not table.has("ts_event", "publisher_id"):
        return None
    time, roles = find_roles(table, {"exchange": [table.need("publisher_id")]} | chosen_columns(table, options.columns))
    if not roles.keys() & {"price", "close"} or table.has("stat_type"):
        raise UnknownFormatError(f"{table.name} is of a Databento schema that has no trades, quotes or bars")
    layout = Layout("Databento", time, roles, UTC)
    rtype = table.sample[0][table.need("rtype")] if table.sample and table.has("rtype") else ""
    if rtype in _SAMPLED_QUOTES and table.has("ts_recv"):
        layout.time = [table.need("ts_recv")]
        del roles["price"]
    elif "price" not in roles:
        roles["price"], layout.shift = roles["close"], _BARS.get(rtype, 0)
        layout.bar_length = layout.shift
    prices = [row[roles.get("price", roles.get("bid", 0))] for row in table.sample]
    if all(price.lstrip("-").isdecimal() for price in prices) and max(map(len, prices), default=0) >= 7:
        layout.scale = _FIXED_POINT
    if "symbol" in roles and not any(row[roles["symbol"]] for row in table.sample):
        del roles["symbol"]
    if "symbol" not in roles and table.has("instrument_id") and not options.symbol:
        instruments = {row[table.need("instrument_id")] for row in table.sample}
        if sum(map(str.isdecimal, instruments)) > 1 or symbol_in_name(table.file) is None:
            roles["symbol"] = table.need("instrument_id")
    kinds = ["bars" if "close" in roles else "trades"] * ("price" in roles) + ["quotes"] * ("bid" in roles)
    layout.name = f"Databento {table.file.format or 'table'} of {' and '.join(kinds)}"
    if "close" in roles:
        return Bars(table, layout, options)
    return _Records(table, layout, options)


class _Records(TableSource):
    """Action T is a trade. Any other record with a book is its venue's quote, where an undefined side is empty."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self._action = table.find("action")
        # In TBBO every record is a trade with the quote just before it. In MBP the quotes have records of their own.
        self._only_trades = self._action is None or all(row[self._action] == "T" for row in table.sample)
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
        return [(None if self._only_trades else ~traded, quotes), (traded, trades)]
