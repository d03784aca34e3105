"""A symbol's latest stamp, and the way back from one that was wrong."""

from streamjump.engine import steps
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Row
from streamjump.times import HOUR, SECOND

_DOUBTS, _PROBATION = 3, 64
_LEAP_NS, _LEAP_SPACINGS = 10 * SECOND, 20
"""A stamp leaps if it is this far on, and so many of the symbol's usual waits."""


@inline
def take(symbol: Row, ts: int) -> None:
    """Move on to a later stamp. After a leap, the stamp from before it stays the one to fall back on for a while."""
    wait = ts - symbol.last_ts
    if symbol.probation and wait < symbol.last_ts - symbol.previous_ts:
        symbol.probation -= 1
    else:
        leaps = symbol.noise.steps and wait > max(_LEAP_NS, _LEAP_SPACINGS * symbol.noise.spacing)
        symbol.previous_ts, symbol.probation = symbol.last_ts, _PROBATION if leaps else 0
    symbol.last_ts, symbol.doubts = ts, 0


@helper
def rewind(symbol: Row, ts: int, idle: int) -> bool:
    """Take back the latest stamps if late events carry on from before them: bad stamps must not blind a symbol."""
    behind = symbol.last_ts - ts
    carries_on = ts >= symbol.previous_ts and (symbol.previous_ts == 0 or behind >= ts - symbol.previous_ts)
    # A leap past the idle time has started the symbol afresh, and left no earlier stamp.
    cleared = behind > idle and symbol.tape.count < _PROBATION
    if behind < _LEAP_NS or not (carries_on or cleared):
        return False
    symbol.doubts += 1
    plain = carries_on and behind > (HOUR if symbol.previous_ts else 48 * HOUR)
    if symbol.doubts < _DOUBTS and not plain:
        return False
    symbol.last_ts = symbol.previous_ts = symbol.previous_ts if carries_on else 0
    symbol.doubts = symbol.probation = 0
    symbol.noise.announced_ts = symbol.noise.minute_end = 0
    symbol.phase.end = symbol.lee_mykland.due = symbol.lee_mykland.closed_ts = 0
    symbol.tape.stamp_ts = min(symbol.tape.stamp_ts, ts)
    steps.interrupt(symbol)
    return True
