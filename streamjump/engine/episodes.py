"""Alerts as records. The alerts of one move share an *episode*, from whose start `move` is measured."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from streamjump.engine.layout import DETECTORS
from streamjump.engine.outbox import ALERT
from streamjump.engine.slots import Slots
from streamjump.records import VERSION, Record, identity
from streamjump.ticks.hours import SESSIONS
from streamjump.times import SECOND, format_rfc3339

_KEPT = 8
"""How many episodes of a symbol are remembered. A slow detector may report a move long after the next one."""
_LARGER = 2.0
"""A later move that is this many times the size of the largest in an episode begins a new one."""
_CALM_TICKS = 300
"""A jump that comes this many price changes after an episode's last move begins a new one, whatever its size."""
_REVERSAL = 1.5
"""A jump against an episode's direction begins a new one if it is this many times as large."""
_SAME_MOVE_NS = 5 * SECOND
"""Jumps this close together are always one move."""
_NAMES = list(DETECTORS)
_THIN_SESSIONS = ("pre", "post", "overnight")

_Alert: Any = NamedTuple("_Alert", [(name, Any) for name in ALERT.names or ()])  # type: ignore[misc]
"""A row of the outbox as Python values. `outbox.Alert` describes the fields."""
_make_alert = partial(tuple.__new__, _Alert)

_BLANK = {
    "v": VERSION,
    **dict.fromkeys(("id", "type", "symbol", "ts", "time", "detector", "detected_ts", "size", "price_before")),
    **dict.fromkeys(("price_after", "statistic", "threshold", "gap", "volatility", "trading_session", "episode")),
    **dict.fromkeys(("first_in_episode", "announcement_id", "announcement_ts", "seconds_after_announcement")),
    **dict.fromkeys(("timezone", "move", "severity", "silence_seconds")),
    "page": False,
    "path": None,
}
"""An alert's fields in their order. Filling in a copy is quicker than growing a new dictionary."""


@dataclass(slots=True)
class _Episode:
    """One move of one symbol, and the records that it has given."""

    id: str
    first_ts: int
    last_ts: int
    last_tick: int
    size: float
    """The size of its largest move, with the sign."""
    reported: list[str] = field(default_factory=list)
    """The kind and detector of each of its records, as in "jump preaveraged"."""
    moves: list[int] = field(default_factory=list)
    """The stamp of each of those records."""
    before: float | None = None
    """The log price before it. An episode from an older snapshot has none until its next record."""
    usual_day: float = 0.0
    """The symbol's usual day at its first record, so that the move itself cannot lower its severity."""
    silence: float = 0.0
    paged_from: int = 0
    """The stamp of the price that its pages are measured from, or 0 if it has not paged."""


