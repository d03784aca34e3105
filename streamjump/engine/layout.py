"""All that the kernel reads and writes. Snapshots find fields by name, so they may be added and moved freely."""

from collections import namedtuple
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from streamjump._deadlines import Queue
from streamjump.codes import KINDS
from streamjump.detectors import large_move, lee_mykland, preaveraged, rolling_bipower
from streamjump.detectors.gaps import Candidate, GapRules
from streamjump.detectors.holds import Hold
from streamjump.detectors.noise import Noise
from streamjump.detectors.page_threshold import PageRules
from streamjump.detectors.usual_day import UsualDay
from streamjump.detectors.volatility import Lag, Volatility, VolatilityRules
from streamjump.engine.clock import Order
from streamjump.reasons import REASONS
from streamjump.support.layout import (
    Array,
    Bool,
    Float,
    Int,
    Int8,
    Int16,
    Items,
    Struct,
    UInt8,
    UInt16,
    dtype_of,
    in_whole_lines,
)
from streamjump.ticks import trail
from streamjump.ticks.book import Book, VenueQuote
from streamjump.ticks.cleaning import CleaningRules
from streamjump.ticks.phases import StoredPhase
from streamjump.ticks.settings import MAX_VENUES
from streamjump.ticks.tape import Tape, Tick

DETECTORS = {
    "preaveraged": preaveraged,
    "large_move": large_move,
    "lee_mykland": lee_mykland,
    "rolling_bipower": rolling_bipower,
}
"""Each detector's module, under the name of its field in `Symbol` and in `Rules`."""

NUMBERS: Any = namedtuple("Numbers", DETECTORS)(*np.arange(len(DETECTORS)))
"""Each detector's place in `DETECTORS`, as in `NUMBERS.large_move`. Kernels name a detector by it."""

# Why the kernel hands control to Python. It goes on from the partition's `row` when it is called again.
DONE = 0  # The batch is used up.
NEW_SYMBOL = 1  # An event's symbol has no slot yet.
NEW_DAY = 2  # A stamp lies outside the trading hours that the store holds.
IDLE = 3  # A symbol has been silent for so long that it starts afresh.
ALERTS = 4  # The outbox must be emptied.
WATCHED = 5  # A count that the strategy waits for is reached.
STRATEGY_DUE = 6  # A deadline of the strategy has come.
NEWS = 7  # An announcement or a status is due.
EARLY_NEWS = 8  # An announcement or a status is stamped in the future.
WAIT_OVER = 9  # The time of a waiting event has come.
LEAP = 10  # A price is stamped far ahead, and nothing bears it out.
HELD = 11  # The next price of its kind shows whether such a stamp was right.

# These stand for a slot in the table from a batch's symbol codes to slots.
UNKNOWN = -1  # The name has not been looked up yet.
INVALID = -2  # The name is no valid symbol.
REFUSED = -3  # The engine already holds `max_symbols`.


_REASON_PLACES = 24
"""Saved state has room for this many reasons, so that one can be added without changing its shape."""


class Watch(Struct):
    """When the strategy wants to be woken: once time is past `deadline`, or when a count reaches the number here."""

    deadline: Int
    trades: Int
    changes: Int
    quotes: Int


class Symbol(Struct):
    """One symbol's state, apart from its ring buffers. The fields that most events need come first."""

    last_ts: Int
    """The symbol's time: the latest stamp of its trades and quotes."""
    previous_ts: Int
    """An earlier stamp, to fall back on if the later ones prove wrong."""
    doubts: Int16
    """How many late events in a row say that they are wrong."""
    probation: Int16
    """For how many more stamps `previous_ts` is kept."""
    market: UInt16
    halted: Bool
    traded: Bool
    """Whether the detectors follow its trades just now, and not its quotes."""
    pending: Bool
    """Whether a candidate gap may be open or an alarm waiting."""
    learning: Bool
    """Whether its last price was history, which gives no records."""
    reopening: Bool
    """Whether it was halted since its last price, which explains a silence."""
    new_contract: Bool
    """Whether prices from `lost_ts` on are of another futures contract, and cannot be compared with earlier ones."""
    due: Int
    """Its next deadline is not before this time. Python sets it to 0 to have the kernel work it out again."""
    lost_ts: Int
    """Data was lost before this time, which no price has reached yet; or 0."""
    trade_order: Order
    trade_price: Float
    trade_ts: Int
    """The last usable trade."""
    trades: Int
    changes: Int
    """How many usable trades there have been, and how many of them changed the price."""
    quote_step: Float
    """The largest single move of the midquote since the last trade, as a difference of prices."""
    watch: Watch
    phase: StoredPhase
    quote_order: Order
    book: Book
    noise: Noise
    tape: Tape
    trail: trail.Trail
    volatility: Volatility
    rolling_bipower: rolling_bipower.RollingBipower
    lee_mykland: lee_mykland.LeeMykland
    large_move: large_move.LargeMove
    usual_day: UsualDay
    preaveraged: preaveraged.Preaveraged
    candidate: Candidate
    news_ts: Int
    """The time at which its latest news was taken."""
    waiting_due: Int
    """The deadline at which the first of its waiting events is taken, or 0."""
    rank: Int
    """A number made from its name, which orders symbols that share a deadline."""
    dropped: Annotated[Items[int], ("u4", _REASON_PLACES)]
    """How many of its events were dropped, for each reason."""
    gap_hold: Hold
    page_hold: Hold
    """The rules that last held back a jump and a page."""


