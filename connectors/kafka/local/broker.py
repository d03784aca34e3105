"""One Apache Kafka node on loopback, for trying things out and for the tests."""

import contextlib
import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from connectors.kafka.local.jars import find_jars, find_java
from streamjump.errors import InputError, RunError

HOST = "127.0.0.1"

_START_SECONDS = 180
"""The longest wait for a start. It takes a few seconds on an idle machine, and the rest allows for a busy one."""

_STOP_SECONDS = 20
"""The longest wait for an orderly shutdown, after which the JVM is killed."""

_STARTED = "Kafka Server started"
"""What Kafka logs once clients can connect."""

_OWN_FILES = {"server.properties", "log"}
"""What a start writes into the data folder, besides broker.log, which marks the folder as a broker's."""

_ports_given: set[int] = set()
"""The ports that `free_port` has returned. One may look free only because its server has not started yet."""

# The simplest collector and compiler, which start soonest and use the least memory and CPU at this size.
_JVM_OPTIONS = (
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+ExitOnOutOfMemoryError",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)

_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    # Groups and transactions on a single node, ready at once.
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    # After a crash the node cannot register again until its old session has lapsed.
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 500,
    # The system sizes socket buffers. Under Kafka's 100 KB a reader wakes a dozen times for each fetch.
    "socket.send.buffer.bytes": -1,
    "socket.receive.buffer.bytes": -1,
    # A compacted topic is cleaned within a second, and not within 15.
    "log.cleaner.backoff.ms": 1000,
    # A small footprint.
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    "num.network.threads": 2,
    "num.io.threads": 4,
    "background.threads": 2,
}

# The shell becomes the JVM, and leaves a watcher on a pipe from us. A line dismisses the watcher. If the pipe closes
# without one, we have died, by whatever signal: it kills the JVM and removes the temporary folder, if there is one.
_TETHER = """
scratch=$1; shift
exec 3<&0
{ read -r _ <&3 || { kill -9 $$; [ -z "$scratch" ] || { sleep 1; rm -rf -- "$scratch"; }; }; } &
exec "$@" </dev/null 3<&-
"""


