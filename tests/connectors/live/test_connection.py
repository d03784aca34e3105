"""Connections to local servers, which share the client's event loop so that a busy machine slows both alike."""

import asyncio
import logging
import random
import re
import ssl
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import orjson
import pytest

from connectors.kafka.client.waiting import first_of
from connectors.live.connection import Connection
from connectors.live.stream import Stream
from connectors.live.timing import Timing
from connectors.live.vendors import VENDORS
from streamjump.errors import InputError, RunError
from streamjump.times import SECOND
from streamjump.wire.plain import PlainDecoder
from tests.connectors.kafka.certificates import Authority
from tests.connectors.live.servers import SECRET, SERVERS, START, Fault, tape
from tests.streamjump.tapes import of_type, run

FAST = Timing(
    stall_seconds=0.2,
    check_seconds=0.01,
    first_pause_seconds=0.01,
    longest_pause_seconds=0.15,
    silent_symbol_seconds=3600,
)
"""The usual waits, about a hundred times shorter."""

every_vendor = pytest.mark.parametrize("name", SERVERS)


def listen(name, server, until=None, *, symbols=None, keys=None, timing=FAST, **options):
    """The events and the connection, once `until(events)` holds. By default that is when the tape has been played."""
    events = []

    async def main():
        async with server.running(**options), asyncio.timeout(60):
            stream = Stream(VENDORS[name](symbols or server.symbols, server.url, keys or server.keys), events.append)
            connection = Connection(stream, timing)

            def played(_):
                return server.finished and stream.market_events + stream.dropped["repeat"] >= len(server.sent)

            async def wait():
                while not (until or played)(events):  # noqa: ASYNC110
                    await asyncio.sleep(0.005)

            await first_of(connection.run(), wait())
            return connection

    return events, asyncio.run(main())


def jumps_in(events):
    return of_type(run(PlainDecoder().decode([orjson.dumps(event) for event in events]).batch), "jump")


def never(_):
    return False


