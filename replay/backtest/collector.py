"""Cuts the ticks around each announcement out of a stream, and keeps them only until they are measured."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import takewhile
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from replay.backtest.activity import Activity
from replay.backtest.discovery import Discovery
from replay.backtest.exits import deadline
from replay.backtest.late_stamps import corrected, evening_before
from replay.backtest.liquidity import REACH, ControlDay, LiquidityProfile, control_days
from replay.backtest.merging import with_announcements
from replay.backtest.options import Options
from replay.backtest.outcome import AFTER, Outcome, measure, origin
from replay.backtest.releases import releases
from replay.backtest.tape import EVENT, Events, Tape, essentials, in_order
from streamjump.codes import ANNOUNCEMENT, QUOTE, STATUS, TRADE
from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.reasons import CROSSED_QUOTE, ONE_SIDED_QUOTE, QUOTE_CONDITION, USED
from streamjump.records import Record
from streamjump.signals.settings import Signals
from streamjump.signals.timing import release_date, reveals, timing, window_end
from streamjump.signals.view import Announcement
from streamjump.stats import preaveraged_variation
from streamjump.ticks.hours import REGULAR, Hours
from streamjump.times import DAY, LATEST, NEVER

_LOOK_BACK = 5 * DAY
"""The age of the oldest price that counts as the one before an announcement: a long weekend."""
_BOOK_UPDATES = (USED, CROSSED_QUOTE, ONE_SIDED_QUOTE, QUOTE_CONDITION)
"""A quote that cleaning counts under any of these has still changed the book."""
_CONTROLS_BACK = 9 * DAY
"""No control day, and no last regular session, begins longer than this before a window."""
_FEWEST_PRICES = 100
"""A session with fewer prices gives no volatility."""


@dataclass
class _Window:
    """The events around one announcement.

    Every event from `first` to `last` is kept, and of the earlier ones only what is still in force. The control days
    and the last regular session are kept as sums. An alert up to `alerts_until` may show when the news came out.
    """

    announcement: Announcement
    first: int
    last: int
    alerts_until: int
    controls: list[ControlDay]
    last_session: Activity | None
    before: Events = field(default_factory=lambda: np.empty(0, EVENT))
    pieces: list[Events] = field(default_factory=list)
    alert: Record | None = None
    announced: bool = False

    def take(self, events: Events) -> None:
        for activity in filter(None, [self.last_session, *(day.activity for day in self.controls)]):
            activity.add(events)
        oldest, first, last = events["ts"].searchsorted([self.first - _LOOK_BACK, self.first, self.last + 1])
        if oldest < first:
            self.before = essentials(np.concatenate([self.before, events[oldest:first]]))
        if first < last:
            self.pieces.append(events[first:last].copy())


@dataclass
class _Symbol:
    """A symbol that has announcements, with the windows that are still to be measured, in time order."""

    name: str
    hours: Hours
    settings: Signals
    windows: deque[_Window] = field(default_factory=deque)

    def come_due(self, now: int) -> Iterator[Announcement]:
        """Give the announcements up to a time that have not been given before."""
        for window in takewhile(lambda window: window.announcement.ts <= now, self.windows):
            if not window.announced:
                window.announced = True
                yield window.announcement


class Collector:
    """Drives the engine. Each symbol's events must come in time order; symbols may come one after another."""

    def __init__(self, engine: Engine, announcements: Batch, exits: list[str], options: Options) -> None:
        self.outcomes: list[Outcome] = []
        self.skipped: Counter[str] = Counter(announcements.rejected)
        self.discovery = Discovery()
        self.liquidity = LiquidityProfile()
        self._days: set[int] = set()
        self._engine = engine
        self._exits = exits
        self._hindsight = options.correct_late_stamps
        given = announcements[announcements.kind == ANNOUNCEMENT]
        dated = (given.ts > 0) & (given.ts < LATEST)
        self.skipped += Counter(bad_timestamp=int((~dated).sum()))
        self._unseen = _by_symbol(given[dated])
        self._symbols: dict[str, _Symbol] = {}

    def process(self, batch: Batch) -> None:
        rejected = batch.rejected
        if (own := batch.kind == ANNOUNCEMENT).any():
            batch = batch[~own]
        wanted_from = np.full(len(batch.symbols) + 1, NEVER)
        latest = np.zeros(len(batch.symbols) + 1, np.int64)
        announces = np.zeros(len(batch.symbols) + 1, bool)
        np.maximum.at(latest, batch.symbol, batch.ts)
        due = []
        for code in np.flatnonzero(latest[:-1]).tolist():
            symbol = self._symbol(batch.symbols.names[code], batch.symbols.markets[code])
            announces[code] = symbol is not None
            if symbol and symbol.windows:
                wanted_from[code] = symbol.windows[0].first - _CONTROLS_BACK
                due += [(code, announcement) for announcement in symbol.come_due(int(latest[code]))]
        batch = with_announcements(batch, due) if due else batch
        records, trace = self._engine.trace(replace(batch, rejected=rejected))
        self._note_alerts(records)
        used = (trace["reason"] == USED) & np.isin(batch.kind, (TRADE, STATUS))
        used |= (batch.kind == QUOTE) & np.isin(trace["reason"], _BOOK_UPDATES)
        days = trace["ts"][(trace["session"] == REGULAR) & ~np.isnan(trace["price"]) & announces[batch.symbol]] // DAY
        self._days.update(days[np.diff(days, prepend=-1) != 0].tolist())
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

    @property
    def months(self) -> set[str]:
        """The months, such as 2024-02, in which a symbol with announcements has a price in regular hours."""
        return set(np.datetime_as_string(np.array(list(self._days), "datetime64[D]"), "M").tolist())

    def zones(self) -> list[ZoneInfo]:
        return [symbol.hours.zone for symbol in self._symbols.values()]

    def summary(self) -> dict[str, Any]:
        """The engine's counts, without the announcements that were put among the events."""
        summary, added = self._engine.summary(), self._engine.counts.events.get("announcement", 0)
        return {"events": summary["events"] - added, "used": summary["used"] - added, "dropped": summary["dropped"]}

    def _symbol(self, name: str, hint: str) -> _Symbol | None:
        """Return a symbol that has announcements, or None.

        Its windows are laid out when it first appears, since only its source may name its market.
        """
        if announcements := self._unseen.pop(name, None):
            config = self._engine.config
            market = config.market_of(name, hint)
            hours = Hours(config.markets[market])
            symbol = self._symbols[name] = _Symbol(name, hours, config.for_market(market).signals)
            kept = releases(announcements, hours, symbol.settings)
            self.skipped += Counter(same_date=len(announcements) - len(kept))
            dates = {release_date(announcement, hours) for announcement in kept}
            symbol.windows.extend(self._window(symbol, announcement, dates) for announcement in kept)
        return self._symbols.get(name)

    def _window(self, symbol: _Symbol, announcement: Announcement, dates: set[date]) -> _Window:
        out = (
            announcement.ts
            if timing(announcement) == "exact"
            else window_end(announcement, symbol.hours, symbol.settings)
        )
        evening = evening_before(announcement, symbol.hours) if self._hindsight else None
        first, last = evening or (announcement.ts, announcement.ts)
        controls = control_days(symbol.hours, release_date(announcement, symbol.hours), first, out, dates)
        until = max(last, self._needed_until(symbol, out))
        return _Window(announcement, first - REACH, until, out, controls, _last_session(symbol.hours, announcement))

    def _needed_until(self, symbol: _Symbol, start: int) -> int:
        return max(start + AFTER, *(deadline(exit, symbol.hours, start) for exit in self._exits))

    def _note_alerts(self, records: list[Record]) -> None:
        for record in records:
            if record["type"] not in ("jump", "burst") or not (symbol := self._symbols.get(record["symbol"])):
                continue
            for window in symbol.windows:
                if not reveals(record, window.announcement.ts, symbol.settings):
                    break
                if window.alert is None and record["detected_ts"] <= window.alerts_until:
                    window.alert = record
                    if timing(window.announcement) == "approximate" and not self._hindsight:
                        window.last = self._needed_until(symbol, record["detected_ts"])

    def _take(self, symbol: _Symbol, events: Events) -> None:
        events = in_order(events)
        latest = events["ts"][-1]
        for window in symbol.windows:
            if latest < window.first - _CONTROLS_BACK:
                break
            window.take(events)
        while symbol.windows and symbol.windows[0].last < latest:
            self._measure(symbol, symbol.windows.popleft())

    def _measure(self, symbol: _Symbol, window: _Window) -> None:
        events = in_order(np.concatenate([window.before, *window.pieces]))
        tape = Tape(symbol.name, symbol.hours, symbol.settings, events)
        announcement = corrected(window.announcement, tape) if self._hindsight else window.announcement
        if not tape.priced(announcement.ts, window.last):
            self.skipped["no_prices"] += 1
            return
        outcome = measure(
            tape, announcement, window.announcement.ts, window.alert, self._exits, _volatility(window.last_session)
        )
        self.outcomes.append(outcome)
        if outcome.news_ts is not None:
            origin_ts = origin(announcement, outcome.news_ts, tape)
            self.discovery.add(tape, origin_ts)
            self.liquidity.add(tape, origin_ts, window.controls)


