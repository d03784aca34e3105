"""A compiled pass over messages of flat trades and quotes.

It gives exactly the rows of fields.to_row, or leaves the whole message to it. It never decides that something is bad.
"""

import numpy as np

from streamjump.codes import MAX_SYMBOL_BYTES, QUOTE, TRADE, condition_mask
from streamjump.support.jit import helper, inline, kernel
from streamjump.support.layout import Array, Row
from streamjump.wire.fields import MAX_TEXT
from streamjump.wire.parsing import MAX_MESSAGE_BYTES
from streamjump.wire.symbol_index import spot
from streamjump.wire.tokens import NULL, QUOTE_MARK, UNUSUAL, number, skip_blanks, skip_value, stamp, text
from streamjump.wire.words import ZERO, Literal, byte, first, literal, out_of_line, starts, word

SHORTEST_EVENT = len(b'{"type":"quote","symbol":"A","ts":0}')
PADDING = bytes(16)
"""Ends the input, so that its last word can be read whole."""

_TYPE, _SYMBOL, _TS, _MARKET = map(literal, (b'"type"', b'"symbol"', b'"ts"', b'"market"'))
_PRICE, _SIZE, _CORRECTION = map(literal, (b'"price"', b'"size"', b'"correction"'))
_BID, _ASK, _BID_SIZE, _ASK_SIZE = map(literal, (b'"bid"', b'"ask"', b'"bid_size"', b'"ask_size"'))
_CONDITIONS, _EXCHANGE = map(literal, (b'"conditions"', b'"exchange"'))
_HISTORY, _BAR_SECONDS = map(literal, (b'"history"', b'"bar_seconds"'))
_TRADE_TEXT, _QUOTE_TEXT = literal(b'"trade"'), literal(b'"quote"')
_QUOTE_HEAD, _TRADE_HEAD, _SYMBOL_HEAD = map(literal, (b'{"type":"quote",', b'{"type":"trade",', b'"symbol":"'))
_THEN_TS, _THEN_PRICE, _THEN_SIZE = map(literal, (b',"ts":', b',"price":', b',"size":'))
_THEN_BID, _THEN_BID_SIZE = map(literal, (b',"bid":', b',"bid_size":'))
_THEN_ASK, _THEN_ASK_SIZE = map(literal, (b',"ask":', b',"ask_size":'))
_NEXT_FIELD = literal(b',"')
_CONDITION_BITS = np.array([condition_mask(chr(code)) for code in range(128)])
_BEGIN_OBJECT, _END_OBJECT, _BEGIN_ARRAY, _END_ARRAY, _COMMA, _COLON, _NEWLINE, _SPACE = b"{}[],:\n "


@kernel
def scan(data: Array, separator: int, rows: Array, spots: Array, ends: Array, left: Array) -> tuple[int, int, bool]:
    """Read messages that `separator` parts and PADDING follows, as many as `ends` has room for.

    Fills `rows` but for their symbols, `spots` with the places of those, `ends`, and `left` with the index, start and
    stop of each message that is left to orjson. Returns the numbers of messages and of those left, and whether that was
    all of the input.
    """
    stop = len(data) - len(PADDING)
    at = messages = unread = count = ZERO
    while at <= stop and messages < min(len(ends), len(left)):
        end, in_array = _open(data, skip_blanks(data, at))
        reached, more = count, True
        while more and reached < min(len(rows), len(spots)):
            end, spots[reached] = _event(data, end, rows[reached])
            end, in_array, more = _next(data, end, in_array, separator)
            reached += 1
        if not more and 0 < end - at <= MAX_MESSAGE_BYTES and (byte(data, end) == separator or end == stop):
            count = reached
        else:
            end = at
            while end < stop and byte(data, end) != separator:
                end += 1
            left[unread, 0], left[unread, 1], left[unread, 2] = messages, at, end
            unread += 1
        ends[messages] = count
        messages += 1
        at = end + 1
    return messages, unread, at > stop


@inline
def _open(data: Array, at: int) -> tuple[int, bool]:
    """Where a line's first event starts, and whether it is in an array."""
    if byte(data, at) == _BEGIN_ARRAY:
        return skip_blanks(data, at + 1), True
    return at, False


