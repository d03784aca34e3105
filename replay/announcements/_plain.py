"""Tables with a row for each announcement. Yahoo's is one, whose times are all rough."""

import re

import numpy as np
from numpy.typing import NDArray

from replay.announcements._source import Found, Source, Times
from replay.files.tables import Rows, Table, UnknownFormatError, column_key, to_utc
from replay.files.tables.numbers import decimal_mark, parse_number
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, DATE_ONLY, RELATIVE_SURPRISE, SymbolTable
from streamjump.events import Batch
from streamjump.times import DAY

Floats = NDArray[np.float64]

_SYMBOL = ("symbol", "ticker", "sym", "tic", "sym_root", "stock")
_STAMP = ("ts", "timestamp", "datetime", "announced_at")
_DATE = ("earnings_date", "announcement_date", "report_date", "reported_date", "release_date", "date", "day")
_TIME = ("earnings_time", "announcement_time", "report_time", "release_time", "time")
_ACTUAL = ("actual", "reported_eps", "eps_reported", "actual_eps", "eps_actual", "reported", "eps")
_ESTIMATE = ("estimate", "eps_estimate", "estimated_eps", "eps_estimated", "consensus", "forecast", "expected")
_STDEV = ("stdev", "std", "stddev", "sd", "standard_deviation")
_SURPRISE = ("surprise", "sue")
NAMES = (*_SYMBOL, *_STAMP, *_DATE, *_TIME, *_ACTUAL, *_ESTIMATE, *_STDEV, *_SURPRISE, "timing")

_PERCENT = re.compile(r"surprise.*(%|percent|pct)|(%|percent|pct).*surprise", re.IGNORECASE)
_PRICES = ("price", "close", "bid", "ask")
_TIMINGS = {"": 0, "exact": 1, "approximate": 2, "date": 3}
_TIMING_FLAGS = np.array([0, 0, APPROXIMATE, APPROXIMATE | DATE_ONLY], np.uint8)


def read(rows: Rows, source: Source) -> Found:
    table, notes = rows.table, list[str]()
    yahoo = table.has("earnings_date", "eps_estimate", "reported_eps")
    columns = _stamp_columns(rows, notes)
    _keep_announcements(rows)
    times = source.times(rows, columns)
    symbols = SymbolTable()
    codes = source.symbols(rows, table.find(*_SYMBOL), symbols)
    actual, estimate, stdev = (rows.numbers(table.find(*names)) for names in (_ACTUAL, _ESTIMATE, _STDEV))
    surprise, relative = _surprise(rows, actual, estimate, stdev, notes)
    flag = _stated_timing(rows, times._replace(flag=times.flag | np.uint8(APPROXIMATE)) if yahoo else times)
    # A row that is stated to have only a date stands at its midnight.
    ts = np.where(flag & ~times.flag & DATE_ONLY, to_utc(times.day * DAY, source.zone), times.ts)
    flag[relative & ~np.isnan(surprise)] |= RELATIVE_SURPRISE
    if not rows.ok.any():
        raise table.problems.nothing_usable()
    if not yahoo and table.find("timing") is None and (flag[rows.ok] & (APPROXIMATE | DATE_ONLY) == APPROXIMATE).any():
        notes.append("a time on the hour is taken as approximate, unless a column called timing says exact")
    if table.find(*_SYMBOL) is None:
        notes.append(
            f"the symbol is taken {'from the file name' if source.one_of_many else f'to be {symbols.names[0]}'}"
        )
    if np.isnan(actual + estimate).all() and np.isnan(surprise).all() and len(table.names) > len(columns) + 1:
        notes.append(f"a trade needs actual, estimate and stdev, or surprise; {table.describe()}")
    fields = {"symbol": codes, "ts": ts, "price": actual, "size": estimate, "ask": stdev, "ask_size": surprise}
    kept = {name: values[rows.ok] for name, values in {**fields, "flag": flag}.items()}
    batch = Batch.build(symbols, rejected=table.problems.counts, kind=ANNOUNCEMENT, **kept)
    return Found("Yahoo earnings" if yahoo else "announcement table", batch, notes + table.problems.examples)


