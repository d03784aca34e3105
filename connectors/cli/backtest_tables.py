"""A backtest's result as flat rows, and as text for people."""

import dataclasses
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from connectors.tables import format_table
from streamjump.records import VERSION
from streamjump.times import format_rfc3339

if TYPE_CHECKING:
    from replay.backtest import Performance, Result

Row = dict[str, Any]

NAMES = ("returns", "risk", "model", "contribution", "announcements", "trades", "monthly")
_OVERVIEW = NAMES[:4]
_LANDMARKS = (0, 5, 10, 30, 60, 300, 900, 3600)
"""Seconds at which the overview shows the price contribution."""
_TITLES = {
    "returns": "Mean return of a trade in percent (robust t-statistic) and number of trades",
    "risk": "Monthly excess returns, with the exit {exit}; the Sharpe ratio is annualized",
    "model": "Forecast of the one-minute return in percent, fitted on all announcements",
    "contribution": "Weighted price contribution: the share of the whole move, by seconds after the news",
    "announcements": "Announcements (times in UTC)",
    "trades": "Simulated trades (times in UTC)",
    "monthly": "Monthly returns, with the exit {exit}",
}


def rows(result: "Result", name: str) -> Iterator[Row]:
    """One of the tables in NAMES. Every row says whether it rests on hindsight."""
    for fields in _fields(result, name):
        yield {"v": VERSION, "table": name, **fields, "hindsight": result.hindsight}


def overview(result: "Result", form: str) -> Iterator[Row]:
    """What is written when no table is chosen. A file with one header holds only the returns."""
    for name in _OVERVIEW if form == "jsonl" else NAMES[:1]:
        yield from filter(_in_overview, rows(result, name))


def text(result: "Result", chosen: str | None) -> str:
    parts = []
    for name in [chosen] if chosen else _OVERVIEW:
        if name == "returns":
            shown = list(_pivoted(result.returns))
        else:
            shown = [_readable(row) for row in _fields(result, name) if chosen or _in_overview(row)]
        title = _TITLES[name].format(exit=result.exits[0]) + (" (WITH HINDSIGHT)" if result.hindsight else "")
        parts.append(f"{title}\n{format_table(shown) if shown else 'none'}\n")
    return "\n".join(parts)


def _fields(result: "Result", name: str) -> Iterator[Row]:
    if name == "model":
        yield from [dataclasses.asdict(result.model)] if result.model else []
        return
    for entry in getattr(result, name):
        row: Row = {}
        for key, value in entry._asdict().items():
            if key == "betas":
                row |= {f"beta_{factor}": beta for factor, beta in value.items()}
            elif key == "ts" or key.endswith("_ts"):
                row |= {key: value, f"{key.removesuffix('ts')}time": value and format_rfc3339(value)}
            else:
                row["return" if key == "log_return" else key] = value.isoformat() if key == "date" else value
        yield row


def _in_overview(row: Row) -> bool:
    return row.get("seconds", 0) in _LANDMARKS


def _pivoted(cells: "list[Performance]") -> Iterator[Row]:
    for (period, exit), group in groupby(cells, lambda cell: (cell.period, cell.exit)):
        yield {"period": period, "exit": exit, **{cell.execution: _cell(cell) for cell in group}}


def _cell(cell: "Performance") -> str:
    if cell.mean_return is None:
        return "-"
    t_statistic = "-" if cell.t_statistic is None else f"{cell.t_statistic:.2f}"
    return f"{100 * cell.mean_return:+z.2f} ({t_statistic}) {cell.n}"


def _readable(row: Row) -> Row:
    """Returns in percent, prices in full, and times without their nanoseconds."""
    shown = {}
    for key, value in row.items():
        if key == "ts" or key.endswith("_ts") or key == "hindsight":
            continue
        if key.endswith(("return", "alpha")):
            shown[f"{key} %"] = None if value is None else 100 * value
        elif key.endswith("price"):
            shown[key] = value and f"{value:.8g}"
        else:
            shown[key] = value[:19].replace("T", " ") if value and key.endswith(("time", "known_from")) else value
    return shown
