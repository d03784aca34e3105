"""A desk's own messages, read by a ``[mapping]``. The messages are made up."""

import tomllib

import orjson
import pytest

from streamjump.errors import ConfigError
from streamjump.support.settings import build
from streamjump.wire import Decoder, encode
from streamjump.wire.mapping import mapped_format
from streamjump.wire.path_check import ENOUGH_EVENTS
from streamjump.wire.settings import MessageMapping
from tests.streamjump.wire.differential import RECORD_MS

MS = 1_709_654_400_250
NS = MS * 10**6


def event(kind, **fields):
    return {"type": kind, "symbol": "ACME", "ts": NS, **fields}


DESK = """
type = "header.kind"
skip = ["HB"]
symbol = "instrument.ticker"
ts = "header.sent"
ts_unit = "ms"
price_scale = 10000
size_scale = 0.01
market = "fx"
condition_codes = { ODD = "I", LATE = "Z", 7 = "T" }
trade = { when = ["T", "PRINT"], price = "px", size = "lots", conditions = "flags", exchange = "mic" }
quote = { when = ["Q"], bid = "bids[0][0]", bid_size = "bids[0][1]", ask = "asks[0][0]", ask_size = "asks[0][1]" }
status = { when = ["S"], halted = "state", halted_values = ["HALT"] }
announcement = { when = ["E"], actual = "eps.actual", estimate = "eps.mean", stdev = "eps.sd" }
"""


def desk(kind, **fields):
    return {"header": {"kind": kind, "sent": MS}, "instrument": {"ticker": "ACME", "id": 7}, **fields}


CASES = {
    "nested, scaled and typed": (
        DESK,
        [
            desk("T", px=523100, lots=2, flags=["ODD", 7, "OTHER"], mic="XNAS"),
            desk("PRINT", px="523100"),
            desk("Q", bids=[[521000, 1], [520000, 9]], asks=[[524000, 3]]),
            desk("HB"),
            desk("S", state="HALT"),
            desk("S", state="OPEN"),
            desk("E", eps={"actual": 1.89, "mean": 1.67, "sd": 0.04}),
        ],
        [
            event("trade", market="fx", price=52.31, size=200, conditions="IT", exchange="XNAS"),
            event("trade", market="fx", price=52.31),
            event("quote", market="fx", bid=52.1, bid_size=100, ask=52.4, ask_size=300),
            event("status", market="fx", halted=True),
            event("status", market="fx", halted=False),
            event("announcement", market="fx", actual=1.89, estimate=1.67, stdev=0.04),
        ],
    ),
    "kinds told by their fields, and a ticker that is both": (
        'symbol = "s"\nts = "t"\ntrade.price = "last"\nquote = { bid = "b", ask = "a" }',
        [
            {"s": "ACME", "t": MS, "last": 9.5},
            {"s": "ACME", "t": MS, "a": 9.75, "last": None},
            {"s": "ACME", "t": MS, "last": 9.5, "b": 9.25, "a": 9.75},
        ],
        [
            event("trade", price=9.5),
            event("quote", ask=9.75),
            event("quote", bid=9.25, ask=9.75),
            event("trade", price=9.5),
        ],
    ),
    "a list of events in an envelope": (
        'symbol = "topic"\nts = "data[].t"\ntrade = { price = "data[].p", size = "data[].v" }',
        [{"data": [{"t": MS, "p": "9.5", "v": "2"}, {"t": MS, "p": "9.75"}], "topic": "ACME"}, {"data": []}],
        [event("trade", price=9.5, size=2), event("trade", price=9.75)],
    ),
    "events as arrays": (
        'symbol = "[0]"\nts = "[1]"\ntrade = { price = "[2]", size = "[3]" }',
        [["ACME", MS, 9.5, 2], ["ACME", MS / 1000, 9.75]],
        [event("trade", price=9.5, size=2), event("trade", price=9.75)],
    ),
    "local times, and a number for a symbol": (
        'symbol = "id"\nts = "at"\ntimezone = "Europe/London"\ntrade.price = \'"px.usd"\'',
        [
            {"id": 42, "at": "2024-03-05 16:00:00.25", "px.usd": 9.5},
            {"id": 42, "at": "2024-07-05T17:00:00", "px.usd": 9},
        ],
        [event("trade", symbol="42", price=9.5), event("trade", symbol="42", ts=1_720_195_200 * 10**9, price=9)],
    ),
    "one symbol, at the time of the Kafka record": (
        'fixed_symbol = "ACME"\nts = ""\ntrade.price = "p"',
        [{"p": 9.5}],
        [event("trade", ts=RECORD_MS * 10**6, price=9.5)],
    ),
    "bars that are stamped at their start": (
        'timezone = "UTC"\ntrade = { price = "close", size = "volume", bar_seconds = 60, bar_stamp = "start" }',
        [{"symbol": "ACME", "ts": "2024-03-05T15:59:00.25", "open": 9, "close": 9.5, "volume": 40}],
        [event("trade", price=9.5, size=40, bar_seconds=60)],
    ),
    "our own names, in cents": (
        'type = "type"\nprice_scale = 100\ntrade = { when = ["trade"], price = "price" }',
        [event("trade", price=950), event("trade", price=9.5, history=True)],
        [event("trade", price=9.5), event("trade", price=9.5, history=True)],
    ),
}