def troubled_tape(name, seed, refused_seconds):
    """Faults of every kind at random places. Each hole hides a smooth 2%, and one lasts as long as a refusal."""
    rng = random.Random(seed)
    faults = [Fault(how, lost=rng.randint(5, 9)) for how in ("cut", "cut", "close", "stall", "hang")]
    faults += [
        Fault("cut", repeated=rng.randint(1, 40)),
        Fault("skip", repeated=7),
        Fault("cut", 60, 0, refused_seconds),
    ]
    if name not in ("alpaca", "polygon"):  # These two number nothing in a way that would show it.
        faults.append(Fault("skip", lost=6))
    rng.shuffle(faults)
    seconds = [400 * (place + 1) + rng.randrange(100) for place in range(len(faults))]
    holes = [(second, second + fault.lost) for second, fault in zip(seconds, faults, strict=True) if fault.lost]
    ticks = tape(SERVERS[name].symbols, seconds[-1] + 400, drifts=holes, seed=seed)
    first_at = {(tick.ts - START) // SECOND: index for index, tick in reversed(list(enumerate(ticks)))}
    placed = {
        first_at[second] + rng.randrange(2): fault._replace(lost=first_at[second + fault.lost] - first_at[second])
        for second, fault in zip(seconds, faults, strict=True)
    }
    return SERVERS[name](ticks, placed)


def check_continuity(server, events):
    """Each symbol has exactly the ticks that were sent, once and in order, with a gap wherever trades are missing."""
    sent = set(server.sent)
    for symbol in server.symbols:
        got = iter(event for event in events if event.get("symbol") == symbol)
        missing = marked = False
        for index, tick in enumerate(server.ticks):
            if tick.symbol != symbol:
                continue
            if index not in sent:
                missing |= tick.kind == "trade"
                marked = False
                continue
            while (event := next(got))["type"] == "gap":
                marked = True
            assert event["type"] == tick.kind
            if tick.kind == "quote":
                assert float(event["bid"]) == tick.price - 0.25
                continue
            assert (event["ts"], float(event["price"])) == (tick.ts, tick.price)
            assert marked or not missing, f"no gap before {tick}"
            missing = marked = False
        assert next(got, None) is None


@pytest.mark.slow
@every_vendor
def test_cuts_stalls_and_a_refusal_lose_and_double_nothing_and_give_no_false_jump(name):
    server = troubled_tape(name, seed=len(name), refused_seconds=60 * FAST.check_seconds)
    faults = len(server.faults)
    events, connection = listen(name, server)
    check_continuity(server, events)
    assert connection.reconnects == 7
    assert connection.stream.dropped["repeat"] == len(server.sent) - len(set(server.sent)) > 0
    assert Counter(event["type"] for event in events)["gap"] <= faults * len(server.symbols)
    assert jumps_in(events) == []
    assert jumps_in(event for event in events if event["type"] != "gap"), "the holes must be able to fool the engine"


@every_vendor
def test_a_quiet_market_gets_clocks_in_the_feeds_time_and_keeps_its_connection(name):
    server = SERVERS[name](tape(SERVERS[name].symbols, 20))
    server.heartbeat_seconds = FAST.check_seconds
    last_ts = server.ticks[-1].ts

    def has_run_on(events):
        """A clock stays a second behind, so this one needs time to have passed since the last tick."""
        return any(event["type"] == "clock" and event["ts"] > last_ts - 0.4 * SECOND for event in events)

    events, connection = listen(name, server, has_run_on)
    clocks = [event["ts"] for event in events if event["type"] == "clock"]
    assert clocks == sorted(set(clocks))
    assert clocks[-1] < last_ts + 120 * SECOND
    assert len(server.attempts) == 1
    assert connection.stream.delivered["gap"] == 0


def captured(path):
    return [match[1] for line in path.read_text().splitlines() if (match := re.match(r"[\d.]+: (.*)", line))]


@pytest.mark.parametrize(
    ("name", "file", "trades", "quotes"),
    [("coinbase", "COINBASE.ws.28.0", 107, 107), ("binance", "BINANCE.ws.1.0", 2, 84)],
)
def test_a_real_capture_played_twice_gives_each_event_once_and_in_its_own_time(data, name, file, trades, quotes):
    frames = captured(data / "crypto-ws" / file)
    server = SERVERS[name](
        [*frames, "[]"], {len(frames): Fault("cut", repeated=len(frames)), len(frames) + 1: Fault("cut")}
    )
    events, connection = listen(name, server, lambda _: len(server.attempts) > 2)
    stream = connection.stream
    assert [stream.delivered[kind] for kind in ("trade", "quote", "gap")] == [trades, quotes, 0]
    assert +stream.dropped == {"repeat": trades + quotes}
    assert all(1_618_000_000 < event["ts"] / SECOND < 1_634_000_000 for event in events)
    assert not PlainDecoder().decode([orjson.dumps(event) for event in events]).problems


@pytest.mark.parametrize("name", ["alpaca", "polygon"])
def test_a_refused_key_ends_the_connection_and_is_in_no_message(name, caplog):
    caplog.set_level(logging.DEBUG, "connectors")
    server = SERVERS[name]()
    with pytest.raises(InputError, match="refused the key") as refusal:
        listen(name, server, never, keys=[f"wrong-{key}" for key in server.keys])
    assert SECRET not in str(refusal.value) + caplog.text
    assert [request["action"] for request in server.requests] == ["auth"]


@pytest.mark.parametrize(
    ("name", "words"),
    [("coinbase", "NO-SUCH is not a valid product"), ("coinbase-advanced", "failure to"), ("alpaca", "invalid syntax")],
)
def test_an_unknown_symbol_ends_the_connection_with_the_vendors_words(name, words):
    with pytest.raises(InputError, match=words):
        listen(name, SERVERS[name](), never, symbols=["NO-SUCH"])


@pytest.mark.parametrize("name", ["alpaca", "polygon"])
def test_a_symbol_that_the_vendor_leaves_out_among_others_ends_the_connection(name):
    with pytest.raises(InputError, match=r"NOSUCH.*check the spelling"):
        listen(name, SERVERS[name](), never, symbols=["ACME", "NOSUCH"])


def test_a_probe_that_is_answered_with_an_error_keeps_the_connection(caplog):
    server = SERVERS["binance"](tape(["ABCUSDT"], 5))
    server.methods = ("SUBSCRIBE",)
    listen("binance", server, lambda _: len(server.requests) > 3)
    assert len(server.attempts) == caplog.text.count("unknown variant") == 1


def test_binance_accepts_any_name_so_total_silence_ends_the_connection():
    with pytest.raises(InputError, match="nothing for NOSUCH"):
        listen(
            "binance", SERVERS["binance"](), never, symbols=["NOSUCH"], timing=replace(FAST, silent_symbol_seconds=0.1)
        )


def test_one_silent_symbol_among_others_is_only_named_in_a_warning(caplog):
    server = SERVERS["binance"](tape(["ABCUSDT"], 5))
    listen(
        "binance",
        server,
        lambda _: "nothing for XYZBTC in" in caplog.text,
        timing=replace(FAST, silent_symbol_seconds=0.2),
    )
    assert len(server.attempts) == 1


@pytest.mark.parametrize(("name", "channels"), [("polygon", ("T",)), ("alpaca", ("trades", "quotes"))])
def test_a_plan_without_some_channel_still_gives_the_others(name, channels, caplog):
    server = SERVERS[name](tape(SERVERS[name].symbols, 5))
    server.channels = channels
    listen(name, server, lambda events: len(events) >= 10 and "says:" in caplog.text)
    assert caplog.text.count("says:") == 1
    assert len(server.attempts) == 1


@pytest.mark.parametrize(("name", "channels"), [("polygon", ()), ("polygon", ("LULD",)), ("alpaca", ())])
def test_a_plan_without_prices_ends_the_connection(name, channels):
    server = SERVERS[name]()
    server.channels = channels
    with pytest.raises(InputError, match="refused the subscription"):
        listen(name, server, never)


@pytest.mark.parametrize(
    ("name", "frame", "words"),
    [
        ("alpaca", [{"T": "error", "code": 406, "msg": "connection limit exceeded"}], "406: connection limit exceeded"),
        ("polygon", [{"ev": "status", "status": "max_connections", "message": "Too many"}], "Too many"),
        ("coinbase", {"type": "error", "message": "ErrSlowConsume"}, "ErrSlowConsume"),
        ("coinbase", {"type": "error", "message": "Failed to subscribe", "reason": "rate limit"}, "rate limit"),
        ("binance", {"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": 1}}, "about to shut down"),
    ],
)
def test_an_error_that_can_pass_is_shown_and_the_connection_is_made_again(name, frame, words, caplog):
    server = SERVERS[name](tape(SERVERS[name].symbols, 5))
    server.greetings = [frame]
    events, _ = listen(name, server)
    check_continuity(server, events)
    assert words in caplog.text


