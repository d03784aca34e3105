"""Which trades and quotes are usable, judged from the event alone."""

from typing import Annotated

import numpy as np

from streamjump.codes import CONDITION_LETTERS, condition_mask, venue_code
from streamjump.reasons import BAD_PRICE, BAD_SIZE, CORRECTION, CROSSED_QUOTE, NO_VOLUME, SALE_CONDITION, USED, VENUE
from streamjump.support.jit import inline
from streamjump.support.layout import Bool, Int, Items, Struct, UInt
from streamjump.ticks.settings import MAX_VENUES, Cleaning
from streamjump.times import SECOND


class CleaningRules(Struct):
    """The settings of `[cleaning]`, with conditions as masks of bits and venues as numbers."""

    excluded_conditions: UInt
    unusable_quotes: UInt
    stale_ns: Int
    venue_count: Int
    follow_trades: Bool
    follow_quotes: Bool
    hindsight: Bool
    extended_hours: Bool
    venues: Annotated[Items[int], ("u8", MAX_VENUES)]


_LOWEST_PRICE = 1e-30
_HIGHEST_PRICE = 1e30
_LARGEST_SIZE = 1e300
"""Within these limits, sums and ratios of prices and sizes cannot overflow."""


def fill_rules(rules: CleaningRules, settings: Cleaning) -> None:
    rules["excluded_conditions"] = condition_mask(settings.excluded_conditions)
    rules["unusable_quotes"] = condition_mask(CONDITION_LETTERS) ^ condition_mask(settings.quote_conditions)
    rules["stale_ns"] = round(settings.stale_seconds * SECOND)
    rules["follow_trades"] = settings.follow != "quotes"
    rules["follow_quotes"] = settings.follow != "trades"
    rules["hindsight"] = settings.hindsight
    rules["extended_hours"] = settings.extended_hours
    rules["venue_count"] = len(settings.venues)
    rules["venues"][: len(settings.venues)] = [venue_code(name) for name in settings.venues]


@inline
def check_trade(
    rules: CleaningRules, price: float, size: float, bar: float, conditions: int, correction: int, venue: int
) -> int:
    """Return USED, or the reason to drop a trade. For the close of a bar, `bar` is its length in seconds."""
    if not _LOWEST_PRICE <= price <= _HIGHEST_PRICE:
        return BAD_PRICE
    if _bad_size(size):
        return BAD_SIZE
    if size == 0 and bar > 0:
        return NO_VOLUME
    # A live feed carried the trades that were later cancelled (codes 7 and 8), and not yet corrected values (code 1).
    if correction and not (correction == 1 if rules.hindsight else correction in (7, 8)):
        return CORRECTION
    if conditions & rules.excluded_conditions:
        return SALE_CONDITION
    return _check_venue(rules, venue)


@inline
def check_quote(rules: CleaningRules, bid: float, bid_size: float, ask: float, ask_size: float, venue: int) -> int:
    """Return USED, or the reason to drop a quote. A side of NaN was left out, and one of 0 is withdrawn."""
    if _bad_side(bid) or _bad_side(ask) or (np.isnan(bid) and np.isnan(ask) and bid_size != 0 and ask_size != 0):
        return BAD_PRICE
    if _bad_size(bid_size) or _bad_size(ask_size):
        return BAD_SIZE
    if bid > ask > 0 and bid_size != 0 and ask_size != 0:
        return CROSSED_QUOTE
    return _check_venue(rules, venue)


@inline
def _bad_side(price: float) -> bool:
    return price > _HIGHEST_PRICE or (price < _LOWEST_PRICE and price != 0)


@inline
def _bad_size(size: float) -> bool:
    return size < 0 or size > _LARGEST_SIZE


@inline
def _check_venue(rules: CleaningRules, venue: int) -> int:
    for index in range(rules.venue_count):
        if rules.venues[index] == venue:
            return USED
    return VENUE if rules.venue_count else USED
