"""A backtest gives no figure that its data cannot support, and says what the others rest on."""

from math import log

import numpy as np
import pytest

from replay.backtest import Options, backtest
from streamjump import Batch
from streamjump.times import MINUTE
from tests.replay.backtest.test_measures import one_trade_a_month, run
from tests.streamjump.signals.market import at, news, trade


def test_months_without_prices_are_left_out_of_the_sharpe_ratio_and_counted():
    result = run(*one_trade_a_month([0.01, 0.03, *[np.nan] * 9, -0.01]))
    assert [month.month for month in result.monthly if month.execution == "trade"] == ["2021-01", "2021-02", "2021-12"]
    assert (result.risk[0].months, result.risk[0].mean_excess_return) == (3, pytest.approx(0.01))
    assert "Monthly figures count the 3 months with prices, and not the 9 without." in result.caveats


def test_one_trade_that_makes_the_result_is_named_and_an_even_result_names_none():
    result = run(*one_trade_a_month([0.001, 0.09, -0.002, 0.002, 0.001]))
    assert "One trade, ACME on 2021-02-03, makes +9.00 of the total of +9.20 points." in " ".join(result.caveats)
    assert (result.returns[0].median_return, result.returns[0].mean_without_best) == pytest.approx((0.001, 0.0005))
    assert "One trade" not in " ".join(run(*one_trade_a_month([0.01] * 5)).caveats)


def test_the_largest_trade_is_named_even_if_it_goes_against_the_total():
    said = " ".join(run(*one_trade_a_month([-0.04, 0.09, -0.05, -0.03])).caveats)
    assert "makes -5.00 of the total of -3.00" in said and "makes +9.00 of the total of -3.00" in said


@pytest.mark.parametrize(("drift", "is_said"), [(0.001, True), (0.01, False)])
def test_a_mean_of_many_trades_that_may_be_chance_is_called_so(drift, is_said):
    result = run(*one_trade_a_month([drift + 0.01, drift - 0.01] * 15))
    assert any(caveat.startswith("The mean of 30 trades") for caveat in result.caveats) == is_said


def test_minute_bars_give_no_figure_within_a_bar_and_no_exit_on_the_entrys_own():
    ts = at("15:00") + MINUTE * np.arange(240)
    bars = Batch.trades("ACME", ts, 100 + 0.01 * np.arange(240) + 3 * (ts > at("16:05")), 100)
    result = run([bars], [news("16:05")], Options(refit=False, exits=("30s", "1min", "2min", "50ticks")))
    reasons = {trade.exit: trade.reason for trade in result.trades if trade.execution == "trade"}
    assert reasons == {"18:30": None, "30s": "same_bar", "1min": "same_bar", "2min": None, "50ticks": "needs_ticks"}
    assert {row.seconds % 60 for row in [*result.contribution, *result.liquidity]} == {0}
    assert (result.announcements[0].order_imbalance, result.liquidity[0].trades) == (None, None)


def test_a_relative_surprise_from_an_estimate_near_zero_stays_out_of_the_fit():
    days = np.busday_offset("2024-02-01", np.arange(9))
    surprises = [-0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4, -0.4, 9.03]
    events, announcements = [], []
    for day, surprise in zip(days, surprises, strict=True):
        move = 0.1 * surprise if surprise < 1 else -0.05
        events += [trade(f"{day} 16:04", 100.0), trade(f"{day} 16:05:01", 100 * np.exp(move))]
        announcements.append(Batch.announcements("ACME", at(f"{day} 16:05"), actual=1 + surprise, estimate=1))
    result = run(events, announcements, Options(exits=(), warm_up=4))
    assert (result.model.announcements, result.model.positive_slope) == (8, pytest.approx(10))
    assert result.announcements[-1].reason == "outlier"


def test_a_position_is_held_to_the_next_open_and_close_over_a_weekend():
    prices = {"02 16:05:01": 100, "02 19:00": 101, "05 09:30:20": 103, "05 09:45": 99, "05 15:59": 105, "05 17:00": 90}
    events = [trade(f"2024-02-{when}", price) for when, price in prices.items()]
    options = Options(refit=False, exits=("next_open", "next_close"))
    trades = [row for row in run(events, [news("2024-02-02 16:05")], options).trades if row.execution == "trade"]
    assert [row.log_return for row in trades] == pytest.approx([0, log(1.03), log(1.05)])
    cut_short = run(events[:2], [news("2024-02-02 16:05")], options).trades
    assert [row.reason for row in cut_short if row.execution == "trade"] == [None, "no_price", "no_price"]


@pytest.mark.slow
def test_three_years_of_real_minute_bars_give_every_table_that_bars_can(data):
    factors = data / "french-factors" / "2024"
    prices = [data / "three-years-1min" / f"{name}.parquet" for name in ("AAPL", "NVDA")]
    result = backtest(prices, data / "yahoo-earnings", factors=factors, warm_up=6, exits=("30s", "next_open"))
    assert len(result.announcements) == 24
    assert result.risk[0].months + result.months_without_prices > 50 > result.risk[0].months
    assert [row.n > 0 for row in result.returns if row.execution == "trade"] == [True, False, True]
    after = next(row for row in result.liquidity if row.seconds == 60)
    assert after.volume > 10 * after.control_volume
    assert "too few to tell skill from chance" in result.caveats[0]
