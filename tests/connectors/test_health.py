import socket

import pytest

from chaos.worker import Observed
from connectors.health import Health
from connectors.metrics import Metrics, serve


@pytest.fixture
def now():
    return [0.0]


@pytest.fixture
def health(now):
    made = Health(5, lambda: now[0])
    made.broker_answered()
    made.waiting_for = None
    return made


def test_a_loop_that_stops_turning_is_unhealthy(health, now):
    health.loop_turned()
    now[0] = 6
    assert "has not turned" in health.unhealthy()
    health.loop_turned()
    assert health.unready() is None


@pytest.mark.parametrize(
    ("before", "after", "well"), [((7, 1), (7, 9), False), ((7, 1), (8, 9), True), ((7, 0), (7, 9), True)]
)
def test_only_lag_at_a_position_that_has_long_stood_still_is_unhealthy(health, now, before, after, well):
    health.positions({"partition 0": before})
    now[0] = 6
    health.positions({"partition 0": after})
    assert (health.unhealthy() is None) == well


def test_a_broker_that_falls_silent_is_unhealthy(health, now):
    now[0] = 11
    assert health.unhealthy() == health.unready() == "the broker does not answer"


def test_a_starting_service_is_healthy_and_not_ready_and_serves_the_named_metrics():
    service = Observed()
    with serve(Metrics(), Health(), "127.0.0.1", 0) as service.port:
        assert [service.get(path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 503, 404]
        assert service.metric("healthy") == 1
        assert ("streamjump_events_total", frozenset({("type", "trade")})) in service.series()


def test_a_metrics_port_in_use_is_a_clear_failure(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("run", "--bootstrap-servers", f"127.0.0.1:{port}", "--metrics-port", port)
    assert result.status == 1
    assert "--metrics-port" in result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--bootstrap-servers"),
        (["--input-topic", "a b"], "not a topic name"),
        (["--input-topic", "a", "--output-topic", "a"], "named twice"),
        (["--metrics-port", "70000"], "at most 65535"),
    ],
)
def test_a_mistake_in_the_flags_of_run_is_bad_usage(cli, flags, message):
    result = cli("run", *flags)
    assert result.status == 2
    assert message in result.err
