"""What a column called "surprise" holds. Vendors put percentages and dollars under that name.

Signals trade on a surprise in standard deviations of the analysts' forecasts, so 4% taken for 4 of those is a false
trade. A surprise is therefore taken as standardized only where the file shows that it is.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.files.tables import Rows, Table, column_key
from replay.files.tables.numbers import decimal_mark, parse_number

Floats = NDArray[np.float64]

STANDARDIZED_NAMES = ("sue", "standardized_surprise", "standardised_surprise", "sue_score", "surprise_z")
NAMES = (*STANDARDIZED_NAMES, "surprise")

_PERCENT = re.compile(r"(?!.*(rev|sales))(?=.*surprise).*(%|percent|pct)", re.IGNORECASE)

_SAME_FIGURE = 0.02
"""Two columns are the same figure if they typically differ by less than this share, which allows for rounding."""

_SAME_SCALE = 0.5
"""Within this share, a column has the scale of another. Earnings that are rounded to cents can differ by so much."""


class Figures(NamedTuple):
    """The figures of each row, with NaN for those that it lacks."""

    actual: Floats
    estimate: Floats
    stdev: Floats


class Surprises(NamedTuple):
    """Each row's surprise, whether they are shares of the estimate and not standardized, and a note for the user."""

    values: Floats
    is_relative: bool = False
    note: str = ""


def read_surprises(rows: Rows, figures: Figures, chosen: list[int] | None) -> Surprises:
    """Read a table's surprises. `chosen` holds the column that the user has named, and is None if there is none."""
    table = rows.table
    candidates = range(len(table.names)) if chosen is None else chosen
    stated = table.find(*STANDARDIZED_NAMES) if chosen is None else None
    percent = next((column for column in candidates if _is_percent(table, column)), None)
    with np.errstate(all="ignore"):
        difference = figures.actual - figures.estimate
        share = difference / np.abs(figures.estimate)
        standardized = difference / figures.stdev
    if stated is not None:
        return Surprises(rows.numbers(stated))
    nothing = np.full(len(rows), np.nan)
    if percent is not None:
        values = _percentages(rows, percent)
        # With a standard deviation the engine can standardize the surprise itself.
        values[np.isfinite(standardized)] = np.nan
        # Some exports hold fractions under the same heading.
        return Surprises(values if _resembles(values, share, _SAME_SCALE) else values / 100, is_relative=True)
    column = table.find("surprise") if chosen is None else next(iter(chosen), None)
    if column is None:
        return Surprises(nothing)

    values = rows.numbers(column)
    label = table.label(column)
    if _resembles(values, standardized, _SAME_FIGURE):
        return Surprises(values)
    is_other_figure = any(_resembles(values, other, _SAME_FIGURE) for other in (difference, share, 100 * share))
    beside_figures = np.isfinite(values) & ~(np.isnan(figures.actual) & np.isnan(figures.estimate))
    if not beside_figures.any():
        return Surprises(values, note=f"{label} is taken to be in standard deviations, as no figure stands beside it")
    if chosen and not is_other_figure:
        return Surprises(values)
    advice = "" if is_other_figure else f" (--column surprise={label} if it is in standard deviations)"
    verdict = "is not standardized" if is_other_figure else "is taken as not standardized"
    return Surprises(nothing, note=f"{label} {verdict}, so the surprise is worked out from the figures{advice}")


def _is_percent(table: Table, column: int) -> bool:
    name = table.names[column]
    has_signs = "surprise" in column_key(name) and any(row[column].endswith("%") for row in table.sample)
    return _PERCENT.match(f"{name} %" if has_signs else name) is not None


def _percentages(rows: Rows, column: int) -> Floats:
    texts = rows.texts(column)
    if not any(text.endswith("%") for text in texts):
        return rows.numbers(column)
    texts = [text.removesuffix("%") for text in texts]
    mark = rows.table.dialect.decimal or decimal_mark(texts) or rows.table.decimal(column)
    values = np.array([parse_number(text, mark) for text in texts])
    rows.reject(np.isinf(values), "bad_number", column, "is not a number")
    return values


def _resembles(values: Floats, other: Floats, tolerance: float) -> bool:
    """Whether the two are typically equal to within a share."""
    both = np.isfinite(values) & np.isfinite(other) & (other != 0)
    with np.errstate(over="ignore"):
        return bool(both.any() and np.median(np.abs(values[both] / other[both] - 1)) < tolerance)
