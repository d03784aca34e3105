"""Cuts the ticks around each announcement out of a stream, and keeps them only until they are measured."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np

from replay.backtest.discovery import Discovery
from replay.backtest.late_stamps import corrected, evening_before
from replay.backtest.merging import with_announcements
from replay.backtest.options import Options
from replay.backtest.outcome import AFTER, BEFORE, Outcome, measure, origin
from replay.backtest.releases import releases
from replay.backtest.tape import EVENT, Events, Tape, essentials, in_order
from streamjump.codes import ANNOUNCEMENT, QUOTE, STATUS, TRADE
from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.reasons import CROSSED_QUOTE, ONE_SIDED_QUOTE, QUOTE_CONDITION, USED
from streamjump.records import Record
from streamjump.signals.exits import Exit
from streamjump.signals.settings import Signals
from streamjump.signals.timing import reveals, timing, window_end
from streamjump.signals.view import Announcement
from streamjump.ticks.hours import Hours
from streamjump.times import DAY, LATEST, NEVER

_LOOK_BACK = 5 * DAY
"""The age of the oldest price that counts as the one before an announcement: a long weekend."""
_BOOK_UPDATES = (USED, CROSSED_QUOTE, ONE_SIDED_QUOTE, QUOTE_CONDITION)


@dataclass
class _Window:
    """Every event from `first` to `last` is kept, and of the earlier ones only what is still in force."""

    news: Announcement
    first: int
    last: int
    alerts_until: int
    before: Events = field(default_factory=lambda: np.empty(0, EVENT))
    pieces: list[Events] = field(default_factory=list)
    alert: Record | None = None
    announced: bool = False

    def take(self, events: Events) -> None:
        oldest, first, last = events["ts"].searchsorted([self.first - _LOOK_BACK, self.first, self.last + 1])
        if oldest < first:
            self.before = essentials(np.concatenate([self.before, events[oldest:first]]))
        if first < last:
            self.pieces.append(events[first:last].copy())


@dataclass
class _Symbol:
    name: str
    hours: Hours
    settings: Signals
    windows: deque[_Window] = field(default_factory=deque)

    def come_due(self, now: int) -> Iterator[Announcement]:
        """The announcements up to a time, each once."""
        for window in takewhile(lambda window: window.news.ts <= now, self.windows):
            if not window.announced:
                window.announced = True
                yield window.news


class Collector:
    """Each symbol's events must come in time order; symbols may come one after another."""

    def __init__(self, engine: Engine, announcements: Batch, exits: list[str], options: Options) -> None:
        self.outcomes: list[Outcome] = []
        self.skipped: Counter[str] = Counter(announcements.rejected)
        self.discovery = Discovery()
        self._engine, self._exits, self._hindsight = engine, exits, options.correct_late_stamps
        news = announcements[announcements.kind == ANNOUNCEMENT]
        dated = (news.ts > 0) & (news.ts < LATEST)
        self.skipped += Counter(bad_timestamp=int((~dated).sum()))
        self._unseen = _by_symbol(news[dated])
        self._symbols: dict[str, _Symbol] = {}

    def process(self, batch: Batch) -> None:
        rejected = batch.rejected
        if (own := batch.kind == ANNOUNCEMENT).any():
            batch = batch[~own]
        wanted_from, latest = np.full(len(batch.symbols) + 1, NEVER), np.zeros(len(batch.symbols) + 1, np.int64)
        np.maximum.at(latest, batch.symbol, batch.ts)
        due = []
        for code in np.flatnonzero(latest[:-1]).tolist():
            symbol = self._symbol(batch.symbols.names[code], batch.symbols.markets[code])
            if symbol and symbol.windows:
                wanted_from[code] = symbol.windows[0].first - _LOOK_BACK
                due += [(code, news) for news in symbol.come_due(int(latest[code]))]
        batch = with_announcements(batch, due) if due else batch
        records, trace = self._engine.trace(replace(batch, rejected=rejected))
        self._note_alerts(records)
        used = (trace["reason"] == USED) & np.isin(batch.kind, (TRADE, STATUS))
        used |= (batch.kind == QUOTE) & np.isin(trace["reason"], _BOOK_UPDATES)
        rows = np.flatnonzero(used & (trace["ts"] >= wanted_from[batch.symbol]))
        rows = rows[np.argsort(batch.symbol[rows], kind="stable")]
        events = _events(batch[rows], trace[rows])
        codes, starts = np.unique(batch.symbol[rows], return_index=True)
        for code, piece in zip(codes.tolist(), np.split(events, starts)[1:], strict=True):
            self._take(self._symbols[batch.symbols.names[code]], piece)

    def finish(self) -> None:
        self._note_alerts(self._engine.flush())
        for symbol in self._symbols.values():
            while symbol.windows:
                self._measure(symbol, symbol.windows.popleft())
        self.skipped += Counter(no_prices=sum(map(len, self._unseen.values())))

    def summary(self) -> dict[str, Any]:
        """The engine's counts, without the announcements that were put among the events."""
        summary, added = self._engine.summary(), self._engine.counts.events.get("announcement", 0)
        return {"events": summary["events"] - added, "used": summary["used"] - added, "dropped": summary["dropped"]}

    def _symbol(self, name: str, hint: str) -> _Symbol | None:
        """Its windows are laid out when it first appears, since its source may name its market."""
        if announcements := self._unseen.pop(name, None):
            config = self._engine.config
            market = config.market_of(name, hint)
            hours = Hours(config.markets[market])
            symbol = self._symbols[name] = _Symbol(name, hours, config.for_market(market).signals)
            kept = releases(announcements, hours, symbol.settings)
            self.skipped += Counter(same_date=len(announcements) - len(kept))
            symbol.windows.extend(self._window(symbol, news) for news in kept)
        return self._symbols.get(name)

    def _window(self, symbol: _Symbol, news: Announcement) -> _Window:
        out = news.ts if timing(news) == "exact" else window_end(news, symbol.hours, symbol.settings)
        evening = evening_before(news, symbol.hours) if self._hindsight else None
        first, last = evening or (news.ts, news.ts)
        return _Window(news, first - BEFORE, max(last, self._needed_until(symbol, out)), out)

    def _needed_until(self, symbol: _Symbol, start: int) -> int:
        return max(start + AFTER, *(Exit.parse(exit).deadline(symbol.hours, start) for exit in self._exits))

    def _note_alerts(self, records: list[Record]) -> None:
        for record in records:
            if record["type"] not in ("jump", "burst") or not (symbol := self._symbols.get(record["symbol"])):
                continue
            for window in symbol.windows:
                if not reveals(record, window.news.ts, symbol.settings):
                    break
                if window.alert is None and record["detected_ts"] <= window.alerts_until:
                    window.alert = record
                    if timing(window.news) == "approximate" and not self._hindsight:
                        window.last = self._needed_until(symbol, record["detected_ts"])

    def _take(self, symbol: _Symbol, events: Events) -> None:
        events = in_order(events)
        latest = events["ts"][-1]
        for window in symbol.windows:
            if latest < window.first - _LOOK_BACK:
                break
            window.take(events)
        while symbol.windows and symbol.windows[0].last < latest:
            self._measure(symbol, symbol.windows.popleft())

    def _measure(self, symbol: _Symbol, window: _Window) -> None:
        events = in_order(np.concatenate([window.before, *window.pieces]))
        tape = Tape(symbol.name, symbol.hours, symbol.settings, events)
        news = corrected(window.news, tape) if self._hindsight else window.news
        if not tape.priced(news.ts, window.last):
            self.skipped["no_prices"] += 1
            return
        outcome = measure(tape, news, window.news.ts, window.alert, self._exits)
        self.outcomes.append(outcome)
        if outcome.news_ts is not None:
            self.discovery.add(tape, origin(news, outcome.news_ts))


def _by_symbol(batch: Batch) -> dict[str, list[Announcement]]:
    columns = (batch.symbol, batch.ts, batch.price, batch.size, batch.ask, batch.ask_size, batch.flag)
    found = defaultdict(list)
    for code, *fields in zip(*(column.tolist() for column in columns), strict=True):
        found[batch.symbols.names[code]].append(Announcement(*fields))
    return dict(found)


def _events(batch: Batch, trace: Events) -> Events:
    events = np.empty(len(batch), EVENT)
    events["ts"], events["kind"] = trace["ts"], batch.kind
    quote = batch.kind == QUOTE
    bid = np.where(trace["reason"] == USED, trace["bid"], np.nan)
    events["a"] = np.select([quote, batch.kind == STATUS], [bid, batch.flag], batch.price)
    events["b"] = np.where(quote, trace["ask"], batch.size)
    return events