class Rules(Struct):
    """One market's settings, in the form that kernels use."""

    gaps: GapRules
    volatility: VolatilityRules
    preaveraged: preaveraged.PreaveragedRules
    large_move: PageRules
    lee_mykland: lee_mykland.LeeMyklandRules
    rolling_bipower: rolling_bipower.RollingBipowerRules
    cleaning: CleaningRules


class Partition(Struct):
    """What all symbols of one engine share."""

    time: Int
    """The stamp of the last price or clock that was taken."""
    event_time: Int
    """The same as `time`, but unmoved by clocks."""
    trade_time: Int
    quote_time: Int
    """The stamps of the last trade and of the last quote, either of which may lag behind the other."""
    pace: Float
    steps: Int
    """The usual step of time from one price to the next, in nanoseconds, and how many steps there have been."""
    lateness: Int
    ahead: Int
    idle: Int
    """The settings `lateness`, `ahead_days` and `idle_days`, in nanoseconds."""
    row: Int
    """The next row of the present batch."""
    slot: Int
    now: Int
    """The symbol that the kernel stopped for, and the time there."""
    alerts: Int
    """How many rows of the outbox are filled."""
    queue: Queue
    events: Annotated[Items[int], ("i8", len(KINDS))]
    used: Annotated[Items[int], ("i8", len(KINDS))]
    reasons: Annotated[Items[int], ("i8", len(REASONS))]
    """How many events of each kind have come and have been used, and how many there were for each reason."""


class Traced(Struct):
    """What `Engine.trace` reports of one event."""

    ts: Int
    price: Float
    bid: Float
    ask: Float
    statistic: Float
    threshold: Float
    reason: UInt8
    session: Int8


SYMBOL = in_whole_lines(dtype_of(Symbol))
RULES = dtype_of(Rules)
PARTITION = dtype_of(Partition)
TRACE = dtype_of(Traced)


class Store(NamedTuple):
    """The kernel's arrays. `rules` and `phases` have a row for each market, and the later ones for each symbol."""

    partition: Array
    outbox: Array
    paths: Array
    rules: Array
    phases: Array
    heap: Array
    places: Array
    symbols: Array
    venues: Array
    ticks: Array
    samples: Array
    lags: Array
    products: Array
    bar_products: Array
    bar_returns: Array
    moves: Array


class Ring(NamedTuple):
    """A ring buffer of the store."""

    owner: str
    """The field of `Symbol` that points into it. When that starts cold, so does the ring."""
    dtype: Any
    length: Callable[[Array], int]
    """Its length, from the rules of all markets."""


def _longest(owner: str, field: str) -> Callable[[Array], int]:
    """The longest that a ring must be in any market where its owner runs."""
    return lambda rules: int((rules[owner][field] * (rules[owner]["enabled"] if owner in DETECTORS else 1)).max())


def _tick_ring(rules: Array) -> int:
    """A power of two that holds the longest pre-averaged return, and the ticks that the gap check looks back on."""
    reach = max(rules["volatility"]["k"].max(), rules["rolling_bipower"]["k"].max(), rules["gaps"]["look_back"].max())
    return 1 << int(reach + 1).bit_length()


RINGS = {
    "venues": Ring("book", dtype_of(VenueQuote), lambda _: MAX_VENUES),
    "ticks": Ring("tape", dtype_of(Tick), _tick_ring),
    "samples": Ring("trail", dtype_of(trail.Sample), lambda _: trail.SAMPLES),
    "lags": Ring("volatility", dtype_of(Lag), _longest("volatility", "k")),
    "products": Ring("volatility", "f4", _longest("volatility", "window")),
    "bar_products": Ring("lee_mykland", "f4", _longest("lee_mykland", "window")),
    "bar_returns": Ring("lee_mykland", "f4", _longest("lee_mykland", "window")),
    "moves": Ring("rolling_bipower", "f4", _longest("rolling_bipower", "moves")),
}
