"""Whether market data is flowing, as far as a reader of the output topic can tell.

That topic is silent both when the market is calm and when the service or its feed is dead. The service commits its
place in the input every second, so the movement of its group's offsets tells these apart.
"""

import asyncio
import time
from collections.abc import Iterable

from aiokafka.admin import AIOKafkaAdminClient

from connectors.kafka.client.follow import Delivery, Follower
from connectors.kafka.client.session import Session
from connectors.kafka.client.waiting import BROKER_ERRORS, is_refusal
from connectors.web import board

_LOOK_SECONDS = 1.0
"""The pause between two looks at the offsets, which is also the pause between two commits of the service."""
_ANSWER_SECONDS = 5.0
"""A look that takes longer than this is given up, so that the next can ask another broker."""
_REFUSED_SECONDS = 60.0
"""The pause after Kafka has refused a look, which keeps the brokers' logs from filling with refusals."""


class ServiceProgress:
    """Watches the service's consumer group in the background, and tells the live page the state of the feed.

    Args:
        session: The connection, whose event loop runs during each poll.
        follower: The reader of the output topic.
        group: The name of the service's group. If it has no offsets or may not be read, the page says so.
    """

    def __init__(self, session: Session, follower: Follower, group: str) -> None:
        self._follower = follower
        self._group = group
        self._admin = session.open(AIOKafkaAdminClient)
        # These are seconds since 1970, as the timestamps of Kafka's messages are.
        self._found_at: float | None = None
        self._alive_at = 0.0
        session.call(f"looking up {group}", self._start())

    def report(self, page: board.Board, deliveries: Iterable[Delivery]) -> None:
        """Set the page's state of the feed. A record that has just been published is a sign of life too."""
        now = time.time()
        self._alive_at = min(max([self._alive_at, *(delivery.published for delivery in deliveries)]), now)
        if not self._follower.reachable:
            page.feed_lost("Kafka does not answer")
        elif not self._follower.exists:
            page.feed_lost("its topic does not exist yet")
        elif now - self._alive_at <= board.SILENT_SECONDS:
            page.feed_alive(seconds_ago=now - self._alive_at)
        elif self._found_at is None:
            page.feed_unknown(f"Connected to Kafka; no service is visible in group {self._group}")
        elif now - self._found_at <= board.SILENT_SECONDS:
            page.feed_unknown("Connected to Kafka; waiting for market data")
        else:
            page.feed_alive(seconds_ago=now - max(self._alive_at, self._found_at))

    async def _start(self) -> None:
        self._looks = asyncio.create_task(self._look_for_ever())

    async def _look_for_ever(self) -> None:
        previous = None
        while True:
            pause = _LOOK_SECONDS
            try:
                async with asyncio.timeout(_ANSWER_SECONDS):
                    offsets = await self._admin.list_consumer_group_offsets(self._group)
            except BROKER_ERRORS as error:
                if is_refusal(error):
                    pause = _REFUSED_SECONDS
            else:
                if offsets and previous is not None and offsets != previous:
                    self._alive_at = time.time()
                if offsets and self._found_at is None:
                    self._found_at = time.time()
                previous = offsets
            await asyncio.sleep(pause)
