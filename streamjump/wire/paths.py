"""Paths, which say where in a JSON message a value lies: ``px``, ``quote.bid``, ``bids[0][1]``, ``data[].price``."""

import re
from typing import Any

Step = str | int | None
"""The name of a member of an object, the position of an element of an array, or EACH."""

Steps = tuple[Step, ...]

EACH = None
"""The step ``[]``. It stands for every element of an array, each of which is an event."""

_STEP = re.compile(r'(?:^|\.)(?:"(?P<quoted>[^"]*)"|(?P<name>[^.\[\]"]+))|\[(?P<position>\d{0,6})\]', re.ASCII)
_MAX_STEPS = 32
"""No real message nests this deep, so a longer path is a mistake."""


def parse_path(path: str) -> Steps:
    """Split a path into its steps, or raise ValueError. A name that holds a dot or a bracket goes in double quotes.

    >>> parse_path('data[].bids[0]."px.usd"')
    ('data', None, 'bids', 0, 'px.usd')
    """
    steps: list[Step] = []
    at = 0
    while at < len(path) or not steps:
        match = _STEP.match(path, at)
        if match is None or len(steps) == _MAX_STEPS:
            raise ValueError("write names with dots between them and positions in brackets, such as book.bids[0].px")
        if match["position"] is None:
            steps.append(match["name"] or match["quoted"])
        else:
            steps.append(int(match["position"]) if match["position"] else EACH)
        at = match.end()
    if steps.count(EACH) > 1:
        raise ValueError("it may hold [] only once")
    if steps[0] is EACH:
        raise ValueError("leave out the [] at its start, since a message may always be an array of events")
    return tuple(steps)


def follow(steps: Steps, value: Any, element: Any = None) -> Any:
    """Give the value at a path, or None if there is none. The step EACH leads to `element`."""
    for step in steps:
        if step is EACH:
            value = element
        elif isinstance(step, str):
            value = value.get(step) if type(value) is dict else None
        else:
            value = value[step] if type(value) is list and step < len(value) else None
    return value


def paths_in(value: Any, prefix: str = "", depth: int = 4) -> list[str]:
    """List the paths of a message's values, for an error message. Only the start of a large message is listed.

    >>> paths_in({"s": "ACME", "book": {"bids": [9.5, 2]}})
    ['s', 'book.bids[0]', 'book.bids[1]']
    """
    if depth and value and type(value) is dict:
        inner = [(f"{prefix}.{name}" if prefix else name, member) for name, member in list(value.items())[:20]]
    elif depth and value and type(value) is list:
        shown = value[:1] if isinstance(value[0], dict | list) else value[:8]
        inner = [(f"{prefix}[{position}]", element) for position, element in enumerate(shown)]
    else:
        return [prefix]
    return [path for name, member in inner for path in paths_in(member, name, depth - 1)][:20]
