"""Polygon's flat files: a day of trades, best quotes or bars, grouped by ticker."""

import re
from datetime import UTC

from replay.files.formats.bars import Bars
from replay.files.formats.layout import Layout, polygon_conditions, polygon_venue
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.source import Source
from replay.files.formats.tabular import TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Table
from replay.files.tables.dates import date_in_name
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import venue_code
from streamjump.times import DAY, HOUR, MINUTE, SECOND
from streamjump.wire.polygon_codes import QUOTE_CONDITIONS, SALE_CONDITIONS

_MARKETS = {"X:": "crypto", "C:": "fx"}
_MIDNIGHT_TO_CLOSE = 16 * HOUR
"""A stock's daily bar is stamped at midnight in New York, and lasts until the close."""


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Return a source if the table has the columns of Polygon's flat files."""
    if not (table.has("ticker") and any(map(table.has, ("sip_timestamp", "participant_timestamp", "window_start")))):
        return None
    time, roles = find_roles(table, chosen_columns(table, options.columns))
    if not (time and roles.keys() & {"price", "bid", "close"}):
        return None
    market = _MARKETS.get(table.sample[0][table.need("ticker")][:2], "") if table.sample else ""
    layout = Layout("Polygon trades", time, roles, UTC, market=market, venue=polygon_venue)
    if market:
        roles.pop("conditions", None)  # There they give the side of a trade.
        layout.venue = venue_code
    first = table.sample[0][time[-1]] if table.sample else ""
    source: Source
    if "close" in roles:
        roles["price"] = roles["close"]
        layout.name = "Polygon bars"
        layout.stamped_at = "start"
        # In a file of days, every ticker has the same stamp: a midnight in UTC or in New York.
        daily = len(table.sample) > 1 and len({row[time[-1]] for row in table.sample}) == 1
        daily = daily and first.isdecimal() and int(first) % DAY < DAY / 4
        layout.bar_length = DAY if daily else MINUTE
        if daily and not market:
            layout.bar_length = _MIDNIGHT_TO_CLOSE
        source = Bars(table, layout, options)
    else:
        layout.name = "Polygon trades" if "price" in roles else "Polygon quotes"
        layout.conditions = polygon_conditions(SALE_CONDITIONS if "price" in roles else QUOTE_CONDITIONS)
        source = TableSource(table, layout, options)
    day = date_in_name(table.file.path.name)
    if day is not None and re.fullmatch(r"\d{4}-\d\d-\d\d\..*", table.file.path.name) and first.isdecimal():
        span = source.span
        source.holds_one_day(day, UTC if market else NEW_YORK)
        # The name is believed only if the first stamp agrees with it.
        if not source.span[0] - SECOND <= int(first) <= source.span[1]:
            source.span = span
    return source
