"""One JSON object as one row of a batch. This is the definition; the scanner is only a quicker way to the same row."""

import math
import re
from collections.abc import Container
from decimal import Decimal
from functools import lru_cache
from typing import Any

from streamjump.codes import (
    ANNOUNCEMENT,
    APPROXIMATE,
    CLOCK,
    DATE_ONLY,
    GAP,
    HISTORY,
    KINDS,
    MAX_SYMBOL_BYTES,
    NEW_CONTRACT,
    QUOTE,
    RELATIVE_SURPRISE,
    STATUS,
    TRADE,
    SymbolTable,
    condition_mask,
    valid_symbol,
    venue_code,
)
from streamjump.times import EPOCH_UNITS, LATEST, parse_rfc3339
from streamjump.wire.faults import (
    BAD_FIELD,
    BAD_PRICE,
    BAD_SIZE,
    BAD_SYMBOL,
    BAD_TIMESTAMP,
    UNKNOWN_TYPE,
    Fault,
    wrong,
)

Event = dict[str, Any]
Row = tuple[int, int, int, float, float, float, float, int, int, int]
"""The values of streamjump.events.COLUMNS, in order."""

_NAN = math.nan
_NUMERIC = re.compile(r" *[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})? *", re.ASCII)
MAX_TEXT = 128
_venue_code = lru_cache(1024)(venue_code)
_condition_mask = lru_cache(1024)(condition_mask)


def to_row(event: Event, symbols: SymbolTable, market: str, known_markets: Container[str] = ()) -> Row:
    """Raises Fault if a field cannot be read. Whether a readable value makes sense is for the engine to say."""
    get = event.get
    name = get("type")
    price = size = ask = ask_size = _NAN
    venue = conditions = flag = 0
    if name not in KINDS:
        raise wrong(UNKNOWN_TYPE, "type", name, "trade, quote, announcement, status, clock or gap")
    symbol: Any = get("symbol")
    of_all_symbols = name == "clock" or (name == "gap" and symbol is None)
    if not of_all_symbols and not (type(symbol) is str and valid_symbol(symbol)):
        raise wrong(BAD_SYMBOL, "symbol", symbol, f"text of 1 to {MAX_SYMBOL_BYTES} bytes")
    ts = stamp(get("ts"))
    if name == "trade":
        kind = TRADE
        price = number(get("price"), "price", BAD_PRICE)
        if price != price:
            raise Fault(BAD_PRICE, "price is missing")
        size = number(get("size"), "size", BAD_SIZE)
        ask = _bar_seconds(get("bar_seconds"))
        venue, conditions, flag = _venue(get("exchange")), _conditions(get("conditions")), _correction(event)
    elif name == "quote":
        kind = QUOTE
        price, ask = number(get("bid"), "bid", BAD_PRICE), number(get("ask"), "ask", BAD_PRICE)
        size, ask_size = number(get("bid_size"), "bid_size", BAD_SIZE), number(get("ask_size"), "ask_size", BAD_SIZE)
        venue, conditions = _venue(get("exchange")), _conditions(get("conditions"))
    elif name == "announcement":
        kind = ANNOUNCEMENT
        price, size, ask, ask_size = (number(get(key), key) for key in ("actual", "estimate", "stdev", "surprise"))
        flag = _announcement_flag(event)
    elif name == "status":
        kind, flag = STATUS, _truth(get("halted"), "halted")
    elif name == "gap":
        kind = GAP
        flag = _bit_if(event, "new_contract", NEW_CONTRACT)
    else:
        kind = CLOCK
    conditions |= _bit_if(event, "history", HISTORY)
    code = -1 if of_all_symbols else symbols.code(symbol, market_of(get("market"), market, known_markets))
    return kind, code, ts, price, size, ask, ask_size, venue, conditions, flag


def market_of(named: Any, default: str, known_markets: Container[str]) -> str:
    """Choose a symbol's market from the `market` field of its first event and the default of its source.

    Any name passes, since the engine ignores those that its settings lack. Only a known one displaces a default,
    because some senders use the field for something else, such as the listing exchange.
    """
    if type(named) is str and valid_symbol(named) and (not default or named in known_markets):
        return named
    return default


def stamp(value: Any) -> int:
    """Nanoseconds of an epoch time in any unit, or of an RFC 3339 time."""
    ts = -1
    if type(value) is int:
        ts = value * _unit(value)
    elif type(value) is float or (type(value) is str and len(value) <= MAX_TEXT):
        text = str(value)
        if _NUMERIC.fullmatch(text):
            numerator, denominator = Decimal(text).as_integer_ratio()
            ts = numerator * _unit(numerator // denominator) // denominator
        else:
            try:
                ts = parse_rfc3339(text)
            except (ValueError, OverflowError):
                ts = -1
    if not 0 <= ts < LATEST:
        raise wrong(BAD_TIMESTAMP, "ts", value, "an epoch time or an RFC 3339 time with an offset, from 1970 to 2099")
    return ts


def number(value: Any, name: str, reason: str = BAD_FIELD) -> float:
    """A finite number, or NaN for one that was left out."""
    if type(value) is float:
        return value
    if type(value) is int:
        return float(value)
    if value is None or value == "":
        return _NAN
    if type(value) is str and len(value) <= MAX_TEXT and _NUMERIC.fullmatch(value) and math.isfinite(float(value)):
        return float(value)
    raise wrong(reason, name, value, "a finite number")


def _unit(epoch: int) -> int:
    if epoch < EPOCH_UNITS[-1][0]:
        for limit, unit in EPOCH_UNITS:
            if epoch < limit:
                return unit
    return 1


def _bar_seconds(value: Any) -> float:
    seconds = number(value, "bar_seconds")
    if seconds < 0:
        raise wrong(BAD_FIELD, "bar_seconds", value, "the length of a bar")
    return seconds


def _venue(value: Any) -> int:
    if value is None:
        return 0
    if type(value) is int or (type(value) is str and len(value) <= MAX_TEXT):
        return _venue_code(str(value))
    raise wrong(BAD_FIELD, "exchange", value, "a short name or a whole number")


def _conditions(value: Any) -> int:
    if value is None:
        return 0
    if type(value) is list and all(type(letter) is str for letter in value):
        value = "".join(value)
    if type(value) is int and 0 <= value <= 9:
        value = str(value)
    if type(value) is str and len(value) <= MAX_TEXT:
        return _condition_mask(value)
    raise wrong(BAD_FIELD, "conditions", value, "TAQ letters")


def _correction(event: Event) -> int:
    value = event.get("correction")
    if value is None or value == "":
        return 0
    code = number(value, "correction")
    if not (0 <= code <= 255 and code.is_integer()):
        raise wrong(BAD_FIELD, "correction", value, "a TAQ code")
    return int(code)


def _announcement_flag(event: Event) -> int:
    timing = event.get("timing")
    if timing not in (None, "", "exact", "approximate"):
        raise wrong(BAD_FIELD, "timing", timing, "exact or approximate")
    flag = APPROXIMATE if timing == "approximate" else 0
    return flag | _bit_if(event, "date_only", DATE_ONLY) | _bit_if(event, "relative_surprise", RELATIVE_SURPRISE)


def _bit_if(event: Event, name: str, bit: int) -> int:
    """Give `bit` if the field is true, and 0 if it is false or left out."""
    value = event.get(name)
    return 0 if value is None else bit * _truth(value, name)


def _truth(value: Any, name: str) -> int:
    if value not in (True, False):
        raise wrong(BAD_FIELD, name, value, "true or false")
    return int(value)
