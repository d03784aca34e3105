"""A stream with no connection: each test gives it frames and readings of the local clock."""

import contextlib

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.cli.live_arguments import VENDOR_NAMES
from connectors.live import continuity, stream
from connectors.live.stream import Stream
from connectors.live.vendors import VENDORS
from connectors.live.vendors.base import ConnectionEndedError
from streamjump.errors import InputError
from streamjump.times import SECOND, format_rfc3339
from tests.connectors.live.servers import KEY, SECRET, SERVERS, START, Tick


class Rig:
    """All times are in seconds: `at` on the feed's clock from START, and `local` on this machine's."""

    def __init__(self, name="binance"):
        self.events = []
        self._server = SERVERS[name]()
        self.stream = Stream(VENDORS[name](["A"], "ws://127.0.0.1", self._server.keys), self.events.append)
        self.connect(0)

    def connect(self, local):
        self.stream.connected(round(local * SECOND))

    def send(self, kind, id, at=0, local=0, symbol="A"):
        self.frame(self._server.frame(Tick(kind, symbol, START + round(at * SECOND), 10.0 + id, id)), local)

    def frame(self, content, local=0):
        self.stream.receive(orjson.dumps(content), round(local * SECOND))

    def pong(self, local):
        self.stream.clock.proved_alive(round(local * SECOND))

    def clock(self, local):
        """The time of the latest clock event once the stream has advanced to this local time."""
        self.stream.advance(round(local * SECOND))
        return max(self.times("clock"), default=None)

    def times(self, kind):
        return [(event["ts"] - START) / SECOND for event in self.events if event["type"] == kind]

    def story(self):
        return [event["type"] if "price" not in event else round(float(event["price"])) - 10 for event in self.events]


def test_the_help_lists_every_vendor():
    assert tuple(VENDORS) == VENDOR_NAMES


def test_there_is_no_clock_before_the_feeds_first_stamp():
    rig = Rig()
    rig.pong(50)
    assert rig.clock(60) is None


def test_the_clock_runs_on_only_as_far_as_the_last_answered_ping():
    rig = Rig()
    rig.send("trade", 1, at=100, local=5)
    assert rig.clock(local=60) == 99
    rig.pong(local=25)
    assert rig.clock(local=60) == 119


def test_the_clock_stays_behind_a_feed_that_lags_more_and_more():
    rig = Rig()
    for step in range(200):
        rig.send("trade", step, at=step / 4, local=step / 2)
        rig.pong(step / 2 + 0.4)
        assert rig.clock(step / 2 + 0.45) < step / 4


def test_one_stamp_far_ahead_or_far_behind_does_not_move_the_clock():
    rig = Rig("alpaca")
    for second, error in enumerate([0, 0, 3600, 0, 0, -3600, 0]):
        rig.send("trade", second, at=second + error, local=second)
        rig.pong(second)
        assert second - 1 <= rig.clock(second) <= second + 1


def test_clocks_come_back_after_several_stamps_far_ahead():
    rig = Rig("alpaca")
    for second, error in enumerate([0, 3600, 3600, 3600, 0, 0, 0]):
        rig.send("trade", second, at=second + error, local=second)
        rig.clock(second)
    assert rig.times("clock")[-1] == 5


def test_an_outage_does_not_count_until_a_stamp_shows_it():
    rig = Rig()
    rig.send("trade", 1, at=0, local=0)
    rig.pong(10)
    rig.connect(local=70)
    rig.pong(75)
    assert rig.clock(75) == 14
    rig.send("trade", 2, at=76, local=76)
    assert rig.clock(76) == 75


def test_quotes_without_a_time_wait_for_the_first_stamp_and_keep_their_spacing():
    rig = Rig()
    rig.send("quote", 1, local=1)
    rig.send("quote", 2, local=3.5)
    assert rig.clock(30) is None and rig.events == []
    rig.send("trade", 1, at=500, local=40)
    rig.send("quote", 3, local=40.25)
    assert rig.times("quote") == [461, 463.5, 500.25]


def test_a_quote_that_the_network_held_up_does_not_make_the_trades_behind_it_late():
    rig = Rig()
    rig.send("trade", 1, at=0, local=0)
    rig.send("quote", 1, local=8)
    assert rig.times("quote") == [1]


def test_quotes_that_never_get_a_stamp_are_bounded_counted_and_marked(monkeypatch):
    monkeypatch.setattr(stream, "_MAX_WAITING", 10)
    rig = Rig()
    for number in range(23):
        rig.send("quote", number)
    rig.send("trade", 1)
    assert rig.story() == ["gap", *["quote"] * (23 - rig.stream.dropped["unstamped"]), 1]
    assert rig.stream.dropped["unstamped"] >= 13


def test_a_trade_out_of_order_is_delivered_once():
    rig = Rig("coinbase")
    for number in (1, 2, 4, 3, 3, 4, 5):
        rig.send("trade", number, at=number)
    assert rig.story() == [1, 2, "gap", 4, 3, 5]


def test_ids_that_start_afresh_are_not_taken_for_copies():
    rig = Rig("coinbase")
    for second, number in enumerate((900, 901, 1, 2)):
        rig.send("trade", number, at=second)
    assert rig.story() == [900, 901, "gap", 1, 2]


def test_ids_that_skip_by_habit_stop_making_gaps_until_they_run_on_again(caplog):
    rig = Rig("coinbase")
    for number in range(0, 300, 3):
        rig.send("trade", number, at=number)
    assert rig.story().count("gap") == 8
    assert caplog.text.count("keep skipping") == 1
    for number in (*range(298, 330), 340):
        rig.send("trade", number, at=number)
    assert rig.story()[-3:] == [329, "gap", 340]


