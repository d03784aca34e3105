"""How long a new worker takes to be ready while a broker of its bootstrap list hangs, with default settings."""

import time
from pathlib import Path
from typing import Any

from chaos.cluster import Cluster
from chaos.faults import await_in_sync
from chaos.worker import WorkerProcess
from connectors.kafka.local.cluster import NODES, LocalCluster

_NAME = "hung-start"


def time_hung_start(nodes: LocalCluster, folder: Path) -> dict[str, Any]:
    """Return the seconds from a worker's launch until it is ready: with all brokers well, and with each one hung.

    A broker is suspended just before the launch, so the cluster has not noticed yet. Each worker has a new group,
    and so must also create its state topic.
    """
    cluster = Cluster(nodes.bootstrap)
    cluster.create(f"{_NAME}-in", NODES, replicas=NODES)

    def seconds_until_ready(case: str) -> float:
        arguments = ["--bootstrap-servers", nodes.bootstrap, "--group", f"{_NAME}-{case}"]
        arguments += ["--input-topic", f"{_NAME}-in", "--output-topic", f"{_NAME}-out"]
        launched = time.monotonic()
        worker = WorkerProcess(arguments, folder / f"{_NAME}-{case}.log")
        try:
            worker.await_ready()
            return round(time.monotonic() - launched, 1)
        finally:
            worker.kill()

    seconds_until_ready("first")  # This one may have to compile, and makes Kafka create its own topics.
    well = seconds_until_ready("well")
    hung = []
    for node_id, broker in nodes.brokers.items():
        await_in_sync(cluster)
        broker.suspend()
        try:
            hung.append(seconds_until_ready(str(node_id)))
        finally:
            broker.resume()
    return {"ready_seconds": well, "ready_seconds_with_each_broker_hung": hung}