def test_pauses_double_up_to_their_limit_and_obey_retry_after(caplog):
    server = SERVERS["coinbase"]()
    server.http_answers = [(503, {})] * 6 + [(429, {"Retry-After": "90"})]
    listen("coinbase", server, lambda _: "HTTP 429" in caplog.text)
    pauses = [record.args[-1] for record in caplog.records if "trying again" in record.msg]
    for pause, full in zip(pauses, [0.01, 0.02, 0.04, 0.08, 0.15, 0.15, 90], strict=True):
        assert 0.7 * full <= pause <= full
    assert all(later - earlier > 0.005 for earlier, later in pairwise(server.attempts))


def test_a_wrong_address_ends_the_first_connection():
    server = SERVERS["binance"]()
    server.http_answers = [(451, {})]
    with pytest.raises(InputError, match="HTTP 451"):
        listen("binance", server, never)


def test_a_redirect_is_not_followed(caplog):
    server = SERVERS["polygon"](tape(["BOLT"], 2))
    server.http_answers = [(302, {"Location": "/elsewhere"})]
    listen("polygon", server)
    assert server.paths == ["/", "/"]
    assert "HTTP 302" in caplog.text


def test_the_key_goes_only_to_a_server_whose_certificate_is_trusted(tmp_path, monkeypatch):
    Authority(tmp_path, "authority").issue("server")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.both")
    server = SERVERS["polygon"](tape(["BOLT"], 2))
    with pytest.raises(RunError, match="not trusted"):
        listen("polygon", server, never, timing=replace(FAST, stall_seconds=60), ssl=context)
    assert server.requests == []
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    events, _ = listen("polygon", server, timing=replace(FAST, stall_seconds=60), ssl=context)
    check_continuity(server, events)
