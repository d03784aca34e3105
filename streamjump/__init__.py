"""Real-time jump detection for market data.

Put trades, quotes and announcements into a `Batch`, and give it to an `Engine`, which returns a `Record` for each
alert, signal and fill. A `Config` holds the engine's settings, and `stats` has the papers' tests for arrays of prices.
This package does no I/O and reads no clock: `replay` reads files, and `connectors` talks to the outside world.

The names in `__all__` are public. The modules behind them are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamjump import stats
    from streamjump.config import Config
    from streamjump.engine import Engine
    from streamjump.errors import ConfigError, InputError, SnapshotError
    from streamjump.events import Batch
    from streamjump.records import Record

__version__ = "0.1.0"
__all__ = ["Batch", "Config", "ConfigError", "Engine", "InputError", "Record", "SnapshotError", "stats"]

# The module that defines each public name.
_HOMES = {
    "Batch": "events",
    "Config": "config",
    "ConfigError": "errors",
    "Engine": "engine",
    "InputError": "errors",
    "Record": "records",
    "SnapshotError": "errors",
}


def __getattr__(name: str) -> Any:
    """Import a public name on its first use, so that the command line starts without numba."""
    if name == "stats":
        return import_module("streamjump.stats")
    if name in _HOMES:
        return getattr(import_module(f"streamjump.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'streamjump' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
