"""Charts as inline SVG: a few kilobytes each, styled by the page, with no script."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from connectors.report.axes import Axis, Floats, linear, logarithmic
from connectors.report.markup import Html, figure, tag

WIDE, HALF, SMALL = 1040, 500, 320
"""The widths in pixels of a chart that fills a section, half of it and a third."""

_LEFT, _RIGHT, _TOP = 62, 14, 8
"""The margins in pixels. The left one holds labels of eight characters."""
_LETTER = 6.2
"""The width in pixels of a digit in a label."""


class Chart:
    """Marks are drawn in the order in which they are added. A `style` is a class of the page's style sheet."""

    def __init__(self, x: Axis, y: Axis, width: int, height: int, x_title: str = "", y_title: str = "") -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._bottom = height - (38 if x_title else 22 if x.ticks else 6)
        self._parts = self._frame(x_title, y_title)

    def line(self, x: ArrayLike, y: ArrayLike, style: str, *, steps: bool = False) -> None:
        """A NaN breaks the line."""
        self._parts.append(tag("path", d=self._path(*self._pixels(x, y, steps)), class_=f"line {style}"))

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: str) -> None:
        """The area between two lines of steps, wherever both are known."""
        known = np.isfinite(low) & np.isfinite(high)
        if known.sum() > 1:
            at = np.asarray(x)[known]
            (xs, lows), (_, highs) = (self._pixels(at, np.asarray(y)[known], steps=True) for y in (low, high))
            outline = self._path(np.concatenate([xs, xs[::-1]]), np.concatenate([lows, highs[::-1]]))
            self._parts.append(tag("path", d=f"{outline}z", class_=f"area {style}"))

    def dots(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Any number of points: those that fall on one spot are drawn once."""
        points = np.column_stack(self._pixels(x, y))
        spots = np.unique(points[np.isfinite(points).all(axis=1)].round().astype(int), axis=0)
        self._parts.append(tag("path", d="".join(f"M{a} {b}h0" for a, b in spots.tolist()), class_=f"dots {style}"))

    def spikes(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Lines from zero to the highest value of each column of pixels."""
        xs, ys = self._pixels(x, y)
        known = np.isfinite(ys)
        base = self._pixels(np.asarray(x)[:1], [0])[1][0]
        tops = np.full(self._width, base)
        np.minimum.at(tops, xs[known].astype(int), ys[known])
        path = "".join(f"M{column} {base:.0f}V{tops[column]:.0f}" for column in np.flatnonzero(tops < base))
        self._parts.append(tag("path", d=path, class_=f"line {style}"))

    def marker(self, x: float, y: float, style: str, hint: str, radius: float = 4.5) -> None:
        """A point that shows `hint` under the pointer."""
        (cx,), (cy,) = self._pixels([x], [y])
        self._parts.append(tag("circle", tag("title", hint), cx=cx, cy=cy, r=radius, class_=f"marker {style}"))

    def rule(self, x: float, style: str, hint: str) -> None:
        """A line from top to bottom."""
        at = self._across(self._x.place([x]))[0]
        self._parts.append(
            tag("path", tag("title", hint), d=f"M{at:.1f} {_TOP}V{self._bottom}", class_=f"line {style}")
        )

    def svg(self, description: str) -> Html:
        box = f"0 0 {self._width} {self._height}"
        return tag("svg", *self._parts, viewBox=box, role="img", aria_label=description)

    def _across(self, places: ArrayLike) -> Floats:
        return _LEFT + np.clip(places, 0.0, 1.0) * (self._width - _LEFT - _RIGHT)

    def _down(self, places: ArrayLike) -> Floats:
        return self._bottom - np.clip(places, 0.0, 1.0) * (self._bottom - _TOP)

    def _pixels(self, x: ArrayLike, y: ArrayLike, steps: bool = False) -> tuple[Floats, Floats]:
        xs, ys = self._across(self._x.place(x)), self._down(self._y.place(y))
        return (np.repeat(xs, 2)[1:], np.repeat(ys, 2)[:-1]) if steps else (xs, ys)

    @staticmethod
    def _path(xs: Floats, ys: Floats) -> str:
        """Moves are relative and in half pixels, which is short to write and finer than the eye."""
        parts, last = [], None
        for x, y in zip((np.round(2 * xs) / 2).tolist(), (np.round(2 * ys) / 2).tolist(), strict=True):
            if x != x or y != y:
                last = None
                continue
            if last is None:
                parts.append(f"M{x:g} {y:g}h0")
            elif y == last[1]:
                parts.append(f"h{x - last[0]:g}" if x != last[0] else "")
            else:
                parts.append(f"v{y - last[1]:g}" if x == last[0] else f"l{x - last[0]:g} {y - last[1]:g}")
            last = x, y
        return "".join(parts)

    def _frame(self, x_title: str, y_title: str) -> list[Html]:
        left, right, bottom = _LEFT, self._width - _RIGHT, self._bottom
        grid, labels = [f"M{left} {bottom}H{right}"], []
        for place, label in self._y.ticks:
            y = float(self._down(place))
            grid.append(f"M{left} {y:.1f}H{right}")
            labels.append(tag("text", label, x=left - 6, y=y + 4, class_="end"))
        for place, label in self._x.ticks:
            x, half = float(self._across(place)), len(label) * _LETTER / 2
            grid.append(f"M{x:.1f} {bottom}v4")
            labels.append(tag("text", label, x=min(x, self._width - half), y=bottom + 16))
        if x_title:
            labels.append(tag("text", x_title, x=(left + right) / 2, y=self._height - 4))
        if y_title:
            labels.append(tag("text", y_title, transform=f"translate(11 {(bottom + _TOP) // 2}) rotate(-90)"))
        return [tag("path", d="".join(grid), class_="line grid"), *labels]


def comparison(
    title: str,
    x: ArrayLike,
    lines: Mapping[str, Sequence[float | None]],
    x_title: str,
    form: str = "f",
    *,
    log: bool = False,
) -> Html:
    """Return a half-width figure with a line for each style. `form` labels the values, and `log` spaces `x`."""
    values = {style: np.array(line, float) for style, line in lines.items()}
    across = logarithmic(x) if log else linear(x, pad=0.02)
    chart = Chart(across, linear(np.concatenate([[0], *values.values()]), form), HALF, 240, x_title)
    for style, line in values.items():
        chart.line(x, line, f"{style} bold")
    return figure(title, "", chart.svg(title))


def bars(rows: Sequence[tuple[str, float, str]], style: str = "price") -> Html:
    """Horizontal bars from each row's label, value and the text after it. Values are not negative."""
    largest = max((value for _, value, _ in rows), default=0) or 1
    cells = []
    for label, value, text in rows:
        bar = tag("i", class_=style, style=f"width:{70 * value / largest:.1f}%")
        cells += [tag("span", label), tag("span", bar, text)]
    return tag("div", *cells, class_="bars")
