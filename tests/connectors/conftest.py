import logging

import pytest

from tests.connectors.tools import webhook_server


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
