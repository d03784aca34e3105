"""The time at a feed, judged from its own stamps, so that neither a wrong local clock nor a delayed feed matters."""

from collections import deque
from statistics import median_low

from streamjump.times import SECOND

_VOTES = 3
"""The feed's lag is the median over this many of the latest stamps. Three is the fewest that outvotes a wrong one."""

_MAX_LEAP_NS = 2 * SECOND
"""One stamp can put the time this far ahead of that median. It covers the usual spread of delays on the internet."""


class FeedClock:
    """The feed's stamps, plus the local time that has passed while the connection was known to be alive.

    Every `local_ns` is a reading of a monotonic clock.

    >>> clock = FeedClock()
    >>> clock.saw_stamp(1000 * SECOND, local_ns=0)
    >>> clock.proved_alive(local_ns=7 * SECOND)
    >>> clock.reached() // SECOND
    1007
    """

    def __init__(self) -> None:
        self.in_step = False
        """Whether a stamp has come on this connection."""
        self._offsets_ns: deque[int] = deque(maxlen=_VOTES)
        self._offset_ns = 0
        self._latest_ts = 0
        self._alive_local_ns = 0
        self._proved_local_ns: int | None = None

    @property
    def is_set(self) -> bool:
        """Whether a stamp has ever come. Until then the clock has no reading."""
        return bool(self._offsets_ns)

    def saw_stamp(self, ts: int, local_ns: int) -> None:
        """Note the stamp of a message that has just arrived."""
        if not self.in_step:
            self._offsets_ns.clear()
            self.in_step = True
        self._offsets_ns.append(ts - local_ns)
        self._offset_ns = median_low(self._offsets_ns)
        self._latest_ts = min(ts, self.estimate(local_ns) + _MAX_LEAP_NS)
        self._alive_local_ns = local_ns

    def proved_alive(self, local_ns: int) -> None:
        """Note that a ping sent at this time was answered. All that the server had sent by then came earlier."""
        self._proved_local_ns = local_ns
        self._alive_local_ns = max(self._alive_local_ns, local_ns)

    def reconnected(self, local_ns: int) -> None:
        """Carry on from where the last connection ended. The outage is not counted until a stamp shows it."""
        self._offset_ns -= local_ns - self._alive_local_ns
        self._alive_local_ns = local_ns
        self._proved_local_ns = None
        self.in_step = False

    def reached(self) -> int:
        """The time up to which the feed is known to have delivered its events."""
        if self._proved_local_ns is None:
            return self._latest_ts
        return max(self._latest_ts, self.estimate(self._proved_local_ns))

    def estimate(self, local_ns: int) -> int:
        """The stamp that a message arriving at this time would have, if the feed's lag is what it last was."""
        return self._offset_ns + local_ns
