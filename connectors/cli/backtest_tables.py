"""A backtest's result as flat rows, and as text for people.

On a terminal, one trade's or one move's return is a percentage of the starting price. Means and sums of log returns
are in points, which are hundredths.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from textwrap import wrap
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from connectors.tables import WIDTH, format_table, local_time, percent, profit
from connectors.text import printable
from streamjump.records import VERSION

if TYPE_CHECKING:
    from replay._rows import TableRow
    from replay.backtest import Performance, Result, Trade

_OVERVIEW = ("returns", "risk", "model", "contribution")
"""The tables that are written as JSON Lines when none is chosen."""
_LANDMARKS = (0, 5, 10, 30, 60, 300, 900, 3600)
"""The seconds after the news at which the overview shows the price contribution."""
_LARGEST_TRADES = 5
"""The overview lists this many trades, which is enough to show whether a few of them make the result."""
_TITLES = {
    "returns": "Mean log return of a trade in points (robust t-statistic) and number of trades; a point is about 1%",
    "risk": "Monthly excess returns in points, with the exit {exit}; the Sharpe ratio is annualized",
    "model": "Forecast of the one-minute return in points, fitted on all announcements",
    "contribution": "Weighted price contribution: the share of the whole move, by seconds after the news",
    "announcements": "Announcements (times in {zone})",
    "trades": "Simulated trades (times in {zone})",
    "monthly": "Monthly returns in points, with the exit {exit}",
    "liquidity": "Trading by seconds after the news, and at the same time of day on control days",
    "deciles": "One-minute return in points, by decile of surprise",
    "regression": "Regressions of the one-minute return in points, on all announcements",
    "caveats": "What the figures rest on",
}


def rows(result: "Result", name: str) -> Iterator["TableRow"]:
    """Give the rows of one table for a file. Every row says whether it rests on hindsight."""
    for fields in result.table(name):
        yield {"v": VERSION, "table": name, **fields, "hindsight": result.hindsight}


def overview(result: "Result", form: str) -> Iterator["TableRow"]:
    """Give what is written when no table is chosen. A file with one header holds only the returns."""
    for name in _OVERVIEW if form == "jsonl" else _OVERVIEW[:1]:
        yield from (row for row in rows(result, name) if row.get("seconds", 0) in _LANDMARKS)


def text(result: "Result", chosen: str | None) -> str:
    """Return one table in full or, for None, the parts of the main tables that hold any figure."""
    if chosen == "caveats":
        return "".join(f"{line}\n" for sentence in result.caveats for line in wrap(printable(sentence), WIDTH))
    if chosen:
        return _titled(result, _TITLES[chosen], _readable(result, chosen))
    traded = [trade for trade in result.trades if trade.exit == result.exits[0] and trade.log_return is not None]
    traded = [trade for trade in traded if trade.execution == result.main_execution]
    largest = sorted(traded, key=lambda trade: -abs(trade.log_return or 0))[:_LARGEST_TRADES]
    parts = {
        _TITLES["returns"]: _pivoted(cell for cell in result.returns if cell.n),
        "The largest trades (times in {zone})": [_trade_row(trade, ZoneInfo(result.timezone)) for trade in largest],
        _TITLES["risk"]: [
            {name: value for name, value in row.items() if not name.startswith(("beta_", "factor_"))}
            for row in _readable(result, "risk")
            if row["mean_excess_return"] is not None
        ],
        _TITLES["model"]: _readable(result, "model"),
        _TITLES["contribution"]: [row for row in result.table("contribution") if row["seconds"] in _LANDMARKS],
    }
    return "".join(f"{_titled(result, title, shown)}\n" for title, shown in parts.items() if shown)


def _titled(result: "Result", title: str, shown: list["TableRow"]) -> str:
    title = title.format(exit=result.exits[0], zone=result.timezone) + " (WITH HINDSIGHT)" * result.hindsight
    return f"{title}\n{format_table(shown) if shown else 'none'}\n"


def _readable(result: "Result", name: str) -> list["TableRow"]:
    zone = ZoneInfo(result.timezone)
    if name == "returns":
        return _pivoted(result.returns)
    if name == "trades":
        return [_trade_row(trade, zone) for trade in result.trades]
    if name == "announcements":
        return [
            {
                "symbol": row.symbol,
                "time": local_time(row.ts, zone),
                "timing": row.timing,
                "surprise": row.surprise,
                "forecast": _optional(percent, row.predicted_return),
                "side": row.side,
                "reason": row.reason,
                "first minute": _optional(percent, row.one_minute_return),
                "imbalance": row.order_imbalance,
            }
            for row in result.announcements
        ]
    if name == "model":
        return [
            {"term": term, "coefficient": fit[term], "std_error": fit[f"{term}_se"], "n": fit["announcements"]}
            for fit in result.table(name)
            for term in ("intercept", "positive_slope", "negative_slope")
        ]
    return [
        {key: 100 * value if value and key.endswith(("return", "alpha")) else value for key, value in row.items()}
        for row in result.table(name)
    ]


def _pivoted(cells: Iterable["Performance"]) -> list["TableRow"]:
    return [
        {"period": period, "exit": exit, **{cell.execution: _cell(cell) for cell in group}}
        for (period, exit), group in groupby(cells, lambda cell: (cell.period, cell.exit))
    ]


def _cell(cell: "Performance") -> str:
    if cell.mean_return is None:
        return "-"
    t_statistic = "-" if cell.t_statistic is None else f"{cell.t_statistic:.2f}"
    return f"{100 * cell.mean_return:+z.2f} ({t_statistic}) {cell.n}"


def _trade_row(trade: "Trade", zone: ZoneInfo) -> "TableRow":
    return {
        "symbol": trade.symbol,
        "date": str(trade.date),
        "side": trade.side,
        "exit": trade.exit,
        "execution": trade.execution,
        "opened": trade.open_ts and local_time(trade.open_ts, zone, "%H:%M:%S"),
        "at": _optional("{:.7g}".format, trade.open_price),
        "closed": trade.close_ts and local_time(trade.close_ts, zone, "%H:%M:%S"),
        "for": _optional("{:.7g}".format, trade.close_price),
        "return": trade.reason or profit(trade.log_return or 0.0, trade.side),
    }


def _optional(write: Callable[[float], str], value: Any) -> str | None:
    return None if value is None else write(value)
