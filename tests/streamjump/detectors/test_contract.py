"""The four promises, held against each detector alone, all together, and the paper preset."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamjump import Batch, Config, Engine
from streamjump.times import SECOND
from tests.streamjump.tapes import (
    DETECTORS,
    TESTS,
    eventful_market,
    of_type,
    only,
    pieces,
    run,
    stamps,
    trades,
    walk,
    wire,
)

SHORT_WINDOW = {"rolling_bipower": {"window": 900, "subsamples": 5, "block_length": 5}}
CONFIGS = {
    **{name: only(name, **SHORT_WINDOW) for name in DETECTORS},
    "default": Config(),
    "paper": Config(preset="paper", lee_mykland={"window": 16}, **SHORT_WINDOW),
}
EVENTS = 22_000

every_config = pytest.mark.parametrize("name", CONFIGS)
seeds, cut = st.integers(0, 3), st.integers(0, EVENTS)
quick = settings(max_examples=12)
market = cache(eventful_market)


@cache
def whole(name, seed):
    return run(market(seed), config=CONFIGS[name])


def by_symbol(records):
    return {symbol: wire(r for r in records if r.symbol == symbol) for symbol in {r.symbol for r in records}}


@every_config
def test_the_markets_of_this_suite_make_each_detector_speak(name):
    records = [record for seed in range(4) for record in whole(name, seed)]
    expected = {detector for detector in DETECTORS if getattr(CONFIGS[name], detector).enabled}
    assert {record.detector for record in records if "detector" in record} == expected
    assert {record.detector for record in of_type(records, "jump")} == expected & TESTS
    assert {"signal", "fill"} <= {record.type for record in records}
    assert len(market(0)) > EVENTS


@every_config
@quick
@given(seed=seeds, cuts=st.lists(cut, max_size=40))
def test_batch_sizes_change_no_record(name, seed, cuts):
    assert wire(run(*pieces(market(seed), cuts), config=CONFIGS[name])) == wire(whole(name, seed))


def test_one_event_at_a_time_changes_no_record():
    batch = market(0)
    assert wire(run(*pieces(batch, range(1, len(batch))))) == wire(whole("default", 0))


@every_config
@quick
@given(seed=seeds, end=cut)
def test_a_cut_keeps_every_earlier_record_and_none_is_from_the_future(name, seed, end):
    batch, full = market(seed), whole(name, seed)
    early = Engine(CONFIGS[name]).process(batch[: end + 1])
    assert wire(early) == wire(full[: len(early)])
    assert all(record.get("detected_ts", record.ts) <= batch.ts[end] for record in early)
    assert not [r for r in full[len(early) :] if r.get("detected_ts", math.inf) < batch.ts[end] - 2 * SECOND]


@every_config
def test_an_alert_needs_nothing_after_its_detected_ts(name):
    batch, alerts = market(1), [record for record in whole(name, 1) if "detected_ts" in record]
    for alert in alerts[:: 1 + len(alerts) // 10]:
        assert alert.ts <= alert.detected_ts
        assert alert in run(batch[batch.ts <= alert.detected_ts], config=CONFIGS[name])


@every_config
@quick
@given(seed=seeds, cuts=st.lists(cut, min_size=1, max_size=6))
def test_a_restored_engine_goes_on_as_if_it_had_never_stopped(name, seed, cuts):
    engine, records, undisturbed = Engine(CONFIGS[name]), [], Engine(CONFIGS[name])
    for piece in pieces(market(seed), cuts):
        records += engine.process(piece)
        engine = Engine.restore(engine.snapshot())
    assert wire(records + engine.flush()) == wire(whole(name, seed))
    undisturbed.process(market(seed))
    undisturbed.flush()
    assert engine.summary() == undisturbed.summary()


@every_config
@pytest.mark.parametrize("seed", range(2))
def test_other_symbols_and_their_order_change_no_record(name, seed):
    batch, config = market(seed), CONFIGS[name]
    alone = [batch[batch.symbol == code] for code in np.unique(batch.symbol)]
    expected = by_symbol(whole(name, seed))
    assert by_symbol([record for one in alone for record in run(one, config=config)]) == expected
    assert by_symbol(run(*alone, config=config)) == expected


@every_config
@quick
@given(seed=seeds, places=st.lists(cut, max_size=30))
def test_clocks_change_no_record(name, seed, places):
    batch = market(seed)
    ticking = [part for piece in pieces(batch, places) for part in (Batch.clock(piece.ts[:1]), piece)]
    assert by_symbol(run(*ticking, config=CONFIGS[name])) == by_symbol(whole(name, seed))


@every_config
def test_records_are_finite_and_one_move_pages_once(name):
    for seed in range(4):
        records = whole(name, seed)
        assert len({record.id for record in records}) == len(records)
        assert all(math.isfinite(value) for r in records for value in r.values() if isinstance(value, float))
        for kind in ("jump", "burst"):
            alerts = of_type(records, kind)
            tests = [(alert.episode, alert.detector) for alert in alerts if alert.detector in TESTS]
            assert len(set(tests)) == len(tests)
            assert sorted(a.episode for a in alerts if a.first_in_episode) == sorted({a.episode for a in alerts})
            for alert in alerts:
                assert abs(alert.statistic) > alert.threshold > 0
                assert alert.size == pytest.approx(math.log(alert.price_after / alert.price_before), abs=1e-8)


@every_config
@quick
@given(seed=st.integers(0, 1000), end=cut)
def test_any_damage_to_the_input_is_accounted_for_and_survives_a_restore(name, seed, end):
    rng, batch = np.random.default_rng(seed), market(0)[:]
    columns = {column: getattr(batch, column).copy() for column in ("ts", "price", "ask", "size")}
    for column in ("price", "ask", "size"):
        columns[column][rng.integers(0, EVENTS, 60)] = rng.choice([np.nan, np.inf, -1, 0, 1e-30, 1e30, 1e300], 60)
    columns["ts"][rng.integers(0, EVENTS, 60)] += rng.choice([-(10**19) // 4, -9e9, -1e8, 1e11, 1e14, 1e16], 60).astype(
        int
    )
    damaged, engine = replace(batch, **columns), Engine(CONFIGS[name])
    records = engine.process(damaged[:end])
    engine = Engine.restore(engine.snapshot())
    records += engine.process(damaged[end:]) + engine.flush()
    summary = engine.summary()
    assert summary["events"] == len(damaged) == summary["used"] + sum(summary["dropped"].values())
    assert summary["used"] > len(damaged) * 0.8
    assert wire(records) == wire(run(damaged, config=CONFIGS[name]))
    assert all(math.isfinite(value) for r in records for value in r.values() if isinstance(value, float))


@every_config
def test_state_stops_growing_and_stays_under_64_kb_a_symbol(name):
    engine, sizes = Engine(replace(CONFIGS[name], default_market="crypto")), []
    for lap in range(6):
        # The jumps are large enough for any detector, so that the first lap fills the memory of episodes.
        levels = walk(40_000, lap, **{f"at_{place}": 0.06 for place in range(2000, 40_000, 4000)})
        engine.process(trades(levels, stamps(6, seconds=40_000)[lap]))
        sizes.append(len(next(engine.freeze().parts())[1]))
    assert max(sizes) < min(64_000, 1.05 * sizes[1])
