"""Mean returns by period, exit and execution."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise, product
from statistics import median
from typing import NamedTuple

from replay.backtest.options import Options
from replay.backtest.result import Performance, Trade
from replay.regression import mean


class Period(NamedTuple):
    """A span of dates over which results are given. Both ends are included."""

    name: str
    first: date
    last: date


def periods(dates: list[date], options: Options) -> list[Period]:
    """The whole sample, then the sub-periods that were asked for."""
    found = [Period("all", date.min, date.max)]
    if not dates:
        return found
    first, last = min(dates), max(dates)
    if options.splits:
        starts = [first, *sorted({cut for cut in options.splits if first < cut <= last})]
        found += [Period(f"{a} to {b - timedelta(1)}", a, b - timedelta(1)) for a, b in pairwise(starts)]
        found.append(Period(f"{starts[-1]} to {last}", starts[-1], date.max))
    if options.by_year:
        years = sorted({day.year for day in dates})
        found += [Period(str(year), date(year, 1, 1), date(year, 12, 31)) for year in years]
    return found


def performance(
    trades: list[Trade], spans: list[Period], exits: list[str], executions: list[str]
) -> Iterator[Performance]:
    cells = defaultdict(list)
    for trade in trades:
        cells[trade.exit, trade.execution].append(trade)
    for period, exit, execution in product(spans, exits, executions):
        tried = [trade for trade in cells[exit, execution] if period.first <= trade.date <= period.last]
        filled = [trade for trade in tried if trade.log_return is not None]
        returns = [trade.log_return or 0.0 for trade in filled]
        plain = mean(returns)
        by_date = mean(returns, [trade.date.toordinal() for trade in filled])
        yield Performance(
            period=period.name,
            exit=exit,
            execution=execution,
            n=len(filled),
            long=sum(trade.side == "long" for trade in filled),
            short=sum(trade.side == "short" for trade in filled),
            unfilled=len(tried) - len(filled),
            mean_return=plain.value if plain else None,
            t_statistic=plain.t_statistic if plain else None,
            t_clustered=by_date.t_statistic if by_date else None,
            median_return=median(returns) if returns else None,
            mean_without_best=(sum(returns) - max(returns)) / (len(returns) - 1) if len(returns) > 1 else None,
        )