def _stamp_columns(rows: Rows, notes: list[str]) -> list[int]:
    table = rows.table
    if (stamp := table.find(*_STAMP)) is not None:
        return [stamp]
    date, time = table.find(*_DATE), table.find(*_TIME)
    if date is None:
        return [table.need("time", "date") if time is None else time]
    if time is None:
        return [date]
    if not re.search(r"\d", "".join(rows.distinct(time)[1])):
        notes.append(f"{table.label(time)} holds no times of day, so only the dates are used")
        return [date]
    return [date, time]


def _keep_announcements(rows: Rows) -> None:
    """A table of all kinds of event gives its announcements, and a table of prices is refused."""
    table = rows.table
    column = table.find("type", "event_type")
    kinds = np.array([] if column is None else [text.lower() for text in rows.texts(column)], str)
    if np.isin(kinds, ("announcement", "earnings", "trade", "quote")).any():
        rows.pass_over(~np.isin(kinds, ("announcement", "earnings", "")), "other_event")
    elif table.find(*_PRICES) is not None and table.find(*_ACTUAL, *_ESTIMATE, *_SURPRISE) is None:
        raise UnknownFormatError(f"{table.name} holds prices, not announcements: {table.describe()}")


def _stated_timing(rows: Rows, times: Times) -> NDArray[np.uint8]:
    """What the file says wins, but cannot make a date alone more exact than it is."""
    column = rows.table.find("timing")
    if column is None:
        return times.flag
    stated = rows.coded(column, lambda text: _TIMINGS.get(text.lower()), np.uint8, "bad_timing")
    inferred = (stated == 0) | times.timeless | ((stated == _TIMINGS["approximate"]) & (times.flag & DATE_ONLY > 0))
    return np.where(inferred, times.flag, _TIMING_FLAGS[stated])


def _surprise(rows: Rows, actual: Floats, estimate: Floats, stdev: Floats, notes: list[str]) -> tuple[Floats, bool]:
    """The column of surprises, and whether it is relative. Vendors put other things under that name."""
    table = rows.table
    with np.errstate(all="ignore"):
        difference = actual - estimate
        share = difference / np.abs(estimate)
    if (column := _percent_column(table)) is not None:
        percent = _percentages(rows, column)
        # Some exports hold fractions under the same heading.
        return (percent if _resembles(percent, share, 0.5) else percent / 100), True
    surprise = rows.numbers(table.find(*_SURPRISE))
    if np.isnan(stdev).all() and any(_resembles(surprise, other, 0.02) for other in (difference, share, 100 * share)):
        notes.append("its surprises are not standardized, so they are worked out from actual and estimate instead")
        return np.full(len(rows), np.nan), False
    return surprise, False


def _percent_column(table: Table) -> int | None:
    for column, name in enumerate(table.names):
        signed = column_key(name) == "surprise" and any(row[column].endswith("%") for row in table.sample)
        if signed or _PERCENT.search(name):
            return column
    return None


def _percentages(rows: Rows, column: int) -> Floats:
    texts = rows.texts(column)
    if not any(text.endswith("%") for text in texts):
        return rows.numbers(column)
    texts = [text.removesuffix("%") for text in texts]
    mark = rows.table.dialect.decimal or decimal_mark(texts) or rows.table.decimal(column)
    values = np.array([parse_number(text, mark) for text in texts])
    rows.reject(np.isinf(values), "bad_number", column, "is not a number")
    return values


def _resembles(values: Floats, other: Floats, tolerance: float) -> bool:
    """Whether the two are typically equal to within a share."""
    both = np.isfinite(values) & np.isfinite(other) & (other != 0)
    with np.errstate(over="ignore"):
        return bool(both.any() and np.median(np.abs(values[both] / other[both] - 1)) < tolerance)
