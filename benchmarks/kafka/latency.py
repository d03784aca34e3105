"""From producing the confirming tick to consuming its alert, under a steady load of one event a message."""

import asyncio
import gc
import os
import time

import numpy as np
import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from numpy.typing import NDArray

from benchmarks.kafka import rig
from benchmarks.kafka.throughput import keys
from benchmarks.report import Line, Results, Table
from benchmarks.tape import MIX, WARM_ROUNDS, Tape, messages
from streamjump import Batch
from streamjump.errors import RunError

_RATE = 50_000
_SECONDS = 40
"""Long enough to span a checkpoint."""
_SEND_SECONDS = 0.005
_EVENTS_AN_ALERT = 1000
_ECHO_ATTEMPTS = 3
_MOST_BEHIND_SECONDS = 0.05
"""If the load itself is later than this beside the echo, the machine is too busy for the echo to be a yardstick."""


async def measure(bootstrap: str, tape: Tape, scale: float) -> Results:
    await _warm(bootstrap, tape)
    load = _Load(bootstrap, tape.batch(round(_RATE * _SECONDS * scale) // tape.symbols, MIX, 1 / _EVENTS_AN_ALERT))
    start = time.monotonic()
    with rig.service(bootstrap) as service:
        await service.ready()
        ready_seconds = time.monotonic() - start
        ours = await load.delays_ms(rig.INPUT, rig.OUTPUT, "detected_ts")
    echo = await rig.child("bare", "echo", bootstrap, rig.INPUT, "echoes", _EVENTS_AN_ALERT)
    try:
        if not (echo.stdout and await echo.stdout.readline()):
            raise RunError("the echo did not start")
        for _ in range(_ECHO_ATTEMPTS):
            theirs = await load.delays_ms(rig.INPUT, "echoes", "ts")
            if load.behind_seconds <= _MOST_BEHIND_SECONDS:
                break
    finally:
        if echo.returncode is None:
            echo.kill()
        await echo.wait()
    p99, its_p99 = np.percentile(ours, 99), np.percentile(theirs, 99)
    fair = load.behind_seconds <= _MOST_BEHIND_SECONDS
    rows = [
        [name, f"{len(delays):,}", *(f"{delay:.1f}" for delay in np.percentile(delays, [50, 90, 99, 100]))]
        for name, delays in (("streamjump", ours), ("Bare echo", theirs))
    ]
    return [
        Line(
            f"Tick to alert, p99, at {_RATE:,} events a second",
            f"{p99:.1f} ms",
            f"bare echo: {its_p99:.1f} ms",
            f"{p99 / its_p99:.2f} times" if fair else f"void: the load ran {load.behind_seconds:.2f} s late",
            "2 times or less",
            fair and bool(p99 <= 2 * its_p99),
        ),
        Table("Tick to alert, in ms", ["", "Alerts", "Median", "p90", "p99", "Longest"], rows),
        Table("Restart", ["Symbols", "Seconds until restored"], [[f"{tape.symbols:,}", f"{ready_seconds:.1f}"]]),
    ]


async def _warm(bootstrap: str, tape: Tape) -> None:
    """Leave a checkpoint with full windows."""
    with rig.service(bootstrap, "service.checkpoint_interval=3600", "service.shutdown_timeout=300") as service:
        await service.ready()
        events = 0
        async with AIOKafkaProducer(bootstrap_servers=bootstrap, max_batch_size=rig.BATCH_BYTES) as producer:
            for batch in tape.batches(WARM_ROUNDS * tape.symbols):
                await rig.publish(producer, rig.INPUT, keys(batch), messages(batch, 100))
                events += len(batch)
        await service.reach("events_total", events)
        service.stop()
    os.sync()  # Or the system writes all that out during the measurement.


class _Load:
    """A tick counts as produced when it was due, so a producer that falls behind hides no delay."""

    def __init__(self, bootstrap: str, batch: Batch) -> None:
        self._bootstrap, self._ts = bootstrap, batch.ts
        self._keys, self._values = keys(batch), messages(batch)
        self._step = round(_RATE * _SEND_SECONDS)
        self.behind_seconds = 0.0
        """The 99th percentile of how late ticks were sent, in the last run."""
        gc.freeze()

    async def delays_ms(self, topic: str, output: str, stamp_field: str) -> NDArray[np.float64]:
        answers: list[tuple[float, bytes]] = []
        async with (
            AIOKafkaProducer(bootstrap_servers=self._bootstrap, max_batch_size=rig.BATCH_BYTES) as producer,
            AIOKafkaConsumer(bootstrap_servers=self._bootstrap, isolation_level="read_committed") as consumer,
        ):
            consumer.assign([source := TopicPartition(output, 0)])
            await consumer.position(source)
            await producer.partitions_for(topic)
            listening = asyncio.create_task(self._listen(consumer, answers))
            start, behind = time.monotonic(), []
            for tick, at in enumerate(range(0, len(self._values), self._step)):
                await asyncio.sleep(start + tick * _SEND_SECONDS - time.monotonic())
                behind.append(time.monotonic() - start - tick * _SEND_SECONDS)
                await rig.publish(producer, topic, self._keys[at : at + self._step], self._values[at : at + self._step])
            self.behind_seconds, heard = float(np.percentile(behind, 99)), -1
            while heard < len(answers):
                heard = len(answers)
                await asyncio.sleep(2)
            listening.cancel()
        delays = []
        for seen, value in answers:
            record = orjson.loads(value)
            # The other detectors wait for a bar or a stride, and not for a confirming tick.
            if record.get("detector", "preaveraged") == "preaveraged":
                row = int(np.searchsorted(self._ts, record[stamp_field]))
                if row < len(self._ts) and self._ts[row] == record[stamp_field]:
                    delays.append(seen - start - row // self._step * _SEND_SECONDS)
        if not delays:
            raise RunError(f"nothing arrived on {output}")
        return 1000 * np.array(delays)

    @staticmethod
    async def _listen(consumer: AIOKafkaConsumer, answers: list[tuple[float, bytes]]) -> None:
        async for message in consumer:
            answers.append((time.monotonic(), message.value))