class Episodes:
    """Turns the rows of the outbox into records, and remembers the last few episodes of each symbol."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self._of: dict[str, list[_Episode]] = {}
        self._reach_ns = [round(settings.episode_seconds * SECOND) for settings in slots.settings]

    def collect(self) -> list[Record]:
        """Empty the outbox, and return a record for each alert that does not repeat an earlier one."""
        store, partition = self._slots.store, self._slots.partition
        rows = store.outbox[: partition["alerts"]]
        partition["alerts"] = 0
        markets = store.symbols["market"][rows["slot"]].tolist()
        records: list[Record] = []
        alert: Any
        # Converting whole columns takes a third of the time that converting rows does.
        columns = [rows[name].tolist() for name in rows.dtype.names or ()]
        for place, alert in enumerate(map(_make_alert, zip(*columns, strict=True))):
            if alert.points:
                path = store.paths[place, : alert.points].tolist()
                record = self._page(alert, markets[place], path, records[-1] if records else None)
            else:
                record = self._report(alert, markets[place])
            if record is not None:
                records.append(record)
        return records

    def _report(self, alert: Any, market: int) -> Record | None:
        """Return the record of a statistical detector's verdict, or None if it has reported that move."""
        kind, detector, reach_ns = "jump" if alert.is_jump else "burst", _NAMES[alert.detector], self._reach_ns[market]
        episode = self._episode_of(self._slots.names[alert.slot], alert, reach_ns)
        if episode is None:
            return None
        _extend(episode, alert)
        reported = episode.reported
        if reported:
            if f"jump {detector}" in reported or f"{kind} {detector}" in reported:
                return None
            repeats = any(entry.startswith(kind) for entry in reported) and alert.now - episode.last_ts > 2 * reach_ns
            if repeats and self._session(alert, market) in _THIN_SESSIONS:
                return None  # Where ticks are minutes apart, a slow detector only repeats old news.
        return self._record(alert, market, kind, episode)

    def _page(self, alert: Any, market: int, path: list[list[float]], last: Record | None) -> Record | None:
        """Put a page on the jump that confirmed it, if `last` is one, or else return a burst of its own."""
        symbol = self._slots.names[alert.slot]
        episodes = self._of.setdefault(symbol, [])
        jump = None
        if alert.by_gap and last and last["symbol"] == symbol and last["detected_ts"] == alert.now:
            jump = last if last["type"] == "jump" and last["size"] * alert.size > 0 else None
        episode = None
        if jump is not None:
            episode = episodes[-1]
            if episode.id != jump["episode"]:
                episode = next(one for one in episodes if one.id == jump["episode"])
        if episode is None or episode.paged_from not in (0, alert.from_ts):
            jump = None
            if not self._slots.settings[market].large_move.enabled:
                return None
            episode = next((one for one in reversed(episodes) if _pages_with(one, alert)), None)
            episode = episode or self._begin(symbol, episodes, alert)
        episode.paged_from, episode.before = alert.from_ts, alert.before
        if alert.usual_day < episode.usual_day:
            episode.usual_day = alert.usual_day
        if jump is None:
            # A page sums up all steps so far, and later jumps are compared with single steps.
            size = episode.size
            _extend(episode, alert)
            episode.size = size or episode.size
        record = jump or self._record(alert, market, "burst", episode)
        if jump:
            _measure(record, alert, episode)
        record["page"], record["path"] = True, path
        if jump and (shift := (alert.ts - jump["ts"]) / SECOND):
            record["path"] = [[round(seconds + shift, 3), price] for seconds, price in path]
        return None if jump else record

    def _record(self, alert: Any, market: int, kind: str, episode: _Episode) -> Record:
        symbol, detector, ts = self._slots.names[alert.slot], _NAMES[alert.detector], alert.ts
        first = not episode.reported or not any(entry.startswith(kind) for entry in episode.reported)
        # Pages of one move can share a stamp, so each after the first has its number in its id.
        pages = (episode.reported.count("burst large_move"),) if alert.points else ()
        episode.reported.append(f"{kind} {detector}")
        episode.moves.append(ts)
        record = Record(_BLANK)
        record["id"] = identity(kind, symbol, ts, detector, episode.id, *pages)
        record["type"] = kind
        record["symbol"] = symbol
        record["ts"] = ts
        record["time"] = format_rfc3339(ts)
        record["detector"] = detector
        record["detected_ts"] = alert.now
        record["size"] = alert.size
        record["price_before"] = alert.price_before
        record["price_after"] = alert.price_after
        record["statistic"] = alert.statistic
        record["threshold"] = alert.threshold
        record["gap"] = alert.gap
        record["volatility"] = alert.volatility
        record["trading_session"] = self._session(alert, market)
        record["episode"] = episode.id
        record["first_in_episode"] = first
        record["timezone"] = self._slots.hours[market].zone.key
        _measure(record, alert, episode)
        return record

    def _session(self, alert: Any, market: int) -> str:
        return SESSIONS[alert.session] if alert.session >= 0 else self._slots.hours[market].session(alert.ts)

    def _episode_of(self, symbol: str, alert: Any, reach_ns: int) -> _Episode | None:
        """Return a move's episode, or None if it is older than all that are remembered and so may be a repeat."""
        episodes, ts = self._of.setdefault(symbol, []), alert.ts
        if not episodes:
            return self._begin(symbol, episodes, alert)
        for episode in episodes:
            if ts in episode.moves:
                return episode
        for episode in reversed(episodes):
            near = episode.first_ts - reach_ns <= ts <= episode.last_ts + reach_ns
            if not alert.is_jump:
                overlaps = alert.from_ts < episode.last_ts and episode.first_ts <= alert.to_ts
                runs_on = ts - episode.last_ts < reach_ns / 2
                if overlaps or (near and (runs_on or abs(alert.size) <= _LARGER * abs(episode.size))):
                    return episode
            elif near and not _stands_alone(episode, alert, reach_ns):
                return episode
        if len(episodes) == _KEPT and ts < min(episode.first_ts for episode in episodes):
            return None
        return self._begin(symbol, episodes, alert)

    @staticmethod
    def _begin(symbol: str, episodes: list[_Episode], alert: Any) -> _Episode:
        name = identity("episode", symbol, alert.ts)
        if episodes and any(episode.id == name for episode in episodes):
            name = identity("episode", symbol, alert.ts, alert.now)
        episodes.append(_Episode(name, alert.ts, alert.ts, alert.tick, 0.0, [], []))
        del episodes[:-_KEPT]
        return episodes[-1]

    def dump(self, symbol: str) -> list[_Episode]:
        """Return a symbol's episodes themselves, not copies, so write them as JSON before the engine goes on."""
        return self._of.get(symbol, [])

    def load(self, symbol: str, state: list[dict[str, Any]]) -> None:
        self._of[symbol] = [_Episode(**episode) for episode in state]

    def forget(self, symbol: str) -> None:
        self._of.pop(symbol, None)


def _extend(episode: _Episode, alert: Any) -> None:
    if alert.ts > episode.last_ts:
        episode.last_ts = alert.ts
    if alert.tick > episode.last_tick:
        episode.last_tick = alert.tick
    if abs(alert.size) > abs(episode.size):
        episode.size = alert.size
    if episode.before is None:
        episode.before = alert.before


def _measure(record: Record, alert: Any, episode: _Episode) -> None:
    """Write into a record how far the price has come since before its episode."""
    if alert.silence_seconds > episode.silence:
        episode.silence = alert.silence_seconds
    episode.usual_day = episode.usual_day or alert.usual_day
    move = alert.level - episode.before
    record["move"] = round(move * 1e10) / 1e10
    record["severity"] = round(abs(move) / episode.usual_day * 1e4) / 1e4
    record["silence_seconds"] = episode.silence


def _pages_with(episode: _Episode, alert: Any) -> bool:
    """Return whether a page belongs to an episode: the one that it doubles, or a silent one inside its move."""
    if episode.paged_from:
        return bool(alert.again and episode.paged_from == alert.from_ts)
    return bool(episode.last_ts > alert.from_ts and episode.size * alert.size > 0)


def _stands_alone(episode: _Episode, alert: Any, reach_ns: int) -> bool:
    """Return whether a jump near an episode is a move of its own."""
    if not any(entry.startswith("jump") for entry in episode.reported):
        return False
    if alert.tick > episode.last_tick + _CALM_TICKS:
        return True
    if alert.ts - episode.first_ts > reach_ns:
        times = 1 / _LARGER  # A price that goes on jumping must not stay one episode for ever.
    else:
        times = _LARGER if alert.size * episode.size > 0 else _REVERSAL
    return bool(abs(alert.size) > times * abs(episode.size) and abs(alert.ts - episode.last_ts) > _SAME_MOVE_NS)