def format_of(text):
    return mapped_format(build(MessageMapping, tomllib.loads(text), "mapping."))


def decode(text, *messages):
    return Decoder(message_format=format_of(text)).decode(
        list(map(orjson.dumps, messages)), [RECORD_MS] * len(messages)
    )


def events(decoded):
    assert decoded.problems == []
    return list(map(orjson.loads, encode(decoded.batch)))


@pytest.mark.parametrize("case", CASES)
def test_mapped_messages_become_events_alone_or_in_an_array(case):
    text, messages, expected = CASES[case]
    assert events(decode(text, *messages)) == events(decode(text, messages)) == expected


@pytest.mark.parametrize("case", CASES)
def test_our_own_news_gaps_clocks_and_history_can_share_a_mapped_topic(case):
    own = [
        event("announcement", surprise=2, market="us"),
        event("gap", market="us"),
        {"type": "clock", "ts": NS},
        event("trade", price=9.5, history=True, market="us"),
    ]
    assert events(decode(CASES[case][0], *own)) == own


@pytest.mark.parametrize(
    ("wrong", "reason", "detail"),
    [
        (('"px"', '"price"'), "bad_price", "price is missing (mapping.trade.price = 'price'); the message has header"),
        (('"instrument.ticker"', '"ticker"'), "bad_symbol", "(mapping.symbol = 'ticker'); the message has header.kind"),
        (('"header.sent"', '"header"'), "bad_timestamp", "not an object (mapping.ts = 'header')"),
        (('"ms"', '"us"'), "bad_timestamp", "which looks like milliseconds"),
        (('"header.kind"', '"kind"'), "unknown_type", "type is missing (mapping.type = 'kind')"),
        (('"T", ', ""), "unknown_type", "the type 'T' is not in mapping.quote.when, mapping.trade.when"),
        (('"lots"', '"mic"'), "bad_size", "not 'XNAS' (mapping.trade.size = 'mic')"),
    ],
)
def test_a_wrong_mapping_names_the_setting_in_each_problem(wrong, reason, detail):
    batch, _, (problem,) = decode(DESK.replace(*wrong), desk("T", px=523100, lots=2, mic="XNAS"))
    assert (len(batch), problem.reason) == (0, reason)
    assert detail in problem.detail


def test_a_quote_in_which_neither_side_is_found_names_both_settings():
    (problem,) = decode(DESK, desk("Q", bid=1, ask=2)).problems
    assert "mapping.quote.bid = 'bids[0][0]', mapping.quote.ask = 'asks[0][0]'" in problem.detail


def test_an_optional_path_that_matches_nothing_gives_one_warning_and_keeps_the_events():
    messages = [{"symbol": "A", "ts": MS, "px": 9.5, "quantity": 2}] * (2 * ENOUGH_EVENTS)
    with pytest.warns(UserWarning, match=r"mapping\.trade\.size = 'qty' matches nothing.*px, quantity") as caught:
        batch = decode('trade = { price = "px", size = "qty" }', *messages).batch
    assert (len(batch), len(caught)) == (len(messages), 1)


def test_skipping_all_other_messages_warns_if_that_leaves_none():
    with pytest.warns(UserWarning, match=r"mapping\.skip passes over all"):
        decode('skip = ["*"]\ntrade.price = "px"', *[{"symbol": "A", "ts": MS, "last": 9.5}] * ENOUGH_EVENTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('symbol = "s"', "describes no event"),
        ('trade.size = "q"', r"mapping\.trade\.price must be set"),
        ('trade.prize = "p"', r"did you mean mapping\.trade\.price"),
        ('trade.price = "a..b"', r"mapping\.trade\.price = 'a\.\.b' is not a path"),
        ('trade.price = "a[].b[].c"', "only once"),
        ('ts = "a[].t"\ntrade.price = "b[].p"', "in different arrays"),
        ('type = "k"\ntrade.price = "p"', r"mapping\.trade\.when must list"),
        ('trade = { when = ["T"], price = "p" }', r"mapping\.type, which is not set"),
        ('type = "k"\nskip = ["T"]\ntrade = { when = ["T"], price = "p" }', "in both"),
        ('timezone = "Mars"\ntrade.price = "p"', r"mapping\.timezone must be an IANA zone"),
        ('ts_unit = "min"\ntrade.price = "p"', r"mapping\.ts_unit must be one of"),
        ('price_scale = 0\ntrade.price = "p"', r"mapping\.price_scale must be at least"),
        ('condition_codes = { x = "late" }\ntrade.price = "p"', "must be TAQ letters"),
        ('trade = { price = "p", bar_seconds = 60 }', "go together"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused_with_the_setting_at_fault(text, message):
    with pytest.raises(ConfigError, match=message):
        format_of(text)
