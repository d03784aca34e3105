"""Spreads and volume against control days, deciles and the full regression, on planted markets."""

import numpy as np
import pandas as pd
import pytest

from streamjump import Batch
from streamjump.times import SECOND
from tests.replay.backtest.test_measures import run
from tests.streamjump.signals.market import at, news

WEEK = ("2024-01-29", "2024-01-30", "2024-01-31", "2024-02-01")


def evening(day, excited):
    """A trade and a quote each second. An excited market has five times the size and thrice the spread for a minute."""
    ts = at(f"{day} 16:00") + SECOND * np.arange(2 * 3600)
    lively = excited & (ts > at(f"{day} 17:00")) & (ts <= at(f"{day} 17:01"))
    half = np.where(lively, 0.03, 0.01)
    quotes = Batch.quotes("ACME", ts, 100 - half, 100 + half)
    return Batch.merge([quotes, Batch.trades("ACME", ts, 100.0, np.where(lively, 500, 100))])


@pytest.mark.parametrize("excited", [True, False])
def test_volume_and_spread_differ_from_the_control_days_only_where_that_was_planted(excited):
    rows = run([evening(day, excited and day == WEEK[-1]) for day in WEEK], [news("17:00")]).liquidity
    assert (len(rows), rows[0].control_days) == (720, 3)
    for row in rows:
        lively = excited and 0 < row.seconds <= 60
        assert (row.control_trades, row.control_volume, row.control_spread_bps) == pytest.approx((5, 500, 2))
        assert (row.trades, row.volume, row.spread_bps) == pytest.approx((5, 2500, 6) if lively else (5, 500, 2))


def test_the_days_after_another_release_are_no_controls():
    result = run([evening(day, False) for day in WEEK], [news("2024-01-30 17:00"), news("17:00")])
    assert (result.liquidity[0].announcements, result.liquidity[0].control_days) == (2, 2)


def releases(coefficients, count=200):
    """One release for each of many stocks. Its first minute follows the coefficients, with a little noise."""
    rng = np.random.default_rng(5)
    events, announcements, analysts = [], [], []
    session = at("09:30") + 60 * SECOND * np.arange(390) + 7 * SECOND + rng.integers(SECOND, size=390)
    for i in range(count):
        surprise, followers, volatility = rng.uniform(-5, 5), rng.integers(3, 40), rng.uniform(0.5, 4)
        bought, sold = rng.integers(100, 1000, 2)
        sign = np.sign(surprise)
        imbalance = (bought - sold) / (bought + sold)
        terms = [1, max(surprise, 0), min(surprise, 0), sign * volatility, sign * followers, imbalance]
        last = 100 * np.exp((coefficients @ np.array(terms) + rng.normal(0, 0.1)) / 100)
        path = np.cumsum(rng.normal(0, volatility / 100 / 390**0.5, 390))
        minute = at("16:05") + SECOND * np.array([1, 2])
        events += [
            Batch.trades(f"S{i}", session, 100 * np.exp(path - path[-1]), 100),
            Batch.trades(f"S{i}", minute, [1.01 * max(last, 100), last], [bought, sold]),
        ]
        announcements.append(Batch.announcements(f"S{i}", at("16:05"), surprise=surprise))
        analysts.append({"symbol": f"S{i}", "date": "2024-01-15", "analysts": followers})
    return run([Batch.merge(events)], announcements, analysts=pd.DataFrame(analysts))


def test_the_full_regression_recovers_its_planted_terms_and_returns_rise_by_decile():
    planted = np.array([-0.3, 0.3, 0.6, 0.2, 0.02, 1.0])
    result = releases(planted)
    terms = [term for term in result.regression if term.model == "full"]
    assert [term.coefficient for term in terms] == pytest.approx(planted, rel=0.25)
    assert min(abs(term.t_statistic) for term in terms) > 5
    assert [row.announcements for row in result.deciles] == [20] * 10
    assert (np.diff([row.mean_return for row in result.deciles][::3]) > 0.005).all()


def test_returns_that_follow_nothing_give_no_term_and_no_decile():
    result = releases(np.zeros(6), 100)
    assert max(abs(row.t_statistic) for row in [*result.regression, *result.deciles]) < 3
    assert "Neither slope" in " ".join(result.caveats)


def test_a_dozen_announcements_give_no_deciles_and_no_full_regression():
    result = releases(np.ones(6), 12)
    assert result.deciles == []
    assert {(term.coefficient, term.note) for term in result.regression} == {(None, "too few announcements")}
