"""The best bid and offer across venues."""

import numpy as np

from streamjump.reasons import CROSSED_QUOTE, ONE_SIDED_QUOTE, USED
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float, Int, Int32, Items, Struct, UInt


class Book(Struct):
    """One symbol's best bid and offer. A pair is *usable* if it has both sides and is not crossed."""

    bid: Float
    ask: Float
    ts: Int
    """The last usable pair, and its stamp."""
    quotes: Int
    """How many quotes have left a usable pair."""
    best_bid: Float
    best_ask: Float
    """The best prices as they stand, which may be crossed. A side that nobody quotes is 0."""
    venues: Int32
    """How many venues have a quote in the symbol's table."""
    usable: Bool
    """Whether the best prices are a usable pair just now."""


class VenueQuote(Struct):
    """One venue's latest quote."""

    venue: UInt
    bid: Float
    ask: Float
    ts: Int


@inline
def update(book: Book, venues: Items[VenueQuote], venue: int, ts: int, bid: float, ask: float, stale_ns: int) -> int:
    """Apply a quote, where NaN leaves a side as it is. Returns USED, or why there is now no midquote."""
    if venue == 0:
        book.venues = 0
        book.best_bid = book.best_bid if np.isnan(bid) else bid
        book.best_ask = book.best_ask if np.isnan(ask) else ask
    else:
        quote = venues[_place(book, venues, venue)]
        quote.bid = quote.bid if np.isnan(bid) else bid
        quote.ask = quote.ask if np.isnan(ask) else ask
        quote.ts = ts
        _find_best(book, venues)
        if book.best_bid > book.best_ask > 0:
            _withdraw_stale(book, venues, quote, ts - stale_ns)
            _find_best(book, venues)
    book.usable = 0 < book.best_bid <= book.best_ask
    if not book.usable:
        return CROSSED_QUOTE if book.best_bid > book.best_ask > 0 else ONE_SIDED_QUOTE
    book.bid, book.ask, book.ts = book.best_bid, book.best_ask, ts
    book.quotes += 1
    return USED


@inline
def clear(book: Book) -> None:
    """Withdraw every quote, as after a close or lost data."""
    book.venues = 0
    book.best_bid = book.best_ask = 0.0
    book.usable = False


@inline
def _place(book: Book, venues: Items[VenueQuote], venue: int) -> int:
    """Return the place of a venue's quote. When the table is full, the longest silent venue makes room."""
    for index in range(book.venues):
        if venues[index].venue == venue:
            return index
    place = np.int64(book.venues)
    if place < len(venues):
        book.venues += 1
    else:
        place = np.int64(0)
        for index in range(len(venues)):
            if venues[index].ts < venues[place].ts:
                place = np.int64(index)
    venues[place].venue = venue
    venues[place].bid = venues[place].ask = 0.0
    return int(place)


@inline
def _find_best(book: Book, venues: Items[VenueQuote]) -> None:
    bid, ask = 0.0, np.inf
    for index in range(book.venues):
        bid = max(bid, venues[index].bid)
        ask = min(ask, venues[index].ask if venues[index].ask > 0 else np.inf)
    book.best_bid, book.best_ask = bid, ask if ask < np.inf else 0.0


@helper
def _withdraw_stale(book: Book, venues: Items[VenueQuote], fresh: VenueQuote, stale_ts: int) -> None:
    """Withdraw the sides from `stale_ts` or before that a fresh quote has crossed."""
    for index in range(book.venues):
        other = venues[index]
        if other.ts <= stale_ts:
            if other.bid > fresh.ask > 0:
                other.bid = 0.0
            if other.ask < fresh.bid:
                other.ask = 0.0
