"""Topics of a test's own on the real broker, and workers on them: threads where that will do, else processes."""

import asyncio
import contextlib
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import orjson

from chaos.cluster import Cluster, wait_for
from chaos.verdict import by_symbol
from chaos.worker import Observed, WorkerProcess
from connectors import metrics
from connectors.health import Health
from connectors.kafka.client.loop import run_bounded
from connectors.kafka.publish import CLOSING_DELAY
from connectors.kafka.service import reading
from connectors.kafka.service.worker import serve
from connectors.settings import load
from streamjump.engine import warm_up
from streamjump.events import Batch
from streamjump.wire import encode

MODES = ("at-least-once", "exactly-once")


def keyed(events):
    names = events.symbols.names
    return list(zip((names[code].encode() for code in events.symbol), encode(events), strict=True))


def trade(symbol, ts, price=100.0):
    return orjson.dumps({"type": "trade", "symbol": symbol, "ts": ts, "price": price})


def pieces(events, count):
    return [events[len(events) * n // count : len(events) * (n + 1) // count] for n in range(count)]


class WorkerThread(Observed):
    """The service in this process, with a port and a loop of its own."""

    def __init__(self, assignments, config=None):
        self._stop = threading.Event()
        self._stack = contextlib.ExitStack()
        settings = load(config and str(config), assignments)
        warm_up()  # As `run` does: no heartbeat is sent while the loop compiles.
        settings.decoder(settings.service.feed).warm_up()
        reading.warm_up()
        parts = metrics.Metrics(), Health(settings.service.stall_timeout)
        self.port = self._stack.enter_context(metrics.serve(*parts, "127.0.0.1", 0))
        self.outcome = self._stack.enter_context(ThreadPoolExecutor(1)).submit(run_bounded, self._run(settings, parts))

    async def _run(self, settings, parts):
        stop = asyncio.Event()
        work = asyncio.create_task(serve(settings, *parts, stop))
        while not work.done():
            await asyncio.wait([work], timeout=0.05)
            if self._stop.is_set():
                stop.set()
        await work

    def await_ready(self):
        wait_for("a worker to be ready", lambda: self.outcome.done() or self.ready)
        if self.outcome.done():
            self.outcome.result()

    def stop(self):
        self.kill()
        self.outcome.result()
        return 0

    def kill(self):
        self._stop.set()
        self._stack.close()


class Rig:
    def __init__(self, bootstrap, folder):
        self.cluster = Cluster(bootstrap)
        self.group = f"g-{uuid.uuid4().hex[:10]}"
        self.input, self.output = f"{self.group}-in", f"{self.group}-out"
        self.state, self.dead_letters = f"{self.group}-state", f"{self.group}-dead-letters"
        self.inputs = [self.input]
        self.partitions = 1
        self.workers = []
        self._folder = folder

    def create(self, partitions=1, names=("in",), **configs):
        self.partitions, self.inputs = partitions, [f"{self.group}-{name}" for name in names]
        for topic in self.inputs:
            self.cluster.create(topic, partitions, **configs)

    def assignments(self, extra=(), **service):
        service = {"group": self.group, "input_topics": ",".join(self.inputs), "output_topic": self.output, **service}
        service = {"from_beginning": True, "session_timeout": 3, **service}
        given = [f"service.{name}={value}" for name, value in service.items()]
        return [f"kafka.bootstrap_servers={self.cluster.settings.bootstrap_servers}", *given, *extra]

    def start(self, *extra, process=False, wait=True, config=None, **service):
        """`extra` are KEY=VALUE settings, `config` is a file of them, and other keywords are those of `[service]`."""
        if not process:  # A thread is never killed, so nobody waits for its session, and it shares a busy interpreter.
            service.setdefault("session_timeout", 10)
        assignments = self.assignments(extra, **service)
        if process:
            arguments = [f"--set={assignment}" for assignment in assignments]
            arguments += [f"--config={config}"] if config else []
            worker = WorkerProcess(arguments, self._folder / f"worker-{len(self.workers)}.log")
        else:
            worker = WorkerThread(assignments, config)
        self.workers.append(worker)
        if wait:
            worker.await_ready()
        return worker

    def send(self, events, topic=None, **options):
        self.cluster.send(topic or self.input, keyed(events), **options)

    def close_time(self, events, topic=None):
        (clock,) = encode(Batch.clock(int(events.ts.max()) + CLOSING_DELAY))
        for partition in range(self.partitions):
            self.cluster.send(topic or self.input, [(None, clock)], partition)

    def catch_up(self):
        """Wait until the group has committed the end of its input, which it does only once that is published."""

        def ends():  # Asked each time, since a transaction's marker follows its commit.
            return {source: end for topic in self.inputs for source, end in self.cluster.ends(topic).items()}

        wait_for("the group to catch up", lambda: self.cluster.committed(self.group) == ends())

    def records(self, **options):
        return [record.value for record in self.cluster.read(self.output, **options)]

    def assert_output(self, expected, *, repeats=False):
        self.catch_up()
        found = self.records()
        assert by_symbol(dict.fromkeys(found) if repeats else found) == by_symbol(expected)

    def close(self):
        for worker in self.workers:
            worker.kill()
            if isinstance(worker, WorkerProcess):
                print(worker.log)
