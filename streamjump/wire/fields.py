"""One of streamjump's own events, as parsed JSON, made into one row of a batch.

This module defines what each field may hold. The scanner is only a quicker way to the same row.
"""

import math
import re
from collections.abc import Container
from datetime import datetime, tzinfo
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
from streamjump.times import EPOCH_UNITS, LATEST, SECOND, parse_rfc3339
from streamjump.wire.faults import (
    BAD_FIELD,
    BAD_PRICE,
    BAD_SIZE,
    BAD_SYMBOL,
    BAD_TIMESTAMP,
    UNKNOWN_TYPE,
    wrong,
)

Event = dict[str, Any]
"""One of streamjump's own messages, as orjson parses it."""

EventValues = tuple[int, int, int, float, float, float, float, int, int, int]
"""An event's value in each of `streamjump.events.COLUMNS`, in their order."""

MAX_TEXT = 128
"""The most characters in a venue, in conditions or in a number written as a string. Real ones have a dozen."""

_NAN = math.nan
_NUMERIC = re.compile(r" *[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})? *", re.ASCII)
_WITHOUT_OFFSET = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(?:\.\d+)?", re.ASCII)
_UNIT_NAMES = {SECOND: "seconds", 1_000_000: "milliseconds", 1_000: "microseconds", 1: "nanoseconds"}
_START_OF_1990 = 631_152_000 * SECOND
"""A number that is a time since then in another unit shows that the stated unit is wrong. No feed is older."""

_venue_code = lru_cache(1024)(venue_code)
_condition_mask = lru_cache(1024)(condition_mask)


def to_row(event: Event, symbols: SymbolTable, market: str, known_markets: Container[str] = ()) -> EventValues:
    """Give an event's row and enter its symbol in `symbols`, or raise Fault if a field cannot be read.

    Whether a readable value makes sense is for the engine to say. See `market_of` for the last two arguments.
    """
    get = event.get
    name = get("type")
    if name not in KINDS:
        raise wrong(UNKNOWN_TYPE, "type", name, "trade, quote, announcement, status, clock or gap")
    kind = KINDS.index(name)
    symbol: Any = get("symbol")
    of_all_symbols = kind == CLOCK or (kind == GAP and symbol is None)
    if not of_all_symbols and not (type(symbol) is str and valid_symbol(symbol)):
        raise wrong(BAD_SYMBOL, "symbol", symbol, f"text of 1 to {MAX_SYMBOL_BYTES} bytes")
    ts = stamp(get("ts"))
    numbers = _numbers(kind, event)
    venue = conditions = 0
    if kind in (TRADE, QUOTE):
        venue = _venue(get("exchange"))
        conditions = _conditions(get("conditions"))
    flag = _flag(kind, event)
    conditions |= _bit_if(event, "history", HISTORY)
    code = -1 if of_all_symbols else symbols.code(symbol, market_of(get("market"), market, known_markets))
    return kind, code, ts, *numbers, venue, conditions, flag


def market_of(named: Any, default: str, known_markets: Container[str]) -> str:
    """Choose a symbol's market from the `market` field of its first event and the default of its source.

    Any name passes, since the engine ignores those that its settings lack. Only a known one displaces a default,
    because some senders use the field for something else, such as the listing exchange.
    """
    if type(named) is str and valid_symbol(named) and (not default or named in known_markets):
        return named
    return default


def stamp(value: Any, unit: int = 0, timezone: tzinfo | None = None) -> int:
    """Give the nanoseconds since 1970 of an epoch time or an RFC 3339 time, or raise Fault.

    `unit` is the nanoseconds in a unit of epoch times; with 0, the size of the number tells. A time that is written
    without an offset is in `timezone`, and is refused if that is None.
    """
    ts = -1
    if type(value) is int:
        ts = _epoch(value, 1, unit, value)
    elif type(value) is float or (type(value) is str and len(value) <= MAX_TEXT):
        text = str(value)
        ts = (
            _epoch(*Decimal(text).as_integer_ratio(), unit, value)
            if _NUMERIC.fullmatch(text)
            else _date_and_time(text, timezone)
        )
    if not 0 <= ts < LATEST:
        raise wrong(BAD_TIMESTAMP, "ts", value, "an epoch time or an RFC 3339 time with an offset, from 1970 to 2099")
    return ts


def number(value: Any, name: str, reason: str = BAD_FIELD) -> float:
    """Give the finite number in the field `name`, or NaN if it was left out. Raise Fault with `reason` for the rest."""
    if type(value) is float:
        return value
    if type(value) is int:
        return float(value)
    if value is None or value == "":
        return _NAN
    if type(value) is str and len(value) <= MAX_TEXT and _NUMERIC.fullmatch(value) and math.isfinite(float(value)):
        return float(value)
    raise wrong(reason, name, value, "a finite number")


def _epoch(numerator: int, denominator: int, unit: int, written: Any) -> int:
    """The nanoseconds of an epoch time that is given as a fraction, so that none of its digits is rounded."""
    likely_unit = _likely_unit(numerator // denominator)
    ts = numerator * likely_unit // denominator
    if not unit or unit == likely_unit:
        return ts
    if _START_OF_1990 <= ts < LATEST:
        fault = wrong(BAD_TIMESTAMP, "ts", written, f"in {_UNIT_NAMES[unit]}, as mapping.ts_unit says")
        fault.detail += f", which looks like {_UNIT_NAMES[likely_unit]}"
        raise fault
    return numerator * unit // denominator


def _likely_unit(epoch: int) -> int:
    for limit, unit in EPOCH_UNITS:
        if epoch < limit:
            return unit
    return 1


def _date_and_time(text: str, timezone: tzinfo | None) -> int:
    """The nanoseconds of a written time, or -1. In the hour that autumn repeats, a local time is the earlier one."""
    try:
        if timezone is None or not _WITHOUT_OFFSET.fullmatch(text):
            return parse_rfc3339(text)
        offset = timezone.utcoffset(datetime.fromisoformat(text[:19]))
        return parse_rfc3339(text + "Z") - round(offset.total_seconds() if offset else 0) * SECOND
    except (ValueError, OverflowError):
        return -1


def _numbers(kind: int, event: Event) -> tuple[float, float, float, float]:
    """The values of the four columns of numbers, which the kinds of event share."""
    get = event.get
    if kind == TRADE:
        price = number(get("price"), "price", BAD_PRICE)
        if math.isnan(price):
            raise wrong(BAD_PRICE, "price", None, "")
        return price, number(get("size"), "size", BAD_SIZE), _bar_seconds(get("bar_seconds")), _NAN
    if kind == QUOTE:
        bid = number(get("bid"), "bid", BAD_PRICE)
        ask = number(get("ask"), "ask", BAD_PRICE)
        return bid, number(get("bid_size"), "bid_size", BAD_SIZE), ask, number(get("ask_size"), "ask_size", BAD_SIZE)
    if kind == ANNOUNCEMENT:
        actual, estimate, stdev, surprise = (
            number(get(key), key) for key in ("actual", "estimate", "stdev", "surprise")
        )
        return actual, estimate, stdev, surprise
    return _NAN, _NAN, _NAN, _NAN


def _flag(kind: int, event: Event) -> int:
    """The value of the column `flag`, whose meaning depends on the kind of event."""
    if kind == TRADE:
        return _correction(event.get("correction"))
    if kind == STATUS:
        return _truth(event.get("halted"), "halted")
    if kind == GAP:
        return _bit_if(event, "new_contract", NEW_CONTRACT)
    return _announcement_flag(event) if kind == ANNOUNCEMENT else 0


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


def _correction(value: Any) -> int:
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
