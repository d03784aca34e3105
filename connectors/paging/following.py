"""Feeds a pager from the output topic, and saves the position only as far as its pages are settled."""

import logging
import math
import time

from connectors.kafka.client.follow import Delivery, Follower, Positions
from connectors.paging.pager import Pager
from connectors.paging.position import GroupPosition
from streamjump.errors import RunError

log = logging.getLogger(__name__)

HISTORY_MESSAGES = 20_000
"""A pager starts by reading this many earlier messages, from which the second pass learns the symbols' rates.

That is a few days of alerts on 5,000 stocks, and takes well under a second to decode.
"""
_STALL_SECONDS = 30.0
"""The health check fails when no poll has ended for this long, as when nobody reads standard output."""


class Following:
    """One reader of the topic, with or without a pager and a group.

    Call `poll` in a loop, and `save` once its records have been dealt with. A crash at any point loses nothing:

    1. The position before a poll goes to the pager with that poll's records, and stays with each page.
    2. The saved position is that of the oldest page that the webhook has not taken, or else the reader's own.
    3. The next run, or the standby, starts from the saved position, and so may repeat the last post.
    """

    def __init__(self, follower: Follower, group: GroupPosition | None, pager: Pager | None, name: str) -> None:
        self._follower = follower
        self._group = group
        self._pager = pager
        self._name = name
        self._first_positions = follower.positions
        self._handed_over = follower.positions
        self._active: bool | None = None if group else True
        self._polled_at = time.monotonic()
        self._skipped = 0
        if pager:
            pager.set_active(group is None)
            pager.metrics.healthy.set_function(lambda: self.unhealthy() is None)
            pager.metrics.broker_up.set_function(lambda: follower.reachable)
        if group:
            self._take_turn(group)
        elif pager and follower.exists:
            follower.seek(follower.positions, HISTORY_MESSAGES)

    def poll(self) -> list[Delivery]:
        """Return the records that arrive within a moment, having given them to the pager if this one is active."""
        resume = self._follower.positions
        deliveries = self._follower.poll()
        self._polled_at = time.monotonic()
        if self._group and self._follower.reachable:
            try:
                if self._take_turn(self._group):
                    return []  # The reader has gone back to the saved position, and will read these again.
            except _NoPositionError as error:
                log.warning("%s; trying again", error)
        new = [delivery for delivery in deliveries if not delivery.history]
        if self._pager:
            self._report(self._pager)
            if self._active:
                self._pager.learn(delivery.record for delivery in deliveries if delivery.history)
                self._pager.submit_aged(((delivery.record, _age_seconds(delivery)) for delivery in new), resume)
        self._handed_over = self._follower.positions
        return new

    def save(self) -> None:
        """Have the position saved, as far as the pages are settled."""
        if self._group and self._active:
            unsettled: Positions | None = self._pager.resume_point() if self._pager else None
            self._group.save(self._handed_over if unsettled is None else unsettled)

    def unhealthy(self) -> str | None:
        """The reason why /healthz fails, or None."""
        if (stalled := time.monotonic() - self._polled_at) > _STALL_SECONDS:
            return f"the loop has not turned for {stalled:.0f} s"
        if not self._follower.reachable:
            return "the broker does not answer"
        return self._pager.problem() if self._pager else None

    def _take_turn(self, group: GroupPosition) -> bool:
        """Follow the group's decision on who is active. Return whether this reader has just become so."""
        group.track(self._follower.positions)
        active = group.active
        if active is None or active == self._active:
            return False
        group.save({})
        if active:
            self._resume(group)
        self._active = active
        if self._pager:
            self._pager.set_active(active)
            log.info("%s for group %s", "posting" if active else "standing by", self._name)
        return active

    def _resume(self, group: GroupPosition) -> None:
        """Go to the saved position. A new group starts where this reader did, and a new partition at its start."""
        try:
            saved = group.load()
            fallback = {} if saved else self._first_positions
            starts = {tp: saved.get(tp, fallback.get(tp)) for tp in self._follower.positions}
            self._follower.seek(starts, HISTORY_MESSAGES if self._pager else 0)
        except RunError as error:
            raise _NoPositionError(str(error)) from None
        self._handed_over = self._follower.positions

    def _report(self, pager: Pager) -> None:
        pager.metrics.skipped.inc(self._follower.skipped - self._skipped)
        self._skipped = self._follower.skipped
        if self._follower.reachable:
            pager.feed_alive()
        else:
            pager.feed_lost("Kafka does not answer")


class _NoPositionError(RunError):
    """The saved position could not be loaded or gone to. That ends a start, and is tried again in a takeover."""


def _age_seconds(delivery: Delivery) -> float:
    return math.inf if delivery.stale else time.time() - delivery.published
