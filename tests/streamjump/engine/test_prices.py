"""Prices that have fooled other tools."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamjump import Batch, Config, Engine
from streamjump.times import SECOND
from tests.streamjump.tapes import START, at, of_type, only, pieces, run, stamps, trades, walk, wire


def test_one_cent_after_a_large_move_and_hours_of_one_price_is_no_alert():
    moving = (20 * np.exp(walk(3000, step=3e-4, at_2900=0.08))).round(2)
    prices = np.concatenate([moving, np.full(15_000, moving[-1]), np.full(600, moving[-1] + 0.01)])
    records, rows = Engine().trace(Batch.trades("ACME", stamps(len(prices)), prices))
    assert {record.ts for record in records} == {stamps(3000)[2900]}
    assert np.isfinite(rows["statistic"][300:]).all()


def test_a_price_that_only_ever_flips_by_one_cent_is_no_alert():
    flips = np.repeat(np.arange(400) % 2, np.random.default_rng(0).integers(1, 100, 400))
    assert run(Batch.trades("PENNY", stamps(len(flips)), 0.5 + 0.01 * flips)) == []


@pytest.mark.parametrize("conditions", ["", "Z"])
@pytest.mark.parametrize("place", [3000, 3059, 3060])
@pytest.mark.parametrize("off", [0.05, -0.05])
def test_one_print_far_away_is_no_alert_even_at_the_end_of_a_bar(conditions, place, off):
    levels, codes = walk(4000), [""] * 4000
    levels[place], codes[place] = levels[place] + off, conditions
    assert run(trades(levels, conditions=codes)) == []


@pytest.mark.parametrize("start", ["07:20", "12:00"])
def test_prints_that_alternate_between_the_levels_before_and_after_news_are_no_jump(start):
    levels = walk(4000, at_1000=0.1)
    levels[2410:2890:2] -= 0.1
    assert {jump.ts for jump in of_type(run(trades(levels, at(start))), "jump")} == {stamps(4000, at(start))[1000]}


def test_runs_of_old_prices_in_the_late_report_window_are_no_jump():
    levels = walk(4000, at_1000=0.1)
    for first in range(2410, 2890, 60):
        levels[first : first + 8] -= 0.1
    assert {jump.ts for jump in of_type(run(trades(levels, at("07:20"))), "jump")} == {stamps(4000, at("07:20"))[1000]}


@settings(max_examples=20)
@given(cuts=st.lists(st.integers(1000, 1510), max_size=30), crowded=st.sampled_from([1000, 1002]))
def test_500_trades_on_one_stamp_give_the_same_records_however_they_are_split(cuts, crowded):
    repeats = np.where(np.arange(1100) == crowded, 500, 1)
    levels = np.repeat(walk(1100, at_1000=0.02), repeats) + np.random.default_rng(1).normal(0, 5e-5, 1599)
    batch = Batch.trades("ACME", np.repeat(stamps(1100), repeats), 100 * np.exp(levels))
    assert of_type(run(batch), "jump")
    assert wire(run(*pieces(batch, cuts))) == wire(run(batch))


def test_bad_prices_and_quotes_are_counted_and_change_nothing():
    good, ts = trades(walk(2000, at_1500=0.01)), START + 700 * SECOND + 5
    bad = [
        Batch.trades("ACME", ts, [None, 0, -1, np.nan, np.inf, "soon"]),
        Batch.trades("ACME", ts, [150.0, 150.0], size=[-1, np.inf]),
        Batch.trades("ACME", ts, [150.0], correction=[12]),
        Batch.trades(["", None], ts, [150.0, 150.0]),
        Batch.quotes("ACME", ts, [151.0, 90.0, -1.0], [149.0, 0.0, 100.0]),
    ]
    engine = Engine()
    assert wire(engine.process(Batch.merge([good, *bad])) + engine.flush()) == wire(run(good)) != []
    assert engine.summary()["dropped"] == {
        "bad_price": 7,
        "bad_size": 2,
        "bad_symbol": 2,
        "correction": 1,
        "crossed_quote": 1,
        "one_sided_quote": 1,
    }


def test_a_stale_venue_does_not_hold_the_best_bid_and_offer():
    middle, ts = 100 * np.exp(walk(2000, at_1500=0.02)), stamps(2000)
    stale = Batch.quotes("ACME", ts[1490], middle[1490] - 0.3, middle[1490] + 0.3, exchange="A")
    live = Batch.quotes("ACME", ts, middle - 0.01, middle + 0.01, exchange="B")
    records, rows = Engine().trace(Batch.merge([live, stale]))
    assert of_type(records, "jump")[0].ts == ts[1500]
    assert (rows["bid"][-1], rows["ask"][-1]) == (middle[-1] - 0.01, middle[-1] + 0.01)


def test_the_best_bid_and_offer_is_kept_across_venues():
    bids, asks = [10.0, 10.01, np.nan, 0.0, 9.0], [10.04, 10.05, 10.03, np.nan, 9.1]
    rows = Engine().trace(Batch.quotes("ACME", stamps(5, seconds=0.1), bids, asks, exchange=["A", "B", "B", "B", ""]))[
        1
    ]
    assert rows["bid"].tolist() == [10.0, 10.01, 10.01, 10.0, 9.0]
    assert rows["ask"].tolist() == [10.04, 10.04, 10.03, 10.03, 9.1]


@pytest.mark.parametrize(("scale", "price"), [(10, 100.0), (1, 0.00001), (1, 700_000.0)])
def test_statistics_do_not_depend_on_the_scale_of_returns_or_prices(scale, price):
    levels = walk(4000, at_3300=0.01)
    usual, scaled = run(trades(levels)), run(trades(scale * levels, price=price))
    assert [record.id for record in scaled] == [record.id for record in usual]
    assert [record.statistic for record in scaled] == pytest.approx([record.statistic for record in usual], rel=1e-4)
    assert len(usual) == 3


@pytest.mark.parametrize("repeated", [False, True])
def test_the_alert_leaves_with_the_confirming_tick(repeated):
    levels = walk(1003, at_1000=0.01)
    levels[1001:] = levels[1000] if repeated else levels[1001:]
    batch, engine = trades(levels), Engine()
    assert engine.process(batch[:1002]) == []
    (jump,) = engine.process(batch[1002:])
    assert (jump.type, jump.ts, jump.detected_ts) == ("jump", batch.ts[1000], batch.ts[1002])


def test_a_new_symbol_is_visibly_warming_and_can_alert_within_100_price_changes():
    batch, engine = trades(walk(100, at_95=0.01)), Engine()
    engine.process(batch[:50])
    assert engine.symbol_states() == {"warming": 1, "ready": 0, "halted": 0}
    assert [record.type for record in engine.process(batch[50:])] == ["jump"]
    assert engine.symbol_states() == {"warming": 0, "ready": 1, "halted": 0}


def test_midquotes_are_followed_until_the_first_trade_with_no_return_across_the_switch():
    middle = 100 * np.exp(walk(2000, at_500=0.01, at_1500=0.01))
    quotes = Batch.quotes("ACME", stamps(2000), middle - 0.01, middle + 0.01)
    batch = Batch.merge([quotes, Batch.trades("ACME", stamps(2000)[1000:], 1.03 * middle[1000:])])

    def found(follow):
        jumps = of_type(run(batch, config=only("preaveraged", cleaning={"follow": follow})), "jump")
        return [((jump.ts - START) // SECOND, jump.price_before > 102.5) for jump in jumps]

    assert found("auto") == [(500, False), (1500, True)]
    assert found("quotes") == [(500, False), (1500, False)]
    assert found("trades") == [(1500, True)]


def test_extended_hours_trades_are_kept_unless_settings_say_otherwise():
    batch = trades(walk(2000, at_1500=0.02), at("15:50"), conditions="T")
    assert run(batch)[0].trading_session == "post"
    engine = Engine(Config(cleaning={"extended_hours": False}))
    assert engine.process(batch) == []
    assert engine.summary()["dropped"] == {"outside_hours": 1400}


def test_a_higher_sensitivity_finds_smaller_jumps():
    sizes = {f"at_{1000 * step + 1000}": 0.001 + 0.0004 * step for step in range(14)}
    batch = trades(walk(15_000, **sizes), at("11:00:30"))
    found = [
        len({j.episode for j in of_type(run(batch, config=Config(sensitivity=s)), "jump")}) for s in (1e-6, 0.01, 0.5)
    ]
    assert 0 < found[0] < found[1] < found[2]
