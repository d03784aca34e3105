"""The sections about a backtest."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from connectors.report.axes import linear
from connectors.report.chart import WIDE, Chart, comparison
from connectors.report.markup import Html, join, legend, note, section, table, tag
from connectors.report.strategy import TITLE, cumulative_returns
from connectors.tables import profit

if TYPE_CHECKING:
    from replay.backtest.result import Result

_LARGEST_TRADES = 10
"""This many trades are listed, which is enough to show whether a few of them make the result."""


def backtest_sections(result: "Result") -> Html:
    closes: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
    for trade in result.trades:
        if trade.exit == result.exits[0] and trade.log_return is not None and trade.close_ts is not None:
            closes[trade.execution].append((trade.close_ts, trade.log_return))
    ordered = {execution: closes[execution] for execution in result.executions if execution in closes}
    curves = cumulative_returns(ordered, f"The exit is {result.exits[0]}.")
    return join(
        [
            _caveats(result),
            curves or section(TITLE, "No position was opened and closed."),
            _largest_trades(result) if closes else "",
            _means(result) if result.trades else "",
            _risk(result),
            _discovery(result),
            _liquidity(result),
            _determinants(result),
            _decisions(result),
        ]
    )


def _caveats(result: "Result") -> Html:
    if not result.caveats:
        return Html()
    items = tag("ul", *(tag("li", sentence) for sentence in result.caveats))
    return section("What the figures rest on", "Read this before quoting any of them.", items)


def _largest_trades(result: "Result") -> Html:
    chosen = (result.exits[0], result.main_execution)
    filled = [trade for trade in result.trades if (trade.exit, trade.execution) == chosen and not trade.reason]
    filled.sort(key=lambda trade: -abs(trade.log_return or 0))
    columns = {
        "symbol": ("Symbol", ""),
        "date": ("Date", ""),
        "side": ("Side", ""),
        "open_price": ("Opened at", ".7g"),
        "close_price": ("Closed at", ".7g"),
        "profit": ("Return", "s"),
    }
    lead = f"The largest gains and losses among {len(filled):,}, with the exit {chosen[0]} and execution {chosen[1]}."
    rows = [{**row._asdict(), "profit": profit(row.log_return or 0.0, row.side)} for row in filled[:_LARGEST_TRADES]]
    return section("The largest trades", lead, table(rows, columns))


def _means(result: "Result") -> Html:
    from replay.backtest.caveats import UNFILLED

    columns = {
        "period": ("Period", ""),
        "exit": ("Exit", ""),
        "execution": ("Execution", ""),
        "long": ("Long", ","),
        "short": ("Short", ","),
        "unfilled": ("Unfilled", ","),
        "mean_return": ("Mean, points", "points"),
        "t_statistic": ("t", ".1f"),
        "median_return": ("Median", "points"),
        "mean_without_best": ("Mean without the best", "points"),
    }
    filled = {row.execution for row in result.returns if row.n}
    never = ", ".join(execution for execution in result.executions if execution not in filled)
    reasons = Counter(trade.reason for trade in result.trades if trade.reason)
    return section(
        "Mean return by exit and execution",
        "With many trades, a t beyond about ±2 is unlikely to be chance.",
        table([row._asdict() for row in result.returns if row.execution in filled], columns),
        note(f"Never filled: {never}.") if never else "",
        *(note(f"{n:,} unfilled ({reason}): {UNFILLED.get(reason, reason)}.") for reason, n in reasons.most_common()),
    )


def _risk(result: "Result") -> Html:
    if not (rows := [row._asdict() for row in result.risk if row.mean_excess_return is not None]):
        return Html()
    columns = {
        "period": ("Period", ""),
        "execution": ("Execution", ""),
        "months": ("Months with prices", ","),
        "mean_excess_return": ("Excess return a month, points", "points"),
        "t_statistic": ("t", ".1f"),
        "sharpe_ratio": ("Sharpe ratio", ".2f"),
        "alpha": ("Alpha a month, points", "points"),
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
    minutes = [row.seconds / 60 for row in result.contribution]
    shares = [row.share for row in result.contribution]
    across = linear(minutes, ticks=10, pad=0.01)
    chart = Chart(across, linear([0, 1, *shares], "%"), WIDE, 220, "minutes after the news")
    chart.rule(0, "news", "The news")
    chart.line(minutes, shares, "price bold")
    lead = "The share of the whole move around an announcement that has happened by each time. Large moves weigh more."
    return section("How fast prices adjust", lead, chart.svg("Weighted price contribution"))


def _liquidity(result: "Result") -> Html:
    rows = result.table("liquidity")
    charts = []
    for title, name in (("Mean volume", "volume"), ("Median spread in basis points", "spread_bps")):
        if any(row[name] for row in rows):
            minutes = [row["seconds"] / 60 for row in rows]
            lines = {"calm": [row[f"control_{name}"] for row in rows], "price": [row[name] for row in rows]}
            charts.append(comparison(title, minutes, lines, "minutes after the news"))
    if not charts:
        return Html()
    return section(
        "Volume and spreads around releases",
        f"{rows[0]['announcements']:,} releases, against the same time of day on {rows[0]['control_days']:,} control "
        "days from the week before each.",
        legend({"line price": "release", "line calm": "control days"}),
        tag("div", *charts, class_="halves"),
    )


def _determinants(result: "Result") -> Html:
    parts = []
    if result.deciles:
        columns = {
            "decile": ("Decile of surprise", "d"),
            "announcements": ("Announcements", ","),
            "median_surprise": ("Median surprise", "+.2f"),
            "mean_return": ("Mean, points", "points"),
            "t_statistic": ("t", ".1f"),
        }
        parts.append(table(result.table("deciles"), columns))
    if any(term.coefficient is not None for term in result.regression):
        columns = {
            "model": ("Regression", ""),
            "term": ("Term", ""),
            "coefficient": ("Coefficient, points", "+.3f"),
            "t_statistic": ("t", ".1f"),
            "announcements": ("Announcements", ","),
            "note": ("Note", ""),
        }
        parts.append(table(result.table("regression"), columns))
    lead = "The first minute's return against the surprise. This looks back over all announcements, and is no forecast."
    return section("What decides the first minute", lead, *parts) if parts else Html()


def _decisions(result: "Result") -> Html:
    columns = {
        "symbol": ("Symbol", ""),
        "date": ("Date", ""),
        "surprise": ("Surprise", "+.2f"),
        "predicted_return": ("Forecast", "return"),
        "one_minute_return": ("First minute", "return"),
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
