"""Stamps, sessions and deadlines."""

import time
from dataclasses import replace

import numpy as np
import pytest

from streamjump import Batch, Config, Engine
from streamjump.times import DAY, HOUR, MINUTE, SECOND
from tests.streamjump.tapes import START, at, of_type, only, run, stamps, trades, walk, wire

JUMPY = trades(walk(2000, at_1500=0.01))


def outcome(*batches, config=None):
    engine = Engine(config)
    records = [record for batch in batches for record in engine.process(batch)] + engine.flush()
    return wire(records), engine.summary()["dropped"]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("symbol", ["ACME", "OTHER"])
def test_one_event_weeks_ahead_is_dropped_and_later_ones_are_not_late(together, symbol):
    parts = [JUMPY[:700], Batch.trades(symbol, START + 21 * DAY, 100.0), JUMPY[700:]]
    assert outcome(*([Batch.concat(parts)] if together else parts)) == (outcome(JUMPY)[0], {"ahead_of_time": 1})


def test_a_real_gap_of_weeks_is_accepted_with_the_windows_kept():
    later = trades(walk(100, 1, at_20=0.01), START + 21 * DAY)
    records, dropped = outcome(trades(walk(1000)), later[:1], later[1:])
    assert (len(records), dropped) == (1, {})


@pytest.mark.parametrize("ahead", [5 * MINUTE, 3 * HOUR, 2 * DAY])
def test_a_stamp_hours_ahead_does_not_blind_its_symbol(ahead):
    engine = Engine()
    records = engine.process(
        Batch.concat([JUMPY[:700], Batch.trades("ACME", JUMPY.ts[700] + ahead, 100.0), JUMPY[700:]])
    )
    assert of_type(records, "jump")[0].detected_ts == JUMPY.ts[1502]
    assert engine.summary()["dropped"].get("late", 0) <= 2


def test_a_first_event_weeks_ahead_does_not_blind_its_symbol():
    records = run(Batch.trades("ACME", START + 21 * DAY, 100.0), JUMPY)
    assert of_type(records, "jump")[0].detected_ts == JUMPY.ts[1502]


def test_an_event_within_lateness_counts_as_at_the_latest_stamp_and_an_older_one_is_late():
    ts, price = JUMPY.ts[1499], JUMPY.price[1499] + 0.02

    def with_trade(behind):
        return outcome(JUMPY[:1500], Batch.trades("ACME", ts - behind, price), JUMPY[1500:])

    assert with_trade(SECOND) == with_trade(0) != outcome(JUMPY)
    assert with_trade(SECOND + 1) == (outcome(JUMPY)[0], {"late": 1})


@pytest.mark.parametrize("first", [0, 1400])
def test_a_repeated_stretch_is_late_and_raises_no_alert(first):
    records, dropped = outcome(JUMPY[:1800], JUMPY[first:1800], JUMPY[1800:])
    assert (records, dropped) == (outcome(JUMPY)[0], {"late": 1800 - first - 2})


@pytest.mark.parametrize(("evening", "morning"), [("2024-02-01", "2024-02-02"), ("2024-02-02", "2024-02-05")])
def test_an_overnight_gap_is_no_alert_and_a_jump_at_0931_is_found(evening, morning):
    levels = walk(4000, at_3600=0.05, at_3660=0.015)
    records = run(trades(levels[:3600], at("15:00", evening)), trades(levels[3600:], at("09:30", morning)))
    assert {(record.type, record.ts) for record in records} == {("jump", at("09:31", morning))}
    assert records[0].price_before == pytest.approx(100 * np.exp(levels[3659]), rel=1e-3)


def test_a_clock_change_and_the_hosts_zone_change_nothing(monkeypatch):
    days = ("2024-03-08", "2024-03-11")
    batches = [trades(walk(3000, at_900=0.03, at_1800=0.03), at("09:00", day)) for day in days]
    results = []
    with monkeypatch.context() as patch:
        for zone in ("UTC", "Asia/Tokyo"):
            patch.setenv("TZ", zone)
            time.tzset()
            results.append(run(*batches, config=only("preaveraged")))
    time.tzset()
    assert wire(results[0]) == wire(results[1])
    assert [(record.time[:16], record.trading_session) for record in results[0]] == [
        ("2024-03-08T14:15", "pre"),
        ("2024-03-08T14:30", "regular"),
        ("2024-03-11T13:15", "pre"),
        ("2024-03-11T13:30", "regular"),
    ]


