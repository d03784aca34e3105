"""The scanner against orjson. FUZZ_ROUNDS=1000 makes a long run of the seeded tests."""

import os
import random
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump.wire import Decoder, decoder, plain
from streamjump.wire.plain import ROW, PlainDecoder
from streamjump.wire.scanner import PADDING, scan
from tests.streamjump.wire.support import contents, raw_trade, trade

ROUNDS = range(int(os.environ.get("FUZZ_ROUNDS", "3")))
ODD_VALUES = (
    *(
        "null",
        "true",
        "false",
        "nul",
        "NaN",
        "[]",
        "{}",
        '[1,{"a":2}]',
        '""',
        '" "',
        '"x"',
        '"\\u0041"',
        '"é"',
        '"\x7f"',
    ),
    *("0", "-0", "-0.0", "00", "01", "1.", ".5", "-1", "+1", "1e", "1e5", "1E+2", "1e-400", "1e400", "0e0", "1.5.2"),
    *('"1.50"', '"01"', '" 1"', '"1 "', '"1e2"', '"-1"', '"1', "255", "256", "8.0", "9007199254740993", "1" * 19),
    *("9" * 19, "9" * 20, "18446744073709551617", "0." + "0" * 30 + "1", '"trade"', '"quote"', '"clock"', '"fx"'),
    *('"P "', '" P"', '"12345678"', '"123456789"', '"%s"' % ("A" * 64), '"%s"' % ("A" * 65), '"%s"' % ("T" * 129)),
    *("99999999999", "100000000000", "4102444799.999999999", "4102444800", "4102444799999999999", "1" + "0" * 17),
)
NAMES = (
    *("type", "symbol", "ts", "price", "size", "bid", "ask", "bid_size", "ask_size"),
    *("conditions", "exchange", "correction", "market", "history", "bar_seconds", "id", "pric", "ts2"),
)
SIGNIFICANT = b'{}[],:"\\ \t\r\n\0.-+eE0159TZ\x1f\x7f\x80\xff'


def assert_same(messages):
    """Also a second time, when the symbols are known, and as the lines of a file."""
    fast, slow = Decoder(), PlainDecoder()
    fast.warm_up()
    lines = b"\n".join(message or b"" for message in messages)
    for method, argument in (("decode", messages), ("decode_lines", lines)):
        found, expected = getattr(fast, method)(argument), getattr(slow, method)(argument)
        assert found.problems == expected.problems
        assert found.ends.tolist() == expected.ends.tolist()
        assert contents(found.batch) == contents(expected.batch)
        assert (found.batch.rejected, found.batch.symbols.names) == (expected.batch.rejected, slow._symbols.names)


def left_to_orjson(messages, monkeypatch):
    left = []
    with monkeypatch.context() as patch:
        patch.setattr(plain, "parse", lambda message: left.append(message) or [])
        Decoder().decode(messages)
    return left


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


def damage(rng, message):
    at, length = rng.randrange(len(message)), rng.choice([0, 1, 1, 1, 2, 9, 1000])
    insert = rng.choice([b"", bytes([rng.choice(SIGNIFICANT)]), rng.randbytes(1), message[rng.randrange(at + 1) : at]])
    return message[:at] + insert + message[at + length :]


@pytest.mark.parametrize("seed", ROUNDS)
def test_usual_messages_are_scanned_without_orjson_and_give_its_rows(seed, monkeypatch):
    rng = random.Random(seed)
    messages = [random_message(rng, oddness=0) for _ in range(1000)]
    assert_same(messages)
    assert left_to_orjson(messages, monkeypatch) == []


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


def test_thousands_of_names_that_begin_alike_are_told_apart_as_the_index_grows(monkeypatch):
    messages = [trade(symbol=f"O:SPY261218C{number:08}"[: 20 - number % 3]) for number in range(6000)]
    assert_same(messages)
    assert left_to_orjson(messages, monkeypatch) == []


def test_more_names_in_one_call_than_the_index_can_hold_are_all_read(monkeypatch):
    monkeypatch.setattr(decoder, "MAX_NAMES", 1024)
    assert_same([trade(symbol=f"S{number}") for number in range(1500)])


def test_the_kernel_stays_inside_arrays_that_are_too_short():
    message = b"[%s,%s]" % (trade(), trade())
    memory, rows = np.frombuffer(message + PADDING, np.uint8), np.zeros(2, ROW)

    def rows_given(length, room):
        spots, ends, left = np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros((1, 3), np.int64)
        scan(memory[:length], 0, rows[:room], spots, ends, left)
        return ends[0]

    assert (rows_given(len(memory), 1), rows["ts"][1]) == (0, 0)
    assert {rows_given(length, 2) for length in range(len(message))} == {0}
    assert rows_given(len(memory), 2) == 2
