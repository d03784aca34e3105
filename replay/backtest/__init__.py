"""The earnings strategy over history. It is a simulation, with no market impact and no fees."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from replay.backtest.options import TABLES, Options

if TYPE_CHECKING:
    from replay.backtest.result import (
        Contribution,
        Decided,
        Decile,
        Liquidity,
        Month,
        Performance,
        Result,
        Risk,
        Term,
        Trade,
    )
    from replay.backtest.running import backtest

__all__ = [
    "TABLES",
    "Contribution",
    "Decided",
    "Decile",
    "Liquidity",
    "Month",
    "Options",
    "Performance",
    "Result",
    "Risk",
    "Term",
    "Trade",
    "backtest",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line can read the options without numba."""
    if name in __all__:
        return getattr(import_module(f"{__name__}.{'running' if name == 'backtest' else 'result'}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
