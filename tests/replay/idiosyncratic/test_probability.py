"""The predicted chance of a jump, its portfolios and the filter on price, on planted stocks."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from replay.idiosyncratic import Prices, idiosyncratic
from streamjump import InputError
from tests.replay.idiosyncratic import stocks

DAYS = 700
MARKET = stocks.factors(DAYS)


def planted(slope, up_share):
    """Stocks whose log odds of a jump are -4.5 + slope · risk of the day before. `up_share` of the jumps are rises."""
    rng = np.random.default_rng(7)
    prices, tables = {}, []
    for i in range(30):
        risk = np.repeat(rng.normal(size=DAYS // 50), 50)
        days = 1 + np.flatnonzero(rng.random(DAYS - 1) < 1 / (1 + np.exp(4.5 - slope * risk[:-1])))
        jumps = [(day, 0.09 if rng.random() < up_share else -0.09) for day in days]
        prices[f"S{i}"] = stocks.stock(MARKET, seed=100 + i, jumps=jumps)
        tables.append(pd.DataFrame({"date": MARKET.dates, "symbol": f"S{i}", "risk": risk}))
    return prices, pd.concat(tables)


def run(prices, predictors, **options):
    return idiosyncratic(prices, MARKET, predictors=predictors, rule="bipower", threshold=3, **options)


def quintiles(result, holding="day", weighting="equal"):
    rows = result.table("portfolios")
    return {row["quintile"]: row for row in rows if (row["holding"], row["weighting"]) == (holding, weighting)}


def test_the_planted_odds_are_recovered_and_the_riskiest_fifth_earns_its_jumps():
    result = run(*planted(0.9, 1.0))
    assert [row["coefficient"] for row in result.table("jump_model")[-2:]] == pytest.approx([-4.5, 0.9], abs=0.2)
    daily = quintiles(result)
    assert daily["5"]["observed"] > 4 * daily["1"]["observed"]
    assert daily["5"]["predicted"] == pytest.approx(daily["5"]["observed"], rel=0.25)
    assert daily["5-1"]["alpha"] == pytest.approx(0.09 * (daily["5"]["observed"] - daily["1"]["observed"]), rel=0.3)
    assert daily["3"]["beta_Mkt-RF"] == pytest.approx(1.2, abs=0.1)
    assert min(quintiles(result, holding)["5-1"]["alpha_t"] for holding in ("day", "week", "month")) > 3


def test_a_predictor_that_knows_nothing_gives_no_slope_and_no_alpha():
    result = run(*planted(0, 0.5))
    assert abs(result.table("jump_model")[-1]["z"]) < 2.5
    assert max(abs(row["alpha_t"]) for row in result.table("portfolios") if row["quintile"] == "5-1") < 2.5


def test_each_months_fit_is_statsmodels_logit_on_the_earlier_days_alone():
    prices, predictors = planted(0.9, 0.5)
    result = run(prices, predictors)
    fit = [row for row in result.table("jump_model") if row["month"] == "2021-06"]
    jumps = {(jump.symbol, np.datetime64(jump.date)) for jump in result.jumps}
    pairs = [
        (risk, (symbol, day) in jumps)
        for symbol, table in predictors.groupby("symbol")
        for day, risk in zip(MARKET.dates[121:], table.risk[120:-1], strict=True)
        if day < np.datetime64("2021-06-01")
    ]
    risk, jumped = np.array(pairs).T
    expected = sm.Logit(jumped, sm.add_constant(risk)).fit(disp=False)
    assert [row["coefficient"] for row in fit] == pytest.approx(expected.params, rel=1e-5)
    assert [row["std_error"] for row in fit] == pytest.approx(expected.bse, rel=1e-3)


def test_implied_volatility_enters_against_realized_and_market_cap_only_weights():
    prices, predictors = planted(0.9, 0.5)
    predictors = predictors.assign(iv=0.3 * np.exp(predictors.pop("risk")), market_cap=5.0)
    result = run(prices, predictors)
    assert {row["term"] for row in result.table("jump_model")} == {"intercept", "log(iv/realized)"}
    assert quintiles(result, weighting="value")["5"]["alpha"] == pytest.approx(quintiles(result)["5"]["alpha"])
    with pytest.raises(InputError, match="name their stocks alike"):
        run(prices, predictors.assign(symbol=predictors.symbol + ".N"))


def test_the_price_filter_takes_quoted_prices_and_keeps_the_fall_that_made_a_stock_cheap():
    stock = stocks.stock(MARKET, jumps=[(200, 0.1), (300, -0.2), (500, 0.1)])
    quoted = np.where(np.arange(DAYS) < 300, 6.0, 4.0)
    result = idiosyncratic({"A": Prices(stock.dates, stock.closes, quoted)}, MARKET, min_price=5)
    assert [jump.date for jump in result.jumps] == [str(MARKET.dates[day]) for day in (200, 300)]
    assert result.counts["untested"]["low_price"] == DAYS - 331
    assert len(idiosyncratic({"A": stock}, MARKET, min_price=5).jumps) == 3


@pytest.mark.slow
def test_real_prices_give_forecasts_and_portfolios_from_a_table_of_volumes(data):
    frames = {path.stem: pd.read_csv(path) for path in sorted((data / "yahoo-daily").iterdir())}
    predictors = pd.concat(
        pd.DataFrame({"date": frame.Date, "symbol": symbol, "turnover": np.log(frame.Volume).diff()})
        for symbol, frame in frames.items()
    )
    result = idiosyncratic(frames, data / "french-factors" / "2024", predictors=predictors, min_price=5)
    assert result.table("jump_model")[-1]["z"] > 3
    assert quintiles(result)["5"]["observed"] > quintiles(result)["1"]["observed"]
