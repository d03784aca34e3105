"""The kinds of fault, their seeded order, and those that strike the brokers."""

import random
from collections.abc import Callable

from chaos.cluster import Cluster, answer, wait_for
from connectors.kafka.local.cluster import NODES, LocalCluster

BROKER_FAULTS = (
    "kill a leader",
    "suspend a leader",
    "kill a coordinator",
    "suspend a coordinator",
    "restart all brokers in turn",
)

ROUND = (
    *BROKER_FAULTS,
    *("kill a worker",) * 3,
    *("suspend a worker",) * 2,
    "add a worker",
    "stop a worker",
    "kill the pager",
    *("fail the webhook",) * 2,
)
"""Fifteen faults, with every kind among them."""

_ANSWERS_IN_A_ROW = 8
"""Each answer comes from a broker picked at random, so all of these come from the same one once in 6,561 times."""


def schedule(faults: int, seed: int) -> list[str]:
    """Return that many faults, as rounds that are each shuffled."""
    rng = random.Random(seed)
    return [fault for _ in range(0, faults, len(ROUND)) for fault in rng.sample(ROUND, len(ROUND))][:faults]


class BrokerFaults:
    """Strikes one broker at a time, and only while every replica is in sync, so that Kafka itself may lose nothing.

    Args:
        nodes: The brokers.
        topics: A fault of a leader strikes the leader of a partition of one of these.
        await_recovery: Waits until input flows through to pages again. A suspended broker stays so until it returns,
            since waking the broker after a fixed time would hide any longer stall.
        seed: Fixes the choice of partitions and coordinators.
    """

    def __init__(self, nodes: LocalCluster, topics: list[str], await_recovery: Callable[[], None], seed: int) -> None:
        self._brokers = nodes.brokers
        self._cluster = Cluster(nodes.bootstrap)
        self._topics = topics
        self._await_recovery = await_recovery
        self._rng = random.Random(seed)

    def suffer(self, fault: str) -> None:
        """Apply one of BROKER_FAULTS, and return once all brokers run again."""
        if fault == "restart all brokers in turn":
            for broker in self._brokers.values():
                await_in_sync(self._cluster)
                broker.stop()
                broker.start()
            return
        await_in_sync(self._cluster)
        # A coordinator is the leader of a partition of one of Kafka's own topics: that of groups or of transactions.
        topics = self._topics if fault.endswith("leader") else ["__consumer_offsets", "__transaction_state"]
        topic = self._rng.choice(topics)
        leaders = answer(lambda: self._cluster.leaders(topic))
        node_id = leaders[int(self._rng.random() * len(leaders))]
        broker = self._brokers[node_id]
        if fault.startswith("kill"):
            broker.kill()
            broker.start()
        else:
            broker.suspend()
            try:
                wait_for("a broker to be dropped", lambda: node_id not in answer(self._cluster.node_ids), every=0.25)
                self._await_recovery()
            finally:
                broker.resume()


def await_in_sync(cluster: Cluster) -> None:
    """Wait until all replicas are in sync. It asks repeatedly, as a broker that has just woken has an old view."""

    def in_sync() -> bool:
        return all(answer(cluster.fewest_in_sync) == NODES for _ in range(_ANSWERS_IN_A_ROW))

    wait_for("every replica to be in sync", in_sync, 300, every=0.25)
