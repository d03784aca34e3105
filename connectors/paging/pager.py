"""One post for each fresh episode."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from connectors.kafka.client.follow import Delivery
from connectors.paging.selection import Episodes
from connectors.paging.webhook import Webhook
from connectors.settings.paging import TailSettings
from connectors.tables import describe

log = logging.getLogger(__name__)


class Pager:
    """Counts what it posted, what it passed over as stale, and what the webhook did not take."""

    def __init__(self, url: str, settings: TailSettings) -> None:
        self._webhook = Webhook(url, settings.webhook_attempts, settings.webhook_timeout_seconds)
        self._episodes = Episodes(settings)
        self._max_age_seconds = settings.max_age_seconds
        self.posted = self.stale = self.failed = 0

    def page(self, deliveries: Iterable[Delivery]) -> Iterator[Mapping[str, Any]]:
        """Post what deserves it, and yield each record that the webhook took."""
        for delivery in deliveries:
            if not self._episodes.claim(delivery.record):
                continue
            text = _headline(delivery.record)
            if delivery.stale or time.time() - delivery.published > self._max_age_seconds:
                self.stale += 1
                log.info("stale, so not posted: %s", text)
            elif self._webhook.post(text):
                self.posted += 1
                yield delivery.record
            else:
                self.failed += 1


def _headline(record: Mapping[str, Any]) -> str:
    what = ", ".join(part.strip() for part in describe(record).split("  ") if part.strip())
    episode = f" (episode {record['episode']})" if "episode" in record else ""
    return f"{record['symbol']} {record['type']} at {record['time'][:19].replace('T', ' ')} UTC: {what}{episode}"
