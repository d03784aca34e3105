"""`streamjump run` on a real broker: its rate, its delay under a steady load, and a storm of alerts."""

import asyncio
import logging

from benchmarks.engine import warmed
from benchmarks.kafka import latency, storm, throughput
from benchmarks.report import Results
from benchmarks.tape import SYMBOLS
from connectors.kafka.local.broker import Broker

PARTS = {"throughput": throughput.measure, "storm": storm.measure, "latency": latency.measure}
"""The delay comes last, by when the broker's Java code has been compiled and answers at its usual speed."""


def run(scale: float, parts: tuple[str, ...] = tuple(PARTS)) -> Results:
    """Measure these parts on one broker. Each starts a service of its own with warm symbols."""
    logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)  # It reports each topic that is being created.
    results: Results = []
    with Broker() as broker:
        for part in parts:
            tape, engine = warmed(max(100, round(SYMBOLS * scale)))
            results += asyncio.run(PARTS[part](broker.bootstrap, tape, engine, scale))
    return results