@pytest.mark.parametrize(
    ("start", "settings", "session"),
    [
        (at("12:50", "2024-11-29"), {}, "post"),
        (at("12:50", "2024-11-27"), {}, "regular"),
        (at("12:50", "2024-11-27"), {"markets": {"us": {"closures": ["2024-11-27"]}}}, "closed"),
        (at("18:35", "2024-02-03"), {"markets": {"crypto": {"symbols": ["AC*"]}}}, "regular"),
    ],
)
def test_half_days_closures_and_midnight_give_the_right_session_and_count_each_tick_once(start, settings, session):
    engine = Engine(Config(**settings))
    jump = engine.process(trades(walk(2000, at_1500=0.02), start))[0]
    assert (jump.trading_session, jump.ts) == (session, start + 1500 * SECOND)
    assert (jump.type, jump.page) == (("burst", False) if session == "closed" else ("jump", True))
    assert (engine.summary()["events"], engine.summary()["used"]) == (2000, 2000)


def test_empty_bars_do_not_shrink_volatility():
    config = only("lee_mykland", default_market="crypto")
    levels = walk(600, step=1e-3, at_500=0.03)
    (dense,), (sparse,) = (run(trades(levels, at("00:00"), seconds), config=config) for seconds in (60, 600))
    assert sparse.volatility == dense.volatility == pytest.approx(1e-3, rel=0.15)


@pytest.mark.parametrize("reopening", [0, 0.04])
def test_a_halt_raises_no_alert_but_its_reopening_can(reopening):
    levels, engine = walk(4000, at_3000=reopening), Engine()
    records = engine.process(trades(levels[:3000])) + engine.process(
        Batch.statuses("ACME", START + 3000 * SECOND, True)
    )
    assert engine.symbol_states()["halted"] == 1
    resumed = START + 3600 * SECOND
    records += engine.process(Batch.statuses("ACME", resumed, False)) + engine.process(trades(levels[3000:], resumed))
    assert {(record.type, record.ts) for record in records} == ({("jump", resumed)} if reopening else set())


@pytest.mark.parametrize(
    ("closer", "wait"),
    [
        (lambda ts: Batch.trades("ACME", ts, 101.0), 1),
        (lambda ts: Batch.trades("OTHER", ts, 5.0), SECOND + 1),
        (Batch.clock, SECOND),
    ],
)
def test_a_bar_closes_on_the_symbols_next_event_or_lateness_after_its_deadline(closer, wait):
    engine, deadline = Engine(only("lee_mykland")), at("10:41")
    assert engine.process(trades(walk(2460, at_2410=0.01))) == []
    assert engine.process(closer(deadline + wait - 1)) == []
    (jump,) = engine.process(closer(deadline + wait))
    assert jump.detected_ts == deadline


def test_a_market_overrides_settings_for_its_own_symbols_only():
    config = Config(markets={"quiet": {"symbols": ["Q*"], "overrides": {"preaveraged": {"enabled": False}}}})
    records = run(
        Batch.merge([trades(walk(1000, at_900=0.01), symbol=name) for name in ("ACME", "QUIET")]), config=config
    )
    assert [record.symbol for record in records if record.detector == "preaveraged"] == ["ACME"]


def test_symbols_past_the_cap_are_counted_and_idle_ones_make_room():
    engine = Engine(Config(max_symbols=50, idle_days=1, default_market="crypto"))
    for day in range(0, 12, 2):
        for hours in (2, 1):
            engine.process(Batch.trades("STEADY", START + day * DAY - hours * HOUR, 1.0))
        engine.process(Batch.trades([f"S{day}-{n}" for n in range(60)], START + day * DAY, 1.0))
        assert len(engine.symbols) == 50
        assert f"S{day}-0" in engine.symbols
    assert engine.summary()["dropped"] == {"symbol_cap": 6 * 11}


def test_a_symbol_starts_afresh_after_its_idle_time_whether_or_not_it_was_evicted():
    config = Config(idle_days=1, default_market="crypto")
    again, other = replace(JUMPY, ts=JUMPY.ts + 3 * DAY), Batch.trades("OTHER", START + 2 * DAY, 1.0)
    expected = wire(run(JUMPY, config=config) + run(again, config=config))
    assert wire(run(JUMPY, again, config=config)) == wire(run(JUMPY, other, again, config=config)) == expected


def test_stamps_out_of_range_are_counted():
    assert outcome(Batch.trades("ACME", [-5, 0, 2**63 - 1, stamps(1)[0]], 1.0)) == ([], {"bad_timestamp": 3})
