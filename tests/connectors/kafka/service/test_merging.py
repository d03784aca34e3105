"""The merge by itself, under every timing. The engine's view of it is tested against the broker in test_input."""

import random

from aiokafka import ConsumerRecord
from hypothesis import given
from hypothesis import strategies as st

from connectors.kafka.service.checkpoint import Position
from connectors.kafka.service.merging import Merger
from streamjump.times import SECOND
from streamjump.wire import Decoder
from tests.connectors.kafka.service.rig import trade

START = 1706806800
WEEKS = 3 * 7 * 86400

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
        if messages and (step := merger.add(topic, messages, decoder.decode([m.value for m in messages]))):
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
    return sorted((letter.message.topic, letter.message.offset) for step in steps for letter in step.letters)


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


@given(seeds)
def test_one_stamp_weeks_ahead_does_not_hold_up_its_topic(seed):
    logs = logs_of([[[1], [1], [WEEKS], [1 - WEEKS], [1], [1]], [[1]] * 8])
    stamps = [ts // SECOND - START for step in drive(fresh(logs), logs, seed, live=False) for ts in step.batch.ts]
    assert [ts for ts in stamps if ts < WEEKS] == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8]
