"""Topics on a cluster that refuses part of what the service asks for. tests/chaos has those with three replicas."""

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from connectors.health import Health
from connectors.kafka.client.lifetime import closed
from connectors.kafka.client.loop import run_bounded
from connectors.kafka.service import layout
from connectors.kafka.service.context import Context
from connectors.metrics import Metrics
from connectors.settings import load
from streamjump.errors import RunError


def prepare(rig, **service):
    async def run():
        try:
            context = Context(load(assignments=rig.assignments(**service)), Metrics(), Health())
            return await layout.prepare_topics(context)
        finally:
            await closed()

    return run_bounded(run())


def settings_of(cluster, topic):
    (response,) = cluster.admin(lambda admin: admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)]))
    return {name: value for name, value, *_ in response.resources[0][4]}


def test_a_setting_that_the_cluster_refuses_is_left_out_and_the_others_are_kept(rig, monkeypatch, caplog):
    monkeypatch.setitem(layout._STATE_PREFERRED, "segment.bytes", "1")
    rig.create(2)
    assert prepare(rig) == 2
    found = settings_of(rig.cluster, rig.state)
    assert (found["cleanup.policy"], found["segment.ms"]) == ("compact", "3600000")
    assert found["segment.bytes"] == str(1 << 30)
    assert f"does not allow segment.bytes=1 for {rig.state}" in caplog.text


def test_replicas_that_the_cluster_cannot_give_fall_back_with_a_warning(rig, monkeypatch, caplog):
    async def as_if_the_input_had_three(*_):
        return 3, {"min.insync.replicas": "2"}

    monkeypatch.setattr(layout, "_replication", as_if_the_input_had_three)
    rig.create()
    prepare(rig)
    for topic in (rig.output, rig.state, rig.dead_letters):
        assert settings_of(rig.cluster, topic)["min.insync.replicas"] == "1"
        assert f"{topic} has a replication factor of 1, where the input has 3" in caplog.text


def test_replicas_that_the_user_chose_do_not_fall_back(rig):
    rig.create()
    with pytest.raises(RunError, match=r"cannot create the topic .*replication factor of 3"):
        prepare(rig, replication_factor=3)
