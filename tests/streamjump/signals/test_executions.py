from math import log

import pytest

from streamjump import Batch, Engine
from tests.streamjump.signals.market import (
    BAD,
    EXECUTIONS,
    GOOD,
    afternoon,
    at,
    engine,
    fills,
    halt,
    news,
    only,
    quote,
    run,
    trade,
)

# Execution: when it opens, at what price long, and at what price short.
OPENS = {
    "trade": ("16:05:01", 101.0, 101.0),
    "midquote": ("16:05:02", 101.5, 101.5),
    "bbo": ("16:05:02", 102.0, 101.0),
    "bbo+5s": ("16:05:05", 102.6, 102.0),
    "bbo+10s": ("16:05:10", 103.2, 102.8),
}
# Exit: when it falls, and the last trade, bid and ask by then.
EXITS = {
    "18:30": ("18:30:00", 105.15, 105.0, 105.2),
    "17:00": ("17:00:00", 104.0, 103.9, 104.3),
    "30s": ("16:05:30", 103.6, 103.5, 103.7),
    "3ticks": ("16:05:12", 103.1, 103.0, 103.4),
    "1000ticks": ("18:30:00", 105.15, 105.0, 105.2),
}


@pytest.mark.parametrize("exit", EXITS)
@pytest.mark.parametrize("side", ["long", "short"])
def test_every_execution_and_exit_gives_the_prices_worked_out_by_hand(side, exit):
    records = run(afternoon(GOOD if side == "long" else BAD), exit=exit)
    (signal,) = only(records, "signal")
    opens, closes = fills(records, "open"), fills(records, "close")
    assert signal.side == side
    assert list(opens) == list(closes) == EXECUTIONS
    exit_time, last, bid, ask = EXITS[exit]
    for execution, (open_time, long_price, short_price) in OPENS.items():
        entry = long_price if side == "long" else short_price
        out = {"trade": last, "midquote": (bid + ask) / 2}.get(execution, bid if side == "long" else ask)
        opened, closed = opens[execution], closes[execution]
        assert (opened.ts, closed.ts) == (at(open_time), at(exit_time))
        assert (opened.price, closed.price) == pytest.approx((entry, out))
        assert closed["return"] == pytest.approx(log(out / entry) * (1 if side == "long" else -1))
        assert opened.signal_id == closed.signal_id == signal.id
        assert not opened.heuristic
    assert len({record.id for record in records}) == len(records)


def test_delays_are_settings_and_name_their_executions():
    opens = fills(run(afternoon(), delays=(20, 2.5)), "open")
    assert {name: fill.price for name, fill in opens.items() if "+" in name} == {"bbo+2.5s": 102.0, "bbo+20s": 103.7}


@pytest.mark.parametrize(
    ("announced", "priced", "closed"),
    [
        ("07:00", "07:01", "16:00"),
        ("11:00", "11:01", "16:00"),
        ("14:00", "14:01", "18:30"),
        ("19:00", "19:01", "2024-02-02 16:00"),
        ("2024-02-03 10:00", "2024-02-05 04:01", "2024-02-05 16:00"),
        ("2024-11-29 07:00", "2024-11-29 07:01", "2024-11-29 13:00"),
        ("2024-07-10 16:05", "2024-07-10 16:06", "2024-07-10 18:30"),
    ],
)
def test_the_exit_is_the_regular_close_for_morning_news_and_else_the_evening(announced, priced, closed):
    assert fills(run([news(announced), trade(priced, 50.0)]), "close")["trade"].ts == at(closed)


def test_a_price_on_the_announcements_own_stamp_opens_nothing():
    events = [news("16:05:00"), quote("16:05:00", 99.9, 100.1), trade("16:05:00", 100.0), trade("16:05:01", 104.0)]
    opens = fills(run(events), "open")
    assert (opens["trade"].price, opens["bbo"].price, opens["bbo+5s"].price) == (104.0, None, None)


