"""I/B/E/S files, as WRDS exports them: quarterly earnings per share, and the consensus just before each release."""

import numpy as np
from numpy.typing import NDArray

from replay.announcements._source import AnnouncementFile, Found, Times
from replay.files.tables import Rows, Table
from replay.files.tables.numbers import MISSING
from streamjump.codes import ANNOUNCEMENT, SymbolTable
from streamjump.errors import InputError
from streamjump.events import Batch

NAMES = ("ticker", "oftic", "fpi", "measure", "fpedats", "anndats", "anndats_act", "analys", "statpers", "meanest")

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

_QUARTERLY_EPS = {"measure": ("EPS",), "fpi": ("6", "6.0"), "fiscalp": ("QTR",)}


def recognizes(table: Table) -> bool:
    return table.find("analys", "statpers", "anndats_act", "fpedats") is not None


def read(rows: Rows, source: AnnouncementFile) -> Found:
    """Reduce a detail or summary file to one announcement for each release."""
    table = rows.table
    detail = table.find("statpers") is None
    _keep_released_quarters(rows)
    symbols = SymbolTable()
    codes = _symbols(rows, source, symbols)
    release = _times(rows, source, "anndats_act", "anntims_act")
    made = _times(rows, source, "anndats", "anntims") if detail else _times(rows, source, "statpers")
    period = _times(rows, source, "fpedats").day if table.has("fpedats") else release.day
    actual = rows.numbers(table.need("actual"))
    value = rows.numbers(table.need("value" if detail else "meanest"))
    stdev = rows.numbers(None if detail else table.find("stdev"))
    analyst = _analysts(rows) if detail else np.zeros(len(rows), np.int64)
    entered = _times(rows, source, "actdats", "acttims").ts if detail and table.has("actdats") else made.ts
    if not rows.ok.any():
        if table.problems.counts:
            raise table.problems.nothing_usable()
        raise InputError(f"{table.name} has no released quarter of earnings per share (MEASURE EPS, FPI 6)")

    # 1. Number the releases. Of two quarters that come out on one day, the later one is kept.
    good = np.flatnonzero(rows.ok)
    latest = _last_of_each(good, (codes, release.day), (period, ~np.isnan(actual)))
    number = np.zeros(len(rows), np.int64)
    number[good] = np.unique(np.column_stack([codes, release.day])[good], axis=0, return_inverse=True)[1].ravel()
    # 2. Take each analyst's last forecast. One of the same day counts only if both times are known.
    earlier = (made.day < release.day) | ((made.ts < release.ts) & (made.flag == 0) & (release.flag == 0))
    known = np.flatnonzero(rows.ok & earlier & ~np.isnan(value) & (period == period[latest][number]))
    last = _last_of_each(known, (number, analyst), (made.ts, entered))
    # 3. A summary has done the rest already.
    estimate, spread = _mean_and_stdev(number[last], value[last], len(latest))
    if not detail:
        spread[number[last]] = stdev[last]

    batch = Batch.build(
        symbols,
        rejected=table.problems.counts,
        kind=ANNOUNCEMENT,
        symbol=codes[latest],
        ts=release.ts[latest],
        flag=release.flag[latest],
        actual=actual[latest],
        estimate=estimate,
        stdev=spread,
    )
    notes = [] if table.has("oftic") else ["symbols are I/B/E/S tickers, which may differ from the exchange's (OFTIC)"]
    return Found(f"I/B/E/S {'detail' if detail else 'summary'}", batch, notes + table.problems.examples)


def _keep_released_quarters(rows: Rows) -> None:
    for name, wanted in _QUARTERLY_EPS.items():
        if (column := rows.table.find(name)) is not None:
            codes, texts = rows.distinct(column)
            rows.pass_over(np.array([text.upper() not in wanted for text in texts], bool)[codes], "not_quarterly_eps")
    codes, texts = rows.distinct(rows.table.need("ANNDATS_ACT"))
    rows.pass_over(np.array([text.lower() in MISSING for text in texts], bool)[codes], "not_released")


def _symbols(rows: Rows, source: AnnouncementFile, symbols: SymbolTable) -> NDArray[np.int32]:
    """The exchange's ticker, or failing that the database's own."""
    official = rows.table.find("oftic")
    own = rows.table.find("ticker", "symbol")
    if official is None or own is None:
        return source.symbols(rows, own if official is None else official, symbols)
    codes, texts = rows.distinct(official)
    known = np.array([symbols.code(text) if text else -1 for text in texts], np.int32)[codes]
    return np.where(known >= 0, known, source.symbols(rows, own, symbols))


def _times(rows: Rows, source: AnnouncementFile, date: str, time: str = "") -> Times:
    clock = rows.table.find(time)
    return source.times(rows, [rows.table.need(date.upper()), *([] if clock is None else [clock])])


def _analysts(rows: Rows) -> Integers:
    """Number each row's analyst. Analyst 0 is anyone unnamed, so such forecasts go by their broker."""
    codes, texts = rows.distinct(rows.table.need("ANALYS", "ESTIMATOR"))
    unnamed = np.array([not text.strip("0.") for text in texts], bool)[codes]
    broker = rows.table.find("estimator")
    return np.where(unnamed, -1 - (0 if broker is None else rows.distinct(broker)[0]), codes).astype(np.int64)


def _last_of_each(
    rows: NDArray[np.intp], groups: tuple[NDArray[np.generic], ...], order: tuple[NDArray[np.generic], ...]
) -> NDArray[np.intp]:
    """Of the rows of each group, the last by those keys. The groups come sorted."""
    rows = rows[np.lexsort([key[rows] for key in reversed((*groups, *order))])]
    ends = np.ones(len(rows), bool)
    ends[:-1] = np.any([key[rows][1:] != key[rows][:-1] for key in groups], axis=0)
    return rows[ends]


def _mean_and_stdev(group: Integers, values: Floats, groups: int) -> tuple[Floats, Floats]:
    """The mean and the sample standard deviation of each group, with NaN where it has too few values."""
    counts = np.bincount(group, minlength=groups)
    with np.errstate(all="ignore"):
        mean = np.bincount(group, values, groups) / counts
        variance = np.bincount(group, (values - mean[group]) ** 2, groups) / (counts - 1)
        return mean, np.where(counts > 1, np.sqrt(variance), np.nan)
