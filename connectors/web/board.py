"""What the live page knows: the latest records, each with a serial number, and the state of the feed."""

import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any

import orjson

from connectors.paging.second_pass import LiveCoJumps

MAX_RECORDS = 20_000
"""The board holds this many pages, and as many other records. With their paths, the pages take about 40 MB."""

SILENT_SECONDS = 30.0
"""A feed that gives no sign of life for this long is shown as silent. Vendors send heartbeats more often."""

_BATCH = 2_000
"""The most records in one answer, so that a browser draws the first of a storm while it loads the rest."""


class Board:
    """Keeps records for browsers that ask for all those after a serial number. Any thread may call any method.

    Pages and other records are kept apart, so that a flood of small alerts cannot push a page out.
    """

    def __init__(self, title: str) -> None:
        self._title = title
        self._run = secrets.token_hex(8)
        self._changed = threading.Condition()
        self._serial = 0
        self._forgotten = 0
        self._pages: OrderedDict[object, tuple[int, bytes]] = OrderedDict()
        self._others: OrderedDict[object, tuple[int, bytes]] = OrderedDict()
        self._second_pass = LiveCoJumps()
        self._alive_at: float | None = None
        self._state = "starting"
        self._reason = ""
        self._events: int | None = None
        self._market_ts: int | None = None

    def submit(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Add records of any type. One whose id is already on the board is left out."""
        records = list(records)
        if not records:
            return
        with self._changed:
            new = [record for record in records if self._add(record)]
            for cojump in self._second_pass.add_all(new, time.monotonic()):
                self._add(cojump)
            self._changed.notify_all()

    def feed_alive(self, events: int | None = None, ts: int | None = None, *, seconds_ago: float = 0.0) -> None:
        """Note a sign of life, with the count of events so far and the latest event's stamp if they are known."""
        self._alive_at = time.monotonic() - seconds_ago
        self._state = "alive"
        if events is not None:
            self._events = int(events)
        if ts is not None:
            self._market_ts = int(ts)

    def feed_lost(self, reason: str) -> None:
        """Show that the feed is down, and why, until the next sign of life."""
        self._reason = reason
        self._state = "lost"

    def feed_unknown(self, reason: str) -> None:
        """Show that nothing is known to be wrong, but that the feed cannot be seen to be alive."""
        self._reason = reason
        self._state = "unknown"

    def feed_ended(self, reason: str) -> None:
        """Show that the feed has come to its natural end."""
        self._reason = reason
        self._state = "ended"

    def changes(self, run: str, after: int, wait_seconds: float) -> bytes:
        """Return the JSON of the feed's state and of the records after a serial number, waiting a moment for some.

        A browser that names another `run` has outlived a restart, and gets the records from the start.
        """
        with self._changed:
            if run == self._run:
                self._changed.wait_for(lambda: self._serial > after, wait_seconds)
            else:
                after = 0
            for cojump in self._second_pass.release(time.monotonic()):
                self._add(cojump)
            newer = sorted([*_newer(self._pages, after), *_newer(self._others, after)])[:_BATCH]
            answer = {
                "run": self._run,
                "title": self._title,
                "serial": newer[-1][0] if newer else self._serial,
                "now_ms": _now_ms(),
                "forgotten": self._forgotten,
                "feed": self._feed(),
                "records": [orjson.Fragment(encoded) for _, encoded in newer],
            }
        return orjson.dumps(answer)

    def _add(self, record: Mapping[str, Any]) -> bool:
        shelf = self._pages if _is_page(record) else self._others
        key = (record["symbol"], record.get("id") or self._serial)
        if key in shelf:
            return False
        self._serial += 1
        shelf[key] = (self._serial, orjson.dumps({**record, "page": shelf is self._pages, "received_ms": _now_ms()}))
        if len(shelf) > MAX_RECORDS:
            shelf.popitem(last=False)
            self._forgotten += 1
        return True

    def _feed(self) -> dict[str, Any]:
        quiet_seconds = None if self._alive_at is None else time.monotonic() - self._alive_at
        silent = self._state == "alive" and (quiet_seconds or 0) > SILENT_SECONDS
        return {
            "state": "silent" if silent else self._state,
            "reason": self._reason,
            "quiet_seconds": quiet_seconds,
            "events": self._events,
            "market_ms": None if self._market_ts is None else self._market_ts // 1_000_000,
        }


def _now_ms() -> int:
    return time.time_ns() // 1_000_000


def _is_page(record: Mapping[str, Any]) -> bool:
    """A stored record that has no `page` counts as one if it is the first jump of its episode, as for the pager."""
    return bool(record.get("page", record["type"] == "jump" and record.get("first_in_episode", True)))


def _newer(shelf: OrderedDict[object, tuple[int, bytes]], after: int) -> Iterable[tuple[int, bytes]]:
    return takewhile(lambda entry: entry[0] > after, reversed(shelf.values()))
