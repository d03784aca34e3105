"""For tests of the commands around the service: topics, records, child processes and a webhook."""

import asyncio
import contextlib
import re
import subprocess
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer

import orjson
import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic

from streamjump.records import make_record
from tests.support import COMMAND, command_env

TS = 1_700_000_000_000_000_000


def eventually(condition, seconds=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return value


def alert(symbol="ACME", episode="e1", *, kind="jump", size=0.03, first=True, detector="preaveraged"):
    fields = {"detector": detector, "detected_ts": TS + 10**9, "size": size, "price_before": 100.0}
    fields |= {"price_after": 103.0, "trading_session": "regular", "episode": episode, "first_in_episode": first}
    return make_record(kind, symbol, TS, (episode, detector), fields)


def administer(broker, action):
    async def run():
        async with contextlib.AsyncExitStack() as stack:
            admin = AIOKafkaAdminClient(bootstrap_servers=broker.bootstrap)
            stack.push_async_callback(admin.close)
            await admin.start()
            return await action(admin)

    return asyncio.run(run())


def partition_count(broker, topic):
    described = administer(broker, lambda admin: admin.describe_topics())
    return sum(len(entry["partitions"]) for entry in described if entry["topic"] == topic)


def set_partitions(broker, topic, count, **configs):
    """Create the topic, or widen it."""
    if partition_count(broker, topic):
        administer(broker, lambda admin: admin.create_partitions({topic: NewPartitions(count)}))
    else:
        administer(broker, lambda admin: admin.create_topics([NewTopic(topic, count, 1, topic_configs=configs)]))
    eventually(lambda: partition_count(broker, topic) == count)


def send(broker, topic, *values, transaction=None, **options):
    """Produce records or bytes. `transaction` is "commit" or "abort"."""

    async def run():
        name = topic if transaction else None
        async with AIOKafkaProducer(bootstrap_servers=broker.bootstrap, transactional_id=name) as producer:
            if transaction:
                await producer.begin_transaction()
            for value in values:
                raw = orjson.dumps(value) if isinstance(value, dict) else value
                await producer.send_and_wait(topic, raw, b"key", **options)
            if transaction:
                await getattr(producer, f"{transaction}_transaction")()

    asyncio.run(run())


def messages(broker, topic):
    """Every message, as a list for each partition."""
    partitions = [TopicPartition(topic, number) for number in range(partition_count(broker, topic))]

    async def run():
        options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
        async with asyncio.timeout(120), AIOKafkaConsumer(bootstrap_servers=broker.bootstrap, **options) as consumer:
            consumer.assign(partitions)
            found = {partition: [] for partition in partitions}
            for partition, end in (await consumer.end_offsets(partitions)).items():
                while await consumer.position(partition) < end:
                    found[partition] += (await consumer.getmany(partition, timeout_ms=100)).get(partition, [])
            return list(found.values())

    return asyncio.run(run())


class Child:
    """A `streamjump` process whose output can be read while it runs. It ends with the block."""

    def __init__(self, folder, *args, env=None, command=COMMAND, **options):
        self._out, self._err = (folder / f"{args[0]}-{time.monotonic_ns()}.{end}" for end in ("out", "err"))
        with self._out.open("wb") as out, self._err.open("wb") as err:
            options = {"stdout": out, "stderr": err, "cwd": folder, "start_new_session": True, **options}
            self.process = subprocess.Popen([*command, *map(str, args)], env=command_env(**(env or {})), **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def expect(self, text, seconds=240):
        eventually(lambda: text in self.out + self.err or self.process.poll() is not None, seconds)
        assert text in self.out + self.err, self.err

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self, signal):
        self.process.send_signal(signal)
        return self.process.wait(60)


def scrape(log):
    """The metrics at the address that a log names."""
    address = re.search(r"http://127\.0\.0\.1:\d+/metrics", log)[0]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as answer:
        return answer.read().decode()


def are_gone(processes):
    """An orphan stays a zombie for as long as nobody reaps it, as in a container without an init."""

    def gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.posts.append(orjson.loads(body))
        self.server.content_types.add(self.headers["Content-Type"])
        status, headers = self.server.answers.pop(0) if self.server.answers else (200, {})
        if status is not None:
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def webhook_server():
    """Keeps `posts`, and gives each of `answers` (status, headers) in turn, then 200. Status None hangs up."""
    with HTTPServer(("127.0.0.1", 0), _Hook) as server:
        server.posts, server.answers, server.content_types = [], [], set()
        server.url = f"http://127.0.0.1:{server.server_port}/services/hush-hush"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
