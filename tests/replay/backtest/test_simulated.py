"""Simulated markets whose response to news is known."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replay.backtest import Options, backtest
from replay.simulate import Simulation
from streamjump import Batch, Config, Engine
from streamjump.codes import ANNOUNCEMENT, APPROXIMATE, DATE_ONLY
from streamjump.signals.settings import Signals
from streamjump.times import MINUTE, SECOND

PLANTED = {"intercept": -0.2, "positive_slope": 0.3, "negative_slope": 0.5}
AFTERNOONS = {"start": "15:45", "end": "16:40", "earnings": 1, "jumps": 0, "bad_prints": 0, "trade_rate": 0.5}
SMALL = Simulation(symbols=4, days=5, seed=3, extended_activity=0.3, **AFTERNOONS)


@cache
def study(**market):
    simulation = Simulation(symbols=20, days=6, min_surprise=1, max_surprise=8, **{**AFTERNOONS, **PLANTED, **market})
    return backtest(simulation.batches(), simulation.announcements(), options=Options(exits=("1min",)))


def cells(result, exit="1min"):
    return {cell.execution: cell for cell in result.returns if cell.exit == exit}


def test_the_planted_coefficients_are_recovered():
    model = study(drift=0.3).model
    assert model.announcements == 120
    for name, planted in PLANTED.items():
        error = getattr(model, f"{name}_se")
        assert error < abs(planted) / 3
        assert getattr(model, name) == pytest.approx(planted, abs=3 * error)


def test_a_planted_drift_is_earned_and_spread_and_delay_take_it_away():
    result = study(drift=0.3)
    table = cells(result)
    drift = np.mean([0.3 * abs(row.predicted_return) for row in result.announcements if row.side != "none"])
    assert 0.75 * drift < table["midquote"].mean_return < drift
    assert table["trade"].t_statistic > 5
    means = [table[name].mean_return for name in ("midquote", "bbo", "bbo+5s", "bbo+10s")]
    assert means == sorted(means, reverse=True)
    assert table["bbo+10s"].t_statistic < -2


def test_nothing_is_found_where_prices_adjust_at_once():
    result = study(drift=0)
    table = cells(result)
    assert table["trade"].n > 60
    assert abs(table["trade"].t_statistic) < 2.5
    assert abs(table["midquote"].t_statistic) < 2.5
    assert table["bbo"].mean_return < 0
    shares = {point.seconds: point.share for point in result.contribution}
    assert (shares[-900], shares[8700]) == (0, 1)
    assert (shares[0], shares[10]) == pytest.approx((0, 1), abs=0.08)


def test_each_forecast_is_the_least_squares_fit_on_earlier_announcements_alone():
    rows = study(drift=0.3).announcements
    for row in rows:
        earlier = [other for other in rows if other.ts + MINUTE < row.ts]
        if len(earlier) < 20:
            assert (row.side, row.reason) == ("none", "warming_up")
            continue
        z = np.array([other.surprise for other in [*earlier, row]])
        design = np.column_stack([np.ones(len(z)), z.clip(min=0), z.clip(max=0)])
        fit = np.linalg.lstsq(design[:-1], [other.one_minute_return for other in earlier])[0]
        assert row.predicted_return == pytest.approx(design[-1] @ fit)


def restamped(news, flag):
    """Stamps as a vendor might give them: five minutes early at best, or only the date."""
    early = news.ts - 5 * MINUTE if flag == APPROXIMATE else news.ts - 16 * 60 * MINUTE
    return dataclasses.replace(news, ts=early, flag=np.full(len(news), flag, np.uint8)) if flag else news


@pytest.mark.parametrize("flag", [0, APPROXIMATE, APPROXIMATE | DATE_ONLY], ids=["exact", "approximate", "date"])
@pytest.mark.parametrize("exit", ["18:30", "7s", "20ticks"])
def test_the_backtests_trades_are_the_engines_fills(exit, flag):
    config, prices = Config(signals=Signals(exit=exit)), list(SMALL.batches(announcements=False))
    news = restamped(SMALL.announcements()[:16], flag)
    engine, expected = Engine(config), {}
    records = engine.process(Batch.merge([*prices, news])) + engine.flush()
    stamps = {record.id: record.announcement_ts for record in records if record.type == "signal"}
    for fill in (record for record in records if record.type == "fill"):
        key = fill.symbol, stamps[fill.signal_id], fill.execution, fill.side
        expected.setdefault(key, []).extend([fill.ts, fill.price] if fill.price else [fill.reason])
    result = backtest(prices, news, config, Options(exits=(), refit=False))
    found = {(t.symbol, t.ts, t.execution, t.side): [t.reason] if t.reason else [*t[7:11]] for t in result.trades}
    assert len(found) >= 40
    assert found == expected


def test_batch_sizes_and_grouping_by_symbol_change_nothing():
    whole, news, options = SMALL.batch(), SMALL.announcements(), Options(warm_up=5, exits=("30s",))
    grouped = whole[np.argsort(whole.symbol, kind="stable")]
    pieces = (grouped[start : start + 997] for start in range(0, len(grouped), 997))
    one, other = backtest([whole], news, options=options), backtest(pieces, news, options=options)
    assert one.trades
    assert one == other


@settings(max_examples=8)
@given(st.integers(6, 18), st.integers(0, 90), st.floats(0.8, 1.2), st.sampled_from([0, APPROXIMATE]))
def test_changing_anything_after_a_decision_never_changes_it(index, seconds, factor, flag):
    prices, news = SMALL.batch(), restamped(SMALL.announcements(), flag)
    prices, cut = prices[prices.kind != ANNOUNCEMENT], news.ts[index] + seconds * SECOND

    def altered(batch):
        scale = np.where(batch.ts > cut, factor, 1)
        return dataclasses.replace(batch, price=batch.price * scale, ask=batch.ask * scale)

    def past(result):
        decisions = [row[:9] for row in result.announcements if row.ts <= cut]
        return decisions, [trade[:9] for trade in result.trades if trade.open_ts and trade.open_ts <= cut]

    options = Options(warm_up=4, exits=("30s",))
    before = past(backtest([prices], news, options=options))
    assert len(before[0]) > index
    assert past(backtest([altered(prices)], altered(news), options=options)) == before
