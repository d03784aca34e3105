"""What the engine and the strategy tell each other.

The strategy is plain Python and sees few events: it leaves a `Watch`, and the kernel stops for it when one is met.
"""

from typing import TYPE_CHECKING, NamedTuple

from streamjump.times import NEVER

if TYPE_CHECKING:
    from streamjump.signals.settings import Signals
    from streamjump.ticks.hours import Hours


class Announcement(NamedTuple):
    """As it came: `ts` is its own stamp, which may lie before `View.now`. A figure that was left out is NaN."""

    ts: int
    actual: float
    estimate: float
    stdev: float
    surprise: float
    flag: int


class View(NamedTuple):
    """A symbol after cleaning: just after an event, or at a deadline with every event up to and including it."""

    symbol: str
    now: int
    hours: "Hours"
    settings: "Signals"
    halted: bool
    trade_price: float
    """The last usable trade itself, not its stamp's average; NaN before the first."""
    trade_ts: int
    trades: int
    """Usable trades so far."""
    changes: int
    """Those of them whose price differs from the one before."""
    bid: float
    ask: float
    """The last best bid and offer that were two-sided and not crossed; NaN before the first."""
    quote_ts: int
    quotes: int
    """Quotes so far that left such a bid and offer."""
    quoted: bool
    """Whether `bid` and `ask` are still in force."""


class Watch(NamedTuple):
    """When to wake the strategy: once time is past `deadline`, or a count of the view reaches the number here."""

    deadline: int = NEVER
    trades: int = NEVER
    changes: int = NEVER
    quotes: int = NEVER
