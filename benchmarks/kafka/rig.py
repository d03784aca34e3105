"""The service as a child process, and a quick way to fill its topic."""

import asyncio
import contextlib
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator, Sequence
from typing import IO

import psutil
from aiokafka import AIOKafkaProducer

from connectors.kafka.local.broker import HOST, free_port
from streamjump.errors import RunError

INPUT, OUTPUT = "market-data", "jump-alerts"
BATCH_BYTES = 2**19
_PATIENCE_SECONDS = 600
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Service:
    """`streamjump run` with default settings but for `settings`."""

    def __init__(self, bootstrap: str, log: IO[bytes], settings: Sequence[str]) -> None:
        self._port, self._log = free_port(), log
        command = ["run", "--bootstrap-servers", bootstrap, "--from-beginning", "--metrics-port", str(self._port)]
        command += [f"--set={setting}" for setting in settings]
        self.process = subprocess.Popen([sys.executable, "-m", "connectors.cli", *command], stdout=log, stderr=log)

    def cpu_seconds(self) -> float:
        times = psutil.Process(self.process.pid).cpu_times()
        return float(times.user + times.system)

    def metric(self, name: str) -> float:
        """The sum of the series that start so; 0 while there is no answer."""
        try:
            with _DIRECT.open(f"http://{HOST}:{self._port}/metrics", timeout=60) as response:
                text = response.read().decode()
        except OSError:
            return 0
        return sum(map(float, re.findall(rf"^streamjump_{re.escape(name)}\S* (\S+)$", text, re.MULTILINE)))

    async def reach(self, name: str, value: float) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while await asyncio.to_thread(self.metric, name) < value:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self._log.seek(0)
                raise RunError(f"the service's {name} never reached {value}: {self._log.read().decode()[-2000:]}")
            await asyncio.sleep(0.5)

    async def ready(self) -> None:
        await self.reach('partitions{state="running"}', 1)

    def stop(self) -> None:
        self.process.terminate()
        if status := self.process.wait(_PATIENCE_SECONDS):
            raise RunError(f"the service stopped with status {status}")


@contextlib.contextmanager
def service(bootstrap: str, *settings: str) -> Iterator[Service]:
    with tempfile.TemporaryFile() as log:
        running = Service(bootstrap, log, settings)
        try:
            yield running
        finally:
            running.process.kill()
            running.process.wait()


async def publish(producer: AIOKafkaProducer, topic: str, keys: Sequence[bytes], values: Sequence[bytes]) -> None:
    """Hand the messages to the producer, for partition 0, in batches that are as large as it allows."""
    batch = producer.create_batch()
    for key, value in zip(keys, values, strict=False):
        if batch.append(key=key, value=value, timestamp=None) is None:
            await producer.send_batch(batch, topic, partition=0)
            batch = producer.create_batch()
            batch.append(key=key, value=value, timestamp=None)
    await producer.send_batch(batch, topic, partition=0)


async def child(module: str, *arguments: object) -> asyncio.subprocess.Process:
    """A yardstick, in a process of its own as the service is."""
    command = [sys.executable, "-W", "ignore", "-m", f"benchmarks.kafka.{module}", *map(str, arguments)]
    return await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
