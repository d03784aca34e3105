"""Three workers under load, through a seeded series of faults."""

import contextlib
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from chaos.cluster import Cluster, wait_for
from chaos.verdict import compare, undisturbed
from chaos.worker import WorkerProcess
from connectors.kafka.local.broker import Broker
from connectors.kafka.publish import publish
from replay.simulate import Simulation
from streamjump.events import Batch

WORKERS = 3
PARTITIONS = 6

_SESSION_SECONDS = 3
_ROUND = ("kill", "kill", "kill", "suspend", "suspend", "join", "join", "leave", "leave", "broker restart")
_SLICE_SECONDS = 0.05
_SECONDS_A_FAULT = 8


def schedule(faults: int, seed: int) -> list[str]:
    """Shuffled rounds, so that each ten faults hold every kind."""
    rng = random.Random(seed)
    return [fault for _ in range(0, faults, len(_ROUND)) for fault in rng.sample(_ROUND, len(_ROUND))][:faults]


def run_faults(broker: Broker, folder: Path, delivery: str, faults: int, seed: int, symbols: int) -> dict[str, Any]:
    """One row of the report."""
    cluster, name = Cluster(broker.bootstrap), f"chaos-{delivery}"
    events = Simulation(symbols=symbols, seed=seed, start="09:30", end="18:40", jumps=30).batch()
    cluster.create(f"{name}-in", PARTITIONS)
    arguments = [
        *("--bootstrap-servers", broker.bootstrap, "--group", name, "--delivery", delivery, "--from-beginning"),
        *("--input-topic", f"{name}-in", "--output-topic", f"{name}-out"),
        *("--set", f"service.session_timeout={_SESSION_SECONDS}", "--set", "service.checkpoint_interval=3"),
    ]
    load, began = _Load(events, faults), time.monotonic()
    with contextlib.closing(_Crew(broker, arguments, folder / name, random.Random(seed))) as crew:
        crew.settle()
        with ThreadPoolExecutor(1) as thread, contextlib.closing(load):
            publishing = thread.submit(publish, load.slices(), cluster.settings, f"{name}-in")
            for number, fault in enumerate(schedule(faults, seed), 1):
                print(f"{delivery}: fault {number} of {faults}: {fault}", file=sys.stderr)
                crew.suffer(fault)
                load.faults_left -= 1
        publishing.result()
        crew.settle()
        ends = cluster.ends(f"{name}-in")
        wait_for("the workers to catch up", lambda: cluster.committed(name) == ends, 600)
        crew.dismiss()
    verdict = compare(undisturbed(events), [record.value for record in cluster.read(f"{name}-out")])
    return {
        "delivery": delivery,
        "faults": dict(Counter(schedule(faults, seed))),
        "events": len(events),
        **verdict._asdict(),
        "crashes": crew.crashes,
        "seconds": round(time.monotonic() - began),
        "passed": verdict.passes(delivery) and not crew.crashes,
    }


class _Load:
    """Spreads the events over the faults that are left, so that the last one meets load too."""

    def __init__(self, events: Batch, faults: int) -> None:
        self.faults_left = faults
        self._events = events
        self._over = threading.Event()

    def slices(self) -> Iterator[Batch]:
        sent = 0
        while not self._over.wait(_SLICE_SECONDS):
            share = _SLICE_SECONDS / (_SECONDS_A_FAULT * max(self.faults_left, 1))
            size = round((len(self._events) - sent) * share)
            yield self._events[sent : sent + size]
            sent += size
        yield self._events[sent:]

    def close(self) -> None:
        self._over.set()


class _Crew:
    """`crashes` counts workers that ended unasked, or failed to stop cleanly at the end."""

    def __init__(self, broker: Broker, arguments: list[str], folder: Path, rng: random.Random) -> None:
        self.crashes = 0
        self._broker = broker
        self._arguments = arguments
        self._folder = folder
        self._rng = rng
        self._started = 0
        self._workers: list[WorkerProcess] = []
        folder.mkdir(parents=True, exist_ok=True)

    def suffer(self, fault: str) -> None:
        victim = self._workers[int(self._rng.random() * len(self._workers))]
        chance, pause = self._rng.random(), self._rng.uniform(0, 3)
        match fault:
            case "kill":
                self._remove(victim)
                victim.kill()
            case "leave":
                self._remove(victim)
                victim.stop()
            case "join":
                self._add()
            case "suspend":
                victim.suspend()
                time.sleep(_SESSION_SECONDS * (1.2 + chance))
                victim.resume()
            case "broker restart":
                self._broker.kill() if chance < 0.5 else self._broker.stop()
                self._broker.start()
        self._fill()
        # The other faults are followed at once by the next, which so lands in a rebalance or a restore.
        if self._rng.random() < 0.7:
            self.settle()
        time.sleep(pause)

    def settle(self) -> None:
        def settled() -> bool:
            self._fill()
            return all(worker.ready for worker in self._workers)

        wait_for("every worker to be ready", settled, 600)

    def dismiss(self) -> None:
        self.crashes += sum(worker.stop() != 0 for worker in self._workers)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()

    def _fill(self) -> None:
        for worker in [worker for worker in self._workers if worker.process.poll() is not None]:
            self._remove(worker)
        while len(self._workers) < WORKERS:
            self._add()

    def _add(self) -> None:
        self._started += 1
        self._workers.append(WorkerProcess(self._arguments, self._folder / f"worker-{self._started}.log"))

    def _remove(self, worker: WorkerProcess) -> None:
        self._workers.remove(worker)
        if worker.process.poll() is not None:
            self.crashes += 1
            print(f"a worker ended unasked:\n{worker.log[-2000:]}", file=sys.stderr)
            if self.crashes > WORKERS:
                raise RuntimeError("workers keep ending unasked")