class Broker:
    """A KRaft node that is both broker and controller. Its JVM never outlives this process.

    A ``with`` block starts and closes it. After `stop` or `kill`, `start` brings it back on the same port and data.

    Args:
        port: Where clients connect. 0 picks a free port.
        data_dir: Where topics are kept. Without it they live in a temporary folder until `close`.
        heap_mb: The JVM's largest heap.
        properties: Kafka's server settings, laid over the defaults of this module.
        listeners: Further ports, by name. A name is a security protocol, or ends in ``-PROTOCOL``.
        format_arguments: Further arguments of Kafka's storage tool, which runs before the first start.

    Raises:
        MissingToolError: Java, or Maven for the first fetch of Kafka, is missing.

    Example::

        with Broker() as broker:
            settings = KafkaSettings(broker.bootstrap)
    """

    def __init__(
        self,
        port: int = 0,
        data_dir: str | Path | None = None,
        *,
        heap_mb: int = 512,
        properties: Mapping[str, object] | None = None,
        listeners: Sequence[str] = (),
        format_arguments: Sequence[str] = (),
    ) -> None:
        self._java = [find_java(), f"-Xmx{heap_mb}m", *_JVM_OPTIONS, "-cp", str(find_jars() / "*")]
        self._temporary = data_dir is None
        self.data_dir = Path(data_dir or Path(tempfile.gettempdir(), f"streamjump-broker-{uuid.uuid4().hex}")).resolve()
        self.port = port or free_port()
        self._ports = {"PLAINTEXT": self.port}
        for name in (*listeners, "CONTROLLER"):
            self._ports[name] = free_port(avoid=[self.port])
        self._properties = dict(properties or {})
        self._format_arguments = list(format_arguments)
        self._cluster_id = new_cluster_id()
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def bootstrap(self) -> str:
        """The HOST:PORT at which clients connect, without TLS or a login."""
        return self.address("PLAINTEXT")

    @property
    def pid(self) -> int | None:
        """The JVM's process id, while it runs."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def address(self, listener: str) -> str:
        """Return the HOST:PORT of a listener."""
        return f"{HOST}:{self._ports[listener]}"

    def join(self, cluster_id: str, node_id: int, voters: Mapping[int, "Broker"]) -> None:
        """Before the first start, make this node one of a cluster. `voters` holds all of its nodes, by id."""
        self._cluster_id = cluster_id
        self._properties["node.id"] = node_id
        addresses = (f"{number}@{voter.address('CONTROLLER')}" for number, voter in voters.items())
        self._properties["controller.quorum.voters"] = ",".join(addresses)

    def start(self) -> Self:
        """Return once clients can connect."""
        if self.pid is not None:
            return self
        self.kill()
        if problem := _bind_error(self.port):
            raise RunError(f"cannot listen on {self.bootstrap}: {problem}; choose another with --port")
        self._prepare_folder()
        try:
            settings = self._write_properties()
            if not (self.data_dir / "log" / "meta.properties").exists():
                self._format(settings)
            self._await_start(self._launch("kafka.Kafka", settings))
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self) -> None:
        """Shut down in good order, or by force if that takes too long. The data stays."""
        try:
            if self._process is not None:
                self._process.terminate()
                self.resume()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(_STOP_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        """Stop at once, as in a crash. The data stays."""
        process = self._process
        self._process = None
        if process is not None:
            process.kill()
            process.communicate(b"\n")

    def suspend(self) -> None:
        """Freeze the JVM, as in a long pause. The system still accepts connections for it, and nothing answers."""
        if self._process is not None:
            self._process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        """Let a suspended JVM go on."""
        if self._process is not None:
            self._process.send_signal(signal.SIGCONT)

    def close(self) -> None:
        """Stop, and remove the data if it was temporary."""
        if self._temporary:
            self.kill()
            shutil.rmtree(self.data_dir, ignore_errors=True)
        else:
            self.stop()

    def wait(self) -> None:
        """Block for as long as the JVM runs, and then raise the error that ended it."""
        if self._process is not None:
            raise self._failure(f"stopped with status {self._process.wait()}")

    def __enter__(self) -> Self:
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare_folder(self) -> None:
        try:
            self.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            names = {path.name for path in self.data_dir.iterdir()}
        except OSError as error:
            raise InputError(f"cannot keep the broker's data in {self.data_dir}: {error.strerror}") from None
        if "," in str(self.data_dir):
            raise InputError(f"Kafka cannot use a folder with a comma in its path: {self.data_dir}")
        if names & _OWN_FILES and "broker.log" not in names:
            raise InputError(f"{self.data_dir} holds files that the broker would overwrite: choose an empty folder")
        if _is_locked(self.data_dir / "log" / ".lock"):
            raise RunError(f"another broker is using {self.data_dir}")
        (self.data_dir / "broker.log").write_bytes(b"")

    def _write_properties(self) -> str:
        endpoints = {name: f"{name}://{self.address(name)}" for name in self._ports}
        protocols = {name: name.rpartition("-")[2] for name in self._ports} | {"CONTROLLER": "PLAINTEXT"}
        values = {
            **_PROPERTIES,
            "log.dirs": self.data_dir / "log",
            "listeners": ",".join(endpoints.values()),
            "advertised.listeners": ",".join(url for name, url in endpoints.items() if name != "CONTROLLER"),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            "controller.quorum.voters": f"1@{self.address('CONTROLLER')}",
            **self._properties,
        }
        path = self.data_dir / "server.properties"
        path.write_text("".join(f"{key}={_escaped(str(value))}\n" for key, value in values.items()))
        return str(path)

    def _format(self, settings: str) -> None:
        arguments = ["--cluster-id", self._cluster_id, "--config", settings, *self._format_arguments]
        tool = self._launch("kafka.tools.StorageTool", "format", *arguments)
        with contextlib.suppress(subprocess.TimeoutExpired):
            tool.wait(_START_SECONDS)
        if tool.returncode != 0:
            raise self._failure("could not format its storage")
        self.kill()

    def _launch(self, *arguments: str) -> "subprocess.Popen[bytes]":
        scratch = str(self.data_dir) if self._temporary else ""
        with (self.data_dir / "broker.log").open("ab") as output:
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _TETHER, "sh", scratch, *self._java, *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        return self._process

    def _await_start(self, process: "subprocess.Popen[bytes]") -> None:
        deadline = time.monotonic() + _START_SECONDS
        while _STARTED not in self._log():
            if process.poll() is not None:
                raise self._failure("could not start")
            if time.monotonic() > deadline:
                raise self._failure(f"did not start within {_START_SECONDS} s")
            time.sleep(0.05)

    def _log(self) -> str:
        return (self.data_dir / "broker.log").read_text(errors="replace")

    def _failure(self, what: str) -> RunError:
        lines = [line[:300] for line in self._log().splitlines() if line.strip() and not line.startswith("\t")]
        return RunError("\n  ".join([f"the broker {what}; its log ends:", *lines[-5:]]))


def new_cluster_id() -> str:
    """Return a random id in the form that Kafka wants: 16 bytes in base 64."""
    return uuid.uuid4().hex[:21] + "A"


def free_port(avoid: Sequence[int] = ()) -> int:
    """Return a free port that is not in `avoid`, and that no earlier call has returned.

    It lies below the ports that the system gives to outgoing connections, so that it is still free after a restart.
    """
    for port in random.SystemRandom().sample(range(12_000, 32_000), 100):
        if port not in avoid and port not in _ports_given and not _bind_error(port):
            _ports_given.add(port)
            return port
    raise RunError(f"found no free port on {HOST}")


def _bind_error(port: int) -> str | None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            return error.strerror
    return None


def _is_locked(path: Path) -> bool:
    """Whether a JVM holds Kafka's lock on its data."""
    try:
        file = path.open("r+b")
    except FileNotFoundError:
        return False
    with file:
        try:
            os.lockf(file.fileno(), os.F_TEST, 0)
        except OSError:
            return True
    return False


def _escaped(value: str) -> str:
    r"""Return a value as a Java properties file holds it: ASCII, and ``\uXXXX`` for each other UTF-16 unit."""
    units = memoryview(value.encode("utf-16")).cast("H")[1:]
    return "".join(chr(unit) if 32 <= unit < 127 and unit != ord("\\") else f"\\u{unit:04x}" for unit in units)
