import os
import signal
import uuid
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import orjson
import pytest

from connectors.cli import main
from connectors.kafka.local.broker import Broker
from connectors.kafka.local.jars import MissingToolError
from tests.support import ROOT, missing

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every command that a test starts and then interrupts.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# Without bytecode, each command that a test starts would spend seconds parsing numba and pandas.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# A test that uses one of these fixtures gets its marker, by which `make quick` leaves the test out.
MARKER_OF_FIXTURE = {"new_broker": "kafka", "browser": "browser"}

MARKET_DATA = Path(os.environ.get("MARKET_DATA", ROOT.parent / "shared" / "data"))


def pytest_itemcollected(item):
    for fixture in getattr(item, "fixturenames", ()):
        if fixture in MARKER_OF_FIXTURE:
            item.add_marker(MARKER_OF_FIXTURE[fixture])


def outside_folder(folder):
    """Return a folder that a clone does not have, or skip the test, under CI too, if the whole folder is absent.

    A file that is missing from a folder that is present fails the test that reads it.
    """
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent: see CONTRIBUTING.md")
    return folder


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the project."""
    return outside_folder(MARKET_DATA)


@pytest.fixture(scope="session")
def cases():
    """The folder of made-up feeds and files with known right results, which lies beside the market data."""
    return outside_folder(MARKET_DATA.parent / "cases")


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


@pytest.fixture
def cli(capfd):
    """Run `streamjump` in this process; the result has `status`, `out`, `err` and `rows()`."""

    def run(*args):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, rows=lambda: list(map(orjson.loads, out.splitlines())))

    return run
