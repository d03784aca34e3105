import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from replay.factors import Factors
from replay.idiosyncratic import Prices, idiosyncratic
from streamjump import InputError
from tests.replay.idiosyncratic.stocks import NAMES, factors, stock

MARKET = factors()


def dates(result):
    return [jump.date for jump in result.jumps]


@pytest.mark.parametrize("options", [{}, {"rule": "bipower"}, {"threshold": 4}, {"exact_betas": True}])
def test_planted_jumps_are_found_and_sized(options):
    result = idiosyncratic({"A": stock(MARKET, jumps=[(200, 0.12), (350, -0.1)])}, MARKET, **options)
    assert dates(result) == [str(MARKET.dates[i]) for i in (200, 350)]
    assert [jump.residual for jump in result.jumps] == pytest.approx([math.log(1.12), math.log(0.9)], abs=0.008)
    assert all(jump.statistic == jump.residual / jump.volatility for jump in result.jumps)


def test_a_market_wide_move_is_no_firms_jump():
    market = factors(crash=(300, -0.1))
    stocks = {f"S{seed}": stock(market, seed) for seed in range(50)}
    assert max(prices.closes[300] / prices.closes[299] for prices in stocks.values()) < 0.92
    assert dates(idiosyncratic(stocks, market)) == []


def test_in_the_worst_crash_the_error_in_betas_gives_no_more_jumps_than_an_ordinary_day():
    market = factors(crash=(300, -0.2))
    stocks = {f"S{seed}": stock(market, seed, calm=False) for seed in range(200)}
    crash = str(market.dates[300])
    assert dates(idiosyncratic(stocks, market)).count(crash) <= 4
    assert dates(idiosyncratic(stocks, market, exact_betas=True)).count(crash) > 25


@pytest.mark.parametrize("rule", ["stdev", "bipower"])
def test_residual_and_volatility_equal_a_regression_and_a_weighted_mean_of_earlier_days(rule):
    prices = stock(MARKET, calm=False)
    series = idiosyncratic({"A": prices}, MARKET, rule=rule, exact_betas=True).series("A")
    rf = MARKET.returns["RF"]
    y = np.diff(np.log(prices.closes), prepend=np.nan) - np.log1p(rf)
    x = np.log1p(np.column_stack([MARKET.returns[name] for name in NAMES]))
    x[:, 0] = np.log1p(MARKET.returns["Mkt-RF"] + rf) - np.log1p(rf)
    fit = sm.OLS(y[330:450], sm.add_constant(x[330:450])).fit()
    assert series.residual[450] == pytest.approx(y[450] - fit.params @ [1, *x[450]])
    moves = pd.Series(np.abs(series.residual[121:450]))
    squares = moves**2 if rule == "stdev" else math.pi / 2 * moves * moves.shift()
    assert series.volatility[450] == pytest.approx(squares.ewm(alpha=0.06).mean().iloc[-1] ** 0.5)


def test_later_prices_change_no_earlier_jump():
    prices = stock(MARKET, calm=False, jumps=[(299, 0.1)])
    whole = idiosyncratic({"A": prices}, MARKET, threshold=2).jumps
    cut = idiosyncratic({"A": Prices(prices.dates[:300], prices.closes[:300])}, MARKET, threshold=2).jumps
    assert 3 < len(cut) < len(whole)
    assert cut == whole[: len(cut)]


def test_a_slow_leak_is_a_weekly_jump_and_no_daily_one():
    market = factors(900)
    prices = {"A": stock(market, jumps=[(day, 0.02) for day in range(700, 705)])}
    assert dates(idiosyncratic(prices, market)) == []
    (jump,) = idiosyncratic(prices, market, weekly=True).jumps
    assert (jump.date, jump.period) == (str(market.dates[704]), "week")
    assert jump.residual == pytest.approx(0.1, abs=0.015)


def test_a_return_across_missing_days_is_counted_and_not_tested():
    prices = stock(MARKET, jumps=[(305, 0.2), (400, 0.2)])
    holed = Prices(np.delete(prices.dates, range(300, 310)), np.delete(prices.closes, range(300, 310)))
    kept = np.delete(np.arange(490), 400)
    market = Factors(MARKET.dates[kept], {name: values[kept] for name, values in MARKET.returns.items()})
    result = idiosyncratic({"A": holed}, market)
    assert dates(result) == []
    assert result.counts["untested"] == {"no_factors": 10, "warming_up": 121, "missing_day": 3}
    assert result.counts["tested"] + 134 == len(holed.dates)


def test_returns_around_jumps_and_the_split_match_direct_sums():
    prices = stock(MARKET, jumps=[(200, 0.12), (350, -0.1), (490, 0.1)])
    result, logs = idiosyncratic({"A": prices}, MARKET), np.log(prices.closes)
    every, rising, falling = result.table("around")[:3]
    assert [row["count"] for row in (every, rising, falling)] == [3, 2, 1]
    assert falling["before"] == pytest.approx(logs[349] - logs[319])
    assert falling["on"] == pytest.approx(logs[350] - logs[349])
    assert rising["after"] == pytest.approx(logs[230] - logs[200]), "the last jump has no 30 days after it"

    split, returns = result.table("split")[0], np.diff(logs)[120:]
    assert split["jump"] == pytest.approx(sum(logs[i] - logs[i - 1] for i in (200, 350, 490)) / len(returns))
    assert split["jump"] + split["diffusive"] == pytest.approx(split["total"])
    months = MARKET.dates[121:].astype("datetime64[M]").astype(int)
    clustered = sm.OLS(returns, np.ones(len(returns))).fit(cov_type="cluster", cov_kwds={"groups": months})
    assert (split["total"], split["total_t"]) == pytest.approx((clustered.params[0], clustered.tvalues[0]))


def test_a_price_that_never_moves_has_no_jump():
    assert dates(idiosyncratic({"A": Prices(MARKET.dates, [10] * 500)}, MARKET)) == []


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        (factors(100), {}, "nothing to test.*more than 120 days"),
        (MARKET.monthly(), {}, "factors are monthly"),
        (Factors(MARKET.dates, {"Mom": MARKET.returns["Mom"]}), {}, "no Mkt-RF"),
        (MARKET, {"decay": 1}, "decay"),
        (MARKET, {"window": 0}, "window"),
        (MARKET, {"threshold": math.nan}, "threshold"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_its_cause(market, options, message):
    with pytest.raises(InputError, match=message):
        idiosyncratic({"A": stock(MARKET)}, market, **options)


def test_seven_large_stocks_have_four_to_five_jumps_a_year(data):
    folder = data / "french-factors" / "2024"
    files = [folder / f"F-F_{name}_daily_CSV.zip" for name in ("Research_Data_Factors", "Momentum_Factor")]
    result = idiosyncratic(data / "yahoo-daily", files)
    assert (result.counts["symbols"], result.factor_names) == (7, NAMES)
    assert 4 <= result.counts["jumps_a_year"] <= 5
