"""HTML in which text stays text: only `Html` goes into a page unescaped, and only this module makes it."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from connectors.tables import percent
from connectors.text import printable

_ROWS_IN_VIEW = 14
"""The style sheet shows about this many rows of a table before it scrolls."""


class Html(str):
    """Finished markup."""

    __slots__ = ()


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(printable(part)) for part in parts))


def tag(name: str, /, *children: str, **attributes: str | float) -> Html:
    """An element. In an attribute's name, a trailing underscore is dropped and the others become hyphens.

    >>> print(tag("p", "<b> & ", tag("i", "x"), class_="note"))
    <p class="note">&lt;b&gt; &amp; <i>x</i></p>
    """
    pairs = "".join(f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def _value(value: str | float) -> str:
    return join([value]) if isinstance(value, str) else f"{round(value, 1):g}"


def section(title: str, explanation: str, *content: str) -> Html:
    return tag("section", tag("h2", title), tag("p", explanation, class_="lead"), *content)


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def tiles(figures: Mapping[str, str]) -> Html:
    """Headline figures, by their labels."""
    return tag("div", *(tag("div", tag("b", value), label) for label, value in figures.items()), class_="tiles")


def legend(entries: Mapping[str, str]) -> Html:
    """The meaning of each style."""
    return tag("p", *(tag("span", tag("i", class_=style), text) for style, text in entries.items()), class_="legend")


def figure(title: str, subtitle: str, *content: str, **attributes: str) -> Html:
    return tag("figure", tag("figcaption", tag("b", title), " ", subtitle), *content, **attributes)


def folded(items: Sequence[Html], shown: int, noun: str, layout: str) -> Html:
    """The first few items, and the rest behind a click."""
    first, rest = tag("div", *items[:shown], class_=layout), items[shown:]
    if not rest:
        return first
    return join([first, tag("details", tag("summary", f"{len(rest)} more {noun}"), tag("div", *rest, class_=layout))])


def table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]], limit: int = 200) -> Html:
    """Return a table of the first `limit` rows. `columns` gives each field's heading and format.

    A format is one of Python's, or empty for text, `p` for a p-value, `return` for a log return shown as the
    percentage change, or `points` for a log return times 100.
    """

    def cell(name: str, text: str, form: str) -> Html:
        return tag(name, text, class_="n") if form else tag(name, text)

    head = tag("tr", *(cell("th", heading, form) for heading, form in columns.values()))
    body = [
        tag("tr", *(cell("td", _shown(row.get(name), form), form) for name, (_, form) in columns.items()))
        for row in rows[:limit]
    ]
    whole = tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll", tabindex="0")
    if len(body) <= _ROWS_IN_VIEW:
        return whole
    extent = f"The first {limit:,} of {len(rows):,} rows" if len(rows) > limit else f"{len(rows):,} rows"
    return join([whole, note(f"{extent}: the table scrolls.")])


def _shown(value: Any, form: str) -> str:
    if value is None:
        return "–" if form else ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if form == "return":
        return percent(value)
    if form == "points":
        return f"{100 * value:+z.3f}"
    if form == "p":
        return f"{value:.3f}" if value >= 0.001 else "< 0.001"
    return format(value, form.replace("+.", "+z."))  # No minus on a figure that rounds to zero.


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "jump"), counted(1200, "jump")
    ('1 jump', '1,200 jumps')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
