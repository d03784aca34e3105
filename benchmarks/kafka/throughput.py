"""The service's CPU time for a backlog, against other readers of the same messages.

Each backlog is written in one transaction, so that the idle service meets all of it at once.
"""

import importlib.util
import time
from collections.abc import Iterable
from typing import NamedTuple

from aiokafka import AIOKafkaProducer

from benchmarks.engine import load_all
from benchmarks.kafka import rig, sizing
from benchmarks.report import Line, Results, Table, compare, cpu_seconds, micros
from benchmarks.tape import MIX, Tape, messages
from connectors.kafka.service.intake import FETCH_BYTES
from connectors.kafka.service.reading import STEP_MESSAGES
from connectors.settings.service import ServiceSettings
from streamjump import Batch, Engine
from streamjump.errors import RunError
from streamjump.wire import Decoder

_BACKLOG_EVENTS = 1_000_000
"""One backlog takes the service about half a second, and its CPU time is known to a hundredth of a second."""

_QUIX_EVENTS = 200_000
_BACKLOGS = 3
"""The service and its yardsticks take turns this often, so that both meet the same moods of the machine."""

_CHECKPOINTS = 3
_SINGLES = "Kafka, one event a message"


class _Costs(NamedTuple):
    """CPU seconds for each event: of the service, of two of its stages alone, and of the yardsticks."""

    service: float
    decoding: float
    engine: float
    loads: float
    getmany: float
    consume: float


async def measure(bootstrap: str, tape: Tape, engine: Engine, scale: float) -> Results:
    """Measure a service that starts with the state of `engine`, on the rest of `tape`."""
    if not all(map(importlib.util.find_spec, ("confluent_kafka", "quixstreams"))):
        raise RunError("the yardsticks are not installed: run `pip install --group bench`")
    # A checkpoint would fall into one short run and miss the next, so its cost is measured apart and added.
    checkpoint = await _measure_checkpoint(bootstrap, engine)
    busy_share = checkpoint.cpu_seconds / ServiceSettings().checkpoint_interval
    options = {"transactional_id": "benchmarks", "transaction_timeout_ms": 900_000, "max_batch_size": rig.BATCH_BYTES}
    async with (
        rig.warm_service(bootstrap, "throughput", engine, "service.checkpoint_interval=3600") as service,
        AIOKafkaProducer(bootstrap_servers=bootstrap, **options) as producer,
    ):
        backlogs = _Backlogs(bootstrap, service, producer, engine)
        arrays = await backlogs.mean_costs(tape, round(_BACKLOG_EVENTS * scale), events_a_message=100)
        singles = await backlogs.mean_costs(tape, round(_BACKLOG_EVENTS * scale), events_a_message=1)
    quix = await _measure_quix(bootstrap, tape.symbols, round(_QUIX_EVENTS * scale))
    one = singles.service / (1 - busy_share)
    hundred = arrays.service / (1 - busy_share)
    targets: list[Line] = [
        compare(_SINGLES, one, "bare aiokafka `getmany`", singles.getmany, 2),
        compare(_SINGLES, one, "bare confluent-kafka `consume`", singles.consume, 1),
        compare(_SINGLES, one, "Quix Streams", quix, 5),
        compare("Kafka, 100 events a message", hundred, "`orjson.loads`", arrays.loads, 1.5),
    ]
    stages = _stages([singles, arrays], busy_share)
    return [*targets, stages, sizing.describe(checkpoint), sizing.estimate(one, hundred, checkpoint)]


