import os
import signal
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import orjson
import pytest

from connectors.cli import main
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


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the project."""
    folder = Path(os.environ.get("MARKET_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        missing(f"the market data folder {folder}")
    return folder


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
