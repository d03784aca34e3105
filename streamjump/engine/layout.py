"""All that the kernel reads and writes. Snapshots find fields by name, so they may be added and moved freely."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from streamjump._deadlines import Queue
from streamjump.codes import KINDS
from streamjump.detectors import large_move, lee_mykland, preaveraged, rolling_bipower
from streamjump.detectors.gaps import Candidate, GapRules
from streamjump.detectors.noise import Noise
from streamjump.detectors.usual_day import UsualDay
from streamjump.detectors.volatility import Lag, Volatility, VolatilityRules
from streamjump.engine.clock import Order
from streamjump.reasons import REASONS
from streamjump.support.layout import Array, Bool, Float, Int, Int16, Items, Struct, UInt16, dtype_of, struct
from streamjump.ticks import trail
from streamjump.ticks.book import Book, VenueQuote
from streamjump.ticks.cleaning import CleaningRules
from streamjump.ticks.phases import PHASE
from streamjump.ticks.settings import MAX_VENUES
from streamjump.ticks.tape import Tape, Tick

DETECTORS = {
    "preaveraged": preaveraged,
    "large_move": large_move,
    "lee_mykland": lee_mykland,
    "rolling_bipower": rolling_bipower,
}
"""Each detector's module, under the name of its field in `Symbol` and in `Rules`."""

# Why the kernel hands control to Python. It goes on from the partition's `row` when it is called again.
DONE, NEW_SYMBOL, NEW_DAY, IDLE, ALERTS, WATCHED, STRATEGY_DUE, NEWS, EARLY_NEWS, WAIT_OVER, LEAP, HELD = range(12)

# These stand for a slot in the table from a batch's symbol codes to slots.
UNKNOWN, INVALID, REFUSED = -1, -2, -3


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
    """Whether the next price is of another futures contract, and so cannot be compared with the last."""
    due: Int
    """Its next deadline is not before this time. Python sets it to 0 to have the kernel work it out again."""
    lost_ts: Int
    """Data was lost before this time, which no price has reached yet; or 0."""
    trade_order: Order
    trade_price: Float
    trade_ts: Int
    trades: Int
    changes: Int
    quote_step: Float
    """The largest single move of the midquote since the last trade, as a difference of prices."""
    watch: Watch
    phase: Annotated[Any, PHASE]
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


class Rules(Struct):
    """One market's settings, in the form that kernels use."""

    gaps: GapRules
    volatility: VolatilityRules
    preaveraged: preaveraged.PreaveragedRules
    large_move: large_move.LargeMoveRules
    lee_mykland: lee_mykland.LeeMyklandRules
    rolling_bipower: rolling_bipower.RollingBipowerRules
    cleaning: CleaningRules


class Partition(Struct):
    """What all symbols of one engine share."""

    time: Int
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
    row: Int
    slot: Int
    now: Int
    """The symbol that the kernel stopped for, and the time there."""
    alerts: Int
    """How many rows of the outbox are filled."""
    queue: Queue
    events: Annotated[Items[int], ("i8", len(KINDS))]
    used: Annotated[Items[int], ("i8", len(KINDS))]
    reasons: Annotated[Items[int], ("i8", len(REASONS))]


SYMBOL, RULES, PARTITION = dtype_of(Symbol), dtype_of(Rules), dtype_of(Partition)
TRACE = struct(ts="i8", price="f8", bid="f8", ask="f8", statistic="f8", threshold="f8", reason="u1", session="i1")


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
