import json
import math

import numpy as np
import orjson
import pytest

from streamjump.codes import APPROXIMATE, condition_letters, venue_name
from streamjump.events import Batch
from streamjump.reasons import REASONS
from streamjump.wire import Decoder, faults, parsing, plain
from streamjump.wire import decoder as decoder_module
from streamjump.wire.plain import PlainDecoder
from tests.streamjump.wire.support import TS, contents, raw_trade, trade

GOOD = trade()


@pytest.fixture(params=[PlainDecoder, Decoder])
def decoder(request):
    made = request.param()
    made.warm_up()
    return made


def test_each_kind_of_message_gives_the_row_of_the_python_constructor(decoder):
    common = {"symbol": "ACME", "ts": TS, "unknown": {"is": ["ignored"]}}
    events = [
        {"type": "trade", "price": 273.91, "size": 0.5, "conditions": "@ T", "exchange": "P", "correction": "08"},
        {"type": "quote", "bid": 273.8, "ask": "274.1", "bid_size": 2, "ask_size": 0},
        {"type": "quote", "ask": 274.2, "exchange": "Q", "conditions": ["R"]},
        {"type": "announcement", "actual": -1.89, "estimate": "1.67", "stdev": 0.04},
        {"type": "announcement", "surprise": -2, "timing": "approximate"},
        {"type": "status", "halted": True},
        {"type": "clock"},
    ]
    expected = [
        Batch.trades("ACME", TS, 273.91, 0.5, conditions="T", exchange="P", correction=8),
        Batch.quotes("ACME", TS, 273.8, 274.1, 2, 0),
        Batch.quotes("ACME", TS, None, 274.2, exchange="Q", conditions="R"),
        Batch.announcements("ACME", TS, -1.89, 1.67, 0.04),
        Batch.announcements("ACME", TS, surprise=-2, approximate=True),
        Batch.statuses("ACME", TS, True),
        Batch.clock(TS),
    ]
    batch, ends, problems = decoder.decode([orjson.dumps(common | event) for event in events])
    assert (contents(batch), ends.tolist(), problems) == (contents(Batch.concat(expected)), [1, 2, 3, 4, 5, 6, 7], [])
    assert batch.flag[4] == APPROXIMATE


@pytest.mark.parametrize(
    "message",
    [
        b"[%s,%s]",
        b" [ %s , %s ] \n",
        b"[\n  %s,\n  %s\n]",
        b"%s\n%s",
        b"\n%s\r\n\r\n%s\r\n",
        b"[%s]\n[%s]\n",
        b"\xef\xbb\xbf%s\n%s",
    ],
)
def test_arrays_and_json_lines_give_their_events_in_order(decoder, message):
    batch, ends, problems = decoder.decode([GOOD, message % (trade(price=1), trade(price=2)), b"[]", GOOD])
    assert (batch.price.tolist(), ends.tolist(), problems) == ([10.5, 1, 2, 10.5], [1, 3, 3, 4], [])


def test_an_indented_object_is_one_event(decoder):
    assert len(decoder.decode([json.dumps(json.loads(GOOD), indent=2).encode()]).batch) == 1


@pytest.mark.parametrize(
    ("spelling", "nanoseconds"),
    [
        ("1581628803", 0),
        ("1581628803123", 123_000_000),
        ("1581628803123456", 123_456_000),
        ("1581628803123456789", 123_456_789),
        ('"1581628803123456789"', 123_456_789),
        ("1581628803.123456789", 123_456_789),
        ("1581628803.1234567899", 123_456_789),
        ('"1581628803.1"', 100_000_000),
        ("1581628803123.456789", 123_456_789),
        ("1581628803123456.789", 123_456_789),
        ("1581628803123456789.0", 123_456_789),
        ("1.581628803123456789e18", 123_456_789),
        ('"2020-02-13T21:20:03Z"', 0),
        ('"2020-02-13T16:20:03.123456789-05:00"', 123_456_789),
        ('"2020-02-14 02:50:03.5+05:30"', 500_000_000),
    ],
)
def test_every_spelling_of_a_time_is_exact_to_the_nanosecond(decoder, spelling, nanoseconds):
    assert decoder.decode([raw_trade(ts=spelling)]).batch.ts.tolist() == [TS + nanoseconds]


