"""Warns of the mistakes in a mapping for which no message fails, so that nothing else would tell of them.

One is an optional path that matches nothing. The other is a `skip` that passes over every message.
"""

import warnings
from collections import Counter
from typing import Any

from streamjump.wire.faults import show_paths
from streamjump.wire.formats import SKIP, MessageFormat, Shape
from streamjump.wire.paths import follow

ENOUGH_EVENTS = 500
"""A path that so many events of its kind lack is reported. Sizes and conditions come far more often than that."""

_MOST_EVENTS = 20 * ENOUGH_EVENTS
"""The check ends after so many events of all kinds, since events that it looks at are decoded the slow way."""

_CHECKED_FIELDS = ("size", "bid", "ask", "bid_size", "ask_size", "conditions", "exchange")


class PathCheck:
    """Looks at a decoder's first trades and quotes until it has met a value at each of their optional paths."""

    def __init__(self, message_format: MessageFormat | None) -> None:
        shapes = message_format.shapes if message_format else ()
        self._unmet = {
            shape.kind: {name for name in shape.origins if name in _CHECKED_FIELDS} for shape in shapes if shape.origins
        }
        self._events: Counter[str] = Counter()
        self._examples: dict[str, tuple[Shape, Any]] = {}
        self._only_skipped = bool(self._unmet)
        self._last_item: Any = None
        self.is_open = self._only_skipped
        """Whether it still needs to see events."""

    def look_at(self, shape: Shape | None, item: Any, element: Any) -> None:
        """Take note of one event, or of a message that has no shape."""
        kind = shape.kind if shape and shape.origins else ""
        self._events[kind] += 1
        self._last_item = item
        self._only_skipped &= shape is not None and shape.kind == SKIP
        if self._only_skipped and self._events.total() >= ENOUGH_EVENTS:
            self._report_skipping()
        if shape and self._unmet.get(kind):
            self._unmet[kind] = {
                name for name in self._unmet[kind] if follow(shape.sources[name], item, element) is None
            }
            self._examples[kind] = shape, item
            if self._events[kind] >= ENOUGH_EVENTS:
                self._report(kind)
        undecided = self._only_skipped or any(self._unmet.values())
        self.is_open = undecided and self._events.total() < _MOST_EVENTS

    def report(self) -> None:
        """Warn now of what seems wrong so far, as at the end of a short file."""
        for kind in self._examples:
            self._report(kind)
        if self._only_skipped and self._events:
            self._report_skipping()

    def _report_skipping(self) -> None:
        self._only_skipped = False
        warnings.warn(
            f"mapping.skip passes over all of the first messages, which have {show_paths(self._last_item)}",
            stacklevel=1,
        )

    def _report(self, kind: str) -> None:
        shape, item = self._examples[kind]
        unmet = sorted(self._unmet[kind])
        self._unmet[kind] = set()
        for name in unmet:
            warnings.warn(
                f"{shape.origins[name]} = {shape.fields[name]!r} matches nothing in the first {kind}s, "
                f"which have {show_paths(item)}",
                stacklevel=1,
            )
