"""The section about the returns of simulated positions, which replays and backtests share."""

from collections.abc import Mapping, Sequence

import numpy as np

from connectors.report.axes import Axis, calendar, linear
from connectors.report.chart import WIDE, Chart
from connectors.report.markup import Html, legend, section, table
from streamjump.times import DAY

TITLE = "Simulated strategy returns"
_POINTS = 2000
"""A curve is drawn through this many points at most, two for each pixel."""


def cumulative_returns(closes: Mapping[str, Sequence[tuple[int, float]]], detail: str = "") -> Html:
    """Draw a curve for each execution. `closes` holds the time and return of each position."""
    curves = {}
    for execution, pairs in closes.items():
        times, returns = zip(*sorted(pairs), strict=True)
        curves[execution] = np.array(times), np.cumsum(returns)
    if not curves:
        return Html()
    stamps = np.concatenate([ts for ts, _ in curves.values()])
    by_date = np.ptp(stamps) > 3 * DAY
    longest = max(len(ts) for ts, _ in curves.values())
    x = calendar(stamps) if by_date else _whole_numbers(longest)
    y = linear(100 * np.concatenate([[0], *(total for _, total in curves.values())]))
    chart = Chart(x, y, WIDE, 250, "" if by_date else "positions closed", "points")
    styles, rows = {}, []
    for i, (execution, (ts, total)) in enumerate(curves.items()):
        along = np.append(stamps.min(), ts) if by_date else np.arange(len(ts) + 1)
        drawn = np.unique(np.linspace(0, len(ts), _POINTS).astype(int))
        chart.line(along[drawn], 100 * np.append(0, total)[drawn], f"bold s{i % 5}", steps=bool(by_date))
        styles[f"line s{i % 5} e{i}"] = execution
        figures = {"positions": len(ts), "mean": total[-1] / len(ts), "total": total[-1]}
        rows.append({"execution": execution, "meaning": _meaning(execution), **figures})
    columns = {
        "execution": ("Execution", ""),
        "meaning": ("Fills at", ""),
        "positions": ("Positions", ","),
        "mean": ("Mean, points", "points"),
        "total": ("Sum, points", "points"),
    }
    return section(
        TITLE,
        "The strategy forecasts the move from the earnings surprise, and buys or sells if the forecast is large. Each "
        "line adds up the same positions under another assumption about the price one gets. No order was sent, and "
        f"market impact is ignored. {detail}",
        legend(styles),
        chart.svg("Cumulative return by execution"),
        table(rows, columns),
    )


def _whole_numbers(largest: int) -> Axis:
    axis = linear([0, largest], pad=0.01)
    return axis._replace(ticks=[(float(axis.place(n)), f"{n:,}") for n in range(0, largest + 1, 1 + largest // 10)])


def _meaning(execution: str) -> str:
    meanings = {
        "trade": "the first trade after the news",
        "midquote": "halfway between bid and offer",
        "bbo": "the offer to buy, the bid to sell",
    }
    return meanings.get(execution) or f"bid or offer, {execution.partition('+')[2].removesuffix('s')} seconds later"
