"""Firm-specific jumps of many stocks, and the returns on and around them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import datetime, time
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from replay._daily import Paths
from replay._rows import TableRow as Row, ratio, to_arrow
from replay.factors import Factors, read_factors
from replay.idiosyncratic.means import MonthlyMean
from replay.idiosyncratic.options import TABLES, IdiosyncraticOptions
from replay.idiosyncratic.periods import Periods
from replay.idiosyncratic.prices import Prices, read_prices
from replay.idiosyncratic.residuals import Floats, residuals
from streamjump.errors import InputError
from streamjump.records import Record, make_record
from streamjump.support.extras import require
from streamjump.times import from_datetime

_MEASURES = ("log_return", "simple_return", "factor_adjusted")
_SIDES = ("all", "positive", "negative")
_CLOSE = time(16, tzinfo=ZoneInfo("America/New_York"))


class Series(NamedTuple):
    """A stock on the factors' calendar, with NaN where a period has no such figure."""

    dates: NDArray[np.datetime64]
    returns: Floats
    residual: Floats
    adjusted: Floats
    volatility: Floats


class IdiosyncraticJumps:
    """`jumps` holds the records, by date and symbol, and `table` the summaries."""

    def __init__(self, prices: Mapping[str, Prices], factors: Factors, options: IdiosyncraticOptions) -> None:
        self.options, self.prices = options, prices
        self._periods = Periods.of(factors, options.weekly)
        self.factor_names = self._periods.names
        self.jumps: list[Record] = []
        self._symbols: list[Row] = []
        self._means: defaultdict[tuple[str, ...], MonthlyMean] = defaultdict(MonthlyMean)
        self._untested: Counter[str] = Counter()
        for symbol in sorted(prices):
            self._add(symbol, self.series(symbol))
        self.jumps.sort(key=lambda record: record["ts"])

    @property
    def counts(self) -> dict[str, Any]:
        """How many periods were tested, and why the others were not."""
        tested = sum(row["periods"] for row in self._symbols)
        return {
            "symbols": len(self._symbols),
            "tested": tested,
            "untested": dict(+self._untested),
            "jumps": len(self.jumps),
            "jumps_a_year": ratio(len(self.jumps) * self.options.periods_a_year, tested),
        }

    def series(self, symbol: str) -> Series:
        """Everything that was computed for one stock."""
        periods, window = self._periods, self.options.window
        returns = periods.returns(self.prices[symbol])
        known = np.flatnonzero(~np.isnan(returns))
        figures = np.full((3, len(returns)), np.nan)
        if len(known) > window:
            excess = returns[known] - periods.risk_free[known]
            figures[:, known[window:]] = residuals(excess, periods.factors[known], self.options)
        return Series(periods.ends, returns, *figures)

    def table(self, name: str) -> list[Row]:
        """One of `TABLES`, as rows."""
        if name not in TABLES:
            raise InputError(f"there is no table {name!r}: choose from {', '.join(TABLES)}")
        if name in ("jumps", "symbols"):
            return list(self.jumps if name == "jumps" else self._symbols)
        if name == "split":
            return [{"measure": m, **self._figures(m, "split", ("total", "jump", "diffusive"))} for m in _MEASURES]
        return [
            {"measure": measure, "jumps": side, **self._figures(measure, side, ("before", "on", "after"), "on")}
            for measure in _MEASURES
            for side in _SIDES
        ]

    def to_arrow(self, name: str = "jumps") -> Any:
        """A table for pandas, polars or `pyarrow.parquet.write_table`."""
        return to_arrow(self.table(name))

    def _figures(self, measure: str, group: str, parts: tuple[str, ...], counted: str = "total") -> Row:
        row: Row = {"count": self._means[measure, group, counted].count}
        for part in parts:
            mean = self._means[measure, group, part]
            row |= {part: mean.mean, f"{part}_t": mean.t_statistic}
        return row

    def _add(self, symbol: str, series: Series) -> None:
        tested = ~np.isnan(series.residual)
        jumped = np.abs(series.residual) > self.options.threshold * series.volatility
        self.jumps += [self._record(symbol, series, i) for i in np.flatnonzero(jumped)]
        self._add_means(series, tested, jumped)
        self._count_untested(self.prices[symbol], series, int(tested.sum()))
        dates = series.dates[tested]
        self._symbols.append(
            {
                "symbol": symbol,
                "first": str(dates[0]) if len(dates) else None,
                "last": str(dates[-1]) if len(dates) else None,
                "periods": len(dates),
                "jumps": int(jumped.sum()),
                "positive": int(np.sum(series.residual[jumped] > 0)),
                "jumps_a_year": ratio(jumped.sum() * self.options.periods_a_year, len(dates)),
                "mean_return": ratio(series.returns[tested].sum(), len(dates)),
                "jump_part": ratio(series.returns[jumped].sum(), len(dates)),
                "diffusive_part": ratio(series.returns[tested & ~jumped].sum(), len(dates)),
            }
        )

    def _count_untested(self, prices: Prices, series: Series, tested: int) -> None:
        dates, days = prices.dates, self._periods.days
        step = 7 if self.options.weekly else 1
        period = (dates.astype(np.int64) + 3) // step
        covered = len(np.unique(period[(dates >= days[0]) & (dates <= days[-1])]))
        known = int(np.sum(~np.isnan(series.returns)))
        first = min(covered, 1)
        self._untested["no_factors"] += len(np.unique(period)) - covered
        self._untested["warming_up"] += known - tested + first
        self._untested["missing_day"] += covered - known - first

    def _add_means(self, series: Series, tested: NDArray[np.bool_], jumped: NDArray[np.bool_]) -> None:
        at, horizon = np.flatnonzero(jumped), self.options.horizon
        rising = series.residual[at] > 0
        for measure, logs in zip(_MEASURES, (series.returns, series.returns, series.adjusted), strict=True):
            convert = np.expm1 if measure == "simple_return" else np.positive
            total, dates = convert(logs[tested]), series.dates[tested]
            for part, share in (("total", 1), ("jump", jumped[tested]), ("diffusive", ~jumped[tested])):
                self._means[measure, "split", part].add(dates, total * share)
            # A stretch with a missing return sums to NaN, and is left out.
            around = np.pad(logs, horizon, constant_values=np.nan)[at[:, None] + np.arange(2 * horizon + 1)]
            for part, stretch in zip(("before", "on", "after"), np.hsplit(around, [horizon, horizon + 1]), strict=True):
                sums = convert(stretch.sum(axis=1))
                for side, chosen in zip(_SIDES, (np.ones_like(rising), rising, ~rising), strict=True):
                    self._means[measure, side, part].add(series.dates[at[chosen]], sums[chosen])

    def _record(self, symbol: str, series: Series, i: np.intp) -> Record:
        day, residual, volatility = series.dates[i].item(), float(series.residual[i]), float(series.volatility[i])
        fields = {
            "date": day.isoformat(),
            "residual": residual,
            "volatility": volatility,
            "statistic": residual / volatility,
            "threshold": self.options.threshold,
            "return": float(series.returns[i]),
            "rule": self.options.rule,
            "period": self.options.period,
        }
        ts = from_datetime(datetime.combine(day, _CLOSE))
        return make_record("idiosyncratic_jump", symbol, ts, (self.options.rule, self.options.period), fields)


def idiosyncratic(prices: Mapping[str, Prices] | Paths, factors: Factors | Paths, **options: Any) -> IdiosyncraticJumps:
    """Find the days or weeks on which a stock moved far more than market, size, value and momentum explain.

    `options` are the fields of `IdiosyncraticOptions`.
    """
    require("study", "the search for firm-specific jumps")
    chosen = IdiosyncraticOptions(**options)
    factors = factors if isinstance(factors, Factors) else read_factors(factors)
    result = IdiosyncraticJumps(prices if isinstance(prices, Mapping) else read_prices(prices), factors, chosen)
    if not result.counts["tested"]:
        spans = [(series.dates[0], series.dates[-1]) for series in result.prices.values()]
        have = f"run from {min(spans)[0]} to {max(end for _, end in spans)}" if spans else "are empty"
        raise InputError(
            f"nothing to test: a stock needs daily prices for more than {chosen.window} {chosen.period}s that the "
            f"factors cover (see --window). The prices {have}, the factors from {factors.dates[0]} to "
            f"{factors.dates[-1]}"
        )
    return result
