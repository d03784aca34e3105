"""The sections about firm-specific jumps."""

from typing import TYPE_CHECKING

import numpy as np

from connectors.report.axes import calendar, linear, logarithmic
from connectors.report.chart import WIDE, Chart
from connectors.report.markup import Html, counted, figure, folded, join, legend, note, section, table
from connectors.tables import percent

if TYPE_CHECKING:
    from replay.idiosyncratic import IdiosyncraticJumps

_SYMBOLS = 12
"""The most stocks that are drawn. With the two limits below, a page stays under a megabyte."""
_MARKS = 150
"""The most jumps that are marked on one chart."""
_POINTS = 1500
"""A price is drawn through this many points, besides its jumps."""
_MEASURES = {"log_return": "Log return", "simple_return": "Simple return", "factor_adjusted": "Net of the factors"}


def idiosyncratic_sections(result: "IdiosyncraticJumps") -> Html:
    return join([_prices(result), _returns(result), _portfolios(result), _lists(result)])


def _prices(result: "IdiosyncraticJumps") -> Html:
    options = result.options
    rows = sorted((row for row in result.table("symbols") if row["periods"]), key=lambda row: -row["jumps"])
    deviations = "standard deviations" if options.rule == "stdev" else "bipower deviations"
    return section(
        "Prices and firm-specific jumps",
        f"Most of a stock's return follows the market and other common factors ({', '.join(result.factor_names)}). "
        f"What is left is the firm's own. A {options.period} counts as a jump when that part exceeds "
        f"{options.threshold:g} {deviations} of its recent past, so a move of the whole market is not one.",
        legend({"line price": "price", "jump": "jump", "line calm": "the firm's own move", "line limit": "threshold"}),
        folded([_figure(result, row["symbol"]) for row in rows[:_SYMBOLS]], 3, "stocks", "wide"),
        note(f"The {_SYMBOLS} of {len(rows):,} stocks with the most jumps.") if len(rows) > _SYMBOLS else "",
    )


def _figure(result: "IdiosyncraticJumps", symbol: str) -> Html:
    series, prices, threshold = result.series(symbol), result.prices[symbol], result.options.threshold
    tested = ~np.isnan(series.residual)
    dates, residual = series.dates[tested], series.residual[tested]
    strength = np.abs(residual) / series.volatility[tested]
    ts, closes = dates.astype("datetime64[ns]").astype(np.int64), prices.closes[np.searchsorted(prices.dates, dates)]
    jumps = np.flatnonzero(strength > threshold)
    drawn = np.union1d(np.linspace(0, len(ts) - 1, _POINTS).astype(int), jumps)

    time = calendar(ts)
    top = Chart(time._replace(ticks=()), logarithmic(closes), WIDE, 180)
    top.line(ts[drawn], closes[drawn], "price")
    for i in jumps[np.argsort(strength[jumps])][-_MARKS:]:
        top.marker(ts[i], closes[i], "jump", f"{dates[i]}: {percent(residual[i])} of its own", radius=3.2)
    bottom = Chart(time, linear([0, 3 * threshold], ticks=2, pad=0.03), WIDE, 84)
    bottom.spikes(ts, strength, "calm")
    bottom.line(ts[[0, -1]], [threshold] * 2, "limit")
    facts = f"{counted(len(jumps), 'jump')} · {dates[0]} to {dates[-1]}"
    facts += f" · the {_MARKS} strongest are marked" if len(jumps) > _MARKS else ""
    return figure(symbol, facts, top.svg(f"Price of {symbol}"), bottom.svg(f"Own moves of {symbol}, in deviations"))


def _returns(result: "IdiosyncraticJumps") -> Html:
    period, span = result.options.period, counted(result.options.horizon, result.options.period)

    def shown(name: str, parts: dict[str, str], **leading: tuple[str, str]) -> Html:
        columns = {"measure": ("Measure", ""), **leading}
        for part, heading in parts.items():
            columns |= {part: (heading, "points"), f"{part}_t": ("t", ".1f")}
        return table([{**row, "measure": _MEASURES[row["measure"]]} for row in result.table(name)], columns)

    around = {"before": f"{span} before", "on": f"On the {period}", "after": f"{span} after"}
    split = {"total": f"Mean a {period}", "jump": "From jumps", "diffusive": f"From other {period}s"}
    return join(
        [
            section(
                "Returns around jumps",
                "Mean returns, in points, before, on and after a jump. A t beyond about ±2 is unlikely to be chance.",
                shown("around", around, jumps=("Jumps", ""), count=("Count", ",")),
            ),
            section(
                "Where the mean return comes from",
                f"The mean return in points, split into what was earned on jump {period}s and on all the others.",
                shown("split", split),
            ),
        ]
    )


def _portfolios(result: "IdiosyncraticJumps") -> Html:
    if not (rows := result.table("portfolios")):
        return Html()
    columns = {
        "holding": ("Held for a", ""),
        "weighting": ("Weights", ""),
        "quintile": ("Quintile", ""),
        "predicted": ("Predicted chance", ".2%"),
        "observed": ("Observed", ".2%"),
        "periods": ("Periods", ","),
        "excess_return": ("Excess return", "+.3%"),
        "excess_return_t": ("t", ".1f"),
        "alpha": ("Alpha", "+.3%"),
        "alpha_t": ("t", ".1f"),
    }
    lead = (
        "Stocks are sorted by the chance of a jump on the next day, as a model fitted on earlier months predicts it. "
        "Quintile 5 is the most likely to jump. Returns are simple returns over one holding period."
    )
    return section("Portfolios by predicted chance of a jump", lead, table(rows, columns))


def _lists(result: "IdiosyncraticJumps") -> Html:
    stocks = {
        "symbol": ("Symbol", ""),
        "first": ("From", ""),
        "last": ("To", ""),
        "periods": (f"{result.options.period.capitalize()}s tested", ","),
        "jumps": ("Jumps", ","),
        "positive": ("Upward", ","),
        "jumps_a_year": ("A year", ".1f"),
    }
    jumps = {
        "symbol": ("Symbol", ""),
        "date": ("Date", ""),
        "return": ("Return", "return"),
        "residual": ("The firm's own part", "return"),
        "volatility": ("Usual size", ".2%"),
        "statistic": ("Deviations", "+.1f"),
    }
    strongest = sorted(result.jumps, key=lambda jump: -abs(jump["statistic"]))
    untested = ", ".join(f"{n:,} {reason.replace('_', ' ')}" for reason, n in result.counts["untested"].items())
    return join(
        [
            section(
                "The strongest jumps",
                "Largest first, relative to the stock's usual size.",
                table(strongest, jumps, 100),
            ),
            section("By stock", f"Not tested: {untested}.", table(result.table("symbols"), stocks)),
        ]
    )
