import tracemalloc

import numpy as np
import orjson

from connectors.live.backlog import Backlog
from streamjump.times import SECOND


def trade(symbol, number):
    return {"type": "trade", "symbol": symbol, "ts": 10**18 + number, "price": "101.25", "market": "crypto"}


def events_of(messages):
    return [event for message in messages for event in orjson.loads(message.value)]


def test_an_array_holds_one_symbol_under_its_key_and_a_clock_goes_unkeyed_to_every_partition():
    backlog = Backlog(range(3), 1 << 20)
    trades = [trade(f"S{number % 23}", number) for number in range(1000)]
    for event in [*trades[:900], {"type": "clock", "ts": 5}, *trades[900:]]:
        backlog.add(event)
    arrays = []
    for lane in backlog.lanes.values():
        messages = backlog.take(lane, 1 << 20)
        clock = messages.pop(len(messages) // 2)
        assert (clock.key, clock.value) == (None, b'[{"type":"clock","ts":5}]')
        arrays += messages
    assert len(arrays) == 2 * 23
    for symbol in {event["symbol"] for event in trades}:
        own = events_of(message for message in arrays if message.key == symbol.encode())
        assert own == [event for event in trades if event["symbol"] == symbol]


def test_after_a_long_wait_no_symbol_runs_far_ahead_of_another():
    backlog = Backlog([0], 1 << 22)
    for number in range(3000):
        backlog.add(trade("A" if number < 1000 else "ABC"[number % 3], number * SECOND // 100))
    messages = backlog.take(backlog.lanes[0], 1 << 22)
    stamps = np.array([event["ts"] for event in events_of(messages)])
    assert len(stamps) == 3000 > 10 * len(messages)
    assert (np.maximum.accumulate(stamps) - stamps).max() <= SECOND / 4


def test_a_full_backlog_stays_within_its_memory_keeps_the_newest_and_marks_the_loss():
    limit = 1 << 20
    tracemalloc.start()
    backlog = Backlog([0], limit)
    backlog.add(trade("THIN", 0))
    for number in range(1, 10_000):
        backlog.add(orjson.loads(orjson.dumps(trade("BUSY", number))))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert limit / 2 < held < 1.05 * limit
    backlog.add(trade("THIN", 10_000))
    first = backlog.dropped
    gaps = [
        {"type": "gap", "symbol": name, "ts": 10**18 + n, "market": "crypto"}
        for name, n in (("BUSY", first), ("THIN", 10_000))
    ]
    kept = [trade("BUSY", number) for number in range(first, 10_000)]
    assert events_of(backlog.take(backlog.lanes[0], 2 * limit)) == [gaps[0], *kept, gaps[1], trade("THIN", 10_000)]


def test_events_and_losses_from_before_the_partitions_were_known_go_to_their_symbols_partitions():
    early, usual = Backlog([0], 1 << 16), Backlog(range(3), 1 << 20)
    trades = [trade(f"S{number % 7}", number) for number in range(500)]
    for event in trades:
        early.add(event)
    for event in trades[early.dropped :]:
        usual.add(event)
    early.repartition(range(3))
    assert early.bytes == usual.bytes
    for partition in range(3):
        got, kept = (events_of(backlog.take(backlog.lanes[partition], 1 << 20)) for backlog in (early, usual))
        assert [event for event in got if event["type"] == "trade"] == kept
        assert {event["symbol"] for event in got if event["type"] == "gap"} == {event["symbol"] for event in kept}


def test_events_that_a_failed_producer_may_have_written_come_again_behind_gaps():
    backlog = Backlog([0], 1 << 20)
    lane = backlog.lanes[0]
    assert backlog.retry(lane) == []
    for number in range(3):
        backlog.add(trade("A", number))
    first = events_of(backlog.take(lane, 1 << 20))
    assert events_of(backlog.retry(lane)) == [{"type": "gap", "symbol": "A", "ts": 10**18, "market": "crypto"}, *first]
    assert backlog.count_unsent() == backlog.settle(lane) == 3
    assert backlog.is_empty
