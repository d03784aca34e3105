"""Finds the rows in one JSON object, as a vendor's web service or pandas writes it."""

import re
from collections.abc import Iterator
from typing import Any

Record = dict[str, Any]

_MAX_WRAPPING = 3
"""How many objects may lie around the rows of a reply, as two do in ``{"data": {"rows": [...]}}``."""

_BAR_CELLS = 5
"""A bar has at least a time and four prices, which tells it from a level of an order book."""

_STAMP_KEY = re.compile(r"\d{4}-\d\d-\d\d.*|\d{10,}")
_NUMBERING = re.compile(r"^\d+\. ")
"""Alpha Vantage numbers its fields, as in "4. close"."""

_ABOUT_ALL_ROWS = ("symbol", "time zone", "exchange_timezone")
"""The fields of a reply's metadata that every row takes."""


def rows_of_reply(reply: Any, depth: int = _MAX_WRAPPING) -> list[Record]:
    """Find the rows in a reply, or return none.

    They may be a list of objects, an object with a key for each time, or a list or object for each column. Each row
    also gets the plain fields of the objects around it. Groups of rows whose keys are in capitals are joined, and the
    keys become the symbol. Of other groups, the one with most fields is taken.

    >>> rows_of_reply({"currency": "USD", "bars": {"ACME": [{"c": 5}], "ZED": [{"c": 7}]}})
    [{'currency': 'USD', 'symbol': 'ACME', 'c': 5}, {'currency': 'USD', 'symbol': 'ZED', 'c': 7}]
    """
    if not isinstance(reply, dict) or not reply or not depth:
        return []
    rows = _keyed_by_time(reply) or _of_yahoo_chart(reply)
    if rows:
        return rows
    groups = {
        key: value if isinstance(value, list) else rows_of_reply(value, depth - 1) for key, value in reply.items()
    }
    groups = {key: rows for key, rows in groups.items() if rows and all(isinstance(row, dict) for row in rows)}
    if not groups:
        rows = _by_columns(reply)
    elif all(key.isupper() for key in groups):
        rows = [{"symbol": key, **row} for key, found in groups.items() for row in found]
    else:
        rows = max(groups.values(), key=lambda found: len(found[0]))
    shared = {key: value for key, value in reply.items() if not isinstance(value, dict | list)}
    for key, value in reply.items():
        if key.lower().startswith("meta") and isinstance(value, dict):
            about = _unnumbered(value).items()
            shared |= {name.removeprefix("exchange_"): cell for name, cell in about if name.lower() in _ABOUT_ALL_ROWS}
    return [shared | row for row in rows]


def arrays_of_reply(reply: Any, depth: int = _MAX_WRAPPING) -> list[list[Any]]:
    """Find bars that are arrays with no names, as crypto exchanges send them, or return none.

    The reply must hold no other list with anything in it, since that may be a second instrument or the headings.

    >>> arrays_of_reply({"error": [], "result": {"XBTUSD": [[60, 5, 7, 4, 6]], "last": 60}})
    [[60, 5, 7, 4, 6]]
    """
    lists = list(_lists(reply, depth))
    if len(lists) == 1 and all(isinstance(row, list) and len(row) >= _BAR_CELLS for row in lists[0]):
        return lists[0]
    return []


def _lists(value: Any, depth: int) -> Iterator[list[Any]]:
    if isinstance(value, list) and value:
        yield value
    elif isinstance(value, dict) and depth:
        for inner in value.values():
            yield from _lists(inner, depth - 1)


def _of_yahoo_chart(reply: Record) -> list[Record]:
    """Yahoo's chart keeps its stamps in one list, and its prices in others further down."""
    try:
        (chart,) = reply["chart"]["result"]
        (columns,) = chart["indicators"]["quote"]
        rows = _by_columns({"timestamp": chart["timestamp"], **columns})
        return [{"symbol": chart["meta"]["symbol"], **row} for row in rows if row["close"] is not None]
    except (KeyError, TypeError, ValueError):
        return []


def _keyed_by_time(reply: Record) -> list[Record]:
    if all(_STAMP_KEY.fullmatch(key) and isinstance(row, dict) for key, row in reply.items()):
        return [{"time": key, **_unnumbered(row)} for key, row in reply.items()]
    return []


def _by_columns(reply: Record) -> list[Record]:
    """Read ``{"t": [1, 2], "c": [5, 6]}``, or pandas's default ``{"close": {"1": 5, "2": 6}}`` with its index."""
    lists = {name: cells for name, cells in reply.items() if isinstance(cells, list)}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, cells, strict=True)) for cells in zip(*lists.values(), strict=True)]
    index = next(iter(reply.values()))
    if not all(isinstance(cells, dict) and cells.keys() == index.keys() for cells in reply.values()):
        return []
    rows = {key: {name: cells[key] for name, cells in reply.items()} for key in index if key[:1].isdecimal()}
    return _keyed_by_time(rows) or list(rows.values())


def _unnumbered(fields: Record) -> Record:
    return {_NUMBERING.sub("", name): cell for name, cell in fields.items()}
