"""`streamjump run` on a real broker: its rate, where its time goes, and its delay."""

import asyncio
import logging

from benchmarks.kafka import latency, throughput
from benchmarks.report import Results
from benchmarks.tape import SYMBOLS, Tape
from connectors.kafka.broker import Broker


def run(scale: float) -> Results:
    logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)  # It reports each topic that is being created.
    tape = Tape(max(100, round(SYMBOLS * scale)))
    with Broker() as broker:
        # The second carries on from the checkpoint of the first, and so with full windows too.
        rates = asyncio.run(throughput.measure(broker.bootstrap, tape, scale))
        return rates + asyncio.run(latency.measure(broker.bootstrap, tape, scale))
