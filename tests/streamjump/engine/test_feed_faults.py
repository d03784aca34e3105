"""Faults of a live feed, one at a time. None may hide a jump or invent one."""

from dataclasses import replace

import numpy as np
import pytest

from streamjump import Batch, Engine
from streamjump.codes import QUOTE, TRADE
from streamjump.times import DAY, HOUR, MINUTE, SECOND
from tests.streamjump.tapes import START, at, of_type, run, stamps, trades, walk, wire

JUMP_TS = START + 2000 * SECOND


def market(levels, start=START):
    """A trade each second, and a quote a tenth of a second before it."""
    tape = trades(levels, start)
    return Batch.merge([Batch.quotes("ACME", tape.ts - SECOND // 10, tape.price - 0.01, tape.price + 0.01), tape])


JUMPY = market(walk(3000, at_2000=0.03))


def delay(*batches):
    """Seconds from the planted jump to the first record of it."""
    records = run(*batches)
    jump = of_type(records, "jump")[0]
    assert jump.size == pytest.approx(0.03, rel=0.1)
    assert sum(record.get("page", False) for record in records) == 1
    return (jump.detected_ts - JUMP_TS) / SECOND


def with_event(batch, ts, event):
    place = int(np.searchsorted(batch.ts, ts))
    return Batch.concat([batch[:place], event, batch[place:]])


@pytest.mark.parametrize("ahead", [30 * SECOND, HOUR, DAY])
def test_an_announcement_stamped_ahead_hides_no_jump(ahead):
    assert delay(with_event(JUMPY, JUMP_TS, Batch.announcements("ACME", JUMP_TS + ahead, surprise=4.0))) == 2


@pytest.mark.parametrize("ahead", [20 * SECOND, HOUR, 30 * DAY])
def test_one_trade_stamped_ahead_costs_only_that_trade(ahead):
    stray = Batch.trades("ACME", JUMP_TS + ahead, 100.0)
    assert delay(with_event(JUMPY, JUMP_TS, stray)) == 2


@pytest.mark.parametrize("kind", [TRADE, QUOTE])
def test_one_kind_that_falls_behind_the_other_is_still_used(kind):
    lagging = (JUMPY.kind == kind) & (JUMPY.ts > START + 1000 * SECOND)
    skewed, engine = JUMPY[np.argsort(JUMPY.ts + lagging * 4 * SECOND, kind="stable")], Engine()
    engine.process(skewed)
    assert engine.summary()["dropped"] == {}
    assert delay(skewed) <= 8


def test_the_detectors_follow_quotes_while_trades_stop_and_trades_when_they_return():
    stopped = JUMPY[(JUMPY.kind == QUOTE) | (JUMPY.ts < JUMP_TS - 5 * MINUTE) | (JUMPY.ts > JUMP_TS + 5 * MINUTE)]
    engine, followed = Engine(), []
    for part in (stopped[stopped.ts < JUMP_TS], stopped[stopped.ts >= JUMP_TS]):
        engine.process(part)
        followed.append(engine.symbol_state("ACME")["following"])
    assert followed == ["quotes", "trades"]
    assert delay(stopped) <= 3


@pytest.mark.parametrize(
    ("seconds", "marker"),
    [(600, []), (8, [Batch.gaps("ACME", JUMP_TS)]), (8, [Batch.gaps(None, JUMP_TS)])],
    ids=["long silence", "gap of the symbol", "gap of the partition"],
)
def test_a_large_move_across_lost_data_pages_as_a_burst_with_its_silence(seconds, marker):
    (page,) = run(JUMPY[JUMPY.ts < JUMP_TS - seconds * SECOND], *marker, JUMPY[JUMPY.ts >= JUMP_TS])
    assert (page.type, page.page) == ("burst", True)
    assert page.silence_seconds == pytest.approx(seconds, abs=1.5)


def test_a_change_of_contract_is_neither_a_jump_nor_a_page():
    assert run(with_event(JUMPY, JUMP_TS - SECOND // 2, Batch.gaps("ACME", JUMP_TS - 1, new_contract=True))) == []


def test_a_change_of_contract_holds_while_prices_of_the_old_one_still_arrive():
    assert run(with_event(JUMPY, JUMP_TS - 3 * SECOND, Batch.gaps("ACME", JUMP_TS - 1, new_contract=True))) == []


def test_a_jump_soon_after_a_gap_event_is_found():
    assert delay(with_event(JUMPY, JUMP_TS - 10 * SECOND, Batch.gaps("ACME", JUMP_TS - 10 * SECOND))) == 2


def test_an_announcement_from_the_future_waits_for_its_time_across_a_restart():
    announcement, engine = Batch.announcements("ACME", JUMP_TS, surprise=4.0), Engine()
    assert engine.process(JUMPY[:1000]) + engine.process(announcement) == []
    engine = Engine.restore(engine.snapshot())
    assert wire(engine.process(JUMPY[1000:]) + engine.flush()) == wire(run(Batch.merge([announcement, JUMPY])))


def test_tomorrows_calendar_closes_no_position_today():
    prices = market(walk(10_000), at("16:00"))
    today = Batch.merge([prices, Batch.announcements("ACME", at("16:05"), surprise=4.0)])
    tomorrow = Batch.announcements("OTHER", at("16:05") + DAY)
    assert wire(of_type(run(with_event(today, at("16:40"), tomorrow)), "fill")) == wire(of_type(run(today), "fill"))


def test_before_any_price_reported_figures_are_taken_at_once_and_a_calendar_entry_waits():
    assert [record.type for record in Engine().process(Batch.announcements("ACME", START, surprise=4.0))] == ["signal"]
    assert Engine().process(Batch.announcements("ACME", START)) == []


@pytest.mark.parametrize(("prints", "is_jump"), [(100, False), (1, True)])
def test_a_sweep_that_trades_at_every_price_is_no_jump(prints, is_jump):
    tape = trades(walk(3000, at_2000=0.01))
    sweep = Batch.trades("ACME", JUMP_TS, np.linspace(tape.price[1999], tape.price[2000], prints + 1)[1:])
    assert bool(of_type(run(tape[:2000], sweep, tape[2001:]), "jump")) is is_jump


def test_a_jump_as_the_overnight_session_begins_is_found():
    tape = trades(walk(3000, at_2000=0.03))
    night = replace(tape, ts=stamps(3000, at("20:00:00.5") - 2000 * SECOND))
    jump = run(night)[0]
    assert (jump.type, jump.trading_session, jump.page) == ("jump", "overnight", True)
