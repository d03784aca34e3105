"""The open and the close, the list of jumps, jump variation, the choice of test and the trade filter."""

import numpy as np
import pytest

from replay.study import study
from streamjump import Batch, InputError
from streamjump.stats import bns_test, preaveraged_test
from streamjump.times import MINUTE, SECOND
from tests.replay.study.markets import WEEKS, at, trades, walk

DAY = "2024-03-05"


def with_volatility(day, factor, seed, n=8000, jumps=()):
    """A regular session in which `factor`, a function of the minutes since the open, scales the returns."""
    ts, prices = walk(day, end="16:00", n=n, seed=seed)
    logs = np.cumsum(np.diff(np.log(prices), prepend=np.log(100)) * factor((ts - at(day, "09:30")) / MINUTE))
    for clock, size in jumps:
        logs[ts >= at(day, clock)] += size
    return Batch.trades("A", ts, 100 * np.exp(logs))


def rush(minutes):
    return 1 + 9 * np.exp(-minutes / 3)


def jump_days(result):
    return result.counts["sessions"]["regular"]["jump_days"]


def test_the_rush_at_the_open_is_no_jump_unless_it_is_kept_and_still_counts_as_variance():
    days = [with_volatility(day, rush, seed) for seed, day in enumerate(WEEKS)]
    calmed, kept = study(days, signature=False), study(days, signature=False, keep_opening_rush=True)
    assert (jump_days(calmed), jump_days(kept) > 8) == (0, True)
    assert [day.rv for day in calmed.days] == pytest.approx([day.rv for day in kept.days])
    assert min(day.opening_rush for day in calmed.days) > 5


def test_a_jump_within_the_rush_is_found_with_its_full_size():
    result = study(with_volatility(DAY, rush, 1, jumps=[("09:33", 0.03)]))
    assert result.days[0].is_jump
    assert result.days[0].peak_ts == pytest.approx(at(DAY, "09:33"), abs=3 * SECOND)
    assert [row["size"] for row in result.table("jumps")] == pytest.approx([0.03, 0.03], abs=0.008)


@pytest.mark.parametrize("n", [540, 3000])
def test_a_jump_in_the_last_minute_is_found_and_placed(n):
    batch = trades("A", DAY, n=n, jumps=[("18:29", 0.02)])
    extended = study(batch).days[1]
    assert (extended.is_jump, extended.peak_ts) == (True, batch.ts[batch.ts >= at(DAY, "18:29")][0])


def test_the_step_across_lost_data_is_no_jump():
    batch = trades("A", DAY, jumps=[("12:00", 0.03)])
    for symbol in ("A", None):
        result = study(Batch.merge([batch, Batch.gaps(symbol, at(DAY, "12:00"))]))
        assert (jump_days(result), result.table("jumps")) == (0, [])


def test_overnight_prices_are_counted_and_belong_to_no_session():
    result = study([trades("A", DAY), trades("A", DAY, start="21:00", end="23:00", n=500, price=120)])
    assert (result.counts["overnight"], result.days) == (500, study(trades("A", DAY)).days)


def test_both_methods_list_each_planted_jump_once_with_its_time_size_and_gap():
    batch = trades("A", DAY, n=9000, jumps=[("11:17", 0.01), ("16:22", -0.02)])
    result = study(batch)
    stamps = [batch.ts[batch.ts >= at(DAY, clock)][0] for clock in ("11:17", "16:22")]
    for method in ("lee_mykland", "preaveraged"):
        rows = [row for row in result.table("jumps") if row["method"] == method]
        assert [(row["ts"], row["trading_session"]) for row in rows] == list(
            zip(stamps, ("regular", "extended"), strict=True)
        )
        assert [row["size"] for row in rows] == pytest.approx([0.01, -0.02], abs=0.002)
        assert [row["gap"] for row in rows] == pytest.approx([0.01, -0.02], abs=0.001)
    assert [row["jumps"] for row in result.table("jump_counts")] == [1] * 8


def test_a_fast_continuous_run_is_listed_with_next_to_no_gap():
    ts, prices = walk(DAY, n=9000)
    prices *= np.exp(0.01 * np.clip((np.arange(9000) - 3020) / 50, 0, 1))
    rows = study(Batch.trades("A", ts, prices)).table("jumps")
    assert rows and all(abs(row["gap"]) < abs(row["size"]) / 8 for row in rows)


