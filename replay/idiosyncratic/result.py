"""Firm-specific jumps of many stocks, and the returns on and around them."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import datetime, time
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from replay._inputs import TableSource
from replay._rows import TableRow, Tables, check_table_name, ratio
from replay._side_tables import Figures, read_figures
from replay.factors import Factors, read_factors
from replay.idiosyncratic.means import MonthlyMean
from replay.idiosyncratic.options import TABLES, IdiosyncraticOptions
from replay.idiosyncratic.periods import Periods
from replay.idiosyncratic.portfolios import portfolios
from replay.idiosyncratic.prices import Prices, read_prices
from replay.idiosyncratic.probability import JumpForecast
from replay.idiosyncratic.residuals import Floats, residuals
from streamjump.errors import InputError
from streamjump.records import Record, make_record
from streamjump.support.extras import require
from streamjump.times import from_datetime

_MEASURES = ("log_return", "simple_return", "factor_adjusted")
_SIDES = ("all", "positive", "negative")
_CLOSE = time(16, tzinfo=ZoneInfo("America/New_York"))
"""A daily jump is stamped with the close in New York, since the factors are those of US stocks."""


class Series(NamedTuple):
    """A stock on the factors' calendar, with NaN where a period has no such figure."""

    dates: NDArray[np.datetime64]
    returns: Floats
    residual: Floats
    adjusted: Floats
    volatility: Floats


class IdiosyncraticJumps(Tables):
    """The result of `idiosyncratic`. `jumps` holds the records, by date and symbol, and `table` gives the summaries."""

    _FIRST_TABLE = "jumps"

    def __init__(
        self,
        prices: Mapping[str, Prices],
        factors: Factors,
        options: IdiosyncraticOptions,
        predictors: Figures | None = None,
    ) -> None:
        self.options = options
        self.prices = prices
        self._predictors = predictors
        self._periods = Periods.of(factors, options.weekly)
        self.factor_names = self._periods.names
        self.jumps: list[Record] = []
        self._symbols: list[TableRow] = []
        self._means: defaultdict[tuple[str, ...], MonthlyMean] = defaultdict(MonthlyMean)
        self._untested: Counter[str] = Counter()
        for symbol in sorted(prices):
            self._add(symbol, self.series(symbol))
        self.jumps.sort(key=lambda record: record["ts"])

    def __repr__(self) -> str:
        tested = f"{self.counts['tested']:,} {self.options.period}s tested"
        stocks = "1 stock" if len(self._symbols) == 1 else f"{len(self._symbols):,} stocks"
        return f"<Firm-specific jumps of {stocks}: {len(self.jumps):,} in {tested}>"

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
        """Return one stock's return, residual and volatility in every period."""
        periods, window = self._periods, self.options.window
        returns = periods.returns(self.prices[symbol])
        known = np.flatnonzero(~np.isnan(returns))
        figures = np.full((3, len(returns)), np.nan)
        if len(known) > window:
            excess = returns[known] - periods.risk_free[known]
            figures[:, known[window:]] = residuals(excess, periods.factors[known], self.options)
        # A period that the price filter excludes is not tested, but its return still counts around other jumps.
        figures[0, self._too_cheap(symbol)] = np.nan
        return Series(periods.ends, returns, *figures)

    def table(self, name: str) -> list[TableRow]:
        """Return one of `TABLES` as a list of dicts. Those about jump probability have no rows without predictors."""
        check_table_name(name, TABLES)
        if name in ("jump_model", "probabilities", "portfolios"):
            if (forecast := self._forecast) is None:
                return []
            if name == "portfolios":
                return list(portfolios(forecast, self._periods))
            return list(forecast.model_rows() if name == "jump_model" else forecast.probability_rows())
        if name in ("jumps", "symbols"):
            return list(self.jumps if name == "jumps" else self._symbols)
        if name == "split":
            return [{"measure": m, **self._figures(m, "split", ("total", "jump", "diffusive"))} for m in _MEASURES]
        return [
            {"measure": measure, "jumps": side, **self._figures(measure, side, ("before", "on", "after"), "on")}
            for measure in _MEASURES
            for side in _SIDES
        ]

    def _frame_zone(self) -> str:
        return str(_CLOSE.tzinfo)

    @cached_property
    def _forecast(self) -> JumpForecast | None:
        if self._predictors is None:
            return None
        forecast = JumpForecast(self._periods.ends, self._predictors, sorted(self.prices))
        for symbol in forecast.symbols:
            series = self.series(symbol)
            jumped = np.where(np.isnan(series.residual), np.nan, self._jumped(series))
            forecast.add(symbol, series.returns, jumped, self._too_cheap(symbol))
        forecast.fit()
        return forecast

    def _jumped(self, series: Series) -> NDArray[np.bool_]:
        return np.abs(series.residual) > self.options.threshold * series.volatility

    def _too_cheap(self, symbol: str) -> NDArray[np.bool_]:
        """Which periods the price filter excludes. It looks back past the horizon, so no measured return decides."""
        ends = self._periods.ends
        if not self.options.min_price:
            return np.zeros(len(ends), bool)
        prices = self.prices[symbol]
        if prices.quoted is None or not (known := ~np.isnan(prices.quoted)).any():
            raise InputError(f"{symbol} has only returns, and a least price needs prices: add a column such as PRC")
        then = ends[np.maximum(np.arange(len(ends)) - self.options.horizon - 1, 0)]
        latest = np.searchsorted(prices.dates[known], then, "right") - 1
        return np.asarray(prices.quoted[known][np.maximum(latest, 0)] < self.options.min_price)

    def _figures(self, measure: str, group: str, parts: tuple[str, ...], counted: str = "total") -> TableRow:
        row: TableRow = {"count": self._means[measure, group, counted].count}
        for part in parts:
            mean = self._means[measure, group, part]
            row |= {part: mean.mean, f"{part}_t": mean.t_statistic}
        return row

    def _add(self, symbol: str, series: Series) -> None:
        tested = ~np.isnan(series.residual)
        jumped = self._jumped(series)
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
        cheap = int(np.sum(~np.isnan(series.volatility))) - tested
        self._untested["low_price"] += cheap
        self._untested["warming_up"] += known - tested - cheap + first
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
        day = series.dates[i].item()
        residual = float(series.residual[i])
        volatility = float(series.volatility[i])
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


