"""Firm-specific jumps in daily or weekly returns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from replay.idiosyncratic.options import TABLES, IdiosyncraticOptions
    from replay.idiosyncratic.prices import Prices, read_prices
    from replay.idiosyncratic.result import IdiosyncraticJumps, idiosyncratic

__all__ = ["TABLES", "IdiosyncraticJumps", "IdiosyncraticOptions", "Prices", "idiosyncratic", "read_prices"]

_HOMES = {
    "TABLES": "options",
    "IdiosyncraticJumps": "result",
    "IdiosyncraticOptions": "options",
    "Prices": "prices",
    "idiosyncratic": "result",
    "read_prices": "prices",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line can read the options without numba."""
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
