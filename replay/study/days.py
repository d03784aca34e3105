"""One symbol's trading day, tested session by session."""

import math
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay._rows import finite
from replay.study.options import SESSIONS, StudyOptions
from streamjump.records import Record, make_record
from streamjump.stats import TooThinError, bns_test, preaveraged_returns, preaveraged_test, tick_time
from streamjump.ticks.hours import Day, Hours
from streamjump.times import MINUTE, format_rfc3339

REGULAR, EXTENDED = range(2)
NO_NEWS, DURING, BEFORE_OPEN = range(3)

_BAR = 5 * MINUTE
_FEWEST_BARS = 12
_NEIGHBOURS = 51
_BAD_PRINT_MOVES = 20
_ESTIMATES = ("rv", "bv", "jump_share", "noise_ratio", "statistic", "p_value")
_FIGURES = (*_ESTIMATES, "student_p_value", "bns_statistic", "bns_p_value", "return", "surprise")
_SIZES = ("k", "subsamples", "block_length")

ROW = np.dtype(
    [
        ("symbol", np.int32),
        ("date", np.int32),
        ("session", np.uint8),
        ("news", np.uint8),
        ("is_jump", np.bool_),
        ("start", np.int64),
        ("end", np.int64),
        ("peak", np.int64),
        *((name, np.int32) for name in ("n", "bad_prints", *_SIZES)),
        *((name, np.float64) for name in _FIGURES),
    ]
)
"""A `day` record in a tenth of the memory. `date` is an ordinal, and a figure that is unknown is NaN."""

Rows = NDArray[np.void]


def session_bounds(day: Day, hours: Hours, options: StudyOptions) -> list[tuple[int, int]]:
    """The first and last instant of the regular session and, where the market has such hours, of the extended one."""
    start = day.start if options.premarket else day.open
    end = min(max(hours.at(day.date, options.extended_until), day.close), day.end)
    return list(dict.fromkeys([(day.open, day.close), (start, end)]))


def examine_day(symbol: int, day: Day, bounds: list[tuple[int, int]], ticks: Rows, options: StudyOptions) -> Rows:
    """A row for each session. `ticks` holds the day's prices in time order."""
    rows = np.zeros(len(bounds), ROW)
    rows["symbol"], rows["date"], rows["session"] = symbol, day.date.toordinal(), range(len(bounds))
    rows["start"], rows["end"] = zip(*bounds, strict=True)
    for name in _FIGURES:
        rows[name] = math.nan
    for row, (start, end) in zip(rows, bounds, strict=True):
        inside = ticks[(ticks["ts"] >= start) & (ticks["ts"] <= end)]
        if inside["traded"].any():  # The step from midquotes to trades is no return.
            inside = inside[inside["traded"]]
        ts, prices = tick_time(inside["ts"], inside["price"])
        if not options.keep_bad_prints and len(bad := _bad_prints(prices)):
            row["bad_prints"] = len(bad)
            ts, prices = tick_time(np.delete(ts, bad), np.delete(prices, bad))
        if len(ts):
            _examine_session(row, day, ts, prices, options)
    return rows


def _bad_prints(prices: NDArray[np.float64]) -> NDArray[np.intp]:
    """Prices that leap away and straight back. The live gap check ignores them; on a thin day they pass for jumps."""
    from scipy.ndimage import median_filter

    if len(prices) <= _NEIGHBOURS:
        return np.empty(0, np.intp)
    returns = np.diff(np.log(prices))
    moves = np.abs(returns)
    away, back = returns[:-1], returns[1:]
    spike = np.minimum(moves[:-1], moves[1:])
    far = spike > _BAD_PRINT_MOVES * median_filter(moves, _NEIGHBOURS)[1:]
    return np.flatnonzero(far & (np.abs(away + back) < spike / 2)) + 1


def _examine_session(
    row: np.void, day: Day, ts: NDArray[np.int64], prices: NDArray[np.float64], options: StudyOptions
) -> None:
    logs = np.log(prices)
    grid = np.arange(row["start"], row["end"] + _BAR, _BAR)
    if day.pause:
        grid = grid[(grid <= day.pause) | (grid > day.resume)]
        if 0 < (resumed := np.searchsorted(ts, day.resume)) < len(ts):
            logs[resumed:] -= logs[resumed] - logs[resumed - 1]
    row["n"], row["return"] = len(logs) - 1, logs[-1] - logs[0]
    with suppress(TooThinError):
        result = preaveraged_test(logs, options.theta, truncation=options.truncation)
        for name in (*_SIZES, *_ESTIMATES):
            row[name] = getattr(result, name)
        row["peak"] = ts[_peak(logs, result.k)]
    # Bars before the first price and after the last would be zero returns, which the ratio test takes for jumps.
    grid = grid[(grid > ts[0] - _BAR) & (grid < ts[-1] + _BAR)]
    if min(len(grid), len(logs)) > _FEWEST_BARS:
        bars = bns_test(logs[np.maximum(np.searchsorted(ts, grid, "right") - 1, 0)])
        row["bns_statistic"], row["bns_p_value"] = bars.statistic, bars.p_value


def _peak(logs: NDArray[np.float64], k: int) -> int:
    """Where the price took its largest step within the largest pre-averaged move."""
    moves = preaveraged_returns(logs, k)
    first = int(np.abs(moves).argmax())
    return first + 1 + int((np.sign(moves[first]) * np.diff(logs[first : first + k])).argmax())


def to_record(row: np.void, names: list[str]) -> Record:
    values: dict[str, Any] = dict(zip(ROW.names or (), row.item(), strict=True))
    session = SESSIONS[values["session"]]
    fields = {
        "date": date.fromordinal(values["date"]).isoformat(),
        "trading_session": session,
        "n": values["n"],
        "k": values["k"] or None,
        **{name: finite(values[name]) for name in (*_ESTIMATES, "student_p_value", "bns_statistic", "bns_p_value")},
        "is_jump": values["is_jump"],
        "status": "too_thin" if math.isnan(values["statistic"]) else "tested",
        "return": finite(values["return"]),
        "peak_ts": values["peak"] or None,
        "peak_time": format_rfc3339(values["peak"]) if values["peak"] else None,
        "announcement": (None, "during", "before_open")[values["news"]],
        "surprise": finite(values["surprise"]),
        "bad_prints": values["bad_prints"],
        "subsamples": values["subsamples"] or None,
        "block_length": values["block_length"] or None,
    }
    return make_record("day", names[values["symbol"]], values["end"], (session,), fields)
