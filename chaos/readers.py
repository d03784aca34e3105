"""Readers that note when messages arrive: a plain one on the input, as the yardstick, and one on each output."""

import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from aiokafka import AIOKafkaConsumer

from chaos.verdict import Wait
from connectors.kafka.client.lifetime import closed, started
from connectors.kafka.client.loop import run_bounded
from connectors.kafka.client.waiting import first_of

_PLAIN_TIMEOUT_MS = 2000
"""The plain reader's request timeout. With aiokafka's own 40 s it would stall so long as to excuse any stall."""

_POLL_MS = 100
"""The longest that a fetch waits for messages, and so the longest that `close` waits for a fetch."""

_START_SECONDS = 120
"""The longest wait for a reader to connect, which allows for a busy machine."""


class Readers:
    """Reads in a thread from the moment that it is made until `close`.

    `plain_waits` holds, for each fetch of an unchanged aiokafka consumer on the input, the wait from the sending of its
    oldest message to its arrival. `arrivals` holds, for each output topic, when each committed record first arrived.
    """

    def __init__(self, bootstrap: str, input_topic: str, output_topics: Iterable[str]) -> None:
        self.plain_waits: list[Wait] = []
        self.arrivals: dict[str, dict[bytes, float]] = {topic: {} for topic in output_topics}
        self._options = {"bootstrap_servers": bootstrap, "auto_offset_reset": "earliest", "fetch_max_wait_ms": _POLL_MS}
        self._input_topic = input_topic
        self._over = threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._reading = self._thread.submit(run_bounded, self._read())

    def close(self) -> None:
        """Stop reading, and raise the error that ended it early, if there was one."""
        self._over.set()
        self._thread.shutdown()
        self._reading.result()

    async def _read(self) -> None:
        await first_of(self._read_input(), self._read_outputs())
        await closed()

    async def _read_input(self) -> None:
        async with AIOKafkaConsumer(self._input_topic, request_timeout_ms=_PLAIN_TIMEOUT_MS, **self._options) as plain:
            while True:
                for messages in (await plain.getmany(timeout_ms=_POLL_MS)).values():
                    self.plain_waits.append(Wait(messages[0].timestamp / 1000, time.time()))

    async def _read_outputs(self) -> None:
        consumer = AIOKafkaConsumer(*self.arrivals, isolation_level="read_committed", **self._options)
        async with started(consumer, _START_SECONDS):
            while not self._over.is_set():
                for source, messages in (await consumer.getmany(timeout_ms=_POLL_MS)).items():
                    for message in messages:
                        self.arrivals[source.topic].setdefault(message.value, time.time())
