"""Polygon's flat files: a day of trades, best quotes or bars, grouped by ticker."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC

from replay.files.formats.bars import Bars
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.source import Source
from replay.files.formats.tabular import Layout, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Table
from replay.files.tables.dates import date_in_name
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import condition_mask, venue_code
from streamjump.times import DAY, HOUR, MINUTE, SECOND
from streamjump.wire.polygon_codes import EXCHANGES, QUOTE_CONDITIONS, SALE_CONDITIONS

_MARKETS = {"X:": "crypto", "C:": "fx"}


def recognize(table: Table, options: ReadOptions) -> Source | None:
    if not (table.has("ticker") and any(map(table.has, ("sip_timestamp", "participant_timestamp", "window_start")))):
        return None
    time, roles = find_roles(table, chosen_columns(table, options.columns))
    if not (time and roles.keys() & {"price", "bid", "close"}):
        return None
    market = _MARKETS.get(table.sample[0][table.need("ticker")][:2], "") if table.sample else ""
    layout = Layout("Polygon trades", time, roles, UTC, market=market, venue=_venue)
    if market:
        roles.pop("conditions", None)  # There they give the side of a trade.
        layout.venue = venue_code
    first = table.sample[0][time[-1]] if table.sample else ""
    source: Source
    if "close" in roles:
        roles["price"], layout.name = roles["close"], "Polygon bars"
        daily = len(table.sample) > 1 and len({row[time[-1]] for row in table.sample}) == 1
        daily = daily and first.isdecimal() and int(first) % DAY < DAY / 4
        layout.shift = MINUTE if not daily else DAY if market else 16 * HOUR
        layout.bar_length = DAY if daily else MINUTE
        source = Bars(table, layout, options)
    else:
        layout.name = "Polygon trades" if "price" in roles else "Polygon quotes"
        layout.conditions = _conditions(SALE_CONDITIONS if "price" in roles else QUOTE_CONDITIONS)
        source = TableSource(table, layout, options)
    day = date_in_name(table.file.path.name)
    if day is not None and re.fullmatch(r"\d{4}-\d\d-\d\d\..*", table.file.path.name) and first.isdecimal():
        span = source.span
        source.holds_one_day(day, UTC if market else NEW_YORK)
        if not source.span[0] - SECOND <= int(first) <= source.span[1]:
            source.span = span
    return source


def _conditions(letters: Mapping[int, str]) -> Callable[[str], int]:
    return lambda text: condition_mask("".join(letters.get(int(n), "") for n in re.findall(r"(?<!\.)\d{1,4}", text)))


def _venue(text: str) -> int:
    text = text.removesuffix(".0")
    return venue_code(EXCHANGES.get(int(text), text) if re.fullmatch(r"\d{1,4}", text) else text)
