"""Small markets written out by hand. Times are New York's, on Thursday 1 February 2024 unless another date is given."""

import dataclasses
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from streamjump import Batch, Config, Engine
from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.signals.settings import Signals
from streamjump.times import SECOND, from_datetime

SYMBOL = "ACME"
EXECUTIONS = ["trade", "midquote", "bbo", "bbo+5s", "bbo+10s"]
GOOD, BAD = 5.0, -5.0


def at(clock):
    text = clock if " " in clock else f"2024-02-01 {clock}"
    return from_datetime(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York")))


def trade(clock, price, size=100, symbol=SYMBOL, **fields):
    return Batch.trades(symbol, at(clock), price, size, **fields)


def quote(clock, bid, ask, symbol=SYMBOL):
    return Batch.quotes(symbol, at(clock), bid, ask)


def halt(clock, halted=True):
    return Batch.statuses(SYMBOL, at(clock), halted)


def news(clock, surprise=GOOD, symbol=SYMBOL, **fields):
    return Batch.announcements(symbol, at(clock), surprise=surprise, **fields)


def dated(day, surprise=GOOD):
    return dataclasses.replace(news(f"{day} 00:00", surprise), flag=np.array([APPROXIMATE | DATE_ONLY], np.uint8))


def ticking(start, end, jumps=(), seed=0):
    """A quote and a trade every second, in a random walk of cents about 100, with jumps given as (clock, size)."""
    ts = np.arange(at(start), at(end), SECOND) + SECOND // 2
    price = 100 + np.random.default_rng(seed).choice([-0.01, 0.01], len(ts)).cumsum()
    for clock, size in jumps:
        price[ts > at(clock)] *= 1 + size
    price = price.round(2)
    return Batch.merge([Batch.quotes(SYMBOL, ts, price - 0.01, price + 0.01), Batch.trades(SYMBOL, ts, price, 100)])


def afternoon(surprise=GOOD):
    """News at 16:05:00, with a different price wherever a rule might look."""
    return [
        trade("16:04:50", 100.0),
        quote("16:04:55", 99.9, 100.1),
        news("16:05:00", surprise),
        trade("16:05:01", 101.0),
        quote("16:05:02", 101.0, 102.0),
        trade("16:05:03", 101.0),
        quote("16:05:05", 102.0, 102.6),
        trade("16:05:06", 102.5),
        quote("16:05:08", 102.8, 103.2),
        quote("16:05:11", 103.0, 103.4),
        trade("16:05:12", 103.1),
        quote("16:05:20", 103.5, 103.7),
        trade("16:05:30", 103.6),
        trade("16:05:31", 104.0),
        quote("16:05:31", 103.9, 104.3),
        quote("18:29:00", 105.0, 105.2),
        trade("18:30:00", 105.15),
        quote("18:30:01", 106.0, 106.2),
        trade("18:30:01", 106.1),
    ]


def engine(**settings):
    return Engine(Config(signals=Signals(**settings)))


def run(events, **settings):
    """The records of these events in the order given, through to the end of time."""
    running = engine(**settings)
    return running.process(Batch.concat(events)) + running.flush()


def only(records, kind):
    return [record for record in records if record.type == kind]


def fills(records, action):
    """By execution. No execution may have two."""
    chosen = [record for record in only(records, "fill") if record.action == action]
    assert len({fill.execution for fill in chosen}) == len(chosen)
    return {fill.execution: fill for fill in chosen}
