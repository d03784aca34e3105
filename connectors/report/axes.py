"""Scales from data to the range 0 to 1, with their labelled ticks."""

import math
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from connectors.tables import local_time
from streamjump.times import DAY, HOUR, MINUTE, SECOND, from_datetime, to_datetime

Floats = NDArray[np.float64]

CLOSURE = 3 * HOUR
"""A longer silence is taken for a closed market."""

_CLOCK_STEPS = [n * SECOND for n in (1, 2, 5, 10, 15, 30)] + [n * MINUTE for n in (1, 2, 5, 10, 15, 30, 60, 120, 180)]
"""The round distances that the labels of a day's axis can have."""
_CLOSURE_WIDTH = 20 * MINUTE
"""A closure takes as much room as this much trading, which leaves a visible break."""
_LONGEST_LABEL = 8
"""A longer number does not fit in a chart's left margin, and is written with an exponent."""


class Axis(NamedTuple):
    """`place` turns values into positions from 0 to 1."""

    place: Callable[[ArrayLike], Floats]
    ticks: Sequence[tuple[float, str]]
    """Each tick's place and label."""


def linear(values: ArrayLike, form: str = "f", ticks: int = 4, pad: float = 0.07) -> Axis:
    """An axis around the finite values, with labels as plain numbers ("f") or percentages ("%")."""
    low, high = _range(values)
    margin = (high - low) * pad or abs(low) * 0.01 or 1.0
    low, high = low - margin, high + margin
    rough = (high - low) / (ticks + 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    decimals = max(0, -math.floor(math.log10(step * (100 if form == "%" else 1)) + 1e-9))

    def place(data: ArrayLike) -> Floats:
        return (np.asarray(data, dtype=float) - low) / (high - low)

    marks = [step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
    labels = [format(mark, f",.{decimals}{form}") for mark in marks]
    if max(map(len, labels), default=0) > _LONGEST_LABEL:
        labels = [f"{mark:.3g}".replace("e-0", "e-").replace("e+0", "e") for mark in marks]
    return Axis(place, [(float(place(mark)), label) for mark, label in zip(marks, labels, strict=True)])


def logarithmic(values: ArrayLike, form: str = "") -> Axis:
    """An axis around the positive values. "%" labels them as percentages."""
    data = np.asarray(values, dtype=float)
    low, high = _range(data[data > 0]) if (data > 0).any() else (1.0, 1.0)
    if high < 4 * low:
        return linear([low, high], form or "f")
    inner = linear(np.log10([low, high]))
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    factors = (1, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 150 * low else (1,)
    marks = [f * 10.0**d for d in decades[:: 1 + len(decades) // 8] for f in factors]

    def place(points: ArrayLike) -> Floats:
        return inner.place(np.log10(np.maximum(points, low / 2)))

    labelled = [(float(place(mark)), f"{100 * mark:g}%" if form else f"{mark:,g}") for mark in marks]
    return Axis(place, [tick for tick in labelled if 0 <= tick[0] <= 1])


def trading_time(stamps: NDArray[np.int64], zone: tzinfo) -> Axis:
    """Time with nights, weekends and other long silences squeezed. `stamps` are in order."""
    first, gaps = int(stamps[0]), np.diff(stamps)
    knots = (stamps - first).astype(float)
    squeezed = np.concatenate([[0.0], np.cumsum(np.where(gaps > CLOSURE, _CLOSURE_WIDTH, gaps))])

    def place(data: ArrayLike) -> Floats:
        along = np.interp(np.asarray(data, dtype=np.int64) - first, knots, squeezed)
        return 0.005 + 0.99 * along / squeezed[-1] if squeezed[-1] else along + 0.5

    span = int(stamps[-1]) - first
    if span > DAY:
        starts: dict[date, int] = {}
        for ts in stamps.tolist():
            starts.setdefault(to_datetime(ts).astimezone(zone).date(), ts)
        form = "%d %b %Y" if span > 60 * DAY else "%a %d %b"
        return Axis(place, _spaced([(float(place(ts)), f"{day:{form}}") for day, ts in starts.items()], 0.095))
    step = next((step for step in _CLOCK_STEPS if span / step <= 10), _CLOCK_STEPS[-1])
    offset = int((to_datetime(first).astimezone(zone).utcoffset() or timedelta()).total_seconds()) * SECOND
    marks = range(first + -(first + offset) % step, first + span + 1, step)
    form = "%H:%M" if step >= MINUTE else "%H:%M:%S"
    return Axis(place, _spaced([(float(place(ts)), local_time(ts, zone, form)) for ts in marks], 0.06))


def calendar(stamps: ArrayLike) -> Axis:
    """Time as it passes, labelled with years, months or days."""
    first, last = (int(bound) for bound in _range(stamps))
    inner = linear([first - DAY // 2, last + DAY // 2], pad=0.01)
    days = [to_datetime(first).date() + timedelta(n) for n in range((last - first) // DAY + 2)]
    form = "%d %b %Y"
    if len(days) > 100:
        days, form = [day for day in days if day.day == 1], "%b %Y"
    if len(days) > 36 and form == "%b %Y":
        days, form = [day for day in days if day.month == 1], "%Y"
    marks = [(float(inner.place(from_datetime(datetime(d.year, d.month, d.day, tzinfo=UTC)))), d) for d in days]
    chosen = marks[:: 1 + len(marks) // 10]
    return Axis(inner.place, [(place, f"{day:{form}}") for place, day in chosen if 0 <= place <= 1])


def _range(values: ArrayLike) -> tuple[float, float]:
    data = np.asarray(values, dtype=float)
    data = data[np.isfinite(data)].clip(-1e300, 1e300)
    return (float(data.min()), float(data.max())) if len(data) else (0.0, 0.0)


def _spaced(ticks: list[tuple[float, str]], room: float) -> list[tuple[float, str]]:
    kept: list[tuple[float, str]] = []
    for tick in ticks:
        if not kept or tick[0] - kept[-1][0] >= room:
            kept.append(tick)
    return kept
