from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from replay.simulate import Simulation, earnings_afternoon
from streamjump.codes import ANNOUNCEMENT, QUOTE, TRADE, condition_mask
from streamjump.markets import BUILT_IN
from streamjump.signals.settings import Signals
from streamjump.stats import lee_mykland, preaveraged_variation
from streamjump.ticks.hours import Hours
from streamjump.times import MINUTE, SECOND
from streamjump.wire import encode

US = Hours(BUILT_IN["us"])
QUIET = Simulation(jumps=0, earnings=0, bad_prints=0, start="09:30", end="16:00")
FRICTIONLESS = {"noise": 0, "spread": 0, "tick": 1e-8}


def events(batch, symbol, kind=TRADE):
    return batch[(batch.symbol == batch.symbols.code(symbol)) & (batch.kind == kind)]


def planted(market, kind):
    found = [fact for fact in market.truth() if fact["type"] == kind]
    assert found
    return found


def move(trades, before, after):
    """The return from the last trade before one time to the first from another on."""
    first, last = np.searchsorted(trades.ts, [before, after])
    return np.log(trades.price[last] / trades.price[first - 1])


def test_a_seed_gives_the_same_market_every_time_and_another_seed_does_not():
    market = Simulation(symbols=2, start="15:45", end="16:45")
    assert encode(market.batch()) == encode(market.batch()) != encode(replace(market, seed=1).batch())
    assert list(market.truth()) == list(market.truth()) != list(replace(market, seed=1).truth())


def test_events_are_in_order_on_trading_days_and_within_their_hours():
    batch = Simulation(symbols=2, days=3, date="2024-11-27", trade_rate=0.05).batch()
    assert (np.diff(batch.ts) >= 0).all()
    days = [US.day(on) for on in (date(2024, 11, 27), date(2024, 11, 29), date(2024, 12, 2))]
    inside = [np.count_nonzero((batch.ts >= day.start) & (batch.ts < day.end)) for day in days]
    assert sum(inside) == len(batch) and 0 < inside[1] < min(inside[0], inside[2])


def test_prices_are_on_the_grid_and_trades_lie_within_their_quote():
    batch = Simulation(symbols=1, bad_prints=0, tick=0.05).batch()
    at = np.flatnonzero(batch.kind == TRADE)
    trades, quotes = batch[at], batch[at - 1]
    assert (quotes.kind == QUOTE).all() and (quotes.ask > quotes.price).all()
    assert ((quotes.price <= trades.price) & (trades.price <= quotes.ask)).all()
    assert all(price == round(price * 20) / 20 for price in trades.price.tolist())


def test_extended_hours_are_thin_wide_and_marked():
    batch = Simulation(symbols=8, earnings=0, tick=1e-6).batch()
    day = US.day(date(2024, 2, 1))
    regular, trade, quote = (batch.ts >= day.open) & (batch.ts < day.close), batch.kind == TRADE, batch.kind == QUOTE
    assert (trade & regular).sum() / 8 / 23_400 == pytest.approx(0.25, rel=0.03)
    assert (trade & ~regular).sum() / 8 / 34_200 == pytest.approx(0.025, rel=0.05)
    assert quote.sum() / trade.sum() == pytest.approx(1.5, rel=0.02)
    for rows, spread, conditions in (regular, 0.0002, ""), (~regular, 0.0008, "T"):
        assert np.log(batch.ask / batch.price)[quote & rows].mean() == pytest.approx(spread, rel=0.01)
        assert (batch.conditions[trade & rows] == condition_mask(conditions)).all()


def test_quotes_can_be_left_out():
    assert set(replace(QUIET, symbols=1, quotes_per_trade=0).batch().kind.tolist()) == {TRADE}


@pytest.mark.parametrize(("setting", "low", "high"), [(0, 0, 0.03), (0.4, 0.15, 0.4)])
def test_volatility_is_as_set_on_average_and_varies_as_set(setting, low, high):
    market = replace(QUIET, symbols=200, trade_rate=0.05, volatility_of_volatility=setting, **FRICTIONLESS)
    batch = market.batch()
    variances = np.array([np.sum(np.diff(np.log(events(batch, name).price)) ** 2) for name in market.names])
    assert np.sqrt(252 * variances.mean()) == pytest.approx(0.3, rel=0.06)
    assert low < np.log(variances).std() / 2 < high + 0.02


def test_noise_inflates_tick_variance_but_not_the_preaveraged_estimate():
    market = replace(QUIET, symbols=1, trade_rate=2, volatility_of_volatility=0, noise=0.0003)
    prices = np.log(events(market.batch(), "SIM001").price)
    assert np.sum(np.diff(prices) ** 2) > 10 * 0.3**2 / 252
    assert preaveraged_variation(prices, theta=0.5).rv == pytest.approx(0.3**2 / 252, rel=0.15)


def test_without_diffusion_prices_move_exactly_as_the_truth_says_and_nowhere_else():
    market = Simulation(symbols=12, jumps=2.5, bad_prints=0, drift=0, volatility=0, **FRICTIONLESS)
    batch, jumps = market.batch(), planted(market, "jump")
    assert {jump["announced"] for jump in jumps} == {True, False}
    for name in market.names:
        trades = events(batch, name)
        expected = sum(jump["size"] * (trades.ts >= jump["ts"]) for jump in jumps if jump["symbol"] == name)
        np.testing.assert_allclose(np.log(trades.price / trades.price[0]), expected, atol=1e-8)


