"""The service, the pager and the publisher on three real brokers. `make chaos` is the long form of the last test."""

import contextlib

import pytest

from chaos.cluster import Cluster
from chaos.run import run_faults
from chaos.verdict import undisturbed
from connectors.kafka.local.cluster import LocalCluster
from connectors.kafka.local.jars import MissingToolError
from connectors.kafka.publish import publish
from replay.simulate import Simulation
from tests.connectors.kafka.service.rig import Rig
from tests.connectors.kafka.service.test_layout import prepare, settings_of
from tests.support import missing

pytestmark = [pytest.mark.kafka, pytest.mark.timeout(600)]


@pytest.fixture(scope="module")
def nodes():
    try:
        cluster = LocalCluster()
    except MissingToolError as error:
        missing(f"a tool ({error})")
    with cluster:
        yield cluster


@pytest.fixture(scope="module")
def events():
    return Simulation(symbols=12, seed=3, start="09:30", end="16:00", jumps=30).batch()


def test_the_services_topics_copy_the_inputs_replication_and_a_weaker_one_is_named(nodes, tmp_path, caplog):
    with contextlib.closing(Rig(nodes.bootstrap, tmp_path)) as rig:
        rig.cluster.create(rig.input, 2, {"min.insync.replicas": "1"}, replicas=3)
        rig.cluster.create(rig.dead_letters, 1)
        rig.start().stop()
        for topic in (rig.output, rig.state):
            assert [len(partition["replicas"]) for partition in rig.cluster.partitions(topic)] == [3, 3]
            assert settings_of(rig.cluster, topic)["min.insync.replicas"] == "1"
        rig.cluster.admin(lambda admin: admin.delete_topics([rig.dead_letters]))
    assert caplog.text.count("has a replication factor of") == 1
    assert f"{rig.dead_letters} has a replication factor of 1, where the input has 3" in caplog.text


def test_an_input_with_one_replica_on_three_brokers_gets_a_warning(nodes, tmp_path, caplog):
    with contextlib.closing(Rig(nodes.bootstrap, tmp_path)) as rig:
        rig.create()
        prepare(rig)
        topics = [rig.input, rig.output, rig.state, rig.dead_letters]
        rig.cluster.admin(lambda admin: admin.delete_topics(topics))  # Later tests wait for three replicas of all.
    assert f"{rig.input} has one replica on 3 brokers" in caplog.text


def test_a_worker_and_a_publisher_start_and_work_while_the_group_coordinator_hangs(nodes, events, tmp_path):
    """Their timeouts outlast the test's own, so it fails if either ever waits one out."""
    expected = undisturbed(events)
    with contextlib.closing(Rig(nodes.bootstrap, tmp_path)) as rig:
        rig.partitions = 3
        rig.cluster.create(rig.input, rig.partitions, replicas=3)
        rig.start(group=f"{rig.group}-earlier").stop()  # Kafka creates its own topics on their first use.
        (coordinator,) = rig.cluster.leaders("__consumer_offsets")
        nodes.brokers[coordinator].suspend()
        try:
            worker = rig.start("kafka.timeout_seconds=400", wait=False)
            publish([events], Cluster(nodes.bootstrap).settings, rig.input)
            worker.await_ready()
            rig.assert_output(expected)
            assert worker.stop() == 0
        finally:
            nodes.brokers[coordinator].resume()
    assert expected


def test_nothing_is_lost_repeated_or_stalled_through_faults_of_the_brokers_and_the_pager(nodes, events, tmp_path):
    faults = ["fail the webhook", "suspend a leader", "kill the pager", "kill a coordinator"]
    (row,) = run_faults(nodes, tmp_path, ["exactly-once"], faults, events, seed=1)
    assert row["passed"], row
    assert row["pages_posted"] > 0
