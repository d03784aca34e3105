"""Small cases worked out by hand, and the statistics against statsmodels."""

from datetime import date
from math import log, sqrt

import numpy as np
import pytest
import statsmodels.api as sm

from replay.backtest import Options, backtest
from replay.factors import Factors
from replay.regression import regress
from streamjump import Batch
from tests.streamjump.signals.market import BAD, afternoon, at, dated, halt, news, trade

FIXED = Options(refit=False, exits=())


def run(events, announcements, options=FIXED, **more):
    return backtest([Batch.concat(events)], Batch.concat(announcements), options=options, **more)


def test_the_one_minute_return_and_order_imbalance_cover_the_minute_after_the_stamp():
    prints = [("16:04:00", 99, 1), ("16:05:00", 100, 1), ("16:05:01", 100, 10), ("16:05:02", 103, 30)]
    prints += [("16:05:30", 102, 5), ("16:06:00", 102, 15), ("16:06:01", 110, 1000)]
    (row,) = run([trade(*fields) for fields in prints], [news("16:05")]).announcements
    assert row.one_minute_return == pytest.approx(log(102 / 100))
    assert row.order_imbalance == pytest.approx((10 + 30 - 5 - 15) / 60)


def test_the_price_contribution_weights_each_announcement_by_its_whole_move():
    days = {"2024-02-01": (0.01, 0.02), "2024-02-02": (-0.06, -0.06)}
    events = [
        trade(f"{day} {clock}", 100 * np.exp(move))
        for day, moves in days.items()
        for clock, move in zip(("15:00", "16:05:03", "17:00"), (0, *moves), strict=True)
    ]
    shares = {p.seconds: p.share for p in run(events, [news(f"{day} 16:05") for day in days]).contribution}
    assert (shares[0], shares[5], shares[3295], shares[3300]) == pytest.approx((0, 0.875, 0.875, 1))


@pytest.mark.parametrize(
    ("price", "stamp", "moved"), [(103.0, "16:20", True), (102.5, "16:20", False), (103.0, "16:06:05", False)]
)
def test_a_late_stamp_moves_to_an_earlier_minute_above_two_and_a_half_percent(price, stamp, moved):
    events = [trade("15:59", 100.0), trade("16:06:10", price), trade("16:21", 104.0)]
    result = run(events, [news(stamp)], Options(refit=False, correct_late_stamps=True))
    (row,) = result.announcements
    assert (row.ts, row.corrected_from_ts) == ((at("16:06"), at(stamp)) if moved else (at(stamp), None))
    assert result.hindsight
    assert run(events, [news(stamp)]).announcements[0].ts == at(stamp)


def test_repeats_corrections_and_announcements_without_prices_are_counted_and_not_traded():
    again = [dated("2024-02-01", BAD), news("16:05"), news("16:05"), news("16:30", BAD)]
    result = run(afternoon(), [*again, news("2023-11-01 16:05"), news("16:05", symbol="OTHER")])
    assert [(row.ts, row.side) for row in result.announcements] == [(at("16:05"), "long")]
    assert result.skipped == {"no_prices": 2, "same_date": 3}
    assert result.summary == {"events": 18, "used": 18, "dropped": {}}


def test_a_halt_from_long_before_the_news_still_stops_the_trade():
    result = run([trade("10:00", 100.0), halt("11:00"), halt("16:30", False), trade("16:31", 90.0)], [news("16:05")])
    assert (result.announcements[0].reason, result.trades) == ("halted", [])


def one_trade_a_month(returns):
    """Long on the first Wednesday of each month from January 2021, for these returns."""
    days = np.busday_offset(np.datetime64("2021-01") + np.arange(len(returns)), 0, "forward", "Wed")
    events = [
        trade(f"{day} {clock}", price)
        for day, move in zip(days, returns, strict=True)
        for clock, price in (("16:05:01", 100.0), ("18:00", 100 * np.exp(move)))
        if not np.isnan(move)
    ]
    return events, [news(f"{day} 16:05") for day in days]


def test_means_counts_and_sharpe_ratio_by_period_count_a_month_with_prices_and_no_trade_as_zero():
    options = Options(refit=False, exits=(), splits=(date(2021, 3, 1),))
    events, announcements = one_trade_a_month([0.01, 0.03, np.nan, -0.01])
    events.insert(4, trade("2021-03-01 12:00", 100.0))
    result = run(events, announcements, options)
    whole, early, late = (cell for cell in result.returns if cell.execution == "trade")
    assert (whole.n, whole.long, whole.mean_return, whole.t_statistic) == pytest.approx((3, 3, 0.01, sqrt(3) / 2))
    assert (early.period, early.mean_return) == ("2021-01-06 to 2021-02-28", pytest.approx(0.02))
    assert (late.n, late.t_statistic) == (1, None)
    assert (result.returns[2].n, result.returns[2].unfilled, result.returns[2].mean_return) == (0, 3, None)
    months = [month.log_return for month in result.monthly if month.execution == "trade"]
    assert months == pytest.approx([0.01, 0.03, 0, -0.01])
    assert result.risk[0].sharpe_ratio == pytest.approx(sqrt(12) * 0.0075 / np.std(months, ddof=1))


def test_alpha_and_betas_are_those_planted_and_idle_days_earn_the_risk_free_rate():
    market, size = np.random.default_rng(1).normal(0, 0.03, (2, 12))
    months = (np.datetime64("2021-01") + np.arange(12)).astype("datetime64[D]")
    returns = {"Mkt-RF": np.expm1(market), "SMB": np.expm1(size), "RF": np.full(12, np.expm1(0.0019))}
    result = run(*one_trade_a_month(0.02 + 0.5 * market - size), factors=Factors(months, returns, "monthly"))
    january = result.monthly[0]
    assert january.log_return == pytest.approx(0.02 + 0.5 * market[0] - size[0] + 0.0019 * 18 / 19)
    assert january.excess_return == pytest.approx(january.log_return - 0.0019)
    assert result.risk[0].alpha == pytest.approx(0.02 - 0.0019 / 21, abs=1e-5)
    assert result.risk[0].betas == pytest.approx({"Mkt-RF": 0.5, "SMB": -1}, abs=1e-3)


@pytest.mark.parametrize("clustered", [False, True])
def test_robust_standard_errors_agree_with_statsmodels(clustered):
    rng = np.random.default_rng(2)
    design, groups = sm.add_constant(rng.normal(size=(80, 2))), rng.integers(0, 15, 80)
    response = design @ [1, 2, 3] + rng.normal(size=80) * design[:, 1]
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": groups}} if clustered else {"cov_type": "HC1"}
    fit = sm.OLS(response, design).fit(**robust)
    estimates = regress(design, response, groups if clustered else None)
    assert np.array(estimates) == pytest.approx(np.column_stack([fit.params, fit.bse]))


def test_one_stamp_hours_ahead_does_not_cut_an_announcements_prices_short():
    events = afternoon()
    events.insert(1, trade("19:45", 250.0))
    assert run(events, [news("16:05")]).trades == run(afternoon(), [news("16:05")]).trades
