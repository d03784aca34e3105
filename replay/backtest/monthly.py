"""Monthly returns, Sharpe ratios and factor alphas (Christensen, Timmermann and Veliyev 2023, section 5.3)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np

from replay.backtest.result import Month, Risk, Trade
from replay.backtest.returns import Period
from replay.factors import Factors
from replay.regression import mean, regress
from streamjump.ticks.hours import Hours

FactorsByMonth = dict[str, dict[str, float]]

RISK_FREE = "RF"
_MARKET = "Mkt-RF"
"""The names of the risk-free rate and of the market's excess return are those of Kenneth French's files."""
_MONTHS_A_COEFFICIENT = 3
"""An alpha needs this many months for itself and for each beta. With fewer, the regression fits mostly noise."""


def by_month(factors: Factors | None, hours: Hours) -> FactorsByMonth:
    """The factors' log returns in the months that the files cover in full."""
    if factors is None:
        return {}
    monthly = factors.monthly()
    months = np.datetime_as_string(monthly.dates, "M").tolist()
    rows = np.log1p(np.column_stack(list(monthly.returns.values()))).tolist()
    found = {month: dict(zip(monthly.returns, row, strict=True)) for month, row in zip(months, rows, strict=True)}
    if factors.frequency == "daily":
        days = Counter(np.datetime_as_string(factors.dates, "M").tolist())
        for month in {months[0], months[-1]}:
            if month >= "1970" and days[month] < _trading_days(month, hours):
                del found[month]
    return found


def months_spanned(dates: list[date]) -> list[str]:
    """Return every calendar month from the first date's to the last's, written like 2024-02."""
    if not dates:
        return []
    return list(map(str, np.arange(np.datetime64(min(dates), "M"), np.datetime64(max(dates), "M") + 1)))


def monthly_returns(
    trades: list[Trade], months: list[str], executions: list[str], factors: FactorsByMonth, hours: Hours
) -> Iterator[Month]:
    """Give equation 36 for each of the months. A risk-free rate that is not given counts as 0."""
    filled = defaultdict(list)
    for trade in trades:
        if trade.log_return is not None:
            filled[f"{trade.date:%Y-%m}", trade.execution].append(trade)
    for month in months:
        risk_free = float(np.nan_to_num(factors.get(month, {}).get(RISK_FREE, 0.0)))
        for execution in executions:
            own = filled[month, execution]
            invested = len({trade.date for trade in own}) / max(_trading_days(month, hours), 1)
            total = math.fsum(trade.log_return or 0.0 for trade in own) + (1 - invested) * risk_free
            yield Month(month, execution, len(own), total, total - risk_free)


def risk(months: list[Month], spans: list[Period], executions: list[str], factors: FactorsByMonth) -> Iterator[Risk]:
    """Give the figures of each period and execution. A month belongs to the period that holds its last day."""
    for period in spans:
        inside = [month for month in months if period.first <= _last_day(month.month) <= period.last]
        for execution in executions:
            yield _risk(period.name, execution, [month for month in inside if month.execution == execution], factors)


def _risk(period: str, execution: str, months: list[Month], factors: FactorsByMonth) -> Risk:
    traded = any(month.trades for month in months)
    excess = mean([month.excess_return for month in months]) if traded else None
    t_statistic = excess.t_statistic if excess else None
    deviation = np.std([month.log_return for month in months], ddof=1) if t_statistic else 0.0

    names = [name for name in next(iter(factors.values()), ()) if name != RISK_FREE]
    covered = [month for month in months if not math.isnan(sum(factors.get(month.month, {"": math.nan}).values()))]
    estimates = None
    if len(covered) < _MONTHS_A_COEFFICIENT * (len(names) + 1):
        names = [name for name in names if name == _MARKET]
    if traded and names and len(covered) >= _MONTHS_A_COEFFICIENT * (len(names) + 1):
        design = [[1.0, *(factors[month.month][name] for name in names)] for month in covered]
        estimates = regress(design, [month.excess_return for month in covered])
    return Risk(
        period=period,
        execution=execution,
        months=len(months),
        mean_excess_return=excess.value if excess else None,
        t_statistic=t_statistic,
        sharpe_ratio=float(math.sqrt(12) * excess.value / deviation) if excess and deviation else None,
        factor_months=len(covered),
        alpha=estimates[0].value if estimates else None,
        alpha_t_statistic=estimates[0].t_statistic if estimates else None,
        betas={name: beta.value for name, beta in zip(names, estimates[1:], strict=True)} if estimates else {},
    )


def _last_day(month: str) -> date:
    last: date = ((np.datetime64(month) + 1).astype("datetime64[D]") - 1).item()
    return last


def _trading_days(month: str, hours: Hours) -> int:
    return sum(day.month == int(month[5:]) for day in hours.year(int(month[:4])))
