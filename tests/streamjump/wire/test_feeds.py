"""The messages here are made up, in the layouts that the vendors publish."""

from collections import Counter
from datetime import datetime

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump.codes import QUOTE, TRADE, condition_mask
from streamjump.errors import InputError
from streamjump.ticks.settings import Cleaning
from streamjump.wire import encode, feeds

MS = 1_709_654_400_250
NS = MS * 10**6
TIME = "2024-03-05T16:00:00.25Z"
KAFKA_MS = MS + 7
SIDES = {"bid": 9.5, "bid_size": 2, "ask": 9.75, "ask_size": 3}
BEST = {"bp": 9.5, "bs": 2, "ap": 9.75, "as": 3}
BOOK_TICKER = {"u": 5, "s": "ABCUSDT", "b": "9.50", "B": "2.0", "a": "9.75", "A": "3.0"}
TICKER = {"product_id": "ABC-USD", "price": "9.6", "best_bid": "9.5", "best_ask": "9.75"}


def trade(symbol, **more):
    return {"type": "trade", "symbol": symbol, "ts": NS, "price": 9.5, "size": 40, **more}


def quote(symbol, **more):
    return {"type": "quote", "symbol": symbol, "ts": NS, **more}


def status(halted):
    return {"type": "status", "symbol": "ACME", "ts": NS, "halted": halted}


CASES = {
    "polygon": [
        (
            {"ev": "T", "sym": "ACME", "x": 11, "i": "7", "z": 3, "p": 9.5, "s": 40, "c": [12, 37, 41], "t": MS},
            trade("ACME", conditions="IT", exchange="P"),
        ),
        ({"ev": "T", "sym": "ACME", "x": 62, "p": 9.5, "s": 40, "t": MS}, trade("ACME", exchange="62")),
        (
            {"ev": "Q", "sym": "ACME", "bx": 11, "ax": 12, **BEST, "c": 1, "i": [604], "t": MS},
            quote("ACME", **SIDES, conditions="R"),
        ),
        ({"ev": "Q", "sym": "ACME", "ap": 9.75, "as": 3, "t": MS}, quote("ACME", bid=0, ask=9.75, ask_size=3)),
        (
            {"ev": "XT", "pair": "ABC-USD", "p": 9.5, "s": 40, "c": [2], "x": 1, "t": MS},
            trade("ABC-USD", exchange="1", market="crypto"),
        ),
        (
            {"ev": "XQ", "pair": "ABC-USD", **BEST, "x": 2, "t": MS},
            quote("ABC-USD", **SIDES, exchange="2", market="crypto"),
        ),
        (
            {"ev": "C", "p": "EUR/USD", "x": 48, "b": 1.1, "a": 1.2, "t": MS},
            quote("EUR/USD", bid=1.1, ask=1.2, market="fx"),
        ),
        ({"ev": "LULD", "T": "ACME", "i": [17], "t": NS}, status(True)),
        ({"ev": "LULD", "T": "ACME", "i": [18], "t": MS}, status(False)),
    ],
    "alpaca": [
        (
            {"T": "t", "S": "ACME", "i": 7, "x": "D", "p": 9.5, "s": 40, "c": ["@", "I"], "t": TIME, "z": "C"},
            trade("ACME", conditions="I", exchange="D"),
        ),
        (
            {"T": "q", "S": "ACME", "bx": "U", "ax": "Q", **BEST, "c": ["R"], "t": TIME, "z": "C"},
            quote("ACME", **SIDES, conditions="R"),
        ),
        ({"T": "t", "S": "ABC/USD", "p": 9.5, "s": 40, "t": TIME, "tks": "B"}, trade("ABC/USD", market="crypto")),
        ({"T": "s", "S": "ACME", "sc": "H", "rc": "T1", "t": TIME, "z": "C"}, status(True)),
        ({"T": "s", "S": "ACME", "sc": "3", "t": TIME, "z": "A"}, status(False)),
        ({"T": "x", "S": "ACME", "p": 9.5, "s": 40, "a": "C", "t": TIME}, trade("ACME", correction=10)),
        ({"T": "c", "S": "ACME", "op": 95, "cp": 9.5, "cs": 40, "t": TIME}, trade("ACME", correction=12)),
    ],
    "coinbase": [
        (
            {"type": "match", "product_id": "ABC-USD", "price": "9.5", "size": "40", "time": TIME},
            trade("ABC-USD", market="crypto"),
        ),
        (
            {"type": "ticker", **TICKER, "best_bid_size": "2", "best_ask_size": "3", "time": TIME},
            quote("ABC-USD", **SIDES, market="crypto"),
        ),
        (
            {
                "channel": "ticker",
                "timestamp": TIME,
                "events": [{"tickers": [{**TICKER, "best_bid_quantity": "2", "best_ask_quantity": "3"}]}],
            },
            quote("ABC-USD", **SIDES, market="crypto"),
        ),
    ],
    "binance": [
        (
            {"e": "trade", "E": MS + 2, "s": "ABCUSDT", "p": "9.5", "q": "40", "T": MS},
            trade("ABCUSDT", market="crypto"),
        ),
        (
            {
                "stream": "abcusdt@aggTrade",
                "data": {"e": "aggTrade", "s": "ABCUSDT", "p": "9.5", "q": "40", "T": MS * 1000},
            },
            trade("ABCUSDT", market="crypto"),
        ),
        (BOOK_TICKER, quote("ABCUSDT", **SIDES, ts=KAFKA_MS * 10**6, market="crypto")),
        ({"e": "bookTicker", **BOOK_TICKER, "T": MS, "E": MS + 2}, quote("ABCUSDT", **SIDES, market="crypto")),
    ],
}
SKIPPED = {
    "polygon": [
        [{"ev": "status", "status": "auth_success"}],
        [{"ev": "AM", "sym": "ACME", "c": 9.5, "s": MS}, {"ev": "LULD", "T": "ACME", "i": [21], "t": MS}],
    ],
    "alpaca": [
        [{"T": "success", "msg": "connected"}, {"T": "subscription", "trades": []}, {"T": "error", "code": 406}],
        [{"T": "b", "S": "ACME", "c": 9.5, "t": TIME}, {"T": "s", "S": "ACME", "sc": "Q", "t": TIME}],
    ],
    "coinbase": [
        {"type": "heartbeat", "product_id": "ABC-USD", "time": TIME},
        {"type": "status", "products": []},
        {"channel": "heartbeats", "events": [{}]},
    ],
    "binance": [
        {"result": None, "id": 1},
        {"code": 2, "msg": "no"},
        {"stream": "abcusdt@depth5", "data": {"lastUpdateId": 1, "bids": [], "asks": []}},
        {"stream": "!ticker@arr", "data": [{"e": "24hrTicker", "s": "ABCUSDT", "b": "1", "a": "2"}]},
    ],
}


