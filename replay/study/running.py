"""A study from start to end: one pass over the ticks, then the control of multiple testing."""

from contextlib import closing
from typing import Any

import numpy as np

from replay._inputs import EventSource, TableSource, announcements_of, batches_of
from replay._side_tables import NewsItem, read_news, read_sectors
from replay.observing import ObservedEngine, Observer
from replay.study.announcements import Announcements
from replay.study.collector import Collector
from replay.study.days import SessionResults
from replay.study.multiple_testing import significant, student_p_values
from replay.study.options import SESSIONS, StudyOptions
from replay.study.result import Study
from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.support.extras import require
from streamjump.ticks.hours import Hours


def study(
    source: EventSource,
    config: Config | None = None,
    *,
    announcements: EventSource = None,
    news: TableSource = None,
    sectors: TableSource = None,
    observer: Observer | None = None,
    **options: Any,
) -> Study:
    """Test every symbol's days for jumps, on the prices that the live engine would use.

    Args:
        source: Files and folders, pandas or polars frames, a dict of frames by symbol, or batches.
        config: The engine's settings, which decide the cleaning and the trading hours.
        announcements: Earnings announcements, as a path, a frame or a batch. Those among the events count too.
        news: Other news, as a path or frame with a time or date, a type and, unless it is market-wide, a symbol.
            Times with no zone are in that of the default market.
        sectors: Each symbol's sector, as a dict, or a path or frame with the columns symbol and sector.
        observer: Called with each batch and what `Engine.trace` made of it. Reports use it.
        **options: The fields of `StudyOptions`.

    Returns:
        The tested days and their summaries. `to_pandas(name)` gives any table as a frame.

    >>> from replay.simulate import Simulation
    >>> study(Simulation(symbols=2, days=1, jumps=0, earnings=0, trade_rate=0.1, quotes_per_trade=0).batches())
    <Study of 2 symbols: 0 of 2 regular sessions with a jump; 0 of 2 extended sessions with a jump>
    """
    require("study", "a study")
    chosen = StudyOptions(**options)
    engine = ObservedEngine(config)
    engine.observer = observer
    items = _news_items(news, engine.config)
    sector_of = {} if sectors is None else read_sectors(sectors)
    earnings = Announcements()
    if announcements is not None:
        given = announcements_of(announcements)
        earnings.add(given)
        if observer:  # They stay out of the engine, where they would make earlier prices late.
            observer(given, [], Engine(engine.config).trace(given)[1])
    with closing(Collector(engine.config, chosen)) as collector:
        for batch in batches_of(source):
            collector.add(batch, engine.trace(batch)[1])
            earnings.add(batch)
        rows = collector.finish()
    engine.flush()
    placed = earnings.mark(rows, collector.names, collector.hours)
    counts = {
        **engine.summary(),
        "records": {"day": len(rows)},
        "market_closed": collector.market_closed,
        "overnight": collector.overnight,
        "bar_seconds": collector.bar_seconds,
        "announcements": {"placed": placed, "no_session": len(earnings) - placed},
        "surprise": earnings.measure().surprise,
        "sessions": _decide(rows, chosen),
    }
    if chosen.match_quotes:
        counts["matched_trades"] = dict(collector.examiner.matched)
    zones = {name: collector.hours(symbol).zone for symbol, name in enumerate(collector.names)}
    return Study(rows, zones, chosen, counts, collector.examiner, items, sector_of)


def _news_items(news: TableSource, config: Config) -> list[NewsItem]:
    """The command reads the news itself, to apply its flags, and passes the items."""
    if news is None:
        return []
    if isinstance(news, list) and all(isinstance(item, NewsItem) for item in news):
        return news
    return read_news(news, Hours(config.markets[config.default_market]).zone)


def _decide(rows: SessionResults, options: StudyOptions) -> dict[str, dict[str, int]]:
    """Fill in `is_jump` and `student_p_value`, and return the counts of each kind of session.

    An extended session holds the regular one, so each kind is a family of tests by itself.
    """
    rows["student_p_value"] = student_p_values(rows["statistic"], rows["subsamples"])
    tallies = {}
    for session in np.unique(rows["session"]).tolist():
        family = rows["session"] == session
        statistics = rows["statistic"][family]
        subsamples = None if options.normal_tails else rows["subsamples"][family]
        jumped = significant(statistics, options.control, options.level, subsamples)
        rows["is_jump"][family] = jumped
        thin = int(np.isnan(statistics).sum())
        tallies[SESSIONS[session]] = {
            "tested": len(statistics) - thin,
            "too_thin": thin,
            "jump_days": int(jumped.sum()),
        }
    return tallies
