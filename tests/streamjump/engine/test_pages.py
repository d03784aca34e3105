"""Which moves page, when, and with what figures. Prices are simulated, with a usual day of about 1.5%."""

import math
from dataclasses import replace

import numpy as np
import pytest

from streamjump import Batch, Config, Engine
from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.times import DAY, MINUTE, SECOND
from tests.streamjump.tapes import START, at, of_type, only, run, stamps, trades, walk, wire

PLACE = 3000


def pages(*batches, config=None):
    return [record for record in run(*batches, config=config) if record.get("page")]


def ramp(size, seconds, n=4000, start=PLACE):
    return walk(n) + size * np.clip((np.arange(n) - start) / seconds, 0, 1)


def sessions(days, step=1e-3, first="2024-02-05", seed=0):
    """Minute bars of regular sessions on consecutive weekdays, with a volume of 1,000 each."""
    dates = np.busday_offset(first, np.arange(days))
    ts = np.concatenate([stamps(389, at("09:31", str(day)), 60) for day in dates])
    return Batch.trades("ACME", ts, 100 * np.exp(walk(len(ts), seed, step)), 1000.0, bar_seconds=60)


def evening(history, sizes, volumes, clock="16:30"):
    """Bars after the last session of `history`: flat from 16:01, and then moved by `sizes` from `clock` on."""
    day = str(np.datetime64(int(history.ts[-1]), "ns").astype("M8[D]"))
    flat = (at(clock, day) - at("16:01", day)) // MINUTE
    levels = np.append(np.zeros(flat), sizes)
    ts = stamps(len(levels), at("16:01", day), 60)
    volumes = np.append(np.full(flat, 50.0), volumes)
    return Batch.trades("ACME", ts, history.price[-1] * np.exp(levels), volumes, bar_seconds=60)


def usual_day(*batches):
    engine = Engine()
    for batch in batches:
        engine.process(batch)
    return engine.symbol_state("ACME")["usual_day"]


def test_a_small_clean_gap_is_a_jump_that_wakes_nobody():
    records = run(trades(walk(4000, at_3000=0.005)))
    assert records[0].type == "jump"
    assert [(record.page, record.path) for record in records] == [(False, None)] * len(records)


def test_a_large_gap_pages_once_on_its_jump():
    (page,) = pages(trades(walk(4000, at_3000=0.03)))
    assert (page.type, page.ts, page.detected_ts) == ("jump", START + PLACE * SECOND, START + (PLACE + 2) * SECOND)
    assert page.move == pytest.approx(0.03, abs=1e-3)
    assert page.severity == pytest.approx(page.move / usual_day(trades(walk(PLACE))), rel=0.1)


def test_a_crash_without_a_gap_pages_again_each_time_it_doubles():
    found = pages(trades(ramp(-0.08, 120)))
    moves = np.array([page.move for page in found])
    assert {page.type for page in found} == {"burst"}
    assert len({page.episode for page in found}) == 1
    assert moves[0] > -0.015 and moves[-1] < -0.04
    assert moves[1:] / moves[:-1] == pytest.approx(2.15, abs=0.15)


def test_a_page_draws_its_move():
    page = pages(trades(ramp(-0.08, 30)))[-1]
    seconds, prices = np.array(page.path).T
    assert len(seconds) <= 60 and (np.diff(seconds) >= 0).all()
    assert math.log(prices[-1] / prices[0]) == pytest.approx(page.move, abs=0.003)


@pytest.mark.parametrize(("reversal", "count"), [(-0.015, 1), (-0.05, 2)])
def test_a_reversal_pages_only_if_it_more_than_undoes_the_move(reversal, count):
    assert len(pages(trades(walk(4000, at_3000=0.03, at_3100=reversal)))) == count


@pytest.mark.parametrize("pattern", [[1], [1, 1], [1, 0, 1, 0, 1]])
@pytest.mark.parametrize("size", [0.05, -0.5])
def test_bad_prints_page_nobody(pattern, size):
    levels = walk(4000)
    levels[PLACE : PLACE + len(pattern)] += size * np.array(pattern)
    assert pages(trades(levels)) == []


@pytest.mark.parametrize(("prints", "count"), [(12, 0), (400, 1)])
def test_in_the_window_of_late_reports_a_move_must_last(prints, count):
    levels = walk(1000)
    levels[600 : 600 + prints] -= 0.05
    assert len(pages(trades(levels, at("07:55")))) == count


