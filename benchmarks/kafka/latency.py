"""The delay from producing a confirming tick to consuming its alert, under a steady load of one event a message."""

import asyncio
import gc
import os
import time
from typing import NamedTuple

import numpy as np
import orjson
from aiokafka import AIOKafkaProducer
from numpy.typing import NDArray

from benchmarks.kafka import rig
from benchmarks.report import Line, Results, Table
from benchmarks.tape import MIX, Tape, messages
from streamjump import Engine
from streamjump.errors import RunError

_EVENTS_A_SECOND = 50_000
_SEND_SECONDS = 0.005
_EVENTS_A_SEND = round(_EVENTS_A_SECOND * _SEND_SECONDS)
_EVENTS_AN_ALERT = 1000

_RUNS = 5
_RUN_SECONDS = 16
"""A run has some 750 alerts. The service saves a checkpoint in each, which is twice as often as by default."""

_ECHO_SHARE = 0.5
"""The echo has no checkpoints to span, so its runs are this much shorter, which keeps `make bench` short."""

_SETTLE_SECONDS = 2
"""The load flows this long before the first run, while connections are opened and caches fill."""

_MOST_BEHIND_MS = 50
"""If the load itself is later than this beside the echo, the machine is too busy for the echo to be a yardstick."""

_TARGET = 2


class _Run(NamedTuple):
    """The delays of one run's answers, and the 99th percentile of how late its ticks were sent."""

    delays_ms: NDArray[np.float64]
    behind_ms: float

    @property
    def p99_ms(self) -> float:
        return float(np.percentile(self.delays_ms, 99))


