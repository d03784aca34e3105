"""The evidence that a large move is real: enough prices, time or volume, and quotes that do not contradict it.

A *crossing* is a price beyond the page threshold that has not paged yet. `large_move` opens it, and asks here.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.detectors import holds
from streamjump.detectors.holds import held
from streamjump.detectors.page_threshold import PageRules, usual_size
from streamjump.support.jit import helper, inline
from streamjump.ticks.hours import REGULAR
from streamjump.times import SECOND

if TYPE_CHECKING:
    from streamjump.detectors.large_move import LargeMove
    from streamjump.engine.layout import Symbol

_PRICES = 3
"""A crossing needs this many prices, as a gap does, since bad prints come alone or in pairs."""
PATIENCE_NS = 25 * SECOND
"""Where no third price comes, a crossing pages after this time on two prices, or on one that the quotes agree with."""
LONG_BAR_SECONDS = 15.0
"""A bar of this length or more sums up enough trading to page at its own close, if it has the volume."""
_REGULAR_BAR_VOLUME = 0.3
_EXTENDED_BAR_VOLUME = 0.75
_LATER_BARS_VOLUME = 0.2
"""The volume that pages, in usual regular minutes: for one bar in regular and in extended hours, where lone prints are
common, and for two or more bars together. They were chosen with the factors of `page_threshold`."""
_SPREAD_MARGIN = 0.25
"""A price within this share of the spread outside a quote counts as inside it, since quotes drift."""


@helper
def judge_start(symbol: "Symbol", rules: PageRules, price: float, size: float, bar_seconds: float) -> None:
    """Decide whether the first trade after a close is real: it is near the last price, or a bar with volume."""
    last = symbol.trail.price
    near = last > 0 and abs(np.log(price / last)) < usual_size(symbol, rules)
    # An unknown volume is NaN, and the negated comparison lets it count as enough.
    heavy = bar_seconds >= LONG_BAR_SECONDS and not size < _bar_volume(symbol)
    symbol.large_move.firm_start = symbol.phase.session == REGULAR and (near or heavy)


@inline
def has_volume(symbol: "Symbol") -> bool:
    """Return whether the bars of a crossing have the volume of a real move. An unknown volume counts as enough."""
    crossing = symbol.large_move.crossing
    least = _LATER_BARS_VOLUME * symbol.usual_day.volume if crossing.prices > 1 else _bar_volume(symbol)
    return not held(symbol.page_hold, crossing.volume < least, holds.LIGHT_VOLUME, crossing.volume, least)


@inline
def _bar_volume(symbol: "Symbol") -> float:
    """Return the volume with which a single bar's price counts as real."""
    return (_REGULAR_BAR_VOLUME if symbol.phase.session == REGULAR else _EXTENDED_BAR_VOLUME) * symbol.usual_day.volume


@inline
def has_held(symbol: "Symbol", rules: PageRules) -> bool:
    """Return whether the prices of a crossing are enough, and have lasted long enough, to be real."""
    crossing, hold, late = symbol.large_move.crossing, symbol.page_hold, symbol.phase.late_reports
    waited = symbol.trail.ts - crossing.ts
    least = rules.late_hold_ns if late else rules.hold_ns
    prices = 2 if waited >= PATIENCE_NS else _PRICES
    # Quotes can freeze, so they hold a page back only for as long as a missing price does.
    doubted = waited < PATIENCE_NS and symbol.book.ts > crossing.ts and quotes_contradict(symbol)
    return not (
        held(hold, crossing.prices < prices, holds.FEW_PRICES, float(crossing.prices), float(prices))
        or held(hold, waited < least, holds.LATE_REPORTS if late else holds.NOT_HELD, waited / SECOND, least / SECOND)
        or held(hold, doubted, holds.QUOTES, 0.0, 0.0)
    )


@inline
def beyond(state: "LargeMove", price: float) -> bool:
    """Return whether a price is beyond the threshold of the open crossing."""
    return bool(state.sign * (np.log(price) - state.crossing.before) > state.crossing.threshold)


@helper
def quotes_agree(symbol: "Symbol") -> bool:
    """Return whether both the bid and the offer are beyond the threshold of an open crossing."""
    state, book = symbol.large_move, symbol.book
    return state.sign != 0 and book.usable and beyond(state, book.bid if state.sign > 0 else book.ask)


@inline
def quotes_contradict(symbol: "Symbol") -> bool:
    """Return whether neither the bid nor the offer is beyond the threshold of the open crossing."""
    state, book = symbol.large_move, symbol.book
    return book.usable and not beyond(state, book.ask if state.sign > 0 else book.bid)


@inline
def trade_agrees(symbol: "Symbol") -> bool:
    """Return whether the last trade is beyond the crossing's threshold, so that no quote vouches for itself."""
    return symbol.traded and beyond(symbol.large_move, symbol.trade_price)


@inline
def within_spread(symbol: "Symbol") -> bool:
    """Return whether trades have only gone from one side of a wide quote to the other."""
    book, before, price = symbol.book, np.exp(symbol.large_move.crossing.before), symbol.trail.price
    margin = _SPREAD_MARGIN * (book.ask - book.bid)
    inside = book.usable and book.bid - margin <= min(before, price) and max(before, price) <= book.ask + margin
    return held(symbol.page_hold, inside, holds.WITHIN_SPREAD, abs(price / before - 1), (book.ask - book.bid) / before)
