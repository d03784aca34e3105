"""The service as a child process whose symbols are warm, and a quick way to fill its topic."""

import asyncio
import contextlib
import http.client
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from typing import IO, NamedTuple

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from connectors.kafka.client.lifetime import started
from connectors.kafka.local.broker import HOST, free_port
from connectors.kafka.service.checkpoint import Keys, Manifest, Packer, Position
from streamjump import Batch, Engine
from streamjump.errors import RunError

BATCH_BYTES = 1_000_000
"""The size of the load's record batches, which is just under what a broker accepts by default."""

_PATIENCE_SECONDS = 600
"""The longest wait for the service. A first start compiles its kernels."""

_POLL_SECONDS = 0.25
"""The pause between two looks at the service's metrics. Each look costs it about 2 ms."""


class Topics(NamedTuple):
    """The consumer group and the topics of one measurement."""

    group: str
    input: str
    output: str

    @classmethod
    def named(cls, name: str) -> "Topics":
        """Return names that no other measurement uses."""
        return cls(name, f"{name}-input", f"{name}-output")


class Service:
    """A running `streamjump run`, whose settings are the defaults except for `settings`, each as KEY=VALUE."""

    def __init__(self, bootstrap: str, topics: Topics, log: IO[bytes], settings: Sequence[str]) -> None:
        self.topics = topics
        self._port = free_port()
        self._log = log
        command = ["run", "--bootstrap-servers", bootstrap, "--metrics-port", str(self._port), "--group", topics.group]
        command += ["--input-topic", topics.input, "--output-topic", topics.output]
        command += [f"--set={setting}" for setting in settings]
        self.process = subprocess.Popen([sys.executable, "-m", "connectors.cli", *command], stdout=log, stderr=log)

    def cpu_seconds(self) -> float:
        """Return the CPU time of all its threads so far."""
        times = psutil.Process(self.process.pid).cpu_times()
        return float(times.user + times.system)

    def resident_bytes(self) -> int:
        """Return the memory that it holds now."""
        return int(psutil.Process(self.process.pid).memory_info().rss)

    def get(self, path: str) -> str | None:
        """Return the body of one of its routes, or None unless the answer is 200."""
        with contextlib.closing(http.client.HTTPConnection(HOST, self._port, timeout=60)) as connection:
            try:
                connection.request("GET", path)
                response = connection.getresponse()
                return response.read().decode() if response.status == http.client.OK else None
            except (OSError, http.client.HTTPException):
                return None

    def metric(self, name: str) -> float:
        """Return the sum of the series whose name begins with `name`, or 0 while the service does not answer."""
        values = re.findall(rf"^streamjump_{re.escape(name)}\S* (\S+)$", self.get("/metrics") or "", re.MULTILINE)
        return sum(map(float, values))

    async def reach(self, name: str, value: float) -> None:
        """Wait until a metric is `value` or more."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while await asyncio.to_thread(self.metric, name) < value:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self._log.seek(0)
                raise RunError(f"the service's {name} never reached {value}: {self._log.read().decode()[-2000:]}")
            await asyncio.sleep(_POLL_SECONDS)


@contextlib.asynccontextmanager
async def warm_service(bootstrap: str, name: str, engine: Engine, *settings: str) -> AsyncIterator[Service]:
    """Yield a service that has restored the state of `engine`, on topics of its own with one partition each.

    Writing a checkpoint for it takes a second, where teaching it through Kafka would take half a minute.
    """
    topics = Topics.named(name)
    await _write_checkpoint(bootstrap, topics, engine)
    with tempfile.TemporaryFile() as log:
        service = Service(bootstrap, topics, log, settings)
        try:
            await service.reach('partitions{state="running"}', 1)
            await service.reach('symbols{state="ready"}', len(engine.symbols))
            yield service
        finally:
            service.process.kill()
            service.process.wait()


async def _write_checkpoint(bootstrap: str, topics: Topics, engine: Engine) -> None:
    state_topic = f"{topics.group}-state"
    async with started(AIOKafkaAdminClient(bootstrap_servers=bootstrap), _PATIENCE_SECONDS) as admin:
        compacted = NewTopic(state_topic, 1, 1, topic_configs={"cleanup.policy": "compact"})
        await admin.create_topics([compacted, NewTopic(topics.input, 1, 1)])
    frozen = engine.freeze()
    packer = Packer(frozen.header, frozen.parts())
    state_keys = Keys(topics.group, 0)
    start = {topics.input: Position(0)}
    async with AIOKafkaProducer(bootstrap_servers=bootstrap) as producer:
        for place, chunk in enumerate(iter(packer.next, None)):
            await producer.send_and_wait(state_topic, chunk, state_keys.chunk(0, place))
        layout = {"chunks": packer.count, "size": packer.size, "index_at": packer.index_at, "earlier_chunks": 0}
        manifest = Manifest(0, packer.token.hex(), 0, start, start, entry=0, saved_at=time.time(), **layout)
        await producer.send_and_wait(state_topic, manifest.encode(), state_keys.manifest(0))


def keys_of(batch: Batch) -> list[bytes]:
    """Return the Kafka key of each event, which is its symbol."""
    names = [name.encode() for name in batch.symbols.names]
    return [names[code] for code in batch.symbol.tolist()]


async def publish(producer: AIOKafkaProducer, topic: str, keys: Sequence[bytes], values: Sequence[bytes]) -> None:
    """Hand the messages to the producer, for partition 0, in batches that are as large as it allows."""
    batch = producer.create_batch()
    for key, value in zip(keys, values, strict=False):
        if batch.append(key=key, value=value, timestamp=None) is None:
            await producer.send_batch(batch, topic, partition=0)
            batch = producer.create_batch()
            batch.append(key=key, value=value, timestamp=None)
    await producer.send_batch(batch, topic, partition=0)


class Heard(NamedTuple):
    """A message's value, and the `time.monotonic` at which a consumer received it."""

    at: float
    value: bytes


@contextlib.asynccontextmanager
async def listening(bootstrap: str, topic: str) -> AsyncIterator[list[Heard]]:
    """Yield a list that grows by each further message on partition 0 of a topic."""
    heard: list[Heard] = []
    source = TopicPartition(topic, 0)

    async def listen() -> None:
        while True:
            fetched = await consumer.getmany(timeout_ms=1000)
            now = time.monotonic()
            heard.extend(Heard(now, message.value) for message in fetched.get(source, ()))

    async with AIOKafkaConsumer(bootstrap_servers=bootstrap, isolation_level="read_committed") as consumer:
        consumer.assign([source])
        await consumer.position(source)
        task = asyncio.create_task(listen())
        try:
            yield heard
        finally:
            task.cancel()


async def child(module: str, *arguments: object) -> asyncio.subprocess.Process:
    """Start a yardstick of this package in a process of its own, as the service is."""
    command = [sys.executable, "-W", "ignore", "-m", f"benchmarks.kafka.{module}", *map(str, arguments)]
    return await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
