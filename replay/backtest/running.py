"""A backtest from start to end: one pass over the ticks, then one over the announcements."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from replay.backtest.collector import Collector
from replay.backtest.decisions import decide_all
from replay.backtest.fitting import Fitter
from replay.backtest.monthly import by_month, monthly_returns, risk
from replay.backtest.options import Options
from replay.backtest.result import Result
from replay.backtest.returns import performance, periods
from replay.factors import Factors
from replay.observing import ObservedEngine, Observer
from streamjump.codes import ANNOUNCEMENT, RELATIVE_SURPRISE
from streamjump.config import Config
from streamjump.events import Batch
from streamjump.ticks.hours import Hours


def backtest(
    batches: Iterable[Batch],
    announcements: Batch,
    config: Config | None = None,
    options: Options | None = None,
    factors: Factors | None = None,
    observer: Observer | None = None,
) -> Result:
    """Trade `announcements` on the prices in `batches`, in which each symbol's events are in time order.

    Announcements among the batches are not traded. If none has a standardized surprise, a refit uses relative ones.
    """
    config, options = config or Config(), options or Options()
    if options.refit and _only_relative(announcements):
        config = replace(config, signals=replace(config.signals, surprise="relative"))
    hours = Hours(config.markets[config.default_market])
    monthly_factors = by_month(factors, hours)
    exits, engine = options.exits_with(config.signals.exit), ObservedEngine(config)
    engine.observer = observer

    collector = Collector(engine, announcements, exits, options)
    for batch in batches:
        collector.process(batch)
    collector.finish()

    outcomes = collector.outcomes
    fitter = Fitter(outcomes, config.signals.surprise, options.correct_late_stamps)
    decided, trades = decide_all(outcomes, fitter, exits, options)
    executions = list(dict.fromkeys([*config.signals.executions, *(trade.execution for trade in trades)]))
    spans = periods([row.date for row in decided], options)
    forecast_dates = [row.date for row in decided if row.predicted_return is not None]
    first_exit = [trade for trade in trades if trade.exit == exits[0]]
    months = list(monthly_returns(first_exit, forecast_dates, executions, monthly_factors, hours))
    return Result(
        announcements=decided,
        trades=trades,
        returns=list(performance(trades, spans, exits, executions)),
        monthly=months,
        risk=list(risk(months, spans, executions, monthly_factors)),
        contribution=collector.discovery.curve(),
        model=fitter.model(),
        surprise=config.signals.surprise,
        exits=exits,
        executions=executions,
        hindsight=options.correct_late_stamps,
        skipped=dict(sorted(collector.skipped.items())),
        summary=collector.summary(),
    )


def _only_relative(news: Batch) -> bool:
    news = news[news.kind == ANNOUNCEMENT]
    given = ~np.isnan(news.ask_size) & (news.flag & RELATIVE_SURPRISE == 0)
    return not (given | ~np.isnan(news.ask)).any() and not (np.isnan(news.size) & np.isnan(news.ask_size)).all()
