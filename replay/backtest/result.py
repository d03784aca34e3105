"""What a backtest finds. Returns are log returns as fractions, times are nanoseconds, and None is not available."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from streamjump.signals.model import Model


class Decided(NamedTuple):
    """An announcement, the decision on it, and what followed."""

    symbol: str
    ts: int
    date: date
    timing: str
    corrected_from_ts: int | None
    surprise: float | None
    predicted_return: float | None
    side: str
    reason: str
    news_ts: int | None
    """Where the minute starts: the stamp, or for a rough one the move that reveals the news."""
    one_minute_return: float | None
    order_imbalance: float | None


class Trade(NamedTuple):
    """A signal under one exit and execution. An unfilled one has a `reason` and no prices."""

    symbol: str
    ts: int
    """The announcement's."""
    date: date
    side: str
    exit: str
    execution: str
    heuristic: bool
    open_ts: int | None = None
    open_price: float | None = None
    close_ts: int | None = None
    close_price: float | None = None
    log_return: float | None = None
    reason: str | None = None


class Performance(NamedTuple):
    """A cell of Table 6 in Christensen, Timmermann and Veliyev (2023). `n` counts the filled trades."""

    period: str
    exit: str
    execution: str
    n: int
    long: int
    short: int
    unfilled: int
    mean_return: float | None
    t_statistic: float | None
    t_clustered: float | None
    """Allows for correlation among the trades of one date."""


class Month(NamedTuple):
    month: str
    execution: str
    trades: int
    log_return: float
    """The trades' returns, and the risk-free rate on days without any."""
    excess_return: float


class Risk(NamedTuple):
    """Monthly figures, but for the Sharpe ratio, which is annualized."""

    period: str
    execution: str
    months: int
    mean_excess_return: float | None
    t_statistic: float | None
    sharpe_ratio: float | None
    factor_months: int
    alpha: float | None
    alpha_t_statistic: float | None
    betas: dict[str, float]


class Contribution(NamedTuple):
    """The share of the whole move that has come by so many seconds after the news."""

    seconds: int
    share: float
    announcements: int


@dataclass(frozen=True)
class Result:
    announcements: list[Decided]
    trades: list[Trade]
    returns: list[Performance]
    monthly: list[Month]
    risk: list[Risk]
    """`monthly` and `risk` are those of the first exit."""
    contribution: list[Contribution]
    model: Model | None
    """Fitted on every announcement, for use on later data."""
    surprise: str
    """The kind that was used: standardized or relative."""
    exits: list[str]
    executions: list[str]
    hindsight: bool
    skipped: dict[str, int]
    """Announcements that are not in `announcements`, by reason."""
    summary: dict[str, Any]
    """How many market events there were, how many were used, and why the others were dropped."""
