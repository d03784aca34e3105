"""The earnings strategy of every symbol: announcements in, `signal` and `fill` records out.

It is a simulation: it sends no orders and assumes no market impact.
"""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from streamjump.errors import SnapshotError
from streamjump.records import Record, identity, make_record
from streamjump.signals.forecast import Decision, decide
from streamjump.signals.position import Fill, Position
from streamjump.signals.timing import release_date, timing, window_end
from streamjump.signals.view import Announcement, View, Watch
from streamjump.times import SECOND

_VERSION = 1
"""The version of the strategy's state for one symbol, as a snapshot holds it."""
_REMEMBERED = 8
"""Announcements of a symbol whose exact repeats are recognized."""


@dataclass
class _Mark:
    """The announcement that alerts are put down to."""

    signal_id: str | None
    stamp: int
    timing: str
    until: int


@dataclass
class _Memory:
    """What a symbol's announcements have left."""

    seen: list[str] = field(default_factory=list)
    mark: _Mark | None = None
    traded_on: int = 0
    signal_id: str = ""
    """The date (as an ordinal) and the id of the last signal that took a side."""


class Strategy:
    """A symbol has at most one position at a time, and one for the announcements of a date."""

    def __init__(self) -> None:
        self._memories: dict[str, _Memory] = {}
        self._positions: dict[str, Position] = {}

    @property
    def open_positions(self) -> int:
        """Signals that are open under at least one execution."""
        return sum(bool(position.opened) for position in self._positions.values())

    @property
    def has_announcements(self) -> bool:
        """Whether any symbol has had an announcement. Until then, no alert concerns the strategy."""
        return bool(self._memories)

    def announce(self, view: View, announcement: Announcement) -> list[Record]:
        """Decide at once. An exact repeat gives nothing."""
        memory = self._memories.setdefault(view.symbol, _Memory())
        fingerprint = identity(announcement.ts, int(announcement.flag), *(repr(float(x)) for x in announcement[1:5]))
        if fingerprint in memory.seen:
            return []
        memory.seen = [*memory.seen, fingerprint][-_REMEMBERED:]
        signals = [self._signal(view, announcement, memory, fingerprint)] if view.settings.enabled else []
        until = window_end(announcement, view.hours, view.settings)
        mark = _Mark(signals[0]["id"] if signals else None, announcement.ts, timing(announcement), until)
        if memory.mark is None or _replaces(mark, memory.mark):
            memory.mark = mark
        return signals

    def watch(self, symbol: str) -> Watch:
        position = self._positions.get(symbol)
        return position.watch() if position else Watch()

    def wake(self, view: View) -> list[Record]:
        """The fills that are due, now that the symbol's watch is met."""
        position = self._positions.get(view.symbol)
        if position is None:
            return []
        fills = position.wake(view)
        if position.done:
            del self._positions[view.symbol]
        return [_fill_record(view, self._memories[view.symbol].signal_id, position, fill) for fill in fills]

    def label(self, record: Record) -> None:
        """Name in a jump or burst the announcement that it follows, if there is one."""
        memory = self._memories.get(record["symbol"])
        mark = memory.mark if memory else None
        if mark and mark.stamp <= record["ts"] <= mark.until:
            record["announcement_id"] = mark.signal_id
            record["announcement_ts"] = mark.stamp
            record["seconds_after_announcement"] = (record["ts"] - mark.stamp) / SECOND

    def alert(self, view: View, record: Record) -> None:
        """Show a jump or burst to the symbol's position. If that starts it, it opens on later prices."""
        if position := self._positions.get(view.symbol):
            position.alert(view, record)

    def busy(self, symbol: str) -> bool:
        """Whether fills are still to come."""
        return symbol in self._positions

    def forget(self, symbol: str) -> None:
        self._memories.pop(symbol, None)
        self._positions.pop(symbol, None)

    def dump(self, symbol: str) -> dict[str, Any] | None:
        """A copy of a symbol's state in plain values, or None if it has none."""
        if symbol not in self._memories:
            return None
        position = self._positions.get(symbol)
        return {"v": _VERSION, **asdict(self._memories[symbol]), "position": asdict(position) if position else None}

    def load(self, symbol: str, state: dict[str, Any] | None) -> None:
        """Take over what `dump` gave."""
        self.forget(symbol)
        if state is None:
            return
        try:
            if state["v"] != _VERSION:
                raise ValueError(f"version {state['v']}")
            mark = _Mark(**state["mark"]) if state["mark"] else None
            memory = _Memory(list(state["seen"]), mark, state["traded_on"], state["signal_id"])
            if saved := state["position"]:
                copies = {"waiting": dict(saved["waiting"]), "opened": dict(saved["opened"])}
                self._positions[symbol] = Position(**{**saved, **copies})
        except (KeyError, TypeError, ValueError) as error:
            raise SnapshotError(f"the strategy's saved state is unreadable: {error}") from None
        self._memories[symbol] = memory

    def _signal(self, view: View, announcement: Announcement, memory: _Memory, fingerprint: str) -> Record:
        decision = decide(announcement, view.settings)
        day = release_date(announcement, view.hours).toordinal()
        held, supersedes = self._positions.get(view.symbol), None
        if held and held.start > view.now and day == memory.traded_on and decision.reason != "no_figures":
            # The earlier signal is still waiting for its news to be out, so the correction takes its place.
            del self._positions[view.symbol]
            held, supersedes, memory.traded_on = None, memory.signal_id, day - 1
        position = Position.plan(view, announcement, decision.side, view.settings.exit)
        if day <= memory.traded_on:
            decision = decision.declined("already_traded")
        if obstacle := "position_open" if held else position.obstacle(view):
            decision = decision.declined(obstacle)
        record = _signal_record(view, announcement, decision, fingerprint, supersedes)
        if decision.side != "none":
            self._positions[view.symbol] = position
            memory.traded_on, memory.signal_id = day, record["id"]
        return record


def _replaces(new: _Mark, old: _Mark) -> bool:
    """Where their windows overlap, an exact stamp wins over a rough one. Otherwise the later stamp does."""
    if (new.timing == "exact") != (old.timing == "exact") and new.stamp <= old.until and old.stamp <= new.until:
        return new.timing == "exact"
    return new.stamp >= old.stamp


def _signal_record(
    view: View, announcement: Announcement, decision: Decision, key: str, supersedes: str | None
) -> Record:
    figures = {"actual": announcement.actual, "estimate": announcement.estimate, "stdev": announcement.stdev}
    fields = {
        **decision._asdict(),
        "detected_ts": view.now,
        "announcement_ts": announcement.ts,
        "timing": timing(announcement),
        **{name: value if math.isfinite(value) else None for name, value in figures.items()},
        "supersedes": supersedes,
        "timezone": view.hours.zone.key,
    }
    return make_record("signal", view.symbol, view.now, (key,), fields)


def _fill_record(view: View, signal_id: str, position: Position, fill: Fill) -> Record:
    fields = {
        "signal_id": signal_id,
        "execution": fill.execution,
        "action": fill.action,
        "price": fill.price,
        **({"return": fill.log_return} if fill.action == "close" else {}),
        "detected_ts": fill.ts,
        "side": position.side,
        "status": "unfilled" if fill.price is None else "filled",
        "reason": fill.reason,
        "price_ts": fill.price_ts,
        "heuristic": position.timing != "exact",
        "timezone": view.hours.zone.key,
    }
    return make_record("fill", view.symbol, fill.ts, (signal_id, fill.execution, fill.action), fields)
