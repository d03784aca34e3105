"""The service's CPU time for a backlog, against other readers of the same messages.

Each backlog is written in one transaction, so that the idle service meets all of it at once.
"""

import importlib.util
import time
from collections.abc import Iterable
from typing import NamedTuple

from aiokafka import AIOKafkaProducer

from benchmarks.engine import load_all
from benchmarks.kafka import rig
from benchmarks.report import Line, Results, Table, compare, cpu_seconds, micros
from benchmarks.tape import MIX, WARM_ROUNDS, Tape, messages
from connectors.kafka.service.intake import FETCH_BYTES
from connectors.kafka.service.reading import STEP_MESSAGES
from connectors.settings.service import ServiceSettings
from streamjump import Batch, Engine
from streamjump.errors import RunError
from streamjump.wire import Decoder

_SINGLES, _ARRAYS, _QUIX = 1_000_000, 3_000_000, 400_000
_TURNS = _CHECKPOINTS = 4


class Costs(NamedTuple):
    """CPU seconds an event: of the service, and of the stages and yardsticks alone."""

    service: float
    fetching: float
    decoding: float
    engine: float
    loads: float


async def measure(bootstrap: str, tape: Tape, scale: float) -> Results:
    options = {"transactional_id": "benchmarks", "transaction_timeout_ms": 900_000, "max_batch_size": rig.BATCH_BYTES}
    # A checkpoint would fall into one short run and miss the next, so its cost is measured apart and added to both.
    with rig.service(bootstrap, "service.checkpoint_interval=3600", "service.shutdown_timeout=300") as service:
        await service.ready()
        async with AIOKafkaProducer(bootstrap_servers=bootstrap, **options) as producer:
            backlog = _Backlog(bootstrap, service, producer)
            await backlog.warm(tape.batches(WARM_ROUNDS * tape.symbols))
            arrays = await backlog.in_turns(tape, round(_ARRAYS * scale), 100)
            singles = await backlog.in_turns(tape, round(_SINGLES * scale), 1)
        service.stop()
    share = await _checkpoint_seconds(bootstrap) / ServiceSettings().checkpoint_interval
    one, hundred = singles.service / (1 - share), arrays.service / (1 - share)
    return [
        compare("Kafka, one event a message", one, "bare `getmany`", singles.fetching, 0.6),
        await _against_quix(bootstrap, one, tape.symbols, round(_QUIX * scale)),
        compare("Kafka, 100 events a message", hundred, "`orjson.loads`", arrays.loads, 1.5),
        _profile([singles, arrays], share),
    ]


class _Backlog:
    """Feeds the service, and a decoder and an engine in this process that keep step with it."""

    def __init__(self, bootstrap: str, service: rig.Service, producer: AIOKafkaProducer) -> None:
        self._bootstrap, self._service, self._producer = bootstrap, service, producer
        self._decoder, self._engine = Decoder(), Engine()
        self._events = self._offset = 0
        self._decoder.warm_up()

    async def warm(self, batches: Iterable[Batch]) -> None:
        async with self._producer.transaction():
            for batch in batches:
                self._engine.process(batch)
                await self._write(batch, messages(batch, 100))
        await self._drained()

    async def in_turns(self, tape: Tape, events: int, events_each: int) -> Costs:
        """The mean of several backlogs, so that the service and its yardsticks meet the same moods of the machine."""
        turns = [await self._measure(tape.batches(events, MIX), events_each) for _ in range(_TURNS)]
        return Costs(*(sum(seconds) / _TURNS for seconds in zip(*turns, strict=True)))

    async def _measure(self, batches: Iterable[Batch], events_each: int) -> Costs:
        first, earlier, decoding, engine, loads = self._offset, self._events, 0.0, 0.0, 0.0
        async with self._producer.transaction():
            for batch in batches:
                values = messages(batch, events_each)
                await self._write(batch, values)
                for at in range(0, len(values), STEP_MESSAGES):
                    start = time.process_time()
                    decoded = self._decoder.decode(values[at : at + STEP_MESSAGES])
                    decoding += time.process_time() - start
                    engine += cpu_seconds(self._engine.process, decoded.batch)
                loads += cpu_seconds(load_all, values)
            await self._producer.flush()
            count, before = self._offset - first, self._service.cpu_seconds()
        await self._drained()
        spent, events = self._service.cpu_seconds() - before, self._events - earlier
        fetching = await _yardstick(
            "bare", "discard", self._bootstrap, rig.INPUT, first, count, FETCH_BYTES, STEP_MESSAGES
        )
        return Costs(*(seconds / events for seconds in (spent, fetching * count, decoding, engine, loads)))

    async def _write(self, batch: Batch, values: list[bytes]) -> None:
        await rig.publish(self._producer, rig.INPUT, keys(batch), values)
        self._events, self._offset = self._events + len(batch), self._offset + len(values)

    async def _drained(self) -> None:
        self._offset += 1  # The transaction's marker.
        await self._service.reach("events_total", self._events)


def keys(batch: Batch) -> list[bytes]:
    names = [name.encode() for name in batch.symbols.names]
    return [names[code] for code in batch.symbol.tolist()]


async def _checkpoint_seconds(bootstrap: str) -> float:
    """The CPU time of one, on average. A message without events is enough to make the next one due."""
    with rig.service(bootstrap, "service.checkpoint_interval=0.1") as service:
        await service.ready()
        async with AIOKafkaProducer(bootstrap_servers=bootstrap) as producer:
            before = service.cpu_seconds()
            for saved in range(1, _CHECKPOINTS + 1):
                await producer.send_and_wait(rig.INPUT, b"[]", partition=0)
                await service.reach("checkpoints_total", saved)
            spent = service.cpu_seconds() - before
        service.stop()
    return spent / _CHECKPOINTS


async def _against_quix(bootstrap: str, seconds: float, symbols: int, events: int) -> Line:
    if importlib.util.find_spec("quixstreams") is None:
        return Line("The same", "", "Quix Streams", "not measured: install the bench group", "5 times or more", False)
    async with AIOKafkaProducer(bootstrap_servers=bootstrap, max_batch_size=rig.BATCH_BYTES) as producer:
        for batch in Tape(symbols).batches(events, MIX):
            await rig.publish(producer, "quix-input", keys(batch), messages(batch))
    return compare(
        "The same", seconds, "Quix Streams", await _yardstick("quix_app", bootstrap, "quix-input", events), 5
    )


async def _yardstick(module: str, *arguments: object) -> float:
    """The CPU seconds a message that it reports."""
    process = await rig.child(module, *arguments)
    printed, _ = await process.communicate()
    if process.returncode:
        raise RunError(f"the yardstick {module} stopped with status {process.returncode}")
    return float(printed)


def _profile(columns: list[Costs], share: float) -> Table:
    stages = {
        "aiokafka's fetch and record objects": [costs.fetching for costs in columns],
        "Decoding": [costs.decoding for costs in columns],
        "The engine": [costs.engine for costs in columns],
        f"Checkpoints ({share:.1%} of a core)": [costs.service * share / (1 - share) for costs in columns],
        "The whole service": [costs.service / (1 - share) for costs in columns],
    }
    rows = [[name, *map(micros, seconds)] for name, seconds in stages.items()]
    return Table("Where the service's time goes, in µs an event", ["", "One event a message", "100 a message"], rows)
