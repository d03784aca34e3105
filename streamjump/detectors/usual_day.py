"""The usual day: how far a symbol moves in one regular session. Severity is measured against it.

It is the root of the realized variance of one-minute returns over the last ten regular sessions and the present one,
scaled to one session. It changes slowly, so a crash cannot hide behind its own volatility. It holds returns only, and
none across a close, so a split does not touch it.

A new symbol starts from a guess for its market. Prices of extended hours can raise that guess, and the first regular
session replaces it.
"""

from typing import Annotated

import numpy as np

from streamjump.support.jit import helper
from streamjump.support.layout import Float, Int, Items, Struct
from streamjump.ticks.hours import REGULAR
from streamjump.ticks.phases import StoredPhase
from streamjump.times import MINUTE

SESSIONS = 11
"""The sessions that are remembered: the ten before the present one, and the present one."""

_GUESS_MINUTES = 30.0
"""The first guess weighs as much as this many minutes of prices, and its weight fades away over one session."""
_LEAST_SHARE = 0.2
"""No usual day counts as less than this share of the first guess, which makes 0.4% for a stock. Otherwise a price that
is pinned by a takeover or a peg would page for a tenth of a percent."""
_CLIP = 8.0**2
"""A return counts as at most eight of its standard deviations, so that one crash does not set the yardstick."""
_YOUNG_CLIP = 3.5**2
_SHARE = 0.1
"""While the history is short, it counts as at most a tenth of all before it, but as at least 3.5 deviations."""
_VOLUME_MINUTES = 800.0
"""The usual volume is a mean over about this many minutes, which is two sessions of a stock."""


class UsualDay(Struct):
    """One symbol's yardstick, and the sums behind it."""

    move: Float
    """The usual daily move as a log return, or 0 before the first price."""
    volume: Float
    """The usual volume of a regular minute that has trades, or 0 if none is known."""
    minute_ts: Int
    """When the present minute began, or 0 after a close."""
    minute_level: Float
    minute_volume: Float
    """The log price at which the present minute began, and its volume so far."""
    day: Int
    """The trading day of the present session, as an ordinal."""
    place: Int
    """Where the present session is in `squares` and `minutes`."""
    squares: Annotated[Items[float], ("f4", SESSIONS)]
    """Each session's sum of squared returns."""
    minutes: Annotated[Items[float], ("f4", SESSIONS)]
    """The minutes that those returns cover."""
    extended_squares: Float
    extended_minutes: Float
    """The same two sums for all extended hours so far, which serve only to raise the first guess."""


@helper
def add_price(usual: UsualDay, phase: StoredPhase, guess: float, ts: int, level: float) -> None:
    """Take in a log price at least a minute after the last one, and renew the yardstick.

    `guess` is the usual day of a symbol that has no history.
    """
    session_minutes = max(phase.regular_ns, MINUTE) / MINUTE
    if usual.minute_ts:
        minutes = (ts - usual.minute_ts) / MINUTE
        expected = usual.move * usual.move * minutes / session_minutes
        clip = min(max(_SHARE * _total(usual.minutes), _YOUNG_CLIP), _CLIP)
        square = min((level - usual.minute_level) ** 2, clip * expected)
        if phase.session == REGULAR and usual.minute_ts >= phase.opened:
            _add_regular_return(usual, phase.day, square, minutes)
        else:
            usual.extended_squares += square
            usual.extended_minutes += minutes
    usual.minute_ts = ts
    usual.minute_level = level
    usual.minute_volume = 0.0
    usual.move = _estimate(usual, guess, session_minutes)


@helper
def _add_regular_return(usual: UsualDay, day: int, square: float, minutes: float) -> None:
    """Add a squared return over so many minutes to the session of `day`, and its volume to the usual volume."""
    if day != usual.day:
        usual.day = day
        usual.place = (usual.place + 1) % SESSIONS
        usual.squares[usual.place] = 0.0
        usual.minutes[usual.place] = 0.0
    usual.squares[usual.place] += square
    usual.minutes[usual.place] += minutes
    weight = min(minutes / min(_total(usual.minutes), _VOLUME_MINUTES), 1.0) if usual.volume else 1.0
    usual.volume += weight * (usual.minute_volume - usual.volume)


@helper
def _estimate(usual: UsualDay, guess: float, session_minutes: float) -> float:
    """Return the usual day, from the remembered sessions and what is left of the first guess."""
    minutes = _total(usual.minutes)
    guess_minutes = _GUESS_MINUTES * max(1 - minutes / session_minutes, 0.0)
    extended_variance = usual.extended_squares / max(usual.extended_minutes, _GUESS_MINUTES)
    guessed_variance = max(guess * guess / session_minutes, extended_variance)
    variance = (_total(usual.squares) + guess_minutes * guessed_variance) / (minutes + guess_minutes)
    return float(max(np.sqrt(variance * session_minutes), _LEAST_SHARE * guess))


@helper
def _total(values: Items[float]) -> float:
    total = np.float64(0)
    for place in range(SESSIONS):
        total += values[place]
    return float(total)