BAD_MESSAGES = {
    "tombstone": [None],
    "empty_message": [b"", b" \n"],
    "too_deep": [b"[" * 100_000, b"[" * 2000 + b"]" * 2000, b'{"a":' * 2000],
    "bad_utf8": [b"\xff\xfe", GOOD.replace(b"ACME", b"AC\xc3\x28"), GOOD.decode().encode("utf-16")],
    "bad_json": [b"{", b"not\njson\n", GOOD[:-1], GOOD + b"x", GOOD + b"\0", GOOD + GOOD, raw_trade(price="1e999")],
    "not_an_object": [b"5", b"null", b'"text"', b"[[]]"],
    "unknown_type": [b"{}", trade(type="order"), trade(type=["trade"])],
    "bad_symbol": [trade(symbol=symbol) for symbol in (None, "", 7, "X" * 65, "é" * 33)],
    "bad_timestamp": [
        trade(ts=ts)
        for ts in (None, -1, True, "", [], 2**63, 5 * 10**9, 1e300, "2020-02-13T16:20:03", "2021-02-29T00:00:00Z")
    ],
    "bad_price": [
        *(trade(price=price) for price in (None, "", "cheap", "NaN", "inf", "1_0", "1,5", True, [1], "1e999")),
        *(raw_trade(price=word) for word in ("NaN", "Infinity")),
        trade(type="quote", bid="x"),
    ],
    "bad_size": [trade(size="lots"), trade(type="quote", ask_size={})],
    "bad_field": [
        trade(conditions=[14]),
        trade(exchange={}),
        trade(correction=1.5),
        trade(correction=256),
        trade(type="status"),
        trade(type="status", halted="false"),
        trade(type="announcement", actual="n/a"),
        trade(type="announcement", timing="soon"),
    ],
}


@pytest.mark.parametrize("reason", BAD_MESSAGES)
def test_a_bad_message_has_a_reason_and_spares_its_neighbours(decoder, reason):
    for message in BAD_MESSAGES[reason]:
        batch, ends, problems = decoder.decode([GOOD, message, GOOD])
        assert [(problem.index, problem.reason) for problem in problems] == [(1, reason)], message
        assert (ends.tolist(), batch.rejected) == ([1, 1, 2], {reason: 1})


def test_a_message_is_read_up_to_the_size_limit_and_refused_past_it(decoder):
    largest = trade(note="x" * (parsing.MAX_MESSAGE_BYTES - len(trade(note=""))))
    batch, _, problems = decoder.decode([largest, largest + b" "])
    assert (len(batch), [(problem.index, problem.reason) for problem in problems]) == (1, [(1, "too_large")])


def test_nesting_and_symbol_length_are_accepted_up_to_their_limits(decoder):
    depth = parsing.MAX_DEPTH - 1
    deepest, deeper = (raw_trade(note="[" * levels + "]" * levels) for levels in (depth, depth + 1))
    batch = decoder.decode([deepest, deeper, trade(symbol="X" * 64)]).batch
    assert (len(batch), batch.rejected) == (2, {"too_deep": 1})


