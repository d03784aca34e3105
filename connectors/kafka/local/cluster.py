"""Three Apache Kafka nodes on loopback, for the tests and the chaos run."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from connectors.kafka.local.broker import Broker, new_cluster_id

NODES = 3
"""The fewest nodes that keep a majority, and two replicas in sync, while one is down."""

_HEAP_MB = 320
"""Enough for a node that holds a few dozen partitions and moves a few megabytes a second."""

_PROPERTIES = {
    # Kafka's own topics have three replicas, of which two must be in sync. The default for other topics stays at one
    # replica, as Kafka ships it.
    "offsets.topic.replication.factor": NODES,
    "transaction.state.log.replication.factor": NODES,
    "transaction.state.log.min.isr": 2,
    "min.insync.replicas": 2,
    # A node gives up on a hung peer after 5 s and not 30 s, which keeps each fault short.
    "request.timeout.ms": 5000,
    "controller.socket.timeout.ms": 5000,
    # A node that has come back soon leads its partitions again.
    "leader.imbalance.check.interval.seconds": 5,
}


class LocalCluster:
    """Three nodes, each both broker and controller, with temporary data. Any one of them may be down.

    A ``with`` block starts and closes it. `brokers` holds the nodes by id, to be killed, suspended and started again.
    `properties` are Kafka's server settings, laid over the defaults on every node.
    """

    def __init__(self, properties: Mapping[str, object] | None = None) -> None:
        properties = {**_PROPERTIES, **(properties or {})}
        self.brokers = {node_id: Broker(heap_mb=_HEAP_MB, properties=properties) for node_id in range(1, NODES + 1)}
        cluster_id = new_cluster_id()
        for node_id, broker in self.brokers.items():
            broker.join(cluster_id, node_id, self.brokers)

    @property
    def bootstrap(self) -> str:
        """The addresses of all the brokers, separated by commas."""
        return ",".join(broker.bootstrap for broker in self.brokers.values())

    def close(self) -> None:
        """Kill the nodes and remove their data."""
        for broker in self.brokers.values():
            broker.close()

    def __enter__(self) -> Self:
        # No node is ready until a majority has elected a controller, so they must start together.
        with ThreadPoolExecutor(NODES) as threads:
            try:
                list(threads.map(Broker.start, self.brokers.values()))
            except BaseException:
                self.close()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
