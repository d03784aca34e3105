"""All that the kernel reads and writes. Snapshots find fields by name, so they may be added and moved freely."""

from typing import NamedTuple

from streamjump._deadlines import QUEUE
from streamjump.codes import KINDS
from streamjump.detectors import gaps, lee_mykland, preaveraged, rolling_bipower, volatility
from streamjump.detectors.noise import NOISE
from streamjump.reasons import REASONS
from streamjump.support.layout import Array, struct
from streamjump.ticks import cleaning
from streamjump.ticks.book import BOOK
from streamjump.ticks.phases import PHASE
from streamjump.ticks.tape import TAPE

DETECTORS = ("preaveraged", "lee_mykland", "rolling_bipower")

# Why the kernel hands control back. It goes on from `row` when it is called again.
DONE, NEW_SYMBOL, NEW_DAY, AHEAD, IDLE, DEADLINE, EVENT, ANNOUNCED = range(8)

# In the table from a batch's symbol codes to slots.
UNKNOWN, INVALID, REFUSED = -1, -2, -3

WATCH = struct(deadline="i8", trades="i8", changes="i8", quotes="i8")
SYMBOL = struct(
    last_ts="i8",
    previous_ts="i8",  # An earlier stamp, to fall back on if the later ones prove wrong,
    doubts="i2",  # the late events in a row that say so,
    probation="i2",  # and the stamps for which it is still kept after a leap.
    market="u2",
    halted="?",
    traded="?",
    pending="?",  # Whether a candidate gap may be open or an alarm waiting.
    trade_price="f8",
    trade_ts="i8",
    trades="i8",
    changes="i8",
    watch=WATCH,
    phase=PHASE,
    book=BOOK,
    noise=NOISE,
    tape=TAPE,
    volatility=volatility.STATE,
    rolling_bipower=rolling_bipower.STATE,  # From its middle on, most events need only the open bar's deadline.
    lee_mykland=lee_mykland.STATE,
    preaveraged=preaveraged.STATE,
    candidate=gaps.CANDIDATE,
)
RULES = struct(
    gaps=gaps.RULES,
    volatility=volatility.RULES,
    preaveraged=preaveraged.RULES,
    lee_mykland=lee_mykland.RULES,
    rolling_bipower=rolling_bipower.RULES,
    cleaning=cleaning.RULES,
)
PARTITION = struct(
    time="i8",
    event_time="i8",  # The same, but unmoved by clocks.
    lateness="i8",
    ahead="i8",
    idle="i8",
    row="i8",
    slot="i8",  # The symbol that the kernel stopped for,
    now="i8",  # and the time there.
    swept="?",  # Whether it was the partition's time that met a deadline.
    queue=QUEUE,
    events=("i8", len(KINDS)),
    reasons=("i8", len(REASONS)),
)
TRACE = struct(ts="i8", price="f8", bid="f8", ask="f8", statistic="f8", threshold="f8", reason="u1", session="i1")


class Store(NamedTuple):
    partition: Array
    rules: Array
    """One row a market, as in `phases`. The rest have one row a symbol."""
    phases: Array
    heap: Array
    places: Array
    symbols: Array
    venues: Array
    ticks: Array
    lags: Array
    products: Array
    bar_products: Array
    bar_returns: Array
    moves: Array


RINGS = {
    "venues": "book",
    "ticks": "tape",
    "lags": "volatility",
    "products": "volatility",
    "bar_products": "lee_mykland",
    "bar_returns": "lee_mykland",
    "moves": "rolling_bipower",
}
"""Each ring buffer of the store, and the field of a symbol that it belongs to."""
