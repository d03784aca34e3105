"""Every symbol jumps at once: what an alert costs, how soon the first is out, and whether health keeps answering."""

import asyncio
import time
from copy import deepcopy
from typing import NamedTuple

from aiokafka import AIOKafkaProducer

from benchmarks.engine import load_all
from benchmarks.kafka import rig
from benchmarks.report import Line, Results, Table, cpu_seconds
from benchmarks.tape import Tape, messages
from connectors.kafka.service.tuning import tuned_process
from streamjump import Batch, Engine
from streamjump.errors import RunError

_STORMS = 3
_JUMP = 0.1
"""Each symbol's log price moves by this much, so that the alerts are pages, which are the largest records."""

_CALM_ROUNDS = 20
_CALM_JUMPS = 2e-4
"""Before its storm a service meets some ordinary rounds, in which this share of the events jump."""

_ROUNDS_TO_CONFIRM = 10
"""Most symbols' jumps are confirmed in one and the same round, which comes sooner than this."""

_HEALTH_PAUSE_SECONDS = 0.05
_MOST_LOADS = 35
_MOST_FIRST_MS = 50
_MOST_HEALTH_MS = 1000
"""Kubernetes gives a probe this long by default."""


class _Storm(NamedTuple):
    """One storm. The three costs are CPU seconds: for an alert, and for `orjson.loads` of one tick."""

    alerts: int
    engine: float
    service: float
    loads: float
    first_ms: float
    last_ms: float
    health_ms: float


async def measure(bootstrap: str, tape: Tape, engine: Engine, scale: float) -> Results:
    """Measure several services that each start with the state of `engine` and meet their first storm.

    A second storm would cost less, since the first raises the symbols' usual moves and so fewer alerts are pages.
    """
    snapshot = engine.snapshot()
    storms = []
    for number in range(_STORMS):
        async with (
            rig.warm_service(bootstrap, f"storm-{number}", engine, "service.checkpoint_interval=3600") as service,
            AIOKafkaProducer(bootstrap_servers=bootstrap, max_batch_size=rig.BATCH_BYTES) as producer,
        ):
            storms.append(await _Feed(bootstrap, service, producer, Engine.restore(snapshot)).storm(deepcopy(tape)))
    header = ["Alerts", "The engine, µs an alert", "The whole service", "`orjson.loads`, µs"]
    header += ["First alert, ms", "Last alert", "Slowest `/healthz`"]
    return [*_targets(storms, tape.symbols), Table("Storms", header, [_row(storm) for storm in storms])]


def _targets(storms: list[_Storm], symbols: int) -> list[Line]:
    """Each line is of one storm: the median by its figure, or for health the worst."""
    path = f"{symbols:,} symbols jump at once"
    first_ms = sorted(storm.first_ms for storm in storms)[len(storms) // 2]
    health_ms = max(storm.health_ms for storm in storms)
    return [
        _cost(f"{path}: an alert in the engine", [(storm.engine, storm.loads) for storm in storms]),
        _cost(f"{path}: an alert in the whole service", [(storm.service, storm.loads) for storm in storms]),
        _within(f"{path}: the first alert is consumed", first_ms, _MOST_FIRST_MS),
        _within(f"{path}: the slowest answer of `/healthz`", health_ms, _MOST_HEALTH_MS),
    ]


def _cost(path: str, pairs: list[tuple[float, float]]) -> Line:
    seconds, loads_seconds = sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]
    times = seconds / loads_seconds
    yardstick = f"`orjson.loads`: {loads_seconds * 1e6:.2f} µs"
    target = f"{_MOST_LOADS} times or less"
    return Line(path, f"{seconds * 1e6:.1f} µs", yardstick, f"{times:.1f} times", target, times <= _MOST_LOADS)


def _within(path: str, ms: float, most_ms: int) -> Line:
    return Line(path, f"{ms:.0f} ms", "", "", f"{most_ms:,} ms or less", ms <= most_ms)


def _row(storm: _Storm) -> list[str]:
    costs = [f"{storm.engine * 1e6:.1f}", f"{storm.service * 1e6:.1f}", f"{storm.loads * 1e6:.2f}"]
    return [f"{storm.alerts:,}", *costs, *(f"{ms:.0f}" for ms in (storm.first_ms, storm.last_ms, storm.health_ms))]


class _Feed:
    """Gives the same events to the service and to an engine in this process, which tells what to wait for."""

    def __init__(self, bootstrap: str, service: rig.Service, producer: AIOKafkaProducer, engine: Engine) -> None:
        self._bootstrap = bootstrap
        self._service = service
        self._producer = producer
        self._engine = engine
        self._events = 0
        self._records = 0

    async def storm(self, tape: Tape) -> _Storm:
        """Move every price, and time the round that confirms most of the jumps."""
        calm = tape.batch(_CALM_ROUNDS, jumps=_CALM_JUMPS)
        await self._send(calm, len(self._engine.process(calm)))
        tape.shift(_JUMP)
        for _ in range(_ROUNDS_TO_CONFIRM):
            batch = tape.batch(1)
            with tuned_process():
                start = time.process_time()
                alerts = sum(map(len, self._engine.process_in_parts(batch)))
                engine_seconds = time.process_time() - start
            if alerts > tape.symbols / 2:
                return await self._time(batch, alerts, engine_seconds)
            await self._send(batch, alerts)
        raise RunError("no round of the storm confirmed most of its jumps")

    async def _send(self, batch: Batch, records: int) -> None:
        await rig.publish(self._producer, self._service.topics.input, rig.keys_of(batch), messages(batch, 100))
        self._events += len(batch)
        self._records += records

    async def _time(self, batch: Batch, alerts: int, engine_seconds: float) -> _Storm:
        service = self._service
        values = messages(batch)
        loads_seconds = cpu_seconds(load_all, 20 * values) / 20
        record_batch = self._producer.create_batch()
        for key, value in zip(rig.keys_of(batch), values, strict=True):
            if record_batch.append(key=key, value=value, timestamp=None) is None:
                raise RunError("a round of the storm does not fit one record batch")
        await service.reach("events_total", self._events)
        await service.reach("records_total", self._records)
        health_seconds = 0.0
        async with rig.listening(self._bootstrap, service.topics.output) as heard, asyncio.timeout(60):
            await asyncio.sleep(0.2)  # The listener's first fetch is then waiting at the broker.
            before = service.cpu_seconds()
            start = time.monotonic()
            await self._producer.send_batch(record_batch, service.topics.input, partition=0)
            while len(heard) < alerts:
                await asyncio.sleep(_HEALTH_PAUSE_SECONDS)
                health_seconds = max(health_seconds, await asyncio.to_thread(self._time_health))
            service_seconds = service.cpu_seconds() - before
        costs = (engine_seconds / alerts, service_seconds / alerts, loads_seconds / len(values))
        return _Storm(
            alerts, *costs, 1000 * (heard[0].at - start), 1000 * (heard[-1].at - start), 1000 * health_seconds
        )

    def _time_health(self) -> float:
        start = time.monotonic()
        if self._service.get("/healthz") is None:
            raise RunError("/healthz failed in a storm")
        return time.monotonic() - start
