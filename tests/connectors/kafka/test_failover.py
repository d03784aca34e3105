"""A host in the bootstrap list that accepts connections and says nothing. tests/chaos has brokers that hang."""

import socket

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient

from connectors.kafka.client.session import Session
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import RunError


@pytest.fixture
def silent():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize("kind", [AIOKafkaAdminClient, AIOKafkaConsumer, AIOKafkaProducer])
def test_a_client_starts_although_the_hosts_that_it_asks_first_are_silent(broker, silent, kind, monkeypatch):
    monkeypatch.setattr("aiokafka.conn.random.shuffle", lambda hosts: None)
    with Session(KafkaSettings(f"{silent},{silent},{broker.bootstrap}")) as session:
        assert isinstance(session.open(kind), kind)


def test_a_start_with_only_silent_hosts_ends_at_its_deadline_and_says_so(silent):
    with (
        Session(KafkaSettings(f"{silent},{silent}", timeout_seconds=1)) as session,
        pytest.raises(RunError, match="it did not answer"),
    ):
        session.open(AIOKafkaConsumer)
