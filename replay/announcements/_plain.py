"""Tables with a row for each announcement: a user's own, or a vendor's earnings calendar."""

import re

import numpy as np
from numpy.typing import NDArray

from replay.announcements import _surprise
from replay.announcements._source import AnnouncementFile, Found, Times
from replay.files.tables import Rows, Table, UnknownFormatError, to_utc
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, DATE_ONLY, RELATIVE_SURPRISE, SymbolTable
from streamjump.events import Batch
from streamjump.times import DAY

_HEADINGS = {
    "symbol": "symbol ticker sym tic sym_root stock act_symbol code",
    "stamp": "ts timestamp datetime announced_at",
    "date": "earnings_date announcement_date announce_date report_date reported_date date_reported eps_report_date "
    "release_date act_rpt_date date day as_of",
    "time": "earnings_time announcement_time announce_time report_time release_time time",
    "actual": "actual reported_eps eps_reported actual_eps eps_actual eps_act actual_earning_result reported eps",
    "estimate": "estimate eps_estimate estimated_eps eps_estimated estimate_eps eps_est eps_mean_est consensus "
    "consensus_eps eps_consensus consensus_forecast eps_forecast forecast_eps estimated_earning forecast expected",
    "stdev": "stdev std stddev sd standard_deviation eps_stdev eps_std_dev_est",
    "timing": "timing",
}
"""The headings that each column may have, the likeliest first. A vendor's `date` may be the end of the quarter."""

NAMES = (*" ".join(_HEADINGS.values()).split(), *_surprise.NAMES)

_PRICES = ("price", "close", "bid", "ask")
_TIMINGS = {"": 0, "exact": 1, "approximate": 2, "date": 3}
_TIMING_FLAGS = np.array([0, 0, APPROXIMATE, APPROXIMATE | DATE_ONLY], np.uint8)
"""The flag for each of the codes in `_TIMINGS`."""


def read(rows: Rows, source: AnnouncementFile) -> Found:
    """Read every row of a table as an announcement."""
    table = rows.table
    notes: list[str] = []
    is_yahoo = table.has("earnings_date", "eps_estimate", "reported_eps")
    columns = {role: _column(table, source, role) for role in ("symbol", "actual", "estimate", "stdev", "timing")}
    stamp_columns = _stamp_columns(rows, source, notes)
    _keep_announcements(rows, has_figures=columns["actual"] is not None or columns["estimate"] is not None)

    times = source.times(rows, stamp_columns)
    # Yahoo rounds every time, even those that are not on the hour.
    rough = times._replace(flag=times.flag | np.uint8(APPROXIMATE)) if is_yahoo else times
    flag = _stated_timing(rows, columns["timing"], rough)
    # A row that is stated to have only a date stands at its midnight.
    ts = np.where(flag & ~times.flag & DATE_ONLY, to_utc(times.day * DAY, source.options.zone()), times.ts)
    symbols = SymbolTable()
    codes = source.symbols(rows, columns["symbol"], symbols)
    figures = _surprise.Figures(*(rows.numbers(columns[role]) for role in _surprise.Figures._fields))
    surprises = _surprise.read_surprises(rows, figures, source.chosen(table, "surprise"))
    flag[surprises.is_relative & ~np.isnan(surprises.values)] |= RELATIVE_SURPRISE
    if not rows.ok.any():
        raise table.problems.nothing_usable()

    if surprises.note:
        notes.append(surprises.note)
    if not is_yahoo and columns["timing"] is None and (flag[rows.ok] & (APPROXIMATE | DATE_ONLY) == APPROXIMATE).any():
        notes.append("a time on the hour is taken as approximate, unless a column called timing says exact")
    if columns["symbol"] is None:
        origin = "from the file name" if source.one_of_many else f"to be {symbols.names[0]}"
        notes.append(f"the symbol is taken {origin}")
    has_surprise = not (np.isnan(figures.actual + figures.estimate).all() and np.isnan(surprises.values).all())
    if not has_surprise and len(table.names) > len(stamp_columns) + 1:
        notes.append(f"a trade needs actual, estimate and stdev, or surprise (see --column); {table.describe()}")
    fields = {"symbol": codes, "ts": ts, "flag": flag, "surprise": surprises.values, **figures._asdict()}
    kept = {name: values[rows.ok] for name, values in fields.items()}
    batch = Batch.build(symbols, rejected=table.problems.counts, kind=ANNOUNCEMENT, **kept)
    return Found("Yahoo earnings" if is_yahoo else "announcement table", batch, notes + table.problems.examples)


def _column(table: Table, source: AnnouncementFile, role: str) -> int | None:
    chosen = source.chosen(table, role)
    return table.find(*_HEADINGS[role].split()) if chosen is None else next(iter(chosen), None)


def _stamp_columns(rows: Rows, source: AnnouncementFile, notes: list[str]) -> list[int]:
    table = rows.table
    chosen = source.chosen(table, "time")
    if chosen and len(chosen) > 1:
        return chosen
    if not chosen and not source.chosen(table, "date") and (stamp := _column(table, source, "stamp")) is not None:
        return [stamp]
    date = _column(table, source, "date")
    time = _column(table, source, "time")
    if date is None and time is None:
        raise UnknownFormatError(
            f"{table.name} has no column called time or date; {table.describe()}. "
            "Name that of the release with --column time=NAME"
        )
    if date is not None and time is not None and not re.search(r"\d", "".join(rows.distinct(time)[1])):
        notes.append(f"{table.label(time)} holds no times of day, so only the dates are used")
        return [date]
    return [column for column in dict.fromkeys((date, time)) if column is not None]


def _keep_announcements(rows: Rows, has_figures: bool) -> None:
    """Pass over the other rows of a table that has all kinds of event, and refuse a table of prices."""
    table = rows.table
    column = table.find("type", "event_type")
    kinds = np.array([] if column is None else [text.lower() for text in rows.texts(column)], str)
    if np.isin(kinds, ("announcement", "earnings", "trade", "quote")).any():
        rows.pass_over(~np.isin(kinds, ("announcement", "earnings", "")), "other_event")
    elif table.find(*_PRICES) is not None and not has_figures and table.find(*_surprise.NAMES) is None:
        raise UnknownFormatError(f"{table.name} holds prices, not announcements: {table.describe()}")


def _stated_timing(rows: Rows, column: int | None, times: Times) -> NDArray[np.uint8]:
    """Each row's flag. A column of timings prevails over the stamp, but cannot make a date alone more exact."""
    if column is None:
        return times.flag
    stated = rows.coded(column, lambda text: _TIMINGS.get(text.lower()), np.uint8, "bad_timing")
    inferred = (stated == 0) | times.timeless | ((stated == _TIMINGS["approximate"]) & (times.flag & DATE_ONLY > 0))
    return np.where(inferred, times.flag, _TIMING_FLAGS[stated])
