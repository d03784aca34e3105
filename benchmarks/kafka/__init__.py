"""`streamjump run` on a real broker: its rate, where its time goes, and its delay."""

import asyncio
import logging

from benchmarks.kafka import latency, throughput
from benchmarks.report import Results
from benchmarks.tape import SYMBOLS, Tape
from connectors.kafka.local.broker import Broker


def run(scale: float) -> Results:
    logging.getLogger("aiokafka.cluster").setLevel(logging.CRITICAL)  # It reports each topic that is being created.
    results: Results = []
    # A broker each: one that is still writing out and compacting the backlogs would delay whichever ran first.
    for measure in (throughput.measure, latency.measure):
        with Broker() as broker:
            results += asyncio.run(measure(broker.bootstrap, Tape(max(100, round(SYMBOLS * scale))), scale))
    return results
