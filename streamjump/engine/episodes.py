"""Alerts as records, grouped into episodes so that one move pages once."""

import math
from dataclasses import dataclass, field
from typing import Any

from streamjump.detectors.alarms import KINDS
from streamjump.records import Record, identity, make_record
from streamjump.support.layout import Row
from streamjump.ticks.hours import Hours
from streamjump.times import SECOND

_KEPT = 8
_LARGER = 2.0
"""A later move this many times the size of all in an episode is news of its own."""
_CALM_TICKS = 300
"""So is a jump this many price changes after the episode's last move,"""
_REVERSAL = 1.5
"""and one this many times its size in the other direction."""
_SAME_MOVE_NS = 5 * SECOND


@dataclass
class _Episode:
    id: str
    first_ts: int
    last_ts: int
    last_tick: int
    size: float
    """Of its largest move, with the sign."""
    reported: list[str] = field(default_factory=list)
    """Each kind and detector, as in "jump preaveraged"."""
    moves: list[int] = field(default_factory=list)


class Episodes:
    """The last few episodes of each symbol. A slow detector may report a move long after the next one."""

    def __init__(self) -> None:
        self._of: dict[str, list[_Episode]] = {}

    def record(self, symbol: str, detector: str, alarm: Row, now: int, hours: Hours, reach_ns: int) -> Record | None:
        """The record of an alarm's verdict, or None if the detector has reported that move."""
        kind, move = KINDS[int(alarm["state"])], alarm["move"]
        ts, size = int(move["ts"]), float(move["after"] - move["before"])
        episode = self._episode(symbol, kind, move, size, reach_ns)
        if episode is None:
            return None
        episode.last_ts, episode.last_tick = max(episode.last_ts, ts), max(episode.last_tick, int(move["tick"]))
        episode.size = max(episode.size, size, key=abs)
        if {f"jump {detector}", f"{kind} {detector}"} & set(episode.reported):
            return None
        first = not any(entry.startswith(kind) for entry in episode.reported)
        session = hours.session(ts)
        if not first and session in ("pre", "post") and now - episode.last_ts > 2 * reach_ns:
            return None  # Where ticks are minutes apart, a slow detector only repeats old news.
        episode.reported.append(f"{kind} {detector}")
        episode.moves.append(ts)
        fields = {
            "detector": detector,
            "detected_ts": now,
            "size": _rounded(size),
            "price_before": _rounded(math.exp(move["before"])),
            "price_after": _rounded(math.exp(move["after"])),
            **{name: _rounded(alarm[name]) for name in ("statistic", "threshold")},
            "gap": _rounded(move["gap"]),
            "volatility": _rounded(alarm["volatility"]),
            "trading_session": session,
            "episode": episode.id,
            "first_in_episode": first,
        }
        return make_record(kind, symbol, ts, (detector, episode.id), fields)

    def _episode(self, symbol: str, kind: str, move: Row, size: float, reach_ns: int) -> _Episode | None:
        """The episode of a move; None if it is older than all that are remembered, and so may be a repeat."""
        episodes, ts, tick = self._of.setdefault(symbol, []), int(move["ts"]), int(move["tick"])
        for episode in episodes:
            if ts in episode.moves:
                return episode
        for episode in reversed(episodes):
            near = episode.first_ts - reach_ns <= ts <= episode.last_ts + reach_ns
            if kind == "burst":
                overlaps = move["from_ts"] < episode.last_ts and episode.first_ts <= move["to_ts"]
                runs_on = ts - episode.last_ts < reach_ns / 2
                if overlaps or (near and (runs_on or abs(size) <= _LARGER * abs(episode.size))):
                    return episode
            elif near and not self._is_news(episode, ts, tick, size, reach_ns):
                return episode
        if len(episodes) == _KEPT:
            if ts < min(episode.first_ts for episode in episodes):
                return None
            del episodes[0]
        episodes.append(_Episode(identity("episode", symbol, ts), ts, ts, tick, 0.0))
        return episodes[-1]

    @staticmethod
    def _is_news(episode: _Episode, ts: int, tick: int, size: float, reach_ns: int) -> bool:
        if not any(entry.startswith("jump") for entry in episode.reported):
            return False
        if tick > episode.last_tick + _CALM_TICKS:
            return True
        # A price that goes on jumping must not stay one episode for ever.
        times = 1 / _LARGER if ts - episode.first_ts > reach_ns else _LARGER if size * episode.size > 0 else _REVERSAL
        return abs(size) > times * abs(episode.size) and abs(ts - episode.last_ts) > _SAME_MOVE_NS

    def symbols(self) -> list[str]:
        return list(self._of)

    def dump(self, symbol: str) -> list[dict[str, Any]]:
        return [{**vars(e), "reported": list(e.reported), "moves": list(e.moves)} for e in self._of.get(symbol, ())]

    def load(self, symbol: str, state: list[dict[str, Any]]) -> None:
        if state:
            self._of[symbol] = [_Episode(**episode) for episode in state]

    def forget(self, symbol: str) -> None:
        self._of.pop(symbol, None)


def _rounded(value: float) -> float:
    """Ten digits, which also hides the last bits in which maths libraries differ."""
    return float(f"{value:.10g}")
