"""The demo on a broker. The publisher, the service and the reader share this process, so none can be left behind."""

import asyncio
import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from connectors.health import Health
from connectors.kafka.client.follow import Follower
from connectors.kafka.client.loop import run_bounded
from connectors.kafka.client.session import Session
from connectors.kafka.publish import publish
from connectors.kafka.service.worker import serve
from connectors.metrics import Metrics
from connectors.settings import Settings
from connectors.settings.kafka import KafkaSettings
from connectors.settings.service import ServiceSettings
from streamjump.errors import RunError
from streamjump.events import Batch

_PATIENCE_SECONDS = 120
"""The service gets this long to start and to finish, which allows for a slow or busy machine."""
_CHECK_SECONDS = 0.05
"""The pause between two checks on the service, which is too short for a person to notice."""


def run(
    batches: Iterable[Batch], bootstrap: str, settings: Settings, metrics: Metrics, health: Health
) -> Iterator[Mapping[str, Any]]:
    """Publish the batches to the broker at `bootstrap`, and yield the records as a reader of the output gets them.

    Of the user's settings only the engine's apply, because the demo must never write to the user's own cluster.
    """
    kafka = KafkaSettings(bootstrap)
    service = ServiceSettings(from_beginning=True)
    settings = replace(settings, kafka=kafka, service=service)
    topic = service.input_topics[0]
    publish([], kafka, topic)
    stopping = threading.Event()
    with ThreadPoolExecutor() as threads, Session(kafka) as session, contextlib.ExitStack() as stack:
        stack.callback(stopping.set)
        worker = threads.submit(lambda: run_bounded(_serve_until(stopping, settings, metrics, health)))

        def wait_for(what: str, condition: Callable[[], bool]) -> None:
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while not condition():
                if worker.done() or time.monotonic() > deadline:
                    raise RunError(f"the service did not {what}: {worker.exception() if worker.done() else 'too slow'}")
                time.sleep(_CHECK_SECONDS)

        wait_for("start", lambda: health.unready() is None)
        follower = Follower(session, service.output_topic, from_beginning=True)
        feed = threads.submit(publish, itertools.takewhile(lambda _: not stopping.is_set(), batches), kafka, topic)
        while not (feed.done() or worker.done()):
            yield from (delivery.record for delivery in follower.poll())
        wait_for("take every event", lambda: feed.done() and _received(metrics) > feed.result().events)
        stopping.set()
        worker.result()
        yield from (delivery.record for delivery in follower.drain())


async def _serve_until(stopping: threading.Event, settings: Settings, metrics: Metrics, health: Health) -> None:
    stop = asyncio.Event()
    service = asyncio.create_task(serve(settings, metrics, health, stop))
    while not (stopping.is_set() or service.done()):
        await asyncio.wait([service], timeout=_CHECK_SECONDS)
    stop.set()
    await service


def _received(metrics: Metrics) -> float:
    """Count the events that the service has taken. In the end that includes the publisher's closing `clock`."""
    return sum(sample.value for family in metrics.events.collect() for sample in family.samples)