@inline
def _next(data: Array, at: int, in_array: bool, separator: int) -> tuple[int, bool, bool]:
    """After an event: where the next starts, whether in an array, and True; or the message's end and False."""
    at = skip_blanks(data, at) if byte(data, at) != separator else at
    if in_array:
        if byte(data, at) == _COMMA:
            return skip_blanks(data, at + 1), True, True
        at = skip_blanks(data, at + 1) if byte(data, at) == _END_ARRAY else UNUSUAL
    while byte(data, at) == _NEWLINE != separator:
        at = skip_blanks(data, at + 1)
        if byte(data, at) != _NEWLINE and byte(data, at) != separator:
            at, in_array = _open(data, at)
            return at, in_array, True
    return at, False, False


@inline
def _event(data: Array, at: int, row: Row) -> tuple[int, int]:
    """Read one object into `row`; give its end and its symbol's spot. Of two fields of one name, the last counts."""
    if byte(data, at) != _BEGIN_OBJECT:
        return UNUSUAL, 0
    row.symbol = venue = conditions = 0
    price = size = bid = ask = bid_size = ask_size = correction = np.nan
    # Most senders write the first fields in one order and without blanks, which spares the search for each name.
    at, kind, symbol, length, ts = _usual_head(data, at)
    if kind == QUOTE:
        at, bid, bid_size, ask, ask_size = _usual_sides(data, at)
    elif kind == TRADE:
        at, price = _then(data, at, _THEN_PRICE)
        at, size = _then(data, at, _THEN_SIZE)
    at, more = _next_field(data, at) if kind >= 0 else (skip_blanks(data, at + 1), True)
    while more:
        if starts(data, at, _TYPE):
            at, kind = _kind(data, _value(data, at + _TYPE[2]))
        elif starts(data, at, _SYMBOL):
            symbol = _value(data, at + _SYMBOL[2]) + 1
            at = text(data, symbol - 1)
            length = at - symbol - 1
        elif starts(data, at, _TS):
            at, ts = stamp(data, _value(data, at + _TS[2]))
        elif starts(data, at, _BID):
            at, bid = number(data, _value(data, at + _BID[2]))
        elif starts(data, at, _ASK):
            at, ask = number(data, _value(data, at + _ASK[2]))
        elif starts(data, at, _PRICE):
            at, price = number(data, _value(data, at + _PRICE[2]))
        elif starts(data, at, _SIZE):
            at, size = number(data, _value(data, at + _SIZE[2]))
        elif starts(data, at, _BID_SIZE):
            at, bid_size = number(data, _value(data, at + _BID_SIZE[2]))
        elif starts(data, at, _ASK_SIZE):
            at, ask_size = number(data, _value(data, at + _ASK_SIZE[2]))
        elif starts(data, at, _CONDITIONS):
            at, conditions = _conditions(data, _value(data, at + _CONDITIONS[2]))
        elif starts(data, at, _EXCHANGE):
            at, venue = _venue(data, _value(data, at + _EXCHANGE[2]))
        elif starts(data, at, _CORRECTION):
            at, correction = number(data, _value(data, at + _CORRECTION[2]))
        elif starts(data, at, _HISTORY) or starts(data, at, _BAR_SECONDS):
            return UNUSUAL, 0
        elif starts(data, at, _MARKET):
            value = _value(data, at + _MARKET[2])
            at = skip_value(data, value)
            named = byte(data, value) == QUOTE_MARK and 0 < at - value - 2 <= MAX_SYMBOL_BYTES
            row.symbol = value + 1 if named else 0
        else:
            at = skip_value(data, _value(data, text(data, at)))
        at, more = _next_field(data, at)
    if byte(data, at) != _END_OBJECT or kind < 0 or ts < 0 or not 0 < length <= MAX_SYMBOL_BYTES:
        return UNUSUAL, 0
    if kind == QUOTE:
        row.price, row.size, row.ask, row.ask_size, row.flag = bid, bid_size, ask, ask_size, 0
    elif price == price and (correction != correction or (correction <= 255 and correction == int(correction))):
        row.price, row.size, row.ask, row.ask_size = price, size, np.nan, np.nan
        row.flag = int(correction) if correction > 0 else 0
    else:
        return UNUSUAL, 0
    row.kind, row.ts, row.venue, row.conditions = kind, ts, venue, conditions
    return at + 1, spot(symbol, length)