def test_days_without_jumps_list_next_to_none_and_have_no_jump_variation():
    result = study([trades(s, day, n=2000, seed=100 * ord(s) + i) for s in "ABC" for i, day in enumerate(WEEKS)])
    assert len(result.table("jumps")) <= 4
    assert [row["jump_variation"] for row in result.table("variation")[:3]] == pytest.approx([0, 0, 0], abs=0.05)


def test_a_planted_share_of_jumps_is_recovered_from_ticks():
    days = [trades("A", day, end="16:00", n=8000, seed=i, jumps=[("12:02", 0.005)]) for i, day in enumerate(WEEKS)]
    result = study(days, signature=False)
    ticks = result.table("variation")[0]
    assert (ticks["days"], ticks["jump_variation"]) == (18, pytest.approx(0.2, abs=0.03))
    assert ticks["continuous_volatility"] == pytest.approx(0.01 * 252**0.5, rel=0.05)
    assert result.table("variation_by_quarter")[0]["jump_variation"] == ticks["jump_variation"]
    with pytest.raises(InputError, match="signature=True"):
        result.table("signature")


@pytest.mark.slow
def test_a_burst_of_volatility_looks_like_a_jump_on_long_bars_and_not_on_short_ones():
    def burst(minutes):
        return np.where((minutes >= 195) & (minutes < 200), 3, 1)

    result = study([with_volatility(day, burst, seed, n=23_400) for seed, day in enumerate(WEEKS)])
    ticks, five, fifteen = (row["jump_variation"] for row in result.table("variation")[:3])
    assert ticks < five < fifteen
    by_bar = {row["seconds"]: row["jump_variation"] for row in result.table("signature")}
    assert (by_bar[300], abs(by_bar[5]) < 0.02) == (pytest.approx(five), True)


@pytest.mark.parametrize("control", ["fdr", "universal", "bonferroni"])
@pytest.mark.parametrize(("test", "grid"), [("bns", 120), ("lee_mykland", None), ("preaveraged", 10)])
def test_any_test_and_grid_finds_the_planted_days_under_any_control(test, grid, control):
    days = [
        trades("A", d, end="16:00", seed=i + 20, jumps=[("12:01", 0.02)] * (i in (2, 7)))
        for i, d in enumerate(WEEKS[:9])
    ]
    found = study(days, test=test, grid=grid, control=control, signature=False).days[::2]
    assert [day.date for day in found if day.is_jump] == [WEEKS[2], WEEKS[7]]
    assert found[2].peak_ts == pytest.approx(at(WEEKS[2], "12:01"), abs=20 * SECOND)
    assert {day.test for day in found} == {test}


@pytest.mark.parametrize(("test", "direct"), [("bns", bns_test), ("preaveraged", preaveraged_test)])
def test_a_grid_tests_the_last_price_of_each_bar(test, direct):
    ts, prices = walk(DAY, end="16:00", n=7800)
    expected = direct(np.log([prices[0], *prices[19::20]]))
    day = study(Batch.trades("A", ts, prices), test=test, grid=60).days[0]
    assert (day.n, day.statistic) == (390, pytest.approx(expected.statistic))


def test_matching_quotes_removes_a_run_of_false_trades_and_leaves_a_real_jump():
    ts, prices = walk(DAY, jumps=[("16:20", 0.03)])
    traded = prices.copy()
    traded[1000:1030] *= 1.02
    batch = Batch.merge([Batch.quotes("A", ts, prices - 0.01, prices + 0.01), Batch.trades("A", ts, traded)])
    assert [day.is_jump for day in study(batch).days] == [True, True]
    matched = study(batch, match_quotes=True)
    assert [day.is_jump for day in matched.days] == [False, True]
    assert matched.counts["matched_trades"] == {"checked": 3000, "forward": 0, "backward": 0, "removed": 30}


@pytest.mark.slow
def test_real_ticks_show_less_jump_variation_than_their_five_minute_bars(data):
    ticks, five, _ = study(data / "lean-ticks-2013", signature=False).table("variation")[:3]
    assert ticks["days"] == 12
    assert abs(ticks["jump_variation"]) < five["jump_variation"] / 2
