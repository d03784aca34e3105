"""A backtest from start to end: one pass over the ticks, then one over the announcements."""

from dataclasses import replace
from typing import Any

import numpy as np

from replay._inputs import EventSource, TableSource, announcements_of, batches_of
from replay._rows import common_zone
from replay._side_tables import Figures, read_figures
from replay.backtest.caveats import caveats
from replay.backtest.collector import Collector
from replay.backtest.decisions import decide_all
from replay.backtest.determinants import deciles, regressions
from replay.backtest.fitting import Fitter
from replay.backtest.monthly import RISK_FREE, by_month, monthly_returns, months_spanned, risk
from replay.backtest.options import Options
from replay.backtest.result import Result
from replay.backtest.returns import performance, periods
from replay.factors import Factors, read_factors
from replay.observing import ObservedEngine, Observer
from streamjump.codes import ANNOUNCEMENT, RELATIVE_SURPRISE
from streamjump.config import Config
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.ticks.hours import Hours
from streamjump.times import SECOND


def backtest(
    batches: EventSource,
    announcements: EventSource,
    config: Config | None = None,
    options: Options | None = None,
    factors: Factors | TableSource = None,
    observer: Observer | None = None,
    *,
    analysts: TableSource = None,
    **choices: Any,
) -> Result:
    """Trade earnings announcements on past prices, in simulation.

    Args:
        batches: The prices: files and folders, pandas or polars frames, a dict of frames by symbol, or batches. Each
            symbol's events must be in time order. Announcements among them are not traded.
        announcements: A path, frame or batch. If none has a standardized surprise, a refit uses relative ones.
        config: The engine's settings, which hold the strategy's rules.
        options: What to measure and how to fit.
        factors: Kenneth French's factors, for alpha, as paths, frames or `Factors`.
        observer: Called with each batch and what `Engine.trace` made of it. Reports use it.
        analysts: A path or frame with a symbol, a date and the number of analysts, for the full regression.
        **choices: Fields of `Options`, in place of `options` or on top of it.

    Returns:
        The tables, and in `caveats` what they rest on. `to_pandas(name)` gives any table as a frame.

    >>> from replay.simulate import Simulation
    >>> market = Simulation(symbols=2, days=1, start="16:00", end="16:40", earnings=1)
    >>> result = backtest(market.batches(), market.announcements(), refit=False, exits=("30s",))
    >>> len(result.announcements), result.exits
    (2, ['18:30', '30s'])
    """
    options = replace(options or Options(), **choices)
    announced = announcements_of(announcements)
    config = config or Config()
    if options.refit and _only_relative(announced):
        config = replace(config, signals=replace(config.signals, surprise="relative"))
    if not isinstance(factors, Factors | None):
        factors = read_factors(factors)
    counts = _analyst_counts(analysts)
    hours = Hours(config.markets[config.default_market])
    monthly_factors = by_month(factors, hours)
    exits = options.exits_with(config.signals.exit)
    engine = ObservedEngine(config)
    engine.observer = observer

    collector = Collector(engine, announced, exits, options)
    for batch in batches_of(batches):
        collector.process(batch)
    collector.finish()

    outcomes = collector.outcomes
    fitter = Fitter(outcomes, config.signals.surprise, options.correct_late_stamps)
    decided, trades = decide_all(outcomes, fitter, exits, options)
    executions = list(dict.fromkeys([*config.signals.executions, *(trade.execution for trade in trades)]))
    spans = periods([row.date for row in decided], options)
    forecast_dates = [row.date for row in decided if row.predicted_return is not None]
    spanned = months_spanned(forecast_dates)
    priced = collector.months | {f"{day:%Y-%m}" for day in forecast_dates}
    counted = [month for month in spanned if month in priced]
    first_exit = [trade for trade in trades if trade.exit == exits[0]]
    months = list(monthly_returns(first_exit, counted, executions, monthly_factors, hours))
    result = Result(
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
        liquidity=collector.liquidity.rows(),
        deciles=list(deciles(outcomes)),
        regression=list(regressions(outcomes, counts)),
        bar_seconds=max((outcome.bar for outcome in outcomes), default=0) / SECOND,
        months_without_prices=len(spanned) - len(counted),
        timezone=common_zone(collector.zones()),
        options=options,
    )
    factor_names = [name for name in factors.returns if name != RISK_FREE] if factors else []
    return replace(result, caveats=list(caveats(result, factor_names)))


def _only_relative(batch: Batch) -> bool:
    """Return whether some announcement allows a relative surprise, and none a standardized one."""
    rows = batch[batch.kind == ANNOUNCEMENT]
    has_estimate, has_stdev, has_surprise = ~np.isnan([rows.estimate, rows.stdev, rows.surprise])
    standardized = has_stdev | (has_surprise & (rows.flag & RELATIVE_SURPRISE == 0))
    return not standardized.any() and bool((has_estimate | has_surprise).any())


def _analyst_counts(source: TableSource) -> Figures | None:
    counts = source if isinstance(source, Figures | None) else read_figures(source)
    if counts and len(counts.names) > 1:
        raise InputError(f"the table of analysts takes a symbol, a date and one count, not {', '.join(counts.names)}")
    return counts
