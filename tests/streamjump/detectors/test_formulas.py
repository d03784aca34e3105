"""The running statistics against the formulas, worked out directly on whole arrays."""

import numpy as np
import pytest

from streamjump import Batch, Config, Engine, stats
from streamjump.times import MINUTE
from tests.streamjump.tapes import START, at, of_type, only, run, stamps, trades, walk


def preaveraged_return(levels, end, k):
    return (levels[end - k // 2 + 1 : end + 1].sum() - levels[end - k + 1 : end - k // 2 + 1].sum()) / k


@pytest.mark.parametrize(("k", "window"), [(20, 600), (4, 50), (50, 300)])
def test_the_fast_statistic_is_the_formula_at_every_tick(k, window):
    levels = walk(2500, at_1500=0.01) + np.random.default_rng(9).normal(0, 1e-4, 2500)
    _, rows = Engine(Config(preset="paper", preaveraged={"k": k, "window": window})).trace(trades(levels))
    moves = np.array([preaveraged_return(levels, end, k) if end >= k - 1 else np.nan for end in range(len(levels))])
    first = window + 3 * k - 2
    products = [
        np.abs(moves[i - k - window + 1 : i - k + 1] * moves[i - 2 * k - window + 1 : i - 2 * k + 1])
        for i in range(first, 2500)
    ]
    assert np.isnan(rows["statistic"][:first]).all()
    assert rows["statistic"][first:] == pytest.approx(
        moves[first:] / np.sqrt(np.pi / 2 * np.mean(products, 1)), rel=1e-5, abs=1e-6
    )


def test_stamps_are_averaged_and_repeats_dropped_before_the_statistic():
    prices, config = 100 * np.exp(walk(1500)), Config(preset="paper")
    ts = stamps(1500, seconds=2)
    padded = Batch.merge(
        [
            Batch.trades("A", ts, prices + 0.01),
            Batch.trades("A", ts, prices - 0.01),
            Batch.trades("A", ts + 10**9, prices),
        ]
    )
    clean = Engine(config).trace(Batch.trades("A", ts, prices))[1]["statistic"]
    assert Engine(config).trace(padded)[1]["statistic"][1::3] == pytest.approx(clean, abs=1e-5, nan_ok=True)
    assert np.isfinite(clean[-1])


@pytest.mark.parametrize("subtract_mean", [False, True])
def test_each_bar_alert_is_lee_and_myklands_statistic(subtract_mean):
    levels = walk(1400, step=5e-4) + 1e-4 * np.arange(1400)
    bars = {"window": 30, "threshold": 2.5, "subtract_mean": subtract_mean}
    config = only("lee_mykland", preset="paper", lee_mykland=bars, default_market="crypto", episode_seconds=0)
    records = run(trades(levels, at("00:01"), 60), config=config)
    direct = stats.lee_mykland(levels, 30, subtract_mean=subtract_mean)
    places = [(record.ts - at("00:01")) // MINUTE - 1 for record in records]
    beyond = np.flatnonzero(np.abs(direct.statistic) > 2.5)
    # A bar that follows an alarm which still waits for its gap is part of that move.
    assert set(beyond[np.diff(beyond, prepend=-9) > 5]) <= set(places) <= set(beyond)
    assert len(places) > 20
    assert [record.statistic for record in records] == pytest.approx(direct.statistic[places], rel=1e-5)
    assert [record.volatility for record in records] == pytest.approx(direct.volatility[places], rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_rolling_statistic_is_the_whole_day_test_of_its_window(seed):
    levels = walk(4000, seed, at_3300=0.01)
    (jump,) = of_type(run(trades(levels), config=only("rolling_bipower")), "jump")
    end = (jump.detected_ts - START) // 10**9
    published = stats.preaveraged_test(levels[end - 2561 : end], as_published=True)
    assert jump.statistic == pytest.approx(published.statistic, rel=1e-4)
    assert jump.ts == stamps(4000)[3300]


def test_the_rolling_detector_reports_no_burst_that_is_old_news():
    levels = walk(3000) + 0.012 * np.clip((np.arange(3000) - 2700) / 30, 0, 1)
    config = only("rolling_bipower", default_market="crypto")
    assert [len(run(trades(levels, seconds=seconds), config=config)) for seconds in (2, 20)] == [1, 0]


def test_the_gap_is_the_range_that_prices_skipped():
    levels = walk(2000, at_1510=0.01)
    (jump,) = of_type(run(trades(levels), config=only("preaveraged", preset="paper")), "jump")
    assert jump.gap == pytest.approx(levels[1510:1515].min() - levels[1505:1510].max(), rel=1e-6)


@pytest.mark.parametrize("detector", ["preaveraged", "lee_mykland", "rolling_bipower"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_gap_is_a_jump_and_a_continuous_run_of_the_same_size_a_burst(detector, sign):
    levels = walk(5000)
    stepped, ramped = (levels + sign * 0.012 * np.clip((np.arange(5000) - 3609) / ticks, 0, 1) for ticks in (1, 30))
    (jump,) = run(trades(stepped), config=only(detector))
    assert (jump.type, jump.detector, jump.ts, jump.trading_session) == (
        "jump",
        detector,
        stamps(5000)[3610],
        "regular",
    )
    assert jump.size == pytest.approx(sign * 0.012, rel=0.05)
    (burst,) = run(trades(ramped), config=only(detector))
    assert (burst.type, np.sign(burst.size), burst.gap) == ("burst", sign, 0)
