"""The merge by itself, under every timing. The engine's view of it is tested against the broker in test_input."""

import random

import numpy as np
import orjson
import pytest
from aiokafka import ConsumerRecord
from hypothesis import given
from hypothesis import strategies as st

from connectors.kafka.service import lane as lanes
from connectors.kafka.service.arrival import decode
from connectors.kafka.service.checkpoint import Position
from connectors.kafka.service.merging import Merger
from connectors.kafka.service.reading.messages import Collector
from streamjump.codes import ANNOUNCEMENT, KINDS
from streamjump.times import SECOND
from streamjump.wire import Decoder
from tests.connectors.kafka.service.rig import trade

START = 1706806800
DAY = 86400

# For each topic its messages, and for each message its events' gaps in seconds. None is a bad event.
topics = st.lists(st.lists(st.lists(st.none() | st.integers(0, 3), max_size=4), max_size=12), min_size=1, max_size=3)
seeds = st.integers(0, 2**32)


def logs_of(gaps):
    """Each event's price is its identity. Offsets skip, as they do around transaction markers."""
    logs, price = {}, 0
    for number, messages in enumerate(gaps):
        topic, ts = f"t{number}", START
        logs[topic] = []
        for place, message in enumerate(messages):
            events = []
            for gap in message:
                ts, price = ts + (gap or 0), price + 1
                events.append(b"7" if gap is None else trade("A", ts, price))
            value = b"[%s]" % b",".join(events)
            logs[topic].append(ConsumerRecord(topic, 0, 2 * place, 0, 0, b"A", value, None, 1, len(value), ()))
    return logs


def drive(merger, logs, seed, *, live):
    """Fetch in a random order and size. A `live` topic is now and then taken to have nothing more."""
    rng, decoder, steps = random.Random(seed), Decoder(), []
    left = {topic: [m for m in log if m.offset >= merger.position[topic].offset] for topic, log in logs.items()}
    while True:
        topic = rng.choice(sorted(logs))
        size = rng.randint(1, 3)
        messages, left[topic] = left[topic][:size], left[topic][size:]
        if messages and (step := merger.add(topic, decode(topic, 0, Collector(messages).finish(), decoder))):
            steps.append(step)
        for name, lane in merger.lanes.items():
            lane.lagging = bool(left[name]) and not (live and rng.random() < 0.5)
        steps += merger.steps()
        if not any(left.values()):
            return steps


def fresh(logs):
    start = dict.fromkeys(logs, Position(0))
    return Merger(start, start)


def prices(steps):
    return [price for step in steps for price in step.batch.price.tolist()]


def letters(steps):
    return sorted((letter.topic, letter.offset) for step in steps for letter in step.letters)


@given(topics, seeds)
def test_a_backlog_comes_out_in_time_order_however_it_is_fetched(gaps, seed):
    logs = logs_of(gaps)
    whole = Decoder().decode([message.value for log in logs.values() for message in log]).batch
    steps = drive(fresh(logs), logs, seed, live=False)
    assert prices(steps) == [price for _, price in sorted(zip(whole.ts.tolist(), whole.price.tolist(), strict=True))]
    assert sum(sum(step.batch.rejected.values()) for step in steps) == sum(whole.rejected.values())


@given(topics, seeds, st.lists(st.floats(0, 1), min_size=3, max_size=3).map(sorted))
def test_a_successor_repeats_the_journalled_order_and_mutes_what_was_published(gaps, seed, shares):
    logs = logs_of(gaps)
    first = drive(fresh(logs), logs, seed, live=True)
    ends = [dict.fromkeys(logs, Position(0)), *(step.end for step in first)]
    saved, published, journalled = (round(share * len(first)) for share in shares)
    plan = [step.end for step in first[saved:journalled] if step.chosen]
    second = drive(Merger(ends[saved], ends[published], plan), logs, seed + 1, live=True)

    repeated = prices(first[saved:journalled])
    assert prices(second)[: len(repeated)] == repeated
    spoken = [step for step in second if not step.muted]
    assert sorted(prices(spoken)) == sorted(prices(first[published:]))
    assert letters(spoken) == letters(first[published:])


def event(kind, second, **fields):
    needed = {"trade": {"price": 9}, "quote": {"bid": 8, "ask": 9}, "status": {"halted": False}}.get(kind, {})
    return orjson.dumps({"type": kind, "symbol": "A", "ts": START + second, **needed, **fields})


