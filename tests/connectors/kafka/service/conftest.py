import contextlib
from types import SimpleNamespace

import orjson
import pytest

from chaos.verdict import undisturbed
from connectors.kafka.service import worker as service
from replay.simulate import Simulation
from tests.connectors.kafka.service.rig import Rig


@pytest.fixture(scope="session")
def market():
    """A simulated afternoon with jumps, announcements and trades on them, and the records of an undisturbed run."""
    events = Simulation(symbols=6, seed=3, start="14:00", end="18:40", jumps=12, earnings=1).batch()
    expected = undisturbed(events)
    assert {orjson.loads(record)["type"] for record in expected} >= {"jump", "signal", "fill"}
    return SimpleNamespace(events=events, expected=expected)


@pytest.fixture
def rig(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "_COMMIT_SECONDS", 0.1)  # Tests learn from the group's offsets that a worker is done.
    with contextlib.closing(Rig(broker.bootstrap, tmp_path)) as made:
        yield made
    broker.start()