def test_an_old_last_match_is_a_copy_however_much_came_since(monkeypatch):
    monkeypatch.setattr(continuity, "_FINGERPRINTS", 2)
    rig = Rig("coinbase")
    rig.send("trade", 1, symbol="THIN")
    for number in range(10):
        rig.send("quote", number)
    rig.connect(5)
    rig.send("trade", 1, symbol="THIN")
    assert rig.story().count(1) == 1


def test_a_snapshot_of_advanced_trade_gives_only_its_new_trades_oldest_first():
    rig = Rig("coinbase-advanced")
    rig.send("trade", 99, at=99)
    trades = [
        {"trade_id": str(n), "product_id": "A", "price": str(10 + n), "time": format_rfc3339(START + n * SECOND)}
        for n in (101, 100, 99, 98)
    ]
    rig.frame({"channel": "market_trades", "events": [{"type": "snapshot", "trades": trades}]})
    assert rig.story() == [99, 100, 101]


def test_a_currency_that_returns_to_a_price_within_one_stamp_is_no_copy():
    rig = Rig("polygon")
    rig.frame([{"ev": "C", "p": "EUR/USD", "b": bid, "a": 1.2, "t": START // 10**6} for bid in (1.1, 1.15, 1.1)])
    assert [(event["bid"], event["market"]) for event in rig.events] == [(1.1, "fx"), (1.15, "fx"), (1.1, "fx")]


@pytest.mark.parametrize(("symbol", "url"), [("EUR/USD", "ws://127.0.0.1"), ("EUR-USD", "ws://127.0.0.1/forex")])
def test_a_currency_is_asked_for_with_a_hyphen_and_known_by_the_slash_of_its_quotes(symbol, url):
    vendor = VENDORS["polygon"]([symbol], url, [SECRET])
    assert vendor.answer({"ev": "status", "status": "auth_success"}) == [{"action": "subscribe", "params": "C.EUR-USD"}]
    assert vendor.symbols == ["EUR/USD"]


def test_a_first_gap_names_the_market_since_it_is_the_symbols_first_event():
    rig = Rig()
    rig.stream.note_hole()
    rig.send("trade", 1)
    assert rig.events[0] == {"type": "gap", "symbol": "A", "market": "crypto", "ts": START}


def test_unreadable_messages_are_counted_and_logged_once_without_the_key(caplog):
    rig = Rig("polygon")
    rig.stream.receive(b"\xff not JSON", 0)
    for _ in range(3):
        rig.frame([7, {"ev": "T", "sym": "A", "p": 1, "t": SECRET}, {"ev": "T", "sym": "A", "p": 11, "t": START}])
    assert rig.story() == [1]
    assert rig.stream.dropped["unreadable"] == 7
    assert len(caplog.records) == 3
    assert SECRET not in caplog.text


FIELDS = (
    "type channel events trades tickers trade_id product_id time timestamp sequence sequence_num stream data e s a u b"
    " T S t c ev sym status message code msg error result"
)
WORDS = (
    "match ticker heartbeat heartbeats market_trades error aggTrade t q s T Q LULD status success A 5 subscription"
    " 2024-03-05T15:00:00Z"
)
leaves = st.sampled_from([*WORDS.split(), None, True, 0, -1, 402, 1.5, 2**62, START])
objects = st.recursive(
    leaves,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(FIELDS.split()), inner, max_size=4),
)


@pytest.mark.parametrize("name", SERVERS)
@given(
    changes=st.dictionaries(st.sampled_from(FIELDS.split()), objects, max_size=6),
    kind=st.sampled_from(["trade", "quote"]),
)
def test_a_damaged_message_raises_nothing_but_the_vendors_errors(name, changes, kind):
    rig = Rig(name)
    message = SERVERS[name]().frame(Tick(kind, "A", START, 10.0, 1))
    message = message[0] if isinstance(message, list) else message
    with contextlib.suppress(InputError, ConnectionEndedError):
        rig.frame({**message.get("data", message), **changes})
    assert all(type(event["ts"]) is int for event in rig.events)


@pytest.mark.parametrize(
    ("name", "symbols", "url", "end", "market"),
    [
        ("alpaca", ["AAPL"], None, "/v2/iex", ""),
        ("alpaca", ["BTC/USD"], None, "/v1beta3/crypto/us", "crypto"),
        ("polygon", ["BRK.B", "*"], None, "/stocks", ""),
        ("polygon", ["BTC-USD"], None, "/crypto", "crypto"),
        ("polygon", ["EUR/USD"], None, "/forex", "fx"),
        ("polygon", ["*"], "ws://127.0.0.1/crypto", "/crypto", "crypto"),
        ("binance", ["BTCUSDT"], "ws://127.0.0.1:1/ws", ":1/ws", "crypto"),
    ],
)
def test_the_symbols_or_the_address_choose_the_market(name, symbols, url, end, market):
    vendor = VENDORS[name](symbols, url, (KEY, SECRET))
    assert vendor.url.endswith(end)
    assert vendor.market == market


@pytest.mark.parametrize(
    ("name", "symbols", "words"),
    [
        ("alpaca", ["AAPL", "BTC/USD"], "separate connections"),
        ("binance", ["BTC-USD"], "look like BTCUSDT"),
        ("binance", [f"S{number}" for number in range(513)], "up to 512 symbols"),
    ],
)
def test_symbols_that_one_connection_cannot_carry_are_refused(name, symbols, words):
    with pytest.raises(InputError, match=words):
        VENDORS[name](symbols, "ws://127.0.0.1", (KEY, SECRET))