def test_a_delayed_entry_waits_for_a_quote_from_after_the_news():
    opens = fills(run([quote("16:04:59", 99.9, 100.1), news("16:05:00"), quote("16:05:07", 103.0, 103.5)]), "open")
    assert (opens["bbo+5s"].ts, opens["bbo+5s"].price) == (at("16:05:07"), 103.5)
    assert (opens["bbo+10s"].ts, opens["bbo+10s"].price_ts) == (at("16:05:10"), at("16:05:07"))


def test_a_withdrawn_or_crossed_quote_is_not_in_force():
    events = [quote("16:05:01", 101, 102), quote("16:05:04", 101, 0), quote("16:05:06", 104, 103)]
    opens = fills(run([news("16:05:00"), *events, quote("16:05:08", 103, 104)]), "open")
    assert (opens["bbo+5s"].ts, opens["bbo+5s"].price) == (at("16:05:08"), 104)


def test_a_trade_that_cleaning_drops_fills_nothing():
    events = [news("16:05:00"), trade("16:05:01", 100.0, conditions="Z"), trade("16:05:02", 103.0)]
    assert fills(run(events), "open")["trade"].price == 103.0


@pytest.mark.parametrize(
    ("events", "settings", "unfilled"),
    [
        ([trade("16:05:01", 101.0)], {}, dict.fromkeys(EXECUTIONS[1:], "no_quotes")),
        ([quote("16:05:01", 101.0, 101.2)], {}, {"trade": "no_trades"}),
        (afternoon()[3:], {"exit": "7s"}, {"bbo+10s": "exit_before_entry"}),
        ([halt("16:05:00.5"), quote("16:05:01", 101.0, 101.2)], {}, dict.fromkeys(EXECUTIONS, "halted")),
    ],
)
def test_an_execution_that_the_data_cannot_support_is_unfilled_and_never_closes(events, settings, unfilled):
    records = run([quote("16:04:00", 99.9, 100.1), trade("16:04:00", 100.0), news("16:05:00"), *events], **settings)
    opens = fills(records, "open")
    assert {name: fill.reason for name, fill in opens.items() if fill.status == "unfilled"} == unfilled
    assert all(opens[name].price is None for name in unfilled)
    assert set(fills(records, "close")) == set(EXECUTIONS) - set(unfilled)


def test_a_halted_stock_is_not_traded():
    (signal,) = run([halt("16:04"), news("16:05"), halt("16:30", False), trade("16:31", 110.0)])
    assert (signal.side, signal.reason) == ("none", "halted")


def test_a_halt_after_the_news_puts_off_the_entry_until_trading_resumes():
    events = [halt("16:05:01"), quote("16:10", 105, 106), halt("16:30", False), quote("16:31", 109, 110)]
    assert fills(run([news("16:05:00"), *events]), "open")["bbo"].price == 110


@pytest.mark.parametrize("passing", [Batch.clock(at("18:30:02")), trade("18:30:02", 7.0, symbol="OTHER")])
def test_a_quiet_symbol_closes_on_time_when_the_partition_moves_on(passing):
    running = engine()
    running.process(Batch.concat([*afternoon()[:12], trade("18:29:59", 7.0, symbol="OTHER")]))
    assert running.open_positions == 1
    closes = fills(running.process(passing), "close")
    assert [fill.ts for fill in closes.values()] == [at("18:30")] * 5
    assert running.open_positions == 0


@pytest.mark.parametrize("exit", ["18:30", "30s", "3ticks"])
def test_a_restart_after_every_event_gives_the_same_records(exit):
    running, records = engine(exit=exit), []
    for event in afternoon():
        records += running.process(event)
        running = Engine.restore(running.snapshot())
    assert [r.to_json() for r in records + running.flush()] == [r.to_json() for r in run(afternoon(), exit=exit)]


def test_a_position_keeps_its_own_exit_and_delays_when_settings_change():
    running = engine()
    records = running.process(Batch.concat(afternoon()[:5]))
    running = Engine.restore(running.snapshot(), engine(exit="7s", delays=(1,)).config)
    assert records + running.process(Batch.concat(afternoon()[5:])) == run(afternoon())