def decode(feed, *messages):
    return feeds.decoder(feed).decode(list(map(orjson.dumps, messages)), [KAFKA_MS] * len(messages))


def events(decoded):
    assert decoded.problems == []
    return list(map(orjson.loads, encode(decoded.batch)))


@pytest.mark.parametrize("feed", feeds.FEEDS)
def test_a_vendors_messages_become_events_alone_or_in_an_array(feed):
    messages, expected = map(list, zip(*CASES[feed], strict=True))
    assert events(decode(feed, *messages)) == events(decode(feed, messages)) == expected


@pytest.mark.parametrize("feed", feeds.FEEDS)
def test_control_messages_and_other_channels_are_skipped(feed):
    assert events(decode(feed, *SKIPPED[feed])) == []


@pytest.mark.parametrize("feed", feeds.FEEDS)
def test_another_vendors_messages_are_counted_and_not_taken_for_control_messages(feed):
    messages = [message for other in feeds.FEEDS if other != feed for message, _ in CASES[other]]
    batch, _, problems = decode(feed, *messages)
    assert (len(batch), batch.rejected) == (0, {"unknown_type": len(messages)})
    assert "--feed" in problems[0].detail


@pytest.mark.parametrize("feed", feeds.FEEDS)
def test_announcements_and_clocks_can_share_a_vendors_topic(feed):
    own = [
        {"type": "announcement", "symbol": "A", "ts": NS, "surprise": 2, "market": "us"},
        {"type": "clock", "ts": NS},
    ]
    assert events(decode(feed, *own)) == own