@pytest.mark.parametrize("frame", [b"[%s,%s,%s]", b"[\n%s,\n%s,\n%s\n]", b"%s\n%s\n%s"])
@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (trade(price="x"), "bad_price"),
        (raw_trade(price="NaN"), "bad_price"),
        (b"null", "not_an_object"),
        (b'{"note":"],\\"",oops}', "bad_json"),
        (GOOD.replace(b"ACME", b"\xff"), "bad_utf8"),
        (b'{"a":' + b"[" * 3000 + b"]" * 3000 + b"}", "too_deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_bad_event_spares_the_rest_of_its_message(decoder, frame, event, reason):
    batch, _, (problem,) = decoder.decode([frame % (trade(price=1), event, trade(price=3))])
    assert (batch.price.tolist(), problem.reason) == ([1, 3], reason)
    assert problem.detail.startswith("event 2: ")


@pytest.mark.parametrize(("cut", "events"), [(1, 2), (2, 1), (20, 1)])
def test_an_array_that_is_cut_short_gives_its_whole_events_and_a_problem(decoder, cut, events):
    batch = decoder.decode([(b"[%s,%s]" % (GOOD, GOOD))[:-cut]]).batch
    assert (len(batch), batch.rejected) == (events, {"bad_json": 1})


def test_nan_from_pythons_json_module_means_left_out(decoder):
    event = {"type": "trade", "symbol": "NaN", "ts": TS, "price": 2, "size": math.nan, "conditions": math.nan}
    batch = decoder.decode([json.dumps(event).encode()]).batch
    assert contents(batch) == contents(Batch.trades("NaN", TS, 2))


def test_readable_values_that_make_no_sense_are_left_for_the_engine_to_count(decoder):
    batch, _, problems = decoder.decode([trade(price=0), trade(price=-1, size=-5)])
    assert (batch.price.tolist(), batch.size[1], problems) == ([0, -1], -5, [])


def test_faults_of_fields_have_the_engines_names():
    assert {faults.BAD_SYMBOL, faults.BAD_TIMESTAMP, faults.BAD_PRICE, faults.BAD_SIZE} <= set(REASONS)


def test_venues_and_conditions_may_be_numbers_and_lists(decoder):
    batch = decoder.decode([trade(exchange=12, conditions=["@", "F", "I"])]).batch
    assert (venue_name(int(batch.venue[0])), condition_letters(int(batch.conditions[0]))) == ("12", "FI")


def test_a_detail_is_short_and_holds_no_control_characters(decoder):
    (problem,) = decoder.decode([trade(price="\x1b[31m\n" + "x" * 10_000)]).problems
    assert problem.detail.isprintable() and len(problem.detail) < 120


def test_a_flood_of_bad_events_is_counted_in_full_and_listed_in_part(decoder):
    batch, _, problems = decoder.decode([b"[" + b"{}," * 5000 + GOOD + b"]", b"x\n" * 5000 + GOOD])
    assert (len(batch), len(problems)) == (1, plain.MAX_PROBLEMS + 1)
    assert batch.rejected == {"unknown_type": 5000, "bad_json": 1}


def test_lines_are_numbered_with_blank_ones_included(decoder):
    batch, ends, problems = decoder.decode_lines(b"\n".join([GOOD, b"", b"oops\r", GOOD + b"\r", b" ", b""]))
    assert (len(batch), ends.tolist(), [problem.index for problem in problems]) == (2, [1, 1, 1, 2, 2], [2])


def test_no_input_gives_an_empty_batch(decoder):
    for batch, ends, problems in (decoder.decode([]), decoder.decode_lines(b"")):
        assert (len(batch), len(ends), problems) == (0, 0, [])


@pytest.mark.parametrize("make", [PlainDecoder, Decoder])
def test_a_symbols_first_event_or_else_the_source_names_its_market(make):
    messages = [trade(symbol="A", market="crypto"), trade(symbol="B", market="NASDAQ"), trade(symbol="A", market="us")]
    assert make("fx").decode(messages).batch.symbols.markets == ["crypto", "fx"]


def test_endless_new_symbols_keep_their_names_in_bounded_tables(decoder, monkeypatch):
    monkeypatch.setattr(plain, "MAX_NAMES", 4096)
    monkeypatch.setattr(decoder_module, "MAX_NAMES", 4096)
    for start in range(0, 30_000, 1500):
        names = ["OLD", *(f"S{number}" for number in range(start, start + 1500))]
        batch = decoder.decode([trade(symbol=name) for name in names]).batch
        assert np.array(batch.symbols.names)[batch.symbol].tolist() == names
        assert len(batch.symbols) <= 4096 + len(names)
    assert not isinstance(decoder, Decoder) or decoder._index.capacity == 4096
