import dataclasses
import math

import pytest

from replay.backtest import Options, backtest
from streamjump import Batch, Engine
from streamjump.signals.position import Position
from tests.streamjump.signals.market import afternoon, engine, fills, news, quote, run, trade


def sides_in_two_rows():
    """The first quote after the news comes as a row for the bid, then a trade, then a row for the offer."""
    change = [quote("16:05:02", 100.0, math.nan), trade("16:05:02", 101.0), quote("16:05:02", math.nan, 103.0)]
    return [quote("16:04:55", 99.9, 100.1), news("16:05:00"), *change, quote("16:05:03", 104.0, 105.0)]


def test_a_quote_whose_sides_come_in_two_rows_opens_on_both_new_sides():
    opens = fills(run(sides_in_two_rows()), "open")
    assert (opens["bbo"].price, opens["midquote"].price, opens["trade"].price) == (103.0, 101.5, 101.0)
    result = backtest([Batch.concat(sides_in_two_rows())], news("16:05:00"), options=Options(refit=False, exits=()))
    assert [trade.open_price for trade in result.trades[:3]] == [101.0, 101.5, 103.0]


def test_a_restart_between_the_two_rows_changes_nothing():
    running, records = engine(), []
    for event in sides_in_two_rows():
        records += running.process(event)
        running = Engine.restore(running.snapshot())
    assert records + running.flush() == run(sides_in_two_rows())


def test_a_book_that_is_withdrawn_by_the_end_of_the_stamp_opens_nothing():
    events = [news("16:05:00"), quote("16:05:02", 100, 101), quote("16:05:02", 100, 0), quote("16:05:03", 102, 103)]
    assert fills(run(events), "open")["bbo"].price == 103


def test_a_quote_on_the_stamp_of_the_exit_still_opens_and_closes():
    assert fills(run(afternoon(), exit="2s"), "close")["bbo"]["return"] == pytest.approx(math.log(101 / 102))


def test_a_position_saved_by_the_first_release_loads():
    saved = {"side": "long", "timing": "exact", "stamp": 1, "exit": "18:30", "start": 1, "end": 9, "started": True}
    saved |= {"waiting": {"bbo": 0}, "opened": {"trade": 10.0}, "trades": 3, "quotes": 4, "last_tick": 2**62}
    position = Position(**saved)
    assert saved.items() <= dataclasses.asdict(position).items()
    assert (position.watch().deadline, position.watch().quotes) == (9, 5)
