"""The sections about the simulated earnings strategy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from connectors.report.axes import Axis, calendar, linear
from connectors.report.chart import WIDE, Chart
from connectors.report.markup import Html, counted, join, legend, note, section, table
from streamjump.times import DAY

if TYPE_CHECKING:
    from replay.backtest.result import Result

_TITLE = "Simulated strategy returns"
_POINTS = 2000


def cumulative_returns(closes: Mapping[str, Sequence[tuple[int, float]]], detail: str = "") -> Html:
    """`closes` holds the time and return of each position, by execution."""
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
    y = linear(np.concatenate([[0], *(total for _, total in curves.values())]), "%")
    chart = Chart(x, y, WIDE, 250, "" if by_date else "positions closed")
    styles, rows = {}, []
    for i, (execution, (ts, total)) in enumerate(curves.items()):
        along = np.append(stamps.min(), ts) if by_date else np.arange(len(ts) + 1)
        drawn = np.unique(np.linspace(0, len(ts), _POINTS).astype(int))
        chart.line(along[drawn], np.append(0, total)[drawn], f"bold s{i % 5}", steps=bool(by_date))
        styles[f"line s{i % 5} e{i}"] = execution
        figures = {"positions": len(ts), "mean": total[-1] / len(ts), "total": total[-1]}
        rows.append({"execution": execution, "meaning": _meaning(execution), **figures})
    columns = {
        "execution": ("Execution", ""),
        "meaning": ("Fills at", ""),
        "positions": ("Positions", ","),
        "mean": ("Mean return", "+.2%"),
        "total": ("Sum", "+.2%"),
    }
    return section(
        _TITLE,
        "The strategy forecasts the move from the earnings surprise, and buys or sells if the forecast is large. Each "
        "line adds up the same positions under another assumption about the price one gets. No order was sent, and "
        f"market impact is ignored. {detail}",
        legend(styles),
        chart.svg("Cumulative return by execution"),
        table(rows, columns),
    )


def backtest_sections(result: "Result") -> Html:
    closes: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
    for trade in result.trades:
        if trade.exit == result.exits[0] and trade.log_return is not None and trade.close_ts is not None:
            closes[trade.execution].append((trade.close_ts, trade.log_return))
    detail = f"The exit is {result.exits[0]}." + " Stamps were corrected with hindsight." * result.hindsight
    if rough := sum(row.side != "none" and row.timing != "exact" for row in result.announcements):
        detail += f" For {counted(rough, 'signal')} the time of the news is a guess, and the entry may be ahead of it."
    ordered = {execution: closes[execution] for execution in result.executions if execution in closes}
    curves = cumulative_returns(ordered, detail) or section(_TITLE, "No position was opened and closed.")
    figures = [_means(result), _risk(result)] if closes else []
    return join([curves, *figures, _discovery(result), _decisions(result)])


def _means(result: "Result") -> Html:
    columns = {
        "period": ("Period", ""),
        "exit": ("Exit", ""),
        "execution": ("Execution", ""),
        "long": ("Long", ","),
        "short": ("Short", ","),
        "unfilled": ("Unfilled", ","),
        "mean_return": ("Mean return", "+.3%"),
        "t_statistic": ("t", ".1f"),
    }
    lead = "A t beyond about ±2 is unlikely to be chance. An execution is unfilled where the data has no price for it."
    filled = {row.execution for row in result.returns if row.n}
    never = ", ".join(execution for execution in result.executions if execution not in filled)
    return section(
        "Mean return by exit and execution",
        lead,
        table([row._asdict() for row in result.returns if row.execution in filled], columns),
        note(f"Never filled: {never}.") if never else "",
    )


def _risk(result: "Result") -> Html:
    if not (rows := [row._asdict() for row in result.risk if row.sharpe_ratio is not None]):
        return Html()
    columns = {
        "period": ("Period", ""),
        "execution": ("Execution", ""),
        "months": ("Months", ","),
        "mean_excess_return": ("Excess return a month", "+.2%"),
        "t_statistic": ("t", ".1f"),
        "sharpe_ratio": ("Sharpe ratio", ".2f"),
        "alpha": ("Alpha a month", "+.2%"),
        "alpha_t_statistic": ("t", ".1f"),
    }
    lead = (
        "The Sharpe ratio is a year's return above the risk-free rate, over its standard deviation. Alpha is the part "
        "of the return that the market and other common factors do not explain; it needs factor files."
    )
    return section("Return against risk", lead, table(rows, columns))


def _discovery(result: "Result") -> Html:
    if not result.contribution:
        return Html()
    minutes, shares = [row.seconds / 60 for row in result.contribution], [row.share for row in result.contribution]
    chart = Chart(
        linear(minutes, ticks=10, pad=0.01), linear([0, 1, *shares], "%"), WIDE, 220, "minutes after the news"
    )
    chart.rule(0, "news", "The news")
    chart.line(minutes, shares, "price bold")
    lead = "The share of the whole move around an announcement that has happened by each time. Large moves weigh more."
    return section("How fast prices adjust", lead, chart.svg("Weighted price contribution"))


def _decisions(result: "Result") -> Html:
    columns = {
        "symbol": ("Symbol", ""),
        "date": ("Date", ""),
        "surprise": ("Surprise", "+.2f"),
        "predicted_return": ("Forecast", "+.2%"),
        "one_minute_return": ("First minute", "+.2%"),
        "side": ("Side", ""),
        "reason": ("Reason", ""),
    }
    skipped = ", ".join(f"{count:,} {reason}" for reason, count in result.skipped.items())
    unit = "standard deviations of their forecasts" if result.surprise == "standardized" else "multiples of it"
    return section(
        "Decisions",
        f"The surprise is how far earnings beat the analysts' estimate, in {unit}. From it comes a forecast of the "
        "first minute's return, and from that the side. The latest are first.",
        table([row._asdict() for row in reversed(result.announcements)], columns),
        note(f"Announcements left out: {skipped}.") if skipped else "",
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
