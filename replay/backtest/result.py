"""What a backtest finds. Returns are log returns as fractions, times are nanoseconds, and None is not available."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any, NamedTuple

from replay._rows import TableRow, Tables, check_table_name
from replay.backtest.options import TABLES, Options
from streamjump.signals.model import Model
from streamjump.times import format_rfc3339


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
    """The announcement's stamp."""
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
    median_return: float | None = None
    mean_without_best: float | None = None
    """The mean of all trades but the most profitable."""


class Month(NamedTuple):
    """One calendar month's return under one execution."""

    month: str
    execution: str
    trades: int
    log_return: float
    """The trades' returns, and the risk-free rate on days without any."""
    excess_return: float


class Risk(NamedTuple):
    """One period's return against its risk. Figures are monthly, except that the Sharpe ratio is annualized."""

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


class Liquidity(NamedTuple):
    """Trading in the step that ends so many seconds after the news, and at that time of day on the control days.

    Trades and volume are means over announcements, and spreads are medians. Bars give no count of trades.
    """

    seconds: int
    trades: float | None
    control_trades: float | None
    volume: float | None
    control_volume: float | None
    spread_bps: float | None
    control_spread_bps: float | None
    announcements: int
    control_days: int


class Decile(NamedTuple):
    """The one-minute returns of a tenth of the announcements. Decile 1 has the worst surprises."""

    decile: int
    announcements: int
    median_surprise: float
    mean_return: float
    median_return: float
    t_statistic: float | None


class Term(NamedTuple):
    """One term of a regression of the one-minute return, in percent. A term that is left out has a `note`."""

    model: str
    """`surprise` for the surprise alone, or `full` with the controls."""
    term: str
    coefficient: float | None
    std_error: float | None
    t_statistic: float | None
    announcements: int
    r_squared: float | None
    note: str | None


@dataclass(frozen=True, repr=False)
class Result(Tables):
    """The result of `backtest`. Each table is an attribute, and `to_pandas(name)` gives it as a frame."""

    _FIRST_TABLE = "returns"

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
    liquidity: list[Liquidity] = field(default_factory=list)
    deciles: list[Decile] = field(default_factory=list)
    regression: list[Term] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    """What the figures rest on, in whole sentences. Read them before quoting any."""
    bar_seconds: float = 0.0
    """The length of the longest bars that were traded on, or 0 if all prices were ticks."""
    months_without_prices: int = 0
    """The months between the first forecast and the last that `monthly` and `risk` leave out."""
    timezone: str = "UTC"
    """The zone of the symbols' market, or UTC if they have several."""
    options: Options = field(default_factory=Options)

    @property
    def main_execution(self) -> str:
        """The first execution that has a trade at the first exit. The caveats speak of this one."""
        filled = {trade.execution for trade in self.trades if trade.exit == self.exits[0] and not trade.reason}
        return next((name for name in self.executions if name in filled), self.executions[0])

    def __repr__(self) -> str:
        signals = sum(row.side != "none" for row in self.announcements)
        return (
            f"<Backtest of {len(self.announcements):,} announcements: {signals:,} signals, {len(self.caveats)} caveats>"
        )

    def table(self, name: str) -> list[TableRow]:
        """Return one of `TABLES` as a list of dicts, in which `log_return` is called `return`."""
        check_table_name(name, TABLES)
        if name == "caveats":
            return [{"caveat": sentence} for sentence in self.caveats]
        if name == "model":
            return [asdict(self.model)] if self.model else []
        return [dict(_flattened(entry._asdict())) for entry in getattr(self, name)]

    def _frame_zone(self) -> str:
        return self.timezone


def _flattened(fields: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Give each beta a column, and each stamp a second column with the time as text."""
    for name, value in fields.items():
        if name == "betas":
            yield from ((f"beta_{factor}", beta) for factor, beta in value.items())
        elif name == "date":
            yield name, value.isoformat()
        else:
            yield "return" if name == "log_return" else name, value
            if name == "ts" or name.endswith("_ts"):
                yield f"{name.removesuffix('ts')}time", value and format_rfc3339(value)
