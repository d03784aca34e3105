"""One symbol's trading day, tested session by session."""

import math
from collections import Counter
from contextlib import suppress
from datetime import date
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay._rows import finite
from replay.study.jumps import FEWEST_BARS, BarScores, JumpFinder
from replay.study.options import SESSIONS, StudyOptions
from replay.study.prices import Floats, SessionPrices
from replay.study.shelf import Ticks
from replay.study.variation import Variation
from streamjump.records import Record, make_record
from streamjump.stats import TooThinError, bns_test, match_trades, preaveraged_returns, preaveraged_test
from streamjump.ticks.hours import Day, Hours
from streamjump.times import MINUTE, format_rfc3339

REGULAR, EXTENDED = range(2)
"""The positions of the two kinds of session in `SESSIONS`."""
NO_ANNOUNCEMENT, DURING, BEFORE_OPEN, AFTER_CLOSE = range(4)
"""When the firm announced, seen from a session."""

_CLASSIC_BAR = 5 * MINUTE
"""The bar of the ratio test that every record carries for comparison."""
_SMALLEST_P_VALUE = 1e-300
"""A smaller p-value has no normal quantile in floating point."""
_ESTIMATES = ("rv", "bv", "jump_share", "noise_ratio", "statistic", "p_value")
_FIGURES = (*_ESTIMATES, "student_p_value", "bns_statistic", "bns_p_value", "return", "surprise", "opening_rush")
_SIZES = ("k", "subsamples", "block_length")

SESSION_RESULT = np.dtype(
    [
        ("symbol", np.int32),
        ("date", np.int32),
        ("session", np.uint8),
        ("announcement", np.uint8),
        ("is_jump", np.bool_),
        ("start", np.int64),
        ("end", np.int64),
        ("peak", np.int64),
        *((name, np.int32) for name in ("n", "bad_prints", *_SIZES)),
        *((name, np.float64) for name in _FIGURES),
    ]
)
"""A `day` record in a tenth of the memory. `date` is an ordinal, and a figure that is unknown is NaN."""

SessionResults = NDArray[np.void]


class Examiner:
    """Runs every measurement of a study on each day that it is given, and keeps the results but not the ticks."""

    def __init__(self, options: StudyOptions) -> None:
        self.finder = JumpFinder(options)
        self.variation = Variation(options.signature)
        self.matched: Counter[str] = Counter()
        """What the backward-forward filter did with the trades."""
        self._options = options
        self._results = bytearray()

    def results(self) -> SessionResults:
        return np.frombuffer(self._results, SESSION_RESULT)

    def examine(self, symbol: int, day: Day, hours: Hours, ticks: Ticks, gaps: list[int]) -> None:
        """Test each session of a day. `ticks` are in time order, and data was lost before each of the `gaps`."""
        if self._options.match_quotes:
            ticks = self._match(ticks)
        bounds = _session_bounds(day, hours, self._options)
        results = np.zeros(len(bounds), SESSION_RESULT)
        for name in _FIGURES:
            results[name] = math.nan
        for session, (start, end) in enumerate(bounds):
            result = results[session]
            result["symbol"] = symbol
            result["date"] = day.date.toordinal()
            result["session"] = session
            result["start"] = start
            result["end"] = end
            if prices := SessionPrices.of(day, start, end, ticks, gaps, self._options):
                _test_session(result, prices, self.finder.add(symbol, session, prices), self._options)
                if session == REGULAR:
                    self.variation.add(symbol, prices)
        self._results += results.tobytes()

    def _match(self, ticks: Ticks) -> Ticks:
        """Return the day's prices after the backward-forward filter, without the rows that hold only a quote."""
        trades = ticks[ticks["traded"]]
        quotes = ticks[~ticks["traded"] & ~np.isnan(ticks["bid"])]
        if not len(trades) or not len(quotes):
            self.matched["no_quotes"] += len(trades)
            return ticks[~np.isnan(ticks["price"])]
        matched = match_trades(trades["ts"], trades["price"], quotes["ts"], quotes["bid"], quotes["ask"])
        self.matched.update(
            checked=len(trades), forward=matched.forward, backward=matched.backward, removed=matched.removed
        )
        trades = trades[matched.positions]
        trades["ts"] = matched.ts
        return trades


def _session_bounds(day: Day, hours: Hours, options: StudyOptions) -> list[tuple[int, int]]:
    """The first and last instant of the regular session and, where the market has such hours, of the extended one."""
    start = day.start if options.premarket else day.open
    end = min(max(hours.at(day.date, options.extended_until), day.close), day.end)
    return list(dict.fromkeys([(day.open, day.close), (start, end)]))