def merged(seed, **topics):
    """The kind and second of each event of a backlog, in the order that the engine gets them."""
    logs = {
        topic: [ConsumerRecord(topic, 0, n, 0, 0, b"A", value, None, 1, 0, ()) for n, value in enumerate(values)]
        for topic, values in topics.items()
    }
    batches = [step.batch for step in drive(fresh(logs), logs, seed, live=False)]
    found = [
        (KINDS[kind], ts // SECOND - START) for each in batches for kind, ts in zip(each.kind, each.ts, strict=True)
    ]
    assert len(found) == sum(map(len, topics.values()))
    return found


QUOTES = [event("quote", second) for second in range(20)]
IN_ORDER = [(kind, second) for second in range(20) for kind in ("quote", "trade")]
TRADES = [event("trade", second) for second in range(20)]


@pytest.mark.parametrize("error", [30, 3600, 21 * DAY, -30, -DAY])
@given(seeds, st.integers(0, 20))
def test_one_wrong_stamp_neither_holds_up_nor_reorders_the_other_events(error, seed, place):
    found = merged(seed, quotes=QUOTES, trades=[*TRADES[:place], event("trade", place + error), *TRADES[place:]])
    assert [each for each in found if each != ("trade", place + error)] == IN_ORDER


@given(seeds, st.integers(0, 20))
def test_announcements_from_the_future_do_not_hold_up_the_trades_behind_them(seed, place):
    calendar = [event("announcement", second) for second in (DAY, 30 + place, 2 * DAY)]
    found = merged(seed, quotes=QUOTES, trades=[*TRADES[:place], *calendar, *TRADES[place:]])
    assert [each for each in found if each[0] != "announcement"] == IN_ORDER


@given(seeds, st.permutations([5, 12, DAY, DAY + 1, 2 * DAY, 3 * DAY]))
def test_an_announcement_comes_by_its_time_whatever_precedes_it_in_its_topic(seed, seconds):
    found = merged(seed, quotes=QUOTES, trades=TRADES, news=[event("announcement", second) for second in seconds])
    assert [each for each in found if each[0] != "announcement"] == IN_ORDER
    assert all(found.index(("announcement", second)) < found.index(("quote", second)) for second in (5, 12))


@given(seeds, st.integers(1, 19))
def test_history_in_the_midst_of_a_topic_reorders_no_live_event(seed, place):
    history = [event("trade", second - DAY, history=True) for second in range(5)]
    found = merged(seed, quotes=QUOTES, trades=[*TRADES[:place], *history, *TRADES[place:]])
    assert [each for each in found if each[1] >= 0] == IN_ORDER


@given(seeds)
def test_on_one_stamp_a_gap_comes_first_and_a_clock_last(seed):
    kinds = ["gap", "status", "announcement", "quote", "trade", "clock"]
    topics = {f"t{9 - number}": [event(kind, 1), event(kind, 2)] for number, kind in enumerate(kinds)}
    assert merged(seed, **topics) == [(kind, second) for second in (1, 2) for kind in kinds]


def test_a_long_backlog_of_announcements_does_not_wait_in_memory_for_its_end(monkeypatch):
    monkeypatch.setattr(lanes, "_MANY_EVENTS", 4)
    merger, decoder = fresh(["news", "trades"]), Decoder()
    topics = {
        "news": [event("announcement", 3 * n) for n in range(8)],
        "trades": [event("trade", n) for n in range(30)],
    }
    for topic, values in topics.items():
        records = [ConsumerRecord(topic, 0, n, 0, 0, b"A", value, None, 1, 0, ()) for n, value in enumerate(values)]
        merger.add(topic, decode(topic, 0, Collector(records).finish(), decoder))
    first = next(merger.steps())
    assert (len(first.batch), np.sum(first.batch.kind == ANNOUNCEMENT)) == (13 + 5, 5)
    assert merger.is_full("trades") and not merger.is_full("news")


def test_backlogs_whose_events_all_have_one_stamp_do_not_wait_in_memory_for_their_end(monkeypatch):
    monkeypatch.setattr(lanes, "_MANY_EVENTS", 4)
    merger, decoder = fresh(["quote", "trade"]), Decoder()
    for kind in merger.lanes:
        assert not merger.is_full(kind)
        records = [ConsumerRecord(kind, 0, n, 0, 0, b"A", event(kind, 0), None, 1, 0, ()) for n in range(8)]
        merger.add(kind, decode(kind, 0, Collector(records).finish(), decoder))
    assert sum(len(step.batch) for step in merger.steps()) == 16
