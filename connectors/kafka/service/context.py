"""What all parts of one worker share."""

import asyncio
from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer

from connectors.health import Health
from connectors.kafka.client.connection import connection_options
from connectors.metrics import Metrics
from connectors.settings import Settings


class Context:
    """A worker's settings, metrics and health, and how it connects to Kafka."""

    def __init__(self, settings: Settings, metrics: Metrics, health: Health) -> None:
        self.settings = settings.service
        self.config = settings.engine
        self.new_decoder = partial(settings.decoder, settings.service.feed)
        self.metrics = metrics
        self.health = health
        self.connection = connection_options(settings.kafka)
        self.servers = settings.kafka.bootstrap_servers
        self.timeout = settings.kafka.timeout_seconds
        # One checkpoint at a time, so that a worker holds a copy of one partition's state at most.
        self.saving = asyncio.Lock()

    def deadline(self) -> asyncio.Timeout:
        """For ``async with`` around a wait on the broker."""
        return asyncio.timeout(self.timeout)

    def consumer(self, **options: Any) -> AIOKafkaConsumer:
        """A consumer that sees only committed data, and neither commits nor moves unless told to."""
        return AIOKafkaConsumer(
            **self.connection,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            **options,
        )
