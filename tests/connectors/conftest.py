import logging
import uuid

import pytest

from connectors.kafka.local.broker import Broker
from connectors.kafka.local.jars import MissingToolError
from tests.connectors.tools import webhook_server
from tests.support import missing


@pytest.fixture(scope="session")
def new_broker():
    """Takes the arguments of `Broker`, for a test that needs its own: `with new_broker() as broker`."""
    try:
        Broker()
    except MissingToolError as error:
        missing(f"a tool ({error})")
    return Broker


@pytest.fixture(scope="session")
def broker(new_broker):
    """A real broker. Each xdist worker has its own, so a test may stop or kill it if it then starts it again."""
    with new_broker() as running:
        yield running


@pytest.fixture
def unique():
    """`unique("ticks")` is a name for a topic or group that no other test uses."""
    return lambda stem="topic": f"{stem}-{uuid.uuid4().hex[:10]}"


@pytest.fixture(autouse=True)
def _restore_logging():
    """Undo `logs.setup` after a command that ran in this process."""
    root, ours = logging.getLogger(), logging.getLogger("connectors")
    levels = root.level, ours.level
    yield
    root.handlers = [handler for handler in root.handlers if type(handler).__module__ != "connectors.logs"]
    root.setLevel(levels[0])
    ours.setLevel(levels[1])


@pytest.fixture
def hook(monkeypatch):
    """A webhook on loopback."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook_server() as server:
        yield server
