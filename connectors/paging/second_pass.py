"""The second pass on a live stream, where the next record may be hours away."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from streamjump.cojumps import CoJumps
from streamjump.records import Record

_QUIET_SECONDS = 1.0
"""A cojump is complete when no symbol has joined it for this long. Workers publish within a fraction of that."""
_LONGEST_SECONDS = 3.0
"""A cojump that goes on growing is released this long after it was found, since people are waiting for it."""


class LiveCoJumps:
    """Releases each cojump by the wall clock. Every `now` is a reading of `time.monotonic`.

    Event time cannot tell that a cojump is complete, since one partition may be hours ahead of another in a catch-up.
    """

    def __init__(self) -> None:
        self._cojumps = CoJumps(wait_ns=math.inf)
        self._found_at = math.inf
        self._grew_at = math.inf

    @property
    def due_at(self) -> float:
        """When the cojump that is forming is to be released. It is infinite while none is forming."""
        return min(self._grew_at + _QUIET_SECONDS, self._found_at + _LONGEST_SECONDS)

    def add(self, record: Mapping[str, Any], now: float) -> list[Record]:
        """Take one record, and return the cojumps that are forming if there is no room for more."""
        before = self._cojumps.pending
        complete = self._cojumps.add(record)
        pending = self._cojumps.pending
        if not pending:
            self._found_at = self._grew_at = math.inf
        elif pending != before:
            self._found_at = min(self._found_at, now)
            self._grew_at = now
        return complete

    def add_all(self, records: Iterable[Mapping[str, Any]], now: float) -> list[Record]:
        """Take records that arrived together, perhaps one partition after another, in the order of their times."""
        in_order = sorted(records, key=lambda record: record.get("detected_ts", record["ts"]))
        return [cojump for record in in_order for cojump in self.add(record, now)]

    def release(self, now: float = math.inf) -> list[Record]:
        """Return the cojumps that are due by `now`, or without it all that are forming."""
        if now < self.due_at:
            return []
        self._found_at = self._grew_at = math.inf
        return self._cojumps.flush()