def test_trades_that_change_sides_of_a_wide_spread_page_nobody():
    middle, side = 100 * np.exp(walk(4000)), np.where(np.arange(4000) // 500 % 2, 1, -1)
    quotes = Batch.quotes("ACME", stamps(4000) - 1, middle * 0.98, middle * 1.02)
    assert pages(Batch.merge([quotes, Batch.trades("ACME", stamps(4000), middle * (1 + 0.02 * side))])) == []


def test_two_prints_of_a_thin_symbol_page_by_the_clock():
    engine = Engine()
    tape = trades(walk(202, step=5e-4, at_200=0.1), seconds=10)
    assert not [record for record in engine.process(tape) if record.page]
    (page,) = [record for record in engine.process(Batch.clock(tape.ts[-1] + 30 * SECOND)) if record.page]
    assert page.detected_ts - page.ts == 25 * SECOND


def test_severity_and_percent_differ_by_symbol_pattern():
    overrides = {"pages": {"severity": 100, "percent": 10}}
    config = Config(markets={"wild": {"symbols": ["W*"], "overrides": overrides}})
    sizes = {"ACME": 0.05, "WEE": 0.05, "WOW": 0.12}
    tapes = [trades(walk(4000, at_3000=size), symbol=name) for name, size in sizes.items()]
    assert [page.symbol for page in pages(Batch.merge(tapes), config=config)] == ["ACME", "WOW"]


def test_a_move_of_twenty_percent_pages_with_no_history():
    (page,) = pages(trades(np.array([0, 0.001, 0, 0.3, 0.301, 0.3, 0.3])))
    assert page.move == pytest.approx(0.3, abs=0.01)


def test_the_large_move_detector_changes_no_other_detectors_threshold():
    tape = trades(walk(4000, at_3000=0.03))
    with_it, without = (of_type(run(tape, config=Config(large_move={"enabled": on})), "jump") for on in (True, False))
    assert len(with_it) == 3
    assert wire(with_it) == wire(without)


def test_the_usual_day_is_the_root_of_the_mean_realized_variance():
    history = sessions(11)
    returns = np.diff(np.log(history.price).reshape(11, -1))
    assert usual_day(history) == pytest.approx(np.sqrt(np.mean(returns**2) * 390), rel=0.01)


def test_the_usual_day_survives_a_split_and_barely_feels_a_crash():
    history = sessions(11)
    split = replace(history, price=np.where(np.arange(len(history)) >= 5 * 389, history.price / 4, history.price))
    crash = replace(history, price=np.where(np.arange(len(history)) >= 2000, history.price * 0.7, history.price))
    assert pages(split) == []
    assert usual_day(split) == pytest.approx(usual_day(history), rel=1e-3)
    assert usual_day(crash) == pytest.approx(usual_day(history), rel=0.02)


@pytest.mark.parametrize(("volumes", "delays"), [([5000, 5000], [0]), ([10, 5000], [60]), ([10, 0], []), ([0, 0], [])])
def test_a_bar_pages_at_its_close_if_it_has_volume(volumes, delays):
    history = sessions(3)
    found = pages(history, evening(history, [0.05, 0.05], volumes))
    assert [(page.detected_ts - page.ts) / SECOND for page in found] == delays


def announcement(kind, day):
    if kind == "date":
        bare = Batch.announcements("ACME", at("00:00", day))
        return replace(bare, flag=np.array([APPROXIMATE | DATE_ONLY], np.uint8))
    return Batch.announcements("ACME", at("16:30" if kind == "time" else "16:00", day), approximate=kind == "hour")


@pytest.mark.parametrize("kind", ["time", "hour", "date"])
def test_a_known_release_lowers_the_threshold_for_its_session_alone(kind):
    history = sessions(3)
    prices = Batch.concat([history, evening(history, [0.011, 0.011], [5000, 5000])])
    assert pages(prices) == []
    assert pages(Batch.merge([prices, announcement(kind, "2024-02-06")])) == []
    assert len(pages(Batch.merge([prices, announcement(kind, "2024-02-07")]))) == 1
    assert len(pages(prices[:100], announcement(kind, "2024-02-07"), prices[100:])) == 1


def test_history_alerts_nobody_and_a_jump_in_the_first_live_seconds_pages():
    engine, history = Engine(), trades(walk(4000, at_3000=0.05))
    assert engine.process(history.as_history()) == []
    records = engine.process(trades(walk(10, 1, at_5=0.03), START + DAY, price=80.0))
    assert [(record.type, record.page) for record in records] == [("jump", True)]


def test_alone_the_detector_pages_a_gap_as_a_burst():
    (page,) = run(trades(walk(4000, at_3000=0.03)), config=only("large_move"))
    assert (page.type, page.detector, page.page) == ("burst", "large_move", True)


def test_a_fall_in_a_sessions_second_bar_pages_at_its_close():
    bars = sessions(3)
    second = 2 * 389 + 1
    (page,) = pages(replace(bars, price=bars.price * np.where(np.arange(len(bars)) >= second, 0.9, 1)))
    assert page.detected_ts == bars.ts[second]


def test_the_way_back_from_a_bad_first_print_of_a_session_pages_nobody():
    today = trades(walk(600, at_1=0.1) - 0.1, at("09:30", "2024-02-02"))
    assert pages(trades(walk(600), at("15:50")), today) == []


def test_a_move_far_beyond_the_limit_in_percent_pages_each_time_with_its_whole_size():
    found = pages(trades(ramp(-0.9, 300)))
    sizes = [-page.move for page in found]
    assert sizes == sorted(sizes)
    assert sizes[-1] > 0.7
    assert len({page.episode for page in found}) == 1


def test_a_bad_print_that_is_sent_twice_pages_nobody():
    tape = trades(walk(200, at_150=-0.1, at_151=0.1), seconds=60)
    assert pages(tape[:151], tape[150:]) == []


def test_one_bad_quote_among_rare_trades_pages_nobody():
    tape = trades(walk(200), seconds=60)
    middle = tape.price * np.where(np.arange(200) == 150, 0.9, 1)
    quotes = Batch.quotes("ACME", tape.ts + 10 * SECOND, middle - 0.01, middle + 0.01)
    assert pages(Batch.merge([tape, quotes])) == []


def test_three_bad_prints_between_fresh_quotes_page_nobody():
    good, tape = trades(walk(4000)), trades(walk(4000, at_3000=-0.05, at_3003=0.05))
    quotes = Batch.quotes("ACME", good.ts + SECOND // 2, good.price - 0.01, good.price + 0.01)
    assert pages(Batch.merge([tape, quotes])) == []


def test_a_date_lowers_the_threshold_in_the_regular_hours_of_a_market_with_hardly_any_others():
    tape, config = trades(walk(4000, at_3000=0.008)), Config(default_market="futures")
    announcement = Batch.announcements("ACME", at("00:00"))
    announcement = replace(announcement, flag=announcement.flag | DATE_ONLY)
    assert (len(pages(tape, config=config)), len(pages(announcement, tape, config=config))) == (0, 1)
