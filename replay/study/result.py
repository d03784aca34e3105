"""A study from start to end."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cached_property
from os import PathLike
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from replay._rows import Row, to_arrow
from replay.announcements import read_announcements
from replay.files.reading import read
from replay.observing import ObservedEngine, Observer
from replay.study.collector import Collector
from replay.study.days import BEFORE_OPEN, DURING, EXTENDED, REGULAR, Rows, to_record
from replay.study.logit import jump_logit
from replay.study.multiple_testing import significant, student_p_values
from replay.study.news import News
from replay.study.options import SESSIONS, TABLES, StudyOptions
from replay.study.summaries import Panel
from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.records import Record
from streamjump.support.extras import require


class Study:
    """Tested days, and the tables that sum them up."""

    def __init__(self, rows: Rows, zones: dict[str, ZoneInfo], options: StudyOptions, counts: dict[str, Any]) -> None:
        self.options = options
        self.counts = counts
        """The events that were used and dropped, and the sessions that were tested, too thin and had a jump."""
        self._rows, self._names, self._zones = rows, list(zones), zones

    @cached_property
    def days(self) -> list[Record]:
        """The `day` records, by date, symbol and session."""
        return list(self.records())

    def records(self) -> Iterator[Record]:
        """The same one at a time, for when there are millions."""
        return (to_record(row, self._names) for row in self._rows)

    def strongest(self, count: int, session: str | None = None) -> list[Record]:
        """The tested days with the largest statistics, largest first."""
        rows = self._rows if session is None else self._session(SESSIONS.index(session))
        order = np.argsort(-rows["statistic"], kind="stable")[:count]
        return [to_record(row, self._names) for row in rows[order] if not np.isnan(row["statistic"])]

    def zone(self, symbol: str) -> ZoneInfo:
        """The time zone of a symbol's market."""
        return self._zones[symbol]

    def variation(self, session: str) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
        """The `rv`, `bv` and `is_jump` of one session's days, as arrays."""
        rows = self._session(SESSIONS.index(session))
        return rows["rv"], rows["bv"], rows["is_jump"]

    def table(self, name: str) -> list[Row]:
        """One of `TABLES`, as rows."""
        if name not in TABLES:
            raise InputError(f"there is no table {name!r}: choose from {', '.join(TABLES)}")
        if name == "days":
            return list(self.days)
        if name == "logit":
            return self._logit()
        return [{"trading_session": s, **row} for s, panel in self._panels.items() for row in getattr(panel, name)()]

    def to_arrow(self, name: str = "days") -> Any:
        """A table for pandas, polars or `pyarrow.parquet.write_table`."""
        return to_arrow(self.table(name))

    def _session(self, session: int) -> Rows:
        return self._rows[self._rows["session"] == session]

    @cached_property
    def _panels(self) -> dict[str, Panel]:
        return {name: Panel(rows, self._names) for i, name in enumerate(SESSIONS) if len(rows := self._session(i))}

    def _logit(self) -> list[Row]:
        """On extended sessions, with the volatility, in percent, of the regular session before the release."""
        extended = np.flatnonzero(self._rows["session"] == EXTENDED)
        session = EXTENDED if len(extended) else REGULAR
        rows = self._session(session)
        # A day's regular row stands just before its extended one. A session's own volatility would hold its jump.
        variance = self._rows["rv"][extended - 1] if len(extended) else np.full(len(rows), np.nan)
        kept = ~np.isnan(rows["statistic"]) & (rows["news"] != BEFORE_OPEN)
        rows, volatility = rows[kept], 100 * np.sqrt(np.maximum(variance[kept], 0))
        announced = rows["news"] == DURING
        if np.isfinite(volatility[announced]).any():
            volatility[np.isnan(volatility)] = np.nanmean(volatility[announced])
        terms = jump_logit(rows["is_jump"], announced, rows["surprise"], volatility)
        return [{"trading_session": SESSIONS[session], **term} for term in terms]


def study(
    source: Batch | str | PathLike[str] | Iterable[Batch | str | PathLike[str]],
    config: Config | None = None,
    *,
    announcements: Batch | str | PathLike[str] | None = None,
    observer: Observer | None = None,
    **options: Any,
) -> Study:
    """Test every symbol's days for jumps, on the prices that the live engine would use.

    `source` is batches, or files and folders. `options` are the fields of `StudyOptions`. `observer` is called with
    each batch and what `Engine.trace` made of it.
    """
    require("study", "a study")
    chosen, engine, news = StudyOptions(**options), ObservedEngine(config), News()
    engine.observer = observer
    if announcements is not None:
        news.add(given := announcements if isinstance(announcements, Batch) else read_announcements(announcements))
        if observer:  # They stay out of the engine, where they would make earlier prices late.
            observer(given, [], Engine(engine.config).trace(given)[1])
    with closing(Collector(engine.config, chosen)) as collector:
        for batch in _batches(source):
            collector.add(batch, engine.trace(batch)[1])
            news.add(batch)
        rows = collector.finish()
    engine.flush()
    rows["student_p_value"] = student_p_values(rows["statistic"], rows["subsamples"])
    placed = news.mark(rows, collector.names, collector.hours)
    counts = {
        **engine.summary(),
        "records": {"day": len(rows)},
        "market_closed": collector.market_closed,
        "announcements": {"placed": placed, "no_session": len(news) - placed},
        "surprise": news.measure().surprise,
        "sessions": {},
    }
    # An extended session holds the regular one, so each kind is a family of tests by itself.
    for session in np.unique(rows["session"]).tolist():
        family = rows["session"] == session
        statistics = rows["statistic"][family]
        subsamples = None if chosen.normal_tails else rows["subsamples"][family]
        rows["is_jump"][family] = jumped = significant(statistics, chosen.control, chosen.level, subsamples)
        thin = int(np.isnan(statistics).sum())
        tally = {"tested": len(statistics) - thin, "too_thin": thin, "jump_days": int(jumped.sum())}
        counts["sessions"][SESSIONS[session]] = tally
    zones = {name: collector.hours(symbol).zone for symbol, name in enumerate(collector.names)}
    return Study(rows, zones, chosen, counts)


def _batches(source: Any) -> Iterator[Batch]:
    paths = []
    for item in [source] if isinstance(source, Batch | str | PathLike) else source:
        if isinstance(item, Batch):
            yield item
        else:
            paths.append(str(item))
    if paths:
        yield from read(paths)
