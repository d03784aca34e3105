"""The scanner against orjson, on streamjump's own messages."""

import random
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump.wire import Decoder, decoder
from streamjump.wire.formats import OWN_SHAPES, MessageFormat
from streamjump.wire.plain import EVENT_ROW, PlainDecoder
from streamjump.wire.scanner.compiling import compile_format
from streamjump.wire.scanner.messages import PADDING, scan
from streamjump.wire.scanner.table import ORIGIN
from tests.streamjump.wire.differential import (
    ODD_VALUES,
    ROUNDS,
    SIGNIFICANT,
    assert_equal,
    assert_same,
    damage,
    left_to_orjson,
)
from tests.streamjump.wire.support import raw_trade, trade

NAMES = (
    *("type", "symbol", "ts", "price", "size", "bid", "ask", "bid_size", "ask_size"),
    *("conditions", "exchange", "correction", "market", "history", "bar_seconds", "id", "pric", "ts2"),
)


def random_number(rng):
    value = rng.lognormvariate(3, 4)
    text = rng.choice([f"{value:.2f}", f"{value:.8f}"[:17], f"{value:.0f}", f"{value:.6e}", repr(value % 1e4 + 0.1)])
    return f'"{text}"' if rng.random() < 0.2 else text


def random_time(rng):
    seconds = rng.randrange(200_000_000, 4_100_000_000)
    fraction = rng.choice(["", "." + str(rng.randrange(10**9, 10**10))[1 : rng.randint(2, 10)]])
    if rng.random() < 0.6:
        unit = rng.choice([1, 10**3, 10**6, 10**9])
        return rng.choice(["%s", '"%s"']) % f"{seconds * unit + rng.randrange(unit)}{fraction}"
    zone = rng.choice([UTC, timezone(timedelta(minutes=rng.randint(-1439, 1439)))])
    text = datetime.fromtimestamp(seconds, zone).isoformat().replace("+00:00", "Z")
    return f'"{text[:19]}{fraction}{text[19:]}"'


def random_event(rng, oddness):
    stem = ("AB.CD/EF" * 8)[: rng.choice([0, 0, 1, 6, 7, 8, 15, 62])]
    fields = [
        ("type", rng.choice(['"trade"', '"quote"'])),
        ("symbol", f'"{stem}{rng.randrange(20)}"'),
        ("ts", random_time(rng)),
        ("price", random_number(rng)),
    ]
    optional = [
        *((name, random_number(rng)) for name in ("size", "bid", "ask", "bid_size", "ask_size", "sequence")),
        ("conditions", rng.choice(['"@ TI"', '""', "null", '"4f"'])),
        ("exchange", rng.choice(['"P"', '"XNAS.ITC"', '""', "null"])),
        ("correction", rng.choice(["0", "12", "null"])),
        ("market", rng.choice(['"fx"', '"crypto"', '"otc"'])),
        ("a_longer_name", rng.choice(["true", "false", "-2.5e-3", '"some longer text"'])),
    ]
    fields += rng.sample(optional, rng.randrange(6))
    if fields[0][1] == '"quote"' and rng.random() < 0.7:
        names = rng.choice([("bid", "ask", "bid_size", "ask_size"), ("bid", "bid_size", "ask", "bid_size", "ask_size")])
        fields[3:3] = [(name, rng.choice([random_number(rng), "null"])) for name in names if rng.random() < 0.9]
    if rng.random() >= oddness:
        fields = list(dict(fields).items())  # The scanner leaves a message in which a field comes twice.
    while rng.random() < oddness:
        fields.append((rng.choice(NAMES), rng.choice(ODD_VALUES)))
    if rng.random() < oddness:
        at = rng.randrange(len(fields))
        fields[at] = fields[at][0], rng.choice(ODD_VALUES)
    if rng.random() < 0.3:
        rng.shuffle(fields)
    gap = rng.choice(["", "", " ", "\t \r"])
    members = (f'"{name}"{gap}:{gap or " " * (rng.random() < 0.05)}{value}' for name, value in fields)
    return "{" + f"{gap},{gap}".join(members) + "}"


def random_message(rng, oddness):
    def line():
        events = [random_event(rng, oddness) for _ in range(rng.choice([1, 1, 2]))]
        return events[0] if rng.random() < 0.7 else "[" + rng.choice([",", " , "]).join(events) + "]"

    lines = [line() for _ in range(rng.choice([1, 1, 1, 2]))]
    return (rng.choice(["\n", "\r\n", "\n \n"]).join(lines) + rng.choice(["", "", " ", "\n"])).encode()


@pytest.mark.parametrize("seed", ROUNDS)
def test_usual_messages_in_any_layout_are_scanned_and_give_orjsons_rows(seed):
    rng = random.Random(seed)
    messages = [random_message(rng, oddness=0) for _ in range(1000)]
    assert_same(messages)
    # Nearly every message has a new layout, and one is left each time that the table of steps is full.
    assert len(left_to_orjson(messages)) < len(messages) / 20
    assert left_to_orjson(messages[:20] * 3) == []


