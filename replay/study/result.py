"""What a study found, as records and tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from replay._rows import TableRow, Tables, check_table_name, common_zone
from replay._side_tables import NewsItem
from replay.study.days import BEFORE_OPEN, DURING, EXTENDED, REGULAR, Examiner, SessionResults, to_record
from replay.study.jumps import jump_counts
from replay.study.logit import jump_logit
from replay.study.news import news_table, unplaced_items
from replay.study.options import SESSIONS, TABLES, StudyOptions
from replay.study.summaries import Panel
from streamjump.errors import InputError
from streamjump.records import Record

_LARGEST_RELATIVE_SURPRISE = 1.0
"""A relative surprise counts as at most 100% in the logit. A larger one comes from an estimate near zero."""


class Study(Tables):
    """Tested days, and the tables that sum them up. `study` makes one."""

    _FIRST_TABLE = "days"

    def __init__(
        self,
        rows: SessionResults,
        zones: dict[str, ZoneInfo],
        options: StudyOptions,
        counts: dict[str, Any],
        examiner: Examiner | None = None,
        news: Sequence[NewsItem] = (),
        sectors: Mapping[str, str] | None = None,
    ) -> None:
        examiner = examiner or Examiner(options)
        self.options = options
        self.counts = counts
        """The events that were used and dropped, and the sessions that were tested, too thin and had a jump."""
        self._rows = rows
        self._names = list(zones)
        self._zones = zones
        self._variation = examiner.variation
        self._jumps = sorted(examiner.finder.jumps, key=lambda jump: (jump.date, self._names[jump.symbol], jump.ts))
        self._news = list(news)
        self._sectors = sectors or {}
        if news:
            unplaced = unplaced_items(list(self._panels.values()), self._news)
            counts["news"] = {"placed": len(news) - unplaced, "no_session": unplaced}
        if sectors:
            counts["no_sector"] = sum(name not in sectors and name != options.index for name in zones)

    def __repr__(self) -> str:
        tallies = self.counts["sessions"].items()
        found = "; ".join(f"{n['jump_days']:,} of {n['tested']:,} {name} sessions with a jump" for name, n in tallies)
        symbols = "1 symbol" if len(self._names) == 1 else f"{len(self._names):,} symbols"
        return f"<Study of {symbols}: {found or 'no sessions'}>"

    @cached_property
    def days(self) -> list[Record]:
        """The `day` records, by date, symbol and session."""
        return list(self.records())

    def records(self) -> Iterator[Record]:
        """Give the `day` records one at a time, for when there are millions."""
        return map(self._record, self._rows)

    def strongest(self, count: int, session: str | None = None) -> list[Record]:
        """Return the `count` tested days with the largest statistics, largest first, of one session or of both."""
        rows = self._rows if session is None else self._session(SESSIONS.index(session))
        order = np.argsort(-rows["statistic"], kind="stable")[:count]
        return [self._record(row) for row in rows[order] if not np.isnan(row["statistic"])]

    def strongest_moves(self, count: int) -> list[Record]:
        """As `strongest`, but a move that is the peak of both sessions of its day is listed once."""
        moves: dict[tuple[str, int], Record] = {}
        for day in self.strongest(len(SESSIONS) * count):
            moves.setdefault((day["symbol"], day["peak_ts"]), day)
        return list(moves.values())[:count]

    def note_on_bars(self) -> str:
        """Return a sentence on what the figures for ticks mean if the prices are bars of over a second, or else ""."""
        seconds = self.counts.get("bar_seconds", 0)
        if seconds <= 1:
            return ""
        return (
            f"The prices include {seconds:g}-second bars, whose closes count as ticks: real ticks give other figures."
        )

    def zone(self, symbol: str) -> ZoneInfo:
        """Return the time zone of a symbol's market."""
        return self._zones[symbol]

    def variation(self, session: str) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
        """Return the `rv`, `bv` and `is_jump` of one session's days, as arrays."""
        rows = self._session(SESSIONS.index(session))
        return rows["rv"], rows["bv"], rows["is_jump"]

    def table(self, name: str) -> list[TableRow]:
        """Return one of `TABLES` as a list of dicts. A table whose input was not given has no rows."""
        check_table_name(name, TABLES)
        if name == "signature" and not self.options.signature:
            raise InputError("the signature was not measured: run the study with signature=True")
        whole: dict[str, Callable[[], Iterable[TableRow]]] = {
            "days": lambda: self.days,
            "logit": self._logit,
            "jumps": lambda: (jump.to_row(self._names) for jump in self._jumps),
            "jump_counts": lambda: jump_counts(self._jumps, self._names),
            "variation": lambda: self._variation.by_symbol(self._names),
            "variation_by_quarter": lambda: self._variation.by_quarter(self._names),
            "signature": lambda: self._variation.signature(self._names),
        }
        if name in whole:
            return list(whole[name]())
        by_session: dict[str, Callable[[Panel], Iterable[TableRow]]] = {
            "news": lambda panel: news_table(panel, self._news),
            "sector_cojumps": lambda panel: panel.sector_cojumps(self._sectors),
            "index": Panel.index_summary,
        }
        rows_of = by_session.get(name) or getattr(Panel, name)
        return [{"trading_session": kind, **row} for kind, panel in self._panels.items() for row in rows_of(panel)]

    def _frame_zone(self) -> str:
        return common_zone(self._zones.values())

    def _record(self, row: np.void) -> Record:
        return to_record(row, self._names, self.options.test)

    def _session(self, session: int) -> SessionResults:
        return self._rows[self._rows["session"] == session]

    @cached_property
    def _panels(self) -> dict[str, Panel]:
        sessions = {name: self._session(i) for i, name in enumerate(SESSIONS)}
        return {name: Panel(rows, self._names, self.options.index) for name, rows in sessions.items() if len(rows)}

    def _logit(self) -> list[TableRow]:
        """Fit on extended sessions, with the volatility, in percent, of the regular session before the release."""
        extended = np.flatnonzero(self._rows["session"] == EXTENDED)
        session = EXTENDED if len(extended) else REGULAR
        rows = self._session(session)
        # A day's regular row stands just before its extended one. A session's own volatility would hold its jump.
        variance = self._rows["rv"][extended - 1] if len(extended) else np.full(len(rows), np.nan)
        kept = ~np.isnan(rows["statistic"]) & (rows["announcement"] != BEFORE_OPEN)
        if self.options.index in self._names:
            kept &= rows["symbol"] != self._names.index(self.options.index)
        rows = rows[kept]
        volatility = 100 * np.sqrt(np.maximum(variance[kept], 0))
        announced = rows["announcement"] == DURING
        if np.isfinite(volatility[announced]).any():
            volatility[np.isnan(volatility)] = np.nanmean(volatility[announced])
        surprise = rows["surprise"]
        if self.counts["surprise"] == "relative":
            surprise = surprise.clip(-_LARGEST_RELATIVE_SURPRISE, _LARGEST_RELATIVE_SURPRISE)
        terms = jump_logit(rows["is_jump"], announced, surprise, volatility)
        return [{"trading_session": SESSIONS[session], **term} for term in terms]