def test_polygon_prints_that_form_no_price_meet_the_default_exclusions():
    unusable, usable = [2, 7, 10, 13, 15, 16, 20, 21, 22, 29, 32, 33, 38, 52, 53], [0, 8, 9, 12, 14, 37, 41, 60]
    batch = decode("polygon", [{"ev": "T", "sym": "A", "p": 1, "t": MS, "c": [c]} for c in unusable + usable]).batch
    excluded = batch.conditions & condition_mask(Cleaning().excluded_conditions) != 0
    assert excluded.tolist() == [True] * len(unusable) + [False] * len(usable)


def test_coinbase_trades_listed_newest_first_come_out_oldest_first():
    trades = [{"trade_id": str(n), "product_id": "ABC-USD", "price": str(n), "time": TIME} for n in (101, 100, 99)]
    batch = decode("coinbase", {"channel": "market_trades", "events": [{"trades": trades}]}).batch
    assert batch.price.tolist() == [99, 100, 101]


def test_a_bad_event_in_a_vendors_array_spares_its_neighbours():
    good = CASES["polygon"][0][0]
    batch = decode("polygon", [good, good | {"p": "x"}, good | {"c": [[1]]}, good]).batch
    assert (len(batch), batch.rejected) == (2, {"bad_price": 1, "bad_field": 1})


def test_a_message_without_a_time_is_counted_where_there_is_no_kafka_record():
    assert feeds.decoder("binance").decode_lines(orjson.dumps(BOOK_TICKER)).batch.rejected == {"bad_timestamp": 1}


def test_an_unknown_feed_is_refused_with_the_choices():
    with pytest.raises(InputError, match="polygon, alpaca"):
        feeds.decoder("ticker-tape")


ANYTHING = st.sampled_from([None, True, -1, 1.5, "", "x", [], [None], [[]], [{}], {}, [{"trades": 1, "tickers": [{}]}]])


@pytest.mark.parametrize("feed", feeds.FEEDS)
@given(value=ANYTHING)
def test_any_value_in_any_field_gives_a_row_or_a_reason_and_never_an_error(feed, value):
    messages = [message | {name: value} for message, _ in CASES[feed] for name in message]
    batch, ends, problems = decode(feed, *messages)
    assert (len(ends), ends[-1], sum(batch.rejected.values())) == (len(messages), len(batch), len(problems))


def captured(data, name):
    lines = (data / "crypto-ws" / name).read_bytes().splitlines()
    received = [line.split(b": ", 1) for line in lines if line[:1].isdigit()]
    return [message for _, message in received], [int(float(seconds) * 1000) for seconds, _ in received]


def test_the_coinbase_capture_gives_each_match_and_ticker(data):
    messages, times = captured(data, "COINBASE.ws.28.0")
    batch, _, problems = feeds.decoder("coinbase").decode(messages, times)
    parsed = list(map(orjson.loads, messages))
    matches = [message for message in parsed if message["type"].endswith("match")]
    trades = batch[batch.kind == TRADE]
    assert (problems, set(batch.symbols.markets)) == ([], {"crypto"})
    assert trades.price.tolist() == [float(match["price"]) for match in matches]
    assert (trades.ts // 1000).tolist() == [round(datetime.fromisoformat(m["time"]).timestamp() * 1e6) for m in matches]
    assert batch.ask[batch.kind == QUOTE].tolist() == [float(m["best_ask"]) for m in parsed if m["type"] == "ticker"]


def test_the_binance_capture_gives_each_trade_and_quotes_at_the_kafka_time(data):
    messages, times = captured(data, "BINANCE.ws.1.0")
    batch, _, problems = feeds.decoder("binance").decode(messages, times)
    streams = [orjson.loads(message)["stream"].split("@")[1] for message in messages]
    assert (problems, Counter(batch.kind.tolist())) == ([], {TRADE: streams.count("aggTrade"), QUOTE: 84})
    quotes = batch[batch.kind == QUOTE]
    assert (quotes.ts // 10**6).tolist() == [
        ms for ms, name in zip(times, streams, strict=True) if name == "bookTicker"
    ]
    assert (quotes.price < quotes.ask).all()
