"""Which column of a table holds what."""

import re
from collections.abc import Mapping
from dataclasses import replace

from replay.files.options import ReadOptions
from replay.files.tables import Table, column_key
from streamjump.errors import InputError

NAMES = {
    "time": "time_msc ts timestamp sip_timestamp ts_event datetime dt time time_m trade_time quote_time transact_time "
    "event_time utc_time time_utc timestamp_utc datetime_utc gmt_time local_time timestamp_ns timestamp_us "
    "timestamp_ms ts_ns ts_us ts_ms time_ms ms_of_day epoch unix unix_time window_start open_time "
    "start_time time_bar_start close_time end_time participant_timestamp t",
    "date": "date trade_date dates",
    "symbol": "symbol sym sym_root ticker ric instrument product_id pair security stock order_book_id",
    "suffix": "sym_suffix",
    "contract": "contract contract_code contract_month local_symbol expiry expiry_date expiration maturity",
    "type": "type kind event event_type",
    "price": "price trade_price last last_price last_trade_price px px_last trade_px prc mid midpoint mid_price",
    "close": "close close_price closing_price close_last mid_close mid_c settle settlement adj_close",
    "size": "size trade_volume trade_size last_size volume total_volume px_volume quantity qty shares amount vol",
    "bid": "bid bid_price bid_px bid_px_00 best_bid best_bid_price price_bid bid_close close_bid bid_c px_bid",
    "ask": "ask ask_price offer offer_price ofr ask_px ask_px_00 best_ask best_ask_price best_offer best_offer_price "
    "price_ask ask_close close_ask ask_c px_ask",
    "bid_size": "bid_size bidsiz bsize bid_sz bid_sz_00 bid_volume bid_qty bid_amount best_bid_size best_bid_qty "
    "size_bid",
    "ask_size": "ask_size offer_size asksiz ofrsiz asize ask_sz ask_sz_00 ask_volume ask_qty ask_amount best_ask_size "
    "best_ask_qty size_ask",
    "exchange": "exchange ex exch venue",
    "conditions": "conditions sale_condition tr_scond cond condition quote_condition qu_cond",
    "correction": "correction trade_correction_indicator tr_corr corr cr",
    "bar_seconds": "bar_seconds",
    "new_contract": "new_contract",
    "halted": "halted",
    "actual": "actual",
    "estimate": "estimate",
    "stdev": "stdev",
    "surprise": "surprise",
    "timing": "timing",
}
"""The names that each role's column may have, the likeliest first."""

_INITIALS = (
    ("T p q", {"time": "T", "price": "p", "size": "q", "symbol": "s"}),
    ("t p s", {"time": "t", "price": "p", "size": "s", "conditions": "c", "exchange": "x", "symbol": "S"}),
    ("t bp ap", {"time": "t", "bid": "bp", "ask": "ap", "bid_size": "bs", "ask_size": "as", "symbol": "S"}),
    ("t T o h l c", {"time": "t", "close": "c", "size": "v", "symbol": "s"}),
    ("o h l c", {"close": "c", "size": "v"}),
    ("O H L C", {"close": "C", "size": "V"}),
)
"""Vendors name fields by initials, whose case matters: Binance's trades, Alpaca's trades and quotes, and bars.

Each entry has the headings by which such a table is known, and then the heading of each role.
"""

KNOWN_NAMES = frozenset(" ".join(NAMES.values()).split()) | {"open", "high", "low", "year", "month", "day"}
"""Headings by which a table's header is told from a title above it."""


def chosen_columns(table: Table, mapping: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that ``--column ROLE=NAME`` gives. A name may be a number from 1, several joined by +, or empty."""
    chosen = {}
    for role, text in mapping.items():
        names = [] if text == "" else [text] if role != "time" or table.has(text) else text.split("+")
        chosen[role] = [_column(table, role, str(name).strip()) for name in names]
    return chosen


def options_for(table: Table, options: ReadOptions) -> ReadOptions:
    """The options without each ``--column`` that an announcement file has taken and this table lacks."""
    if not options.announcement_roles:
        return options
    kept = {
        role: name
        for role, name in options.columns.items()
        if role not in options.announcement_roles or (role in NAMES and table.has(*name.split("+")))
    }
    return replace(options, columns=kept)


def check_roles(options: ReadOptions) -> None:
    if unknown := options.columns.keys() - NAMES.keys() - options.announcement_roles:
        raise InputError(f"--column: {min(unknown)!r} is not one of {', '.join(NAMES)}")


def find_roles(table: Table, chosen: Mapping[str, list[int]]) -> tuple[list[int], dict[str, int]]:
    """Find the columns of the stamp, and the column of each other role that has one. Those in `chosen` prevail."""
    chosen = _by_initials(table) | dict(chosen)
    taken = {column for columns in chosen.values() for column in columns}
    roles = {role: columns[0] for role, columns in chosen.items() if columns}
    for role in NAMES.keys() - chosen.keys():
        if (column := table.find(*NAMES[role].split())) is not None and column not in taken:
            roles[role] = column
    if "close" in chosen and "price" not in chosen:
        roles.pop("price", None)
    time = roles.pop("time", None)
    date = roles.pop("date", None)
    if time is None and date is not None and "time" not in chosen:
        time = _clock_column(table, date)
    if len(chosen.get("time", ())) > 1:
        return chosen["time"], roles
    day = [date] if date is not None else _all(table, "year", "month", "day")
    if time is not None:
        return [*day, time], roles
    clock = _all(table, "hour", "minute")
    for names in (("second", "sec", "seconds"), ("millisecond", "ms", "msec")):
        if (column := table.find(*names)) is None or not clock:
            break
        clock.append(column)
    if not day and table.sample and any(table.names) and (index := _index(table)):
        return index, roles
    return [*day, *clock] if day else [], roles


def _by_initials(table: Table) -> dict[str, list[int]]:
    for known_by, headings in _INITIALS:
        if set(known_by.split()) <= set(table.names):
            return {role: [table.names.index(name)] for role, name in headings.items() if name in table.names}
    return {}


def _clock_column(table: Table, date: int) -> int | None:
    """If the dates have no time of day, find a column that holds nothing but those, whatever it is called."""
    if not table.sample or ":" in table.sample[0][date]:
        return None
    for column in range(len(table.names)):
        cells = [row[column] for row in table.sample]
        if sum(bool(re.fullmatch(r"\d\d?:\d\d[\d:.,]*(?: ?[APap][Mm])?", cell)) for cell in cells) > 0.9 * len(cells):
            return column
    return None


def _index(table: Table) -> list[int]:
    """pandas and R write stamps under an empty heading, or Index. In Parquet that column comes last."""
    unnamed = [c for c, name in enumerate(table.names) if column_key(name) in ("", "index", "indexlevel0", "unnamed0")]
    return [column for column in unnamed if re.match(r"\d{4}-\d\d-\d\d", table.sample[0][column])][:1]


def _all(table: Table, *names: str) -> list[int]:
    return [table.need(name) for name in names] if table.has(*names) else []


def _column(table: Table, role: str, name: str) -> int:
    if name.isdecimal() and name not in table.names and 1 <= int(name[:9]) <= len(table.names):
        return int(name) - 1
    column = table.names.index(name) if table.names.count(name) == 1 else table.find(name)
    if column is None:
        raise InputError(f"--column {role}={name}: {table.name} has no such column; {table.describe()}")
    return column
