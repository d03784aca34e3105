"""Figures on their way into result tables, where nothing is NaN or infinite."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

Row = dict[str, Any]


def finite(value: SupportsFloat) -> float | None:
    number = float(value)
    return number if math.isfinite(number) else None


def ratio(part: SupportsFloat, whole: SupportsFloat) -> float | None:
    return float(part) / float(whole) if float(whole) else None


def to_arrow(rows: Iterable[Mapping[str, Any]]) -> Any:
    import pyarrow

    return pyarrow.Table.from_pylist(list(rows))
