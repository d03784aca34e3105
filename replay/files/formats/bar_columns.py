"""Tells bars from ticks by the numbers in a table's first rows, whatever its columns are called."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from replay.files.tables import Table
from replay.files.tables.numbers import parse_number

Prices = NDArray[np.float64]

_MOST = 0.9
"""The share of rows that must fit a pattern for it to count as the file's. It leaves room for a few damaged rows."""

_MAX_CANDIDATES = 8
"""How many columns of prices are tried as the open, high and low. Trying all of a deep order book would take long."""


def sample_numbers(table: Table, column: int) -> Prices:
    """A column of the table's sample, with NaN for what is no number. A cell may have either decimal mark."""
    marks = table.dialect.decimal or ".,"
    readings = ([parse_number(row[column], mark) for mark in marks] for row in table.sample)
    return np.array([next((value for value in values if np.isfinite(value)), np.nan) for values in readings], float)


def is_bar(start: Prices, high: Prices, low: Prices, close: Prices) -> bool:
    """Whether the open and the close lie between the low and the high in nearly every row."""
    fits = (low <= np.minimum(start, close)) & (np.maximum(start, close) <= high)
    return len(fits) > 0 and bool(np.mean(fits) >= _MOST)


def has_open(table: Table, roles: dict[str, int]) -> bool:
    """Whether the table's price is the close of a bar that also has an opening price or a range.

    A ticker's snapshots also have an open, a high and a low, but those are the day's, and the open never changes.
    """
    close = sample_numbers(table, roles["price"])
    named = table.find("open", "open_price", "first", "o")
    if named is not None and named != roles["price"]:
        return not _is_fixed(table, roles, sample_numbers(table, named), close)
    if table.has("high", "low"):
        high = sample_numbers(table, table.need("high"))
        return not _is_fixed(table, roles, high, close)
    return _has_unnamed_open(table, roles, close)


def _is_fixed(table: Table, roles: dict[str, int], values: Prices, close: Prices) -> bool:
    """Whether a column hardly changes from one row of a symbol to the next, although the price does."""
    symbols = np.array([row[roles["symbol"]] if "symbol" in roles else "" for row in table.sample])
    order = np.argsort(symbols, kind="stable")
    moved = (symbols[order][1:] == symbols[order][:-1]) & (np.diff(close[order]) != 0)
    return bool(np.count_nonzero(moved) >= 3 and np.mean(np.diff(values[order])[moved] == 0) > 0.75)


def _has_unnamed_open(table: Table, roles: dict[str, int], close: Prices) -> bool:
    """Look for three other columns that are an open, a high and a low.

    The close must lie above the open in some rows and below it in others, which the levels of a book never do.
    """
    others = [column for column in range(len(table.names)) if column not in roles.values()]
    if len(others) < 3:
        return False
    first = close[0] if len(close) else np.nan
    near = [column for column in others if _is_near(table.sample[0][column], first)] if len(close) else []
    candidates = [sample_numbers(table, column) for column in near[:_MAX_CANDIDATES]]
    return any(
        is_bar(start, high, low, close)
        and ((start < close).any() and (start > close).any())
        and not _is_fixed(table, roles, start, close)
        for start, high, low in permutations(candidates, 3)
    )


def _is_near(cell: str, price: float) -> bool:
    return any(price / 2 < parse_number(cell, mark) < price * 2 for mark in ".,")