async def measure(bootstrap: str, tape: Tape, engine: Engine, scale: float) -> Results:
    """Measure a service that starts with the state of `engine` on the rest of `tape`, and then the echo."""
    run_seconds = max(_RUN_SECONDS * scale, 2)
    load = _Load(bootstrap, tape, run_seconds)
    # The service looks once a second whether a checkpoint is due, so this puts one into every run.
    async with rig.warm_service(
        bootstrap, "latency", engine, f"service.checkpoint_interval={run_seconds - 1}"
    ) as service:
        os.sync()  # Or the system would write out the earlier measurements' topics during this one.
        ours = await load.runs(service.topics, "detected_ts", run_seconds)
        checkpoints = service.metric("checkpoints_total")
    theirs = await _measure_echo(bootstrap, load, _ECHO_SHARE * run_seconds)

    pairs = list(zip(ours, theirs, strict=True))
    our_run, its_run = sorted(pairs, key=lambda pair: pair[0].p99_ms / pair[1].p99_ms)[_RUNS // 2]
    ratio = our_run.p99_ms / its_run.p99_ms
    is_fair = its_run.behind_ms <= _MOST_BEHIND_MS
    line = Line(
        f"Tick to alert, p99, at {_EVENTS_A_SECOND:,} events a second: the median of {_RUNS} runs",
        f"{our_run.p99_ms:.1f} ms",
        f"bare echo: {its_run.p99_ms:.1f} ms",
        f"{ratio:.2f} times" if is_fair else f"void: the load ran {its_run.behind_ms:.0f} ms late",
        f"{_TARGET} times or less",
        is_fair and ratio <= _TARGET,
    )
    header = ["Run", "Alerts", "Median", "p99", "Longest", "Echo's median", "Its p99", "Its longest", "Ratio of p99"]
    rows = [_row(number, *pair) for number, pair in enumerate(pairs, 1)]
    return [line, Table(f"Tick to alert in ms, over {checkpoints:.0f} checkpoints", header, rows)]


async def _measure_echo(bootstrap: str, load: "_Load", run_seconds: float) -> list[_Run]:
    topics = rig.Topics.named("echo")
    echo = await rig.child("bare", "echo", bootstrap, topics.input, topics.output, _EVENTS_AN_ALERT)
    try:
        if not (echo.stdout and await echo.stdout.readline()):
            raise RunError("the echo did not start")
        os.sync()
        return await load.runs(topics, "ts", run_seconds)
    finally:
        if echo.returncode is None:
            echo.kill()
        await echo.wait()


def _row(number: int, ours: _Run, theirs: _Run) -> list[str]:
    delays = (f"{delay:.1f}" for run in (ours, theirs) for delay in np.percentile(run.delays_ms, [50, 99, 100]))
    return [str(number), f"{len(ours.delays_ms):,}", *delays, f"{ours.p99_ms / theirs.p99_ms:.2f}"]


class _Load:
    """The ticks of all runs, which follow each other without a pause.

    A tick counts as produced when it was due, so a producer that falls behind hides no delay.
    """

    def __init__(self, bootstrap: str, tape: Tape, run_seconds: float) -> None:
        self._bootstrap = bootstrap
        self._settling_sends = round(_SETTLE_SECONDS / _SEND_SECONDS)
        events = (self._settling_sends + _RUNS * round(run_seconds / _SEND_SECONDS)) * _EVENTS_A_SEND
        batch = tape.batch(events // tape.symbols + 1, MIX, 1 / _EVENTS_AN_ALERT)[:events]
        self._ts = batch.ts
        self._keys = rig.keys_of(batch)
        # The messages of one send are kept as one object, which halves their memory.
        self._sends: list[bytes] = []
        for start in range(0, events, _EVENTS_A_SECOND):
            values = messages(batch[start : start + _EVENTS_A_SECOND])
            self._sends += (
                b"\n".join(values[at : at + _EVENTS_A_SEND]) for at in range(0, len(values), _EVENTS_A_SEND)
            )
        gc.freeze()

    async def runs(self, topics: rig.Topics, stamp_field: str, run_seconds: float) -> list[_Run]:
        """Send the ticks, and time the answers. An answer's `stamp_field` is the stamp of the tick that caused it."""
        sends_a_run = round(run_seconds / _SEND_SECONDS)
        sends = self._sends[: self._settling_sends + _RUNS * sends_a_run]
        async with rig.listening(self._bootstrap, topics.output) as heard:
            due, sent = await self._send(topics.input, sends)
            count = -1
            while count < len(heard):
                count = len(heard)
                await asyncio.sleep(1)
        answers = [(send, at) for at, value in heard if (send := self._cause(value, stamp_field)) is not None]
        runs = []
        for first in range(self._settling_sends, len(due), sends_a_run):
            last = first + sends_a_run
            delays = [at - due[send] for send, at in answers if first <= send < last]
            if not delays:
                raise RunError(f"nothing arrived on {topics.output}")
            runs.append(_Run(1000 * np.array(delays), 1000 * float(np.percentile((sent - due)[first:last], 99))))
        return runs

    async def _send(self, topic: str, sends: list[bytes]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return when each send was due, and when it began."""
        async with AIOKafkaProducer(bootstrap_servers=self._bootstrap, max_batch_size=rig.BATCH_BYTES) as producer:
            await producer.partitions_for(topic)
            due = time.monotonic() + _SEND_SECONDS * np.arange(len(sends))
            sent = np.empty_like(due)
            for number, values in enumerate(sends):
                await asyncio.sleep(due[number] - time.monotonic())
                sent[number] = time.monotonic()
                keys = self._keys[number * _EVENTS_A_SEND : (number + 1) * _EVENTS_A_SEND]
                await rig.publish(producer, topic, keys, values.split(b"\n"))
        return due, sent

    def _cause(self, answer: bytes, stamp_field: str) -> int | None:
        """Return the number of the send that held the answer's tick, or None if no single tick caused it."""
        record = orjson.loads(answer)
        # The other detectors wait for a bar, a stride or a deadline, and not for a confirming tick.
        if record.get("detector", "preaveraged") != "preaveraged":
            return None
        row = int(np.searchsorted(self._ts, record[stamp_field]))
        return row // _EVENTS_A_SEND if row < len(self._ts) and self._ts[row] == record[stamp_field] else None