def _test_session(result: np.void, prices: SessionPrices, bars: BarScores | None, options: StudyOptions) -> None:
    """Fill in a session's result. The test's figures stay NaN if the session is too thin for it."""
    logs = prices.ticks.logs
    result["n"] = len(logs) - 1
    result["return"] = logs[-1] - logs[0]
    result["bad_prints"] = prices.bad_prints
    result["opening_rush"] = prices.opening_rush
    classic = prices.on_grid(_CLASSIC_BAR)
    if min(len(classic), len(logs)) > FEWEST_BARS:
        ratio_test = bns_test(logs[classic])
        result["bns_statistic"] = ratio_test.statistic
        result["bns_p_value"] = ratio_test.p_value

    if options.test == "preaveraged":
        with suppress(TooThinError):
            _test_preaveraged(result, prices, options)
    elif bars:
        _test_bars(result, prices, bars, options.test)


def _test_preaveraged(result: np.void, prices: SessionPrices, options: StudyOptions) -> None:
    sampled = slice(None) if options.grid is None else prices.on_grid(options.bar_ns, skip_empty=True)
    calmed = prices.calmed.logs[sampled]
    test = preaveraged_test(calmed, options.theta, truncation=options.truncation)
    for name in ("n", *_SIZES, *_ESTIMATES):
        result[name] = getattr(test, name)
    result["peak"] = prices.ticks.ts[sampled][_peak(calmed, test.k)]
    if prices.opening_rush > 1:
        _restore_rush(result, preaveraged_test(prices.ticks.logs[sampled], options.theta).rv)


def _test_bars(result: np.void, prices: SessionPrices, bars: BarScores, name: str) -> None:
    calmed = prices.calmed.logs[bars.edges]
    test = bns_test(calmed)
    for field in ("n", "rv", "bv", "jump_share", "statistic", "p_value"):
        result[field] = getattr(test, field)
    scores = np.abs(np.diff(calmed) if name == "bns" else bars.statistic)
    if name == "lee_mykland":
        # The day's p-value is that of its largest bar. Its normal quantile lets every control apply.
        one_bar = min(math.erfc(scores.max() / math.sqrt(2)), 1 - 1e-9)
        p_value = min(max(-math.expm1(len(scores) * math.log1p(-one_bar)), _SMALLEST_P_VALUE), 1 - 1e-9)
        result["p_value"] = p_value
        result["statistic"] = -NormalDist().inv_cdf(p_value)
    first, last = bars.edges[scores.argmax() :][:2]
    result["peak"] = prices.ticks.ts[first + 1 + np.abs(np.diff(prices.calmed.logs[first : last + 1])).argmax()]
    if prices.opening_rush > 1:
        _restore_rush(result, float(np.sum(np.diff(prices.ticks.logs[bars.edges]) ** 2)))


def _restore_rush(result: np.void, whole_variance: float) -> None:
    """Put the variance that was scaled out of the opening rush back into the estimates, as continuous movement."""
    result["bv"] += whole_variance - result["rv"]
    result["rv"] = whole_variance
    result["jump_share"] = 1 - result["bv"] / whole_variance if whole_variance > 0 else math.nan


def _peak(logs: Floats, k: int) -> int:
    """Return the position of the price after the largest step within the largest pre-averaged move."""
    padded = np.pad(logs, k // 2 - 1, mode="edge")
    moves = preaveraged_returns(padded, k)
    first = int(np.abs(moves).argmax())
    step = first + int((np.sign(moves[first]) * np.diff(padded[first : first + k])).argmax())
    return min(max(step + 2 - k // 2, 1), len(logs) - 1)


def to_record(result: np.void, names: list[str], test: str) -> Record:
    """Turn a session's result into its `day` record."""
    values: dict[str, Any] = dict(zip(SESSION_RESULT.names or (), result.item(), strict=True))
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
        "announcement": {DURING: "during", BEFORE_OPEN: "before_open"}.get(values["announcement"]),
        "surprise": finite(values["surprise"]),
        "bad_prints": values["bad_prints"],
        "subsamples": values["subsamples"] or None,
        "block_length": values["block_length"] or None,
        "test": test,
        "opening_rush": finite(values["opening_rush"]),
    }
    return make_record("day", names[values["symbol"]], values["end"], (session,), fields)
