"""What a backtest's figures rest on, in sentences that the terminal and the report both show."""

import math
from collections import Counter
from collections.abc import Iterator

from replay.backtest.result import Result, Trade

_FEW_TRADES = 30
"""Below this many trades, a mean's t-statistic is no guide."""
_FEW_MONTHS = 36
"""Below three years, a Sharpe ratio's standard error is over 0.5."""
_LARGE_SHARE = 0.25
"""A trade that makes up more than this share of the total is named."""

UNFILLED = {
    "no_jump": "the time was only approximate, and no large move showed that the news was out",
    "no_trades": "there was no trade between the news and the exit",
    "no_quotes": "there was no quote between the news and the exit",
    "halted": "trading was halted",
    "exit_before_entry": "the exit came before the delay was over",
    "same_bar": "the exit fell in the bar of the entry",
    "needs_ticks": "bars cannot count ticks",
    "no_price": "there was no price at the exit",
}
"""What each reason for an unfilled execution means."""


def caveats(result: Result, factor_names: list[str]) -> Iterator[str]:
    """`factor_names` are those of the factors that were given, without the risk-free rate."""
    if result.hindsight:
        moved = sum(row.corrected_from_ts is not None for row in result.announcements)
        yield f"HINDSIGHT: {_counted(moved, 'stamp')} moved back by later prices, which no live system can do."
    yield from _about_trades(result)
    yield from _about_timing(result)
    yield from _about_forecast(result)
    yield from _about_months(result, factor_names)


def _about_trades(result: Result) -> Iterator[str]:
    execution = result.main_execution
    tried = [trade for trade in result.trades if (trade.exit, trade.execution) == (result.exits[0], execution)]
    filled = [trade for trade in tried if trade.log_return is not None]
    where = f"exit {result.exits[0]}, execution {execution}"
    if 0 < len(filled) < _FEW_TRADES:
        yield f"The result rests on {_counted(len(filled), 'trade')} ({where}): too few to tell skill from chance."
    if len(filled) >= _FEW_TRADES:
        mean = next(row for row in result.returns if (row.exit, row.execution) == (result.exits[0], execution))
        if mean.t_statistic is not None and abs(mean.t_statistic) < 2:
            yield f"The mean of {len(filled):,} trades ({where}) does not differ from zero by two standard errors."
    if len(filled) > 1:
        yield from _about_largest(filled)
    for reason, count in sorted(Counter(trade.reason for trade in tried if trade.reason).items()):
        yield f"{count:,} of {_counted(len(tried), 'signal')} got no trade ({reason}): {UNFILLED.get(reason, reason)}."


def _about_largest(filled: list[Trade]) -> Iterator[str]:
    """Name the trade that adds most to the total, and the one that takes most from it if that is larger still."""
    returns = [trade.log_return or 0.0 for trade in filled]
    total = math.fsum(returns)
    adds_most = max(returns) if total > 0 else min(returns)
    for largest in dict.fromkeys((adds_most, max(returns, key=abs))):
        if total and abs(largest / total) > _LARGE_SHARE:
            trade = filled[returns.index(largest)]
            rest = (total - largest) / (len(returns) - 1)
            yield (
                f"One trade, {trade.symbol} on {trade.date}, makes {100 * largest:+.2f} of the total of "
                f"{100 * total:+.2f} points. Without it the mean is {100 * rest:+.2f}, "
                f"not {100 * total / len(returns):+.2f}."
            )


def _about_timing(result: Result) -> Iterator[str]:
    if rough := sum(row.side != "none" and row.timing != "exact" for row in result.announcements):
        yield f"For {_counted(rough, 'signal')} the time of the news is a guess, and the entry may be ahead of it."
    if picked := sum(row.timing != "exact" and row.one_minute_return is not None for row in result.announcements):
        yield (
            f"{_counted(picked, 'announcement')} had to be timed by the move itself, which makes one-minute returns "
            "and early price discovery look larger than they are."
        )
    if result.bar_seconds > 1:
        yield f"The prices are {result.bar_seconds:g}-second bars, so no figure is given for a shorter time."


def _about_forecast(result: Result) -> Iterator[str]:
    if result.surprise == "relative" and result.announcements:
        outliers = sum(row.reason == "outlier" for row in result.announcements)
        left_out = f" {outliers:,} too large to be meaningful (outlier) are neither fitted nor traded." * bool(outliers)
        yield f"Surprises are relative to the estimate, not standardized.{left_out}"
    slopes = [term.t_statistic for term in result.regression if term.model == "surprise" and term.term != "intercept"]
    if any(slopes) and all(abs(t or 0) < 2 for t in slopes):
        yield "Neither slope of the return on the surprise differs from zero by two standard errors."


def _about_months(result: Result, factor_names: list[str]) -> Iterator[str]:
    risk = next((row for row in result.risk if row.mean_excess_return is not None), None)
    if risk is None:
        return
    if result.months_without_prices:
        unpriced = result.months_without_prices
        yield f"Monthly figures count the {risk.months:,} months with prices, and not the {unpriced:,} without."
    if risk.sharpe_ratio is not None and risk.months < _FEW_MONTHS:
        error = math.sqrt((12 + risk.sharpe_ratio**2 / 2) / risk.months)
        yield f"From {_counted(risk.months, 'month')}, the Sharpe ratio has a standard error of about {error:.1f}."
    covered = f"the factors cover {_counted(risk.factor_months, 'month')} with prices"
    if factor_names and risk.alpha is None:
        yield f"There is no alpha: {covered}, which is too few."
    elif len(risk.betas) < len(factor_names):
        yield f"Alpha is against the market alone: {covered}, too few for {len(factor_names)} factors."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
