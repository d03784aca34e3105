"""The processes of one delivery mode: three workers, and a pager with its webhook."""

import random
import sys
import time
from pathlib import Path

from chaos.cluster import wait_for
from chaos.webhook import FAILURES, Webhook
from chaos.worker import WorkerProcess
from streamjump.errors import RunError

WORKERS = 3
"""Enough that a rebalance moves some partitions and leaves others in place."""

ENGINE_SETTING = "pages.percent=0.5"
"""Small moves page too, so that there are pages from the first minutes and every fault finds some under way."""

_SESSION_SECONDS = 3
"""Half of the default `service.session_timeout`, which keeps a worker's faults short."""

_WEBHOOK_FAILS_SECONDS = (3, 8)
"""The least and the most time for which the webhook fails. The next fault begins meanwhile."""

_SETTLE_SECONDS = 600
"""The longest wait for the processes to be ready. It allows for compiling on a busy machine."""


class Pipeline:
    """Starts its processes in `settle`, and replaces each one that a fault ends.

    `crashes` counts the processes that ended unasked, or did not stop cleanly at the end. Their logs are in `folder`.
    """

    def __init__(self, bootstrap: str, input_topic: str, delivery: str, folder: Path, seed: int) -> None:
        self.delivery = delivery
        self.group = f"{input_topic}-{delivery}"
        self.output_topic = f"{self.group}-out"
        self.webhook = Webhook()
        self.crashes = 0
        common = ["--bootstrap-servers", bootstrap, "--from-beginning", "--output-topic", self.output_topic]
        self._arguments = {
            "run": [
                *common,
                *("--input-topic", input_topic, "--group", self.group, "--delivery", delivery),
                *("--set", f"service.session_timeout={_SESSION_SECONDS}", "--set", "service.checkpoint_interval=3"),
                *("--set", ENGINE_SETTING),
            ],
            "tail": [*common, "--group", f"{self.group}-pager", "--webhook", self.webhook.url],
        }
        self._running: dict[str, list[WorkerProcess]] = {"run": [], "tail": []}
        self._started = 0
        self._folder = folder / delivery
        self._folder.mkdir(parents=True, exist_ok=True)
        self._rng = random.Random(seed)

    def suffer(self, fault: str) -> None:
        """Apply a fault of the workers, the pager or the webhook."""
        workers = self._running["run"]
        victim = workers[int(self._rng.random() * len(workers))]
        match fault:
            case "kill a worker":
                self._remove("run", victim)
                victim.kill()
            case "stop a worker":
                self._remove("run", victim)
                victim.stop()
            case "add a worker":
                self._add("run")
            case "suspend a worker":
                victim.suspend()
                time.sleep(_SESSION_SECONDS * self._rng.uniform(1.2, 1.8))
                victim.resume()
            case "kill the pager":
                (pager,) = self._running["tail"]
                self._remove("tail", pager)
                pager.kill()
            case "fail the webhook":
                self.webhook.fail(self._rng.choice(FAILURES), self._rng.uniform(*_WEBHOOK_FAILS_SECONDS))
            case _:
                raise ValueError(f"there is no fault called {fault!r}")
        self._fill()

    def settle(self) -> None:
        """Wait until every process says that it is ready."""

        def settled() -> bool:
            self._fill()
            return all(process.ready for process in self._processes())

        wait_for(f"the {self.delivery} workers and pager to be ready", settled, _SETTLE_SECONDS, every=0.2)

    def dismiss(self) -> None:
        """Stop every process with SIGTERM."""
        for process in reversed(self._processes()):
            if process.stop() != 0:
                self._count_crash(process)

    def close(self) -> None:
        """Kill whatever still runs."""
        for process in self._processes():
            process.kill()
        self.webhook.close()

    def _processes(self) -> list[WorkerProcess]:
        return [*self._running["run"], *self._running["tail"]]

    def _fill(self) -> None:
        """Start processes until there are enough workers and a pager."""
        for command, wanted in (("run", WORKERS), ("tail", 1)):
            for ended in [each for each in self._running[command] if each.process.poll() is not None]:
                self._remove(command, ended)
            while len(self._running[command]) < wanted:
                self._add(command)

    def _add(self, command: str) -> None:
        self._started += 1
        log_file = self._folder / f"{command}-{self._started}.log"
        self._running[command].append(WorkerProcess(self._arguments[command], log_file, command))

    def _remove(self, command: str, process: WorkerProcess) -> None:
        self._running[command].remove(process)
        if process.process.poll() is not None:
            self._count_crash(process)
            if self.crashes > WORKERS:
                raise RunError("processes keep ending unasked")

    def _count_crash(self, process: WorkerProcess) -> None:
        self.crashes += 1
        print(f"a process ended with status {process.process.returncode}:\n{process.log[-2000:]}", file=sys.stderr)
