"""The earnings strategy over history. It is a simulation, with no market impact and no fees."""

from replay.backtest.options import Options
from replay.backtest.result import Contribution, Decided, Month, Performance, Result, Risk, Trade
from replay.backtest.running import backtest

__all__ = ["Contribution", "Decided", "Month", "Options", "Performance", "Result", "Risk", "Trade", "backtest"]