class _Backlogs:
    """Feeds the service, and a decoder and an engine in this process that keep step with it."""

    def __init__(self, bootstrap: str, service: rig.Service, producer: AIOKafkaProducer, engine: Engine) -> None:
        self._bootstrap = bootstrap
        self._service = service
        self._producer = producer
        self._engine = engine
        self._decoder = Decoder()
        self._decoder.warm_up()
        self._events = 0
        self._offset = 0

    async def mean_costs(self, tape: Tape, events: int, events_a_message: int) -> _Costs:
        """Return the mean costs of several backlogs of so many events."""
        turns = [await self._costs(tape.batches(events, MIX), events_a_message) for _ in range(_BACKLOGS)]
        return _Costs(*(sum(seconds) / _BACKLOGS for seconds in zip(*turns, strict=True)))

    async def _costs(self, batches: Iterable[Batch], events_a_message: int) -> _Costs:
        topic = self._service.topics.input
        events = count = 0
        decoding = engine = loads = 0.0
        async with self._producer.transaction():
            for batch in batches:
                values = messages(batch, events_a_message)
                await rig.publish(self._producer, topic, rig.keys_of(batch), values)
                events += len(batch)
                count += len(values)
                for at in range(0, len(values), STEP_MESSAGES):
                    start = time.process_time()
                    decoded = self._decoder.decode(values[at : at + STEP_MESSAGES])
                    decoding += time.process_time() - start
                    engine += cpu_seconds(self._engine.process, decoded.batch)
                loads += cpu_seconds(load_all, values)
            await self._producer.flush()
            before = self._service.cpu_seconds()
        self._events += events
        await self._service.reach("events_total", self._events)
        service = self._service.cpu_seconds() - before
        span = (self._bootstrap, topic, self._offset, count, FETCH_BYTES)
        getmany, consume = [count * await _run_yardstick("bare", loop, *span) for loop in ("getmany", "consume")]
        self._offset += count + 1  # The transaction's marker takes an offset too.
        return _Costs(*(seconds / events for seconds in (service, decoding, engine, loads, getmany, consume)))


async def _measure_checkpoint(bootstrap: str, engine: Engine) -> sizing.Checkpoint:
    """Return the mean cost of one. A message without events is enough to make the next one due."""
    async with (
        rig.warm_service(bootstrap, "checkpoints", engine, "service.checkpoint_interval=0.1") as service,
        AIOKafkaProducer(bootstrap_servers=bootstrap) as producer,
    ):
        before = service.cpu_seconds()
        for saved in range(1, _CHECKPOINTS + 1):
            await producer.send_and_wait(service.topics.input, b"[]", partition=0)
            await service.reach("checkpoints_total", saved)
        return sizing.Checkpoint(
            symbols=len(engine.symbols),
            size_bytes=service.metric("checkpoint_bytes"),
            cpu_seconds=(service.cpu_seconds() - before) / _CHECKPOINTS,
            restore_seconds=service.metric("restore_seconds"),
            worker_bytes=service.resident_bytes(),
        )


async def _measure_quix(bootstrap: str, symbols: int, events: int) -> float:
    async with AIOKafkaProducer(bootstrap_servers=bootstrap, max_batch_size=rig.BATCH_BYTES) as producer:
        for batch in Tape(symbols).batches(events, MIX):
            await rig.publish(producer, "quix-input", rig.keys_of(batch), messages(batch))
    return await _run_yardstick("quix_app", bootstrap, "quix-input", events)


async def _run_yardstick(module: str, *arguments: object) -> float:
    """Return the CPU seconds for each message that it reports."""
    process = await rig.child(module, *arguments)
    printed, _ = await process.communicate()
    if process.returncode:
        raise RunError(f"the yardstick {module} stopped with status {process.returncode}")
    return float(printed)


def _stages(columns: list[_Costs], busy_share: float) -> Table:
    stages = {
        "Decoding, timed alone": [costs.decoding for costs in columns],
        "The engine, timed alone": [costs.engine for costs in columns],
        "The rest: fetching, checksums, metrics": [costs.service - costs.decoding - costs.engine for costs in columns],
        f"Checkpoints ({busy_share:.1%} of a core)": [
            costs.service * busy_share / (1 - busy_share) for costs in columns
        ],
        "The whole service": [costs.service / (1 - busy_share) for costs in columns],
    }
    rows = [[name, *map(micros, seconds)] for name, seconds in stages.items()]
    return Table("Where the service's time goes, in µs an event", ["", "One event a message", "100 a message"], rows)