def idiosyncratic(
    prices: Mapping[str, Prices] | TableSource,
    factors: Factors | TableSource,
    *,
    predictors: TableSource = None,
    **options: Any,
) -> IdiosyncraticJumps:
    """Find the days or weeks on which a stock moved far more than market, size, value and momentum explain.

    Args:
        prices: Daily prices, as files, folders, pandas or polars frames, or a dict by symbol of frames or `Prices`.
        factors: Kenneth French's daily factors, as files, frames or `Factors`.
        predictors: A path or frame with a date, a symbol and figures known at that day's close, such as implied
            volatility. It gives the tables `jump_model`, `probabilities` and `portfolios`.
        **options: The fields of `IdiosyncraticOptions`.

    Returns:
        The jumps and their summaries. `to_pandas(name)` gives any table as a frame.

    >>> dates = np.busday_offset("2023-01-02", np.arange(200))
    >>> market = np.random.default_rng(1).normal(0, 0.01, 200)
    >>> own = np.where(np.arange(200) == 150, 0.1, 0.01 * (-1) ** np.arange(200))
    >>> idiosyncratic({"ACME": Prices(dates, np.cumprod(1 + market + own))}, Factors(dates, {"Mkt-RF": market}))
    <Firm-specific jumps of 1 stock: 1 in 79 days tested>
    """
    require("study", "the search for firm-specific jumps")
    chosen = IdiosyncraticOptions(**options)
    if predictors is not None and chosen.weekly:
        raise InputError("jump probability is a model of days: leave out either the predictors or weekly")
    if not isinstance(predictors, Figures | None):
        predictors = read_figures(predictors)
    if not isinstance(factors, Factors):
        factors = read_factors(factors)
    if not (isinstance(prices, Mapping) and all(isinstance(stock, Prices) for stock in prices.values())):
        prices = read_prices(prices)
    if predictors and predictors.by_symbol.keys().isdisjoint(prices):
        raise InputError("no symbol of the predictors has prices: check that both tables name their stocks alike")
    result = IdiosyncraticJumps(prices, factors, chosen, predictors)
    if not result.counts["tested"] and "low_price" in result.counts["untested"]:
        raise InputError(f"nothing to test: no stock cost {chosen.min_price:g} or more (see --min-price)")
    if not result.counts["tested"]:
        spans = [(series.dates[0], series.dates[-1]) for series in result.prices.values()]
        have = f"run from {min(spans)[0]} to {max(end for _, end in spans)}" if spans else "are empty"
        raise InputError(
            f"nothing to test: a stock needs daily prices for more than {chosen.window} {chosen.period}s that the "
            f"factors cover (see --window). The prices {have}, the factors from {factors.dates[0]} to "
            f"{factors.dates[-1]}"
        )
    return result
