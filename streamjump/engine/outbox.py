"""The outbox: alerts as rows of plain numbers, which the kernel writes and Python turns into records.

The kernel does all the arithmetic, so that a storm of alerts costs Python little.
"""

import numpy as np

from streamjump.detectors.alarms import BURST, JUMP, QUIET, Alarm
from streamjump.detectors.page_threshold import usual_size
from streamjump.engine.layout import DETECTORS, NUMBERS, Store, Symbol
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Array, Bool, Float, Int, Items, Struct, dtype_of
from streamjump.ticks import trail
from streamjump.ticks.hours import CLOSED
from streamjump.ticks.tape import Tick, tick_at
from streamjump.times import SECOND

PART = 128
"""The kernel hands over its alerts once it has this many, so that the first of a storm are published at once."""
ROWS = PART + len(DETECTORS)
"""The outbox has room for one event's verdicts beyond that."""
PATH_POINTS = 40
"""The most points in the drawing of a move. Each costs about as much as one field of a record."""
_PATH_TICKS = 8
"""The drawing ends with up to this many single ticks, which show a gap more sharply than samples do."""
_PATH_DIGITS = 9
"""Its prices are rounded to the decimal place at which the last one has this many digits."""
_LEAD_NS = 30 * SECOND
"""It begins this long before the move, and at least two samples before it."""


class Alert(Struct):
    """`Episodes` unpacks these fields in this order."""

    slot: Int
    detector: Int
    """The place of its detector in `DETECTORS`."""
    is_jump: Bool
    now: Int
    ts: Int
    from_ts: Int
    to_ts: Int
    tick: Int
    before: Float
    level: Float
    """The log prices before the move and now."""
    usual_day: Float
    session: Int
    """The session at `ts`, or -1 if that is no longer the symbol's phase."""
    size: Float
    price_before: Float
    price_after: Float
    statistic: Float
    threshold: Float
    gap: Float
    volatility: Float
    silence_seconds: Float
    again: Bool
    """Whether a page is for a move that has paged before."""
    by_gap: Bool
    """Whether a page's evidence was a confirmed gap, whose jump may be in the row before."""
    points: Int
    """The length of a page's drawing, and 0 for any other alert."""


ALERT = dtype_of(Alert)


@helper
def post(store: Store, slot: int, detector: np.int64, alarm: Alarm) -> None:
    """Move a detector's verdict, if it has one, from its alarm to the outbox."""
    partition, symbol = store.partition[0], store.symbols[slot]
    verdict = alarm.state
    if verdict not in (JUMP, BURST):
        return
    alarm.state = QUIET
    if symbol.learning:
        return
    row, move = store.outbox[partition.alerts], alarm.move
    row.slot, row.detector, row.now = slot, detector, partition.now
    # A market that is shut has no traded prices to skip.
    row.is_jump = verdict == JUMP and symbol.phase.session != CLOSED
    row.ts, row.from_ts, row.to_ts, row.tick = move.ts, move.from_ts, move.to_ts, move.tick
    row.session = symbol.phase.session if symbol.phase.start <= move.ts < symbol.phase.end else -1
    row.before, row.level = move.before, move.after
    row.usual_day = usual_size(symbol, store.rules[symbol.market].large_move)
    row.size = rounded(move.after - move.before)
    row.price_before, row.price_after = rounded(np.exp(move.before)), rounded(np.exp(move.after))
    row.statistic, row.threshold = rounded(alarm.statistic), rounded(alarm.threshold)
    row.gap, row.volatility = rounded(move.gap), rounded(alarm.volatility)
    row.silence_seconds = trail.longest_silence(symbol.trail, store.samples[slot], move.from_ts) / SECOND
    row.points = 0
    if detector == NUMBERS.large_move:
        row.again, row.by_gap = symbol.large_move.crossing.again, symbol.large_move.by_gap
        row.points = _draw(store.paths[partition.alerts], symbol, store.samples[slot], store.ticks[slot])
    elif symbol.trail.ts and move.to_ts < symbol.tape.stamp_ts:
        row.level = np.log(trail.steady_price(symbol.trail, symbol.trail.prices))
    partition.alerts += 1


@helper
def _draw(path: Array, symbol: Symbol, samples: Items[trail.Sample], ticks: Items[Tick]) -> int:
    """Fill `path` with pairs of seconds from the page's stamp and price. Returns how many there are."""
    move, tape, prices = symbol.large_move.alarm.move, symbol.tape, symbol.trail
    first = max(prices.count - 1, 0)
    earlier = 0
    while first > trail.oldest(prices) and (
        earlier < 2 or trail.sample_at(samples, first).ts > move.from_ts - _LEAD_NS
    ):
        earlier += trail.sample_at(samples, first).ts <= move.from_ts
        first -= 1
    start_ts = trail.sample_at(samples, first).ts if prices.count else prices.ts
    # Ticks serve only while the tape has followed the same prices as the trail.
    first_tick = max(tape.count - _PATH_TICKS, tape.first + 1) if tape.stamp_ts == prices.ts else tape.count
    while first_tick < tape.count and tick_at(ticks, first_tick).ts < start_ts:
        first_tick += 1
    ticks_from = tick_at(ticks, first_tick).ts if first_tick < tape.count else prices.ts
    last = prices.count
    while last > first and trail.sample_at(samples, last - 1).ts >= ticks_from:
        last -= 1

    points = 0
    if move.from_ts < start_ts:
        points = _add_point(path, points, move.from_ts - move.ts, move.before)
    kept = min(last - first, PATH_POINTS - 2 - (tape.count - first_tick))
    for place in range(kept):
        sample = trail.sample_at(samples, first + place * (last - first - 1) // max(kept - 1, 1))
        points = _add_point(path, points, sample.ts - move.ts, sample.level)
    for number in range(first_tick, tape.count):
        tick = tick_at(ticks, number)
        points = _add_point(path, points, tick.ts - move.ts, tick.level + tape.offset)
    points = _add_point(path, points, prices.ts - move.ts, move.after)
    scale = 10.0 ** (_PATH_DIGITS - 1 - np.floor(move.after / np.log(10)))
    for point in range(points):
        path[point, 1] = np.rint(path[point, 1] * scale) / scale
    return points


@inline
def _add_point(path: Array, points: int, offset_ns: int, level: float) -> int:
    path[points, 0] = np.rint(offset_ns / 1e6) / 1e3
    path[points, 1] = np.exp(level)
    return points + 1


@helper
def rounded(value: float) -> float:
    """Round to ten digits, which also hides the last bits in which maths libraries differ."""
    if value == 0:
        return 0.0
    decimals = 9 - int(np.floor(np.log10(abs(value))))
    scale = 10.0 ** abs(decimals)
    return float(np.rint(value * scale) / scale if decimals >= 0 else np.rint(value / scale) * scale)
