"""Batches to messages. Rows with the same fields share a template, which is filled a column at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streamjump.codes import (
    ANNOUNCEMENT,
    APPROXIMATE,
    CLOCK,
    DATE_ONLY,
    GAP,
    HISTORY,
    KINDS,
    NEW_CONTRACT,
    NUMBER_FIELDS,
    QUOTE,
    RELATIVE_SURPRISE,
    STATUS,
    TRADE,
    condition_letters,
    venue_name,
)
from streamjump.events import Batch

_ANNOUNCEMENT_FLAGS = (
    (APPROXIMATE, b',"timing":"approximate"'),
    (DATE_ONLY, b',"date_only":true'),
    (RELATIVE_SURPRISE, b',"relative_surprise":true'),
)


def encode(batch: Batch) -> list[bytes]:
    """Write a batch as streamjump's own input messages, which decode to the same rows.

    A row that JSON cannot carry, such as a trade without a price, is refused on decoding as the engine would have.

    Args:
        batch: The events.

    Returns:
        One JSON object for each event, in order.

    >>> encode(Batch.trades("ACME", 1700000000, 10.25, 100))
    [b'{"type":"trade","symbol":"ACME","ts":1700000000000000000,"price":10.25,"size":100}']
    """
    # Rows share a template if they agree in their kind, their flag, the mark of history and the numbers that they have.
    layouts = batch.kind.astype(np.uint16) << 13 | batch.is_history.astype(np.uint16) << 12 | batch.flag
    for bit, column in enumerate(NUMBER_FIELDS[QUOTE].values(), 8):
        layouts |= np.isnan(getattr(batch, column)).astype(np.uint16) << bit
    messages = np.empty(len(batch), object)
    for layout in np.unique(layouts):
        rows = np.flatnonzero(layouts == layout)
        messages[rows] = np.fromiter(_encode_alike(batch[rows]), object, len(rows))
    return list(messages.tolist())


def _encode_alike(batch: Batch) -> "map[bytes]":
    """Write rows that all have the same layout."""
    kind = int(batch.kind[0])
    flag = int(batch.flag[0])
    template = b'{"type":"%s"' % KINDS[kind].encode()
    columns = []
    if kind != CLOCK:
        template += b"%s"
        columns.append(_each_once(batch.symbol, lambda code: _symbol(batch, code)))
    template += b',"ts":%s'
    columns.append(_stamps(batch.ts))
    for name, column in NUMBER_FIELDS.get(kind, {}).items():
        values = getattr(batch, column)
        if not np.isnan(values[0]):
            template += b',"%s":%%s' % name.encode()
            columns.append(_numbers(values))
    if kind in (TRADE, QUOTE):
        for name, codes, text in (
            ("conditions", batch.conditions & ~np.uint64(HISTORY), condition_letters),
            ("exchange", batch.venue, venue_name),
        ):
            if codes.any():
                template += b"%s"
                columns.append(_texts(name, codes, text))
    if batch.is_history[0]:
        template += b',"history":true'
    return map((template + _flag(kind, flag) + b"}").__mod__, zip(*columns, strict=True))


def _symbol(batch: Batch, code: int) -> bytes:
    """Write the members that name a symbol and its market, or nothing for an event of all symbols."""
    if code < 0:
        return b""
    try:
        return b',"symbol":' + orjson.dumps(batch.symbols.names[code]) + _member("market", batch.symbols.markets[code])
    except orjson.JSONEncodeError:
        # With no symbol at all, a gap would hold for every symbol. An empty one is refused.
        return b',"symbol":""'


def _stamps(ts: NDArray[np.int64]) -> list[bytes]:
    texts = _split(ts)
    # Nanoseconds before March 1973 are few enough to pass for another unit.
    for row in np.flatnonzero((ts >= 0) & (ts < 10**17)).tolist():
        texts[row] = b"%d.%09d" % divmod(int(ts[row]), 10**9)
    return texts


def _numbers(values: NDArray[np.float64]) -> list[bytes]:
    texts = _split(values)
    for row in np.flatnonzero(np.isinf(values)).tolist():
        texts[row] = b'"Infinity"' if values[row] > 0 else b'"-Infinity"'
    return texts


def _split(values: NDArray[Any]) -> list[bytes]:
    """Write each number as JSON, a whole one without its ".0". One call to orjson writes them all."""
    return (orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] + b",").replace(b".0,", b",")[:-1].split(b",")


def _texts(name: str, codes: NDArray[np.uint64], text: Callable[[int], str]) -> list[bytes]:
    return _each_once(codes, lambda code: _member(name, text(code)))


def _each_once(codes: NDArray[Any], write: Callable[[int], bytes]) -> list[bytes]:
    """Write each row's code, with one call to `write` for each distinct code."""
    distinct, places = np.unique(codes, return_inverse=True)
    return list(np.fromiter(map(write, distinct.tolist()), object, len(distinct))[places].tolist())


def _member(name: str, text: str) -> bytes:
    """Write a member of an object with the comma before it, or nothing if its text is empty."""
    return b',"%s":%s' % (name.encode(), orjson.dumps(text)) if text else b""


def _flag(kind: int, flag: int) -> bytes:
    """Write the members that a row's flag stands for."""
    if kind == STATUS:
        return b',"halted":true' if flag else b',"halted":false'
    if kind == GAP and flag & NEW_CONTRACT:
        return b',"new_contract":true'
    if kind == ANNOUNCEMENT:
        return b"".join(text for bit, text in _ANNOUNCEMENT_FLAGS if flag & bit)
    return b',"correction":%d' % flag if kind == TRADE and flag else b""