def test_jumps_of_the_default_market_stand_out_and_a_quiet_market_has_none():
    market = Simulation()
    batch, quiet = market.batch(), QUIET.batch()
    for jump in planted(market, "jump"):
        trades = events(batch, jump["symbol"])
        statistic = lee_mykland(np.log(trades.price)).statistic[np.searchsorted(trades.ts, jump["ts"]) - 1]
        assert statistic * np.sign(jump["size"]) > 12
    assert list(QUIET.truth()) == []
    for name in QUIET.names:
        assert np.abs(np.diff(np.log(events(quiet, name).price))).max() < market.jump_size / 3


def test_a_bad_print_is_one_trade_off_the_market():
    market = replace(QUIET, bad_prints=2)
    batch = market.batch()
    for fact in planted(market, "bad_print"):
        trades = events(batch, fact["symbol"])
        assert move(trades, fact["ts"], fact["ts"]) == pytest.approx(fact["size"], abs=0.002)
        assert move(trades, fact["ts"], fact["ts"] + 1) == pytest.approx(0, abs=0.003)


def test_a_burst_multiplies_volatility_between_its_stamps_only():
    calm = replace(QUIET, **FRICTIONLESS)
    market = replace(calm, bursts=1)
    batches = market.batch(), calm.batch()
    for fact in planted(market, "burst"):
        trades, usual = (events(batch, fact["symbol"]) for batch in batches)
        returns, usual_returns = np.diff(np.log(trades.price)), np.diff(np.log(usual.price))
        inside = (trades.ts[:-1] > fact["ts"]) & (trades.ts[1:] < fact["end_ts"])
        outside = (trades.ts[1:] < fact["ts"]) | (trades.ts[:-1] > fact["end_ts"])
        np.testing.assert_allclose(returns[inside], 3 * usual_returns[inside], atol=1e-8)
        np.testing.assert_allclose(returns[outside], usual_returns[outside], atol=1e-8)
        assert inside.sum() > 100


def test_regression_on_the_events_recovers_the_planted_coefficients():
    coefficients = {"intercept": 0.2, "positive_slope": 0.5, "negative_slope": 0.8}
    market = Simulation(symbols=300, earnings=1, start="16:00", end="16:32", min_surprise=0, **coefficients)
    batch = replace(market, jumps=0, bad_prints=0).batch()
    news = batch[batch.kind == ANNOUNCEMENT]
    z = (news.actual - news.estimate) / news.stdev
    returns = [
        100 * move(events(batch, market.names[code]), ts, ts + MINUTE)
        for code, ts in zip(news.symbol, news.ts, strict=True)
    ]
    fitted = np.linalg.lstsq(np.column_stack([z * 0 + 1, np.maximum(z, 0), np.minimum(z, 0)]), returns)[0]
    assert fitted == pytest.approx(list(coefficients.values()), abs=0.06)


def test_drift_is_the_share_of_the_response_that_comes_after_the_jump():
    market = replace(earnings_afternoon(), trade_rate=10, end="16:35", drift=0.4, volatility=0, **FRICTIONLESS)
    batch = market.batch()
    for fact in planted(market, "announcement"):
        trades, ts = events(batch, fact["symbol"]), fact["ts"]
        shares = [move(trades, ts, ts + seconds * SECOND) / fact["return"] for seconds in (0, 5, 10, 60)]
        assert shares == pytest.approx([0.6, 0.8, 1, 1], abs=0.01)


def test_the_share_of_announcements_holds_over_days_and_they_follow_the_close():
    market = Simulation(symbols=1, days=20, earnings=0.25, date="2024-11-29", trade_rate=0.001)
    news = planted(market, "announcement")
    assert market.announcements().ts.tolist() == [fact["ts"] for fact in news]
    assert Counter(US.session(fact["ts"]) for fact in news) == {"post": 5}


def test_daily_announcements_for_a_year_do_not_wear_the_price_down_to_the_grid():
    market = Simulation(symbols=2, days=252, earnings=1, start="15:59", end="16:31", trade_rate=0.002)
    batch = market.batch()
    assert batch.price[batch.kind == QUOTE].min() > 10


@pytest.mark.parametrize("large", [{"symbols": 20_000}, {"trade_rate": 10_000}, {"days": 10_000}])
def test_a_batch_stays_small_however_large_the_market(large):
    assert 0 < len(next(replace(QUIET, **large).batches())) < 500_000


@pytest.mark.parametrize("seed", range(5))
def test_the_earnings_afternoon_has_news_that_the_default_strategy_trades_until_its_exit(seed):
    market, rule = earnings_afternoon(seed), Signals()
    for fact in planted(market, "announcement"):
        assert abs(fact["surprise"]) < rule.max_surprise and 100 * abs(fact["expected_return"]) > rule.barrier_percent
    assert market.batch().ts[-1] > US.day(market.first_date).close + 150 * MINUTE