def _last_session(hours: Hours, announcement: Announcement) -> Activity | None:
    """Lay out the last regular session that ended by the announcement's stamp."""
    days = (hours.day(hours.local_date(announcement.ts) - timedelta(back)) for back in range(_LOOK_BACK // DAY))
    return next((Activity(day.open, day.close) for day in days if day and day.close <= announcement.ts), None)


def _volatility(session: Activity | None) -> float | None:
    """The root of the session's pre-averaged realized variance, or None if it has too few prices."""
    if session is None or len(prices := session.prices()) < _FEWEST_PRICES:
        return None
    return max(preaveraged_variation(np.log(prices), theta=0.5).rv, 0.0) ** 0.5


def _by_symbol(batch: Batch) -> dict[str, list[Announcement]]:
    columns = (batch.symbol, batch.ts, batch.actual, batch.estimate, batch.stdev, batch.surprise, batch.flag)
    found = defaultdict(list)
    for code, *fields in zip(*(column.tolist() for column in columns), strict=True):
        found[batch.symbols.names[code]].append(Announcement(*fields))
    return dict(found)


def _events(batch: Batch, trace: Events) -> Events:
    events = np.empty(len(batch), EVENT)
    events["ts"] = trace["ts"]
    events["kind"] = batch.kind
    traded = batch.kind == TRADE
    events["price"] = np.where(traded, batch.price, np.nan)
    events["size"] = batch.size
    events["bar_seconds"] = np.where(traded, np.nan_to_num(batch.bar_seconds), 0)
    events["bid"] = np.where(trace["reason"] == USED, trace["bid"], np.nan)
    events["ask"] = trace["ask"]
    events["halted"] = (batch.kind == STATUS) & (batch.flag == 1)
    return events