def test_escapes_and_wide_characters_in_a_field_that_is_not_read_are_scanned_if_they_are_valid():
    valid = [rb"a\/b\n\"\\", rb"\u00e9\uFFFD", "Société 東京".encode(), b"x" * 31 + rb"\t" + b"y" * 40]
    assert left_to_orjson([raw_trade(note=b'"%s"' % text) for text in valid]) == []
    leads = [0x7F, 0x80, 0xC0, 0xC1, 0xC2, 0xDF, 0xE0, 0xE1, 0xED, 0xEF, 0xF0, 0xFF]
    others = [0x22, 0x41, 0x80, 0x9F, 0xA0, 0xBF, 0xC2]
    texts = [bytes([lead, second, third]) for lead in leads for second in others for third in others]
    texts += [b"\\%c" % code for code in range(256)] + [rb"\ud800", rb"\udfff", rb"\ud83d\ude00", rb"\u12", rb"\u12g4"]
    assert_same([trade()[:-1] + b',"note":"%s"}' % text for text in valid + texts])


@pytest.mark.slow
@pytest.mark.parametrize("seed", ROUNDS)
def test_odd_and_damaged_messages_give_what_orjson_gives(seed):
    rng = random.Random(seed)
    messages = [random_message(rng, oddness=0.3) for _ in range(3000)]
    assert_same([rng.choice([message, damage(rng, message), damage(rng, message)]) for message in messages] + [None])


def test_every_odd_value_in_every_field_gives_what_orjson_gives():
    kinds = ('"trade"', '"quote"')
    assert_same([raw_trade(**{"type": kind, name: odd}) for kind in kinds for name in NAMES for odd in ODD_VALUES])


def test_a_point_at_every_place_of_numbers_around_a_word_long_gives_what_orjson_gives():
    runs = [digits[:length] for digits in ("1234567891", "0987654321") for length in range(11)]
    endings = ("", "e2", "E-1", ".", ".5", " ", "/", ":", "é")
    texts = [run[:at] + "." + run[at:] for run in runs for at in range(len(run) + 1)] + runs
    assert_same([raw_trade(price=text + ending) for text in texts for ending in endings])


def test_every_cut_and_changed_byte_of_a_message_gives_what_orjson_gives():
    message = b"[%s]" % raw_trade(ts='"2020-02-29T23:59:59.25-05:00"', size="1.5e2", exchange='"P"', id="true")
    places = range(len(message))
    changed = [message[:at] + bytes([new]) + message[at + 1 :] for at in places for new in SIGNIFICANT + b"2346"]
    assert_same([message[:at] for at in places] + changed)


@pytest.mark.parametrize("seed", ROUNDS)
def test_long_decimals_next_to_a_rounding_boundary_round_as_python_does(seed):
    rng = random.Random(seed)
    texts = []
    for _ in range(3000):
        low = rng.uniform(1, 10) * 10 ** rng.randint(-3, 17)
        halfway = (Decimal(low) + Decimal(np.nextafter(low, np.inf))) / 2
        texts.append(format(Decimal(f"{halfway:.{rng.randint(14, 18)}e}"), rng.choice("fe")))
    assert Decoder().decode([raw_trade(price=text) for text in texts]).batch.price.tolist() == list(map(float, texts))


SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=12)
EVENTS = st.dictionaries(st.sampled_from(NAMES), SCALARS | st.lists(SCALARS, max_size=2), max_size=3).map(
    lambda fields: orjson.loads(trade()) | fields
)


@given(st.lists(st.one_of(EVENTS.map(orjson.dumps), st.lists(EVENTS, max_size=3).map(orjson.dumps), st.binary())))
def test_any_values_in_any_fields_give_what_orjson_gives(messages):
    assert_same(messages)


def test_thousands_of_names_that_begin_alike_are_told_apart_as_the_index_grows():
    messages = [trade(symbol=f"O:SPY261218C{number:08}"[: 20 - number % 3]) for number in range(6000)]
    assert_same(messages)
    assert left_to_orjson(messages) == []


def test_more_names_in_one_call_than_the_index_can_hold_are_all_read(monkeypatch):
    monkeypatch.setattr(decoder, "MAX_NAMES", 1024)
    assert_same([trade(symbol=f"S{number}") for number in range(1500)])


def test_the_kernel_stays_inside_arrays_that_are_too_short():
    message = b"[%s,%s]" % (trade(), trade())
    memory = np.frombuffer(message + PADDING, np.uint8)
    rows = np.zeros(2, EVENT_ROW)
    table = compile_format(MessageFormat(OWN_SHAPES, str))

    def rows_given(length, room):
        ends = np.zeros(1, np.int64)
        spans = np.array([0]), np.array([len(message)]), np.zeros(0, np.int64)
        scan(memory[:length], *spans, table, rows[:room], np.zeros(2, ORIGIN), ends, np.zeros(1, np.int64))
        return ends[0]

    assert (rows_given(len(memory), 1), rows["ts"][1]) == (0, 0)
    assert {rows_given(length, 2) for length in range(len(message))} == {0}
    assert rows_given(len(memory), 2) == 2


def test_a_span_that_stops_inside_a_message_never_takes_the_bytes_after_it():
    message = b"[%s,%s]\n%s" % (trade(price=1), trade(price=22), trade(price=333))
    data = np.frombuffer(message + PADDING, np.uint8)
    stops = np.arange(len(message) + 1)
    found = Decoder().decode_spans(data, np.zeros_like(stops), stops)
    assert_equal(found, PlainDecoder().decode([message[:stop] for stop in stops]))


def test_spans_outside_their_buffer_give_what_slices_of_it_give():
    data = np.frombuffer(trade(), np.uint8)
    starts = np.array([0, -1, -9, 0, 5, 2**62, len(data), 0])
    stops = np.array([len(data), -1, 4, 2**62, 2, 2**62 + 9, len(data), len(data)])
    assert_equal(Decoder().decode_spans(data, starts, stops), PlainDecoder().decode_spans(data, starts, stops))
