"""Folds the several alerts of one move into what a person wants to see of it.

Each detector reports a move by itself, and a growing move pages at each doubling. The records of one move share an
`episode`. Terminal tables and reports both fold them here, so that they agree in their counts and sizes.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

ALERT_TYPES = ("jump", "burst")

_LARGEST_LOG_RETURN = 700.0
"""The exponential of a larger number overflows."""


class Move(NamedTuple):
    """One move of one symbol, as far as its alerts have told it."""

    symbol: str
    type: str
    """`jump` if any of its alerts was one, and otherwise `burst`."""
    ts: int
    detected_ts: int
    detector: str
    trading_session: str
    """These four are those of the first alert."""
    timezone: str | None
    page: bool
    """Whether any of its alerts paged."""
    log_return: float
    """The furthest that the price got from `price_before`, among the alerts."""
    price_before: float
    severity: float | None
    """`log_return` in the symbol's usual daily moves. Records from before pages existed do not give it."""

    @property
    def price_after(self) -> float:
        return self.price_before * (1 + simple_return(self.log_return))


def fold(alert: Mapping[str, Any], earlier: Move | None = None) -> Move:
    """Return the move that an alert belongs to, given what `earlier` alerts of its episode showed.

    >>> first = {"symbol": "ACME", "type": "burst", "ts": 1, "detected_ts": 2, "detector": "preaveraged"}
    >>> first |= {"trading_session": "post", "size": 0.01, "price_before": 100.0, "price_after": 101.005}
    >>> move = fold(first | {"type": "jump", "ts": 5, "size": 0.005}, fold(first))
    >>> move.type, move.ts, move.log_return
    ('jump', 1, 0.01)
    """
    move = as_told(alert, earlier)
    if earlier is None:
        return move
    furthest = move if abs(move.log_return) > abs(earlier.log_return) else earlier
    return earlier._replace(
        type="jump" if move.type == "jump" else earlier.type,
        page=move.page or earlier.page,
        log_return=furthest.log_return,
        price_before=furthest.price_before,
        severity=furthest.severity,
    )


def as_told(alert: Mapping[str, Any], earlier: Move | None = None) -> Move:
    """Return a move as one alert tells it. `earlier` only supplies the price that the move began from."""
    page = bool(alert.get("page"))
    size = alert["size"]
    reached = alert.get("move", size)
    severity = alert.get("severity")
    price_before = alert["price_before"]
    if page:
        price_before = alert["price_after"] * (1 + simple_return(-reached))
    elif abs(size) > abs(reached):
        # The price has come back since the step that the detector found, so the step says more than `move` does.
        severity = severity * abs(size / reached) if severity else None
        reached = size
    elif earlier and reached != size:
        price_before = earlier.price_before
    first = (alert[name] for name in ("symbol", "type", "ts", "detected_ts", "detector", "trading_session"))
    return Move._make((*first, alert.get("timezone"), page, reached, price_before, severity))


def simple_return(log_return: float) -> float:
    """Return the change as a share of the starting price, which is what a percentage means to a reader.

    >>> f"{simple_return(math.log(2)):+.0%}"
    '+100%'
    """
    return math.expm1(min(log_return, _LARGEST_LOG_RETURN))
