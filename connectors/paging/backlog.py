"""The pages that wait for the webhook, and when to post them. Nothing here does I/O or reads a clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from streamjump.cojumps import move_of

MAX_WAITING = 10_000
"""Beyond this many waiting pages, the least urgent are only counted. With their paths, these take about 80 MB."""

_SPACING_SECONDS = 1.0
"""The least time between two posts. Slack takes one a second."""
_STORM_PAGES = 3
"""A post of at least this many fresh pages is part of a storm, and doubles the wait before the next post."""
_LONGEST_GATHERING_SECONDS = 8.0
"""That wait grows no further than this, so that a long storm gives about seven posts a minute."""
_STANDS_OUT = 2.0
"""A move this many times the largest of the last post does not wait for the rest of the storm."""
_STALE_QUIET_SECONDS = 2.0
"""Stale pages are summed up once no further one has come for this long, which marks the end of a catch-up."""
_STALE_LONGEST_SECONDS = 20.0
"""During a longer catch-up they are summed up this often, which is sooner than the health check would complain."""


@dataclass(slots=True, eq=False)
class Page:
    """A record that was picked for posting.

    Attributes:
        record: The record itself.
        arrived: When the pager received it, by `time.monotonic`.
        stale_at: When it becomes too old to act on, by the same clock.
        resume: The place in the source from which a restart would read it again, if the source has places.
        signal: The signal of the announcement that it follows, if the pager has seen that.
    """

    record: Mapping[str, Any]
    arrived: float
    stale_at: float
    resume: Any = None
    signal: Mapping[str, Any] | None = None

    @property
    def move(self) -> float | None:
        """The log return that ends at an alert's `price_after`. Other records have none.

        For a page that is its whole `move`. An alert that a filter picked gives its `size`, by which it was picked.
        """
        if self.record["type"] not in ("jump", "burst"):
            return None
        return move_of(self.record) if self.record.get("page") else float(self.record["size"])

    @property
    def magnitude(self) -> float:
        """The key that sorts the largest first. A cojump comes before any one symbol."""
        return math.inf if self.record["type"] == "cojump" else abs(self.move or 0.0)


@dataclass
class Post:
    """What one post covers. Both lists have the largest first, and `overflow` counts pages that are in neither."""

    fresh: list[Page] = field(default_factory=list)
    stale: list[Page] = field(default_factory=list)
    overflow: int = 0

    @property
    def pages(self) -> list[Page]:
        """The fresh pages, and then the stale ones."""
        return self.fresh + self.stale


class Backlog:
    """Holds each page until a post that covers it has been taken. Every post covers all the pages that are waiting.

    Call `take` for the next post, and then either `settle` or `put_back`. A page is *settled* once the webhook has
    taken a post that covers it. Every `now` is a reading of `time.monotonic`.

    >>> backlog = Backlog()
    >>> for size in (0.01, -0.25):
    ...     backlog.add(Page({"type": "jump", "size": size}, arrived=0, stale_at=600))
    >>> [page.move for page in backlog.take(now=1).fresh]
    [-0.25, 0.01]
    >>> backlog.settle(now=2)
    >>> len(backlog)
    0
    """

    def __init__(self) -> None:
        self._waiting: list[Page] = []
        self._overflow = 0
        self._in_flight = Post()
        self._first_waiting: Page | None = None
        self._first_in_flight: Page | None = None
        self._posted_at = -math.inf
        self._gathering_seconds = _SPACING_SECONDS
        self._largest_posted = 0.0

    def __len__(self) -> int:
        return len(self._waiting) + self._overflow + len(self._in_flight.pages) + self._in_flight.overflow

    @property
    def oldest(self) -> Page | None:
        """The page that arrived first of those that are not settled, even if it has overflowed."""
        return self._first_in_flight or self._first_waiting

    def unsettled(self) -> list[Page]:
        """Return the pages that are being posted and those that wait."""
        return self._in_flight.pages + self._waiting

    def add(self, page: Page) -> None:
        """Let a page wait for the next post."""
        self._waiting.append(page)
        if self._first_waiting is None or page.arrived < self._first_waiting.arrived:
            self._first_waiting = page

    def trim(self, now: float) -> list[Page]:
        """If too many pages wait, give up the stale and the small ones but for their count, and return those."""
        if len(self._waiting) <= MAX_WAITING:
            return []
        self._waiting.sort(key=lambda page: (page.stale_at > now, page.magnitude), reverse=True)
        kept = MAX_WAITING * 9 // 10  # Room for a tenth more, so that the next page does not cause another sort.
        given_up = self._waiting[kept:]
        del self._waiting[kept:]
        self._overflow += len(given_up)
        return given_up

    def due_at(self, now: float) -> float:
        """When the waiting pages should be posted. It is infinite if there are none."""
        if self._first_waiting is None:
            return math.inf
        earliest = self._posted_at + _SPACING_SECONDS
        largest = max((page.magnitude for page in self._waiting if page.stale_at > now), default=None)
        if largest is None:
            quiet_at = max(page.arrived for page in self._waiting) + _STALE_QUIET_SECONDS
            return max(earliest, min(quiet_at, self._first_waiting.arrived + _STALE_LONGEST_SECONDS))
        if largest >= _STANDS_OUT * self._largest_posted:
            return earliest
        return self._posted_at + self._gathering_seconds

    def take(self, now: float) -> Post:
        """Return the next post. Its pages stay unsettled."""
        pages = sorted(self._waiting, key=lambda page: page.magnitude, reverse=True)
        fresh = [page for page in pages if page.stale_at > now]
        stale = [page for page in pages if page.stale_at <= now]
        self._in_flight = Post(fresh, stale, self._overflow)
        self._first_in_flight = self._first_waiting
        self._waiting = []
        self._overflow = 0
        self._first_waiting = None
        return self._in_flight

    def settle(self, now: float) -> None:
        """Note that the webhook took the post."""
        fresh = self._in_flight.fresh
        if now - self._posted_at > 2 * self._gathering_seconds or len(fresh) < _STORM_PAGES:
            self._gathering_seconds = _SPACING_SECONDS
        if len(fresh) >= _STORM_PAGES:
            self._gathering_seconds = min(2 * self._gathering_seconds, _LONGEST_GATHERING_SECONDS)
        self._largest_posted = max((abs(page.move or 0.0) for page in fresh), default=0.0)
        self._posted_at = now
        self._in_flight = Post()
        self._first_in_flight = None

    def put_back(self) -> None:
        """Note that the post failed. Its pages join those that have arrived since."""
        self._waiting = self.unsettled()
        self._overflow += self._in_flight.overflow
        self._first_waiting = self.oldest
        self._in_flight = Post()
        self._first_in_flight = None