@inline
def _usual_head(data: Array, at: int) -> tuple[int, int, int, int, int]:
    """How far it read, the kind, the symbol's place and length, and the stamp. A kind or stamp not found is -1."""
    kind = QUOTE if starts(data, at, _QUOTE_HEAD) else TRADE if starts(data, at, _TRADE_HEAD) else -1
    if kind < 0 or not starts(data, at + _QUOTE_HEAD[2], _SYMBOL_HEAD):
        return at, -1, 0, 0, -1
    symbol = at + _QUOTE_HEAD[2] + _SYMBOL_HEAD[2]
    at = text(data, symbol - 1)
    end, ts = stamp(data, at + _THEN_TS[2]) if _follows(data, at, _THEN_TS) else (at, -1)
    return end, kind, symbol, at - symbol - 1, ts


@inline
def _usual_sides(data: Array, at: int) -> tuple[int, float, float, float, float]:
    """The bid's size may come before the ask or after it."""
    at, bid = _then(data, at, _THEN_BID)
    at, bid_size = _then(data, at, _THEN_BID_SIZE)
    at, ask = _then(data, at, _THEN_ASK)
    if bid_size != bid_size:
        at, bid_size = _then(data, at, _THEN_BID_SIZE)
    at, ask_size = _then(data, at, _THEN_ASK_SIZE)
    return at, bid, bid_size, ask, ask_size


@inline
def _then(data: Array, at: int, name: Literal) -> tuple[int, float]:
    """The number of this field if it comes next, or NaN."""
    return number(data, at + name[2]) if _follows(data, at, name) else (at, np.nan)


@inline
def _follows(data: Array, at: int, name: Literal) -> bool:
    return starts(data, at, name) and bool(byte(data, at + name[2]) > _SPACE)


@inline
def _next_field(data: Array, at: int) -> tuple[int, bool]:
    """After a value: where the next name starts and True, or where the object should end and False."""
    if starts(data, at, _NEXT_FIELD):
        return at + 1, True
    at = skip_blanks(data, at)
    return (skip_blanks(data, at + 1), True) if byte(data, at) == _COMMA else (at, False)


@inline
def _value(data: Array, at: int) -> int:
    """From the end of a field's name to the start of its value."""
    bits = word(data, at)
    if bits & 0xFF == _COLON and bits >> 8 & 0xFF > _SPACE:
        return at + 1
    return _spaced_value(data, at)


@helper
def _spaced_value(data: Array, at: int) -> int:
    out_of_line()
    at = skip_blanks(data, at)
    return skip_blanks(data, at + 1) if byte(data, at) == _COLON else UNUSUAL


@inline
def _kind(data: Array, at: int) -> tuple[int, int]:
    if starts(data, at, _QUOTE_TEXT):
        return at + _QUOTE_TEXT[2], QUOTE
    return (at + _TRADE_TEXT[2] if starts(data, at, _TRADE_TEXT) else UNUSUAL), TRADE


@inline
def _conditions(data: Array, at: int) -> tuple[int, int]:
    if starts(data, at, NULL):
        return at + 4, 0
    end = text(data, at)
    mask = 0
    for place in range(at + 1, end - 1):
        mask |= _CONDITION_BITS[byte(data, place) & 0x7F]
    return (end if end - at - 2 <= MAX_TEXT else UNUSUAL), mask


@inline
def _venue(data: Array, at: int) -> tuple[int, int]:
    """A name that venue_code would neither strip nor digest."""
    if starts(data, at, NULL):
        return at + 4, 0
    end = text(data, at)
    if not 2 <= end - at <= 10 or byte(data, at + 1) == _SPACE or byte(data, end - 2) == _SPACE:
        return UNUSUAL, 0
    return end, first(word(data, at + 1), end - at - 2)
