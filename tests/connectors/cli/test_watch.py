import csv
import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import orjson
import pytest

from streamjump.times import SECOND, format_rfc3339
from tests.connectors.live.servers import ENVIRONMENT, KEY, SECRET, SERVERS, START, Fault, tape
from tests.connectors.tools import Child, eventually

NOWHERE = "ws://127.0.0.1:1"
"""For commands that are refused before they connect."""


def rows(text):
    return [orjson.loads(line) for line in text.splitlines()]


def paged(hook):
    return {page["id"] for post in list(hook.posts) for page in post["streamjump"]["pages"]}


def recorded(path, kind):
    return path.read_text().count(f'"type":"{kind}"') if path.exists() else 0


def trades_sent(server):
    return sum(server.ticks[index].kind == "trade" for index in server.sent)


@pytest.mark.slow
@pytest.mark.parametrize("name", SERVERS)
def test_a_jump_goes_from_the_vendor_to_the_webhook_and_the_recording_replays_to_the_same_records(
    name, cli, hook, tmp_path
):
    symbols = SERVERS[name].symbols
    server = SERVERS[name](tape(symbols, 1000, jumps=[800]), {600: Fault("cut", lost=12)})
    record = tmp_path / "feed.jsonl"
    with server.in_thread():
        flags = ("--url", server.url, "--webhook", hook.url, "--record", record)
        with Child(tmp_path, "watch", name, *symbols, *flags, env=ENVIRONMENT) as watch:
            watch.expect('"page":true')
            eventually(lambda: server.finished and recorded(record, "trade") == trades_sent(server))
            eventually(lambda: len(paged(hook)) >= 2)
            assert watch.stop(signal.SIGINT) == 0
    records = rows(watch.out)
    jumps = [each for each in records if each["type"] == "jump"]
    assert {(each["symbol"], each["ts"]) for each in jumps if each["first_in_episode"]} == {
        (symbol, START + 800 * SECOND) for symbol in symbols
    }
    assert paged(hook) >= {each["id"] for each in records if each["page"]}
    assert cli("replay", record).rows() == records
    assert recorded(record, "gap") == 2
    assert not any(secret in watch.err + record.read_text() for secret in (KEY, SECRET, "hush-hush"))


def write_history(path, ticks, bars):
    """Trades, or one-minute bars that are stamped at their start, in a file that names no symbol."""
    trades = [tick for tick in ticks if tick.kind == "trade"]
    with path.open("w") as file:
        writer = csv.writer(file)
        if not bars:
            writer.writerows([("time", "price"), *((format_rfc3339(tick.ts), tick.price) for tick in trades)])
            return
        writer.writerow(["time", "open", "high", "low", "close", "volume"])
        for start in range(0, len(trades), 60):
            prices = [tick.price for tick in trades[start : start + 60]]
            writer.writerow([format_rfc3339(trades[start].ts), prices[0], max(prices), min(prices), prices[-1], 90])


@pytest.mark.slow
@pytest.mark.parametrize("bars", [False, True], ids=["ticks", "bars"])
def test_after_a_warm_up_a_jump_in_the_first_ten_live_seconds_pages_and_the_history_does_not(bars, cli, hook, tmp_path):
    """The history has a jump of its own, and the price drifts by 2% in the ten minutes that nobody saw."""
    past, live = 6 * 3600, 6 * 3600 + 600
    ticks = tape(["ABC-USD"], live + 30, jumps=[past // 2, live + 5], drifts=[(past, live)])
    write_history(tmp_path / "history.csv", [tick for tick in ticks if tick.ts < START + past * SECOND], bars)
    server = SERVERS["coinbase"](tick for tick in ticks if tick.ts >= START + live * SECOND)
    with server.in_thread():
        flags = ("--url", server.url, "--webhook", hook.url, "--warm-up", "history.csv", "--record", "feed.jsonl.gz")
        with Child(tmp_path, "watch", "coinbase", "abc-usd", *flags) as watch:
            watch.expect("subscribed to")
            watch.expect('"page":true', 60)
            eventually(lambda: paged(hook))
            assert watch.stop(signal.SIGTERM) == 0
    records = rows(watch.out)
    first = next(each for each in records if each["page"])
    assert first["id"] in paged(hook)
    assert first["move"] == pytest.approx(0.05, abs=0.003)
    assert min(each["ts"] for each in records) >= START + live * SECOND
    assert first["detected_ts"] <= START + (live + 15) * SECOND
    assert cli("replay", tmp_path / "feed.jsonl.gz").rows() == records


@pytest.mark.slow
def test_the_live_page_gets_the_pages_and_a_recording_that_fails_does_not_end_the_watch(tmp_path):
    if not Path("/dev/full").exists():
        pytest.skip("this system has no device that is always full")
    server = SERVERS["binance"](tape(["ABCUSDT"], 1000, jumps=[800]))
    with server.in_thread():
        flags = ("--url", server.url, "--web", 0, "--record", "/dev/full")
        with Child(tmp_path, "watch", "binance", "ABCUSDT", *flags) as watch:
            watch.expect('"page":true')
            address = re.search(r"http://127\.0\.0\.1:\d+/", watch.err)[0]
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with opener.open(f"{address}records", timeout=60) as answer:
                board = orjson.loads(answer.read())
            assert board["feed"]["state"] == "alive"
            assert {each["symbol"] for each in board["records"] if each["page"]} == {"ABCUSDT"}
            assert watch.stop(signal.SIGINT) == 1
    assert watch.err.count("watching goes on: No space left") == 1


@pytest.mark.slow
def test_pages_go_on_while_nobody_reads_the_output_and_closing_it_ends_the_command(hook, tmp_path):
    symbols = [f"S{first}{second}" for first in "ABCDEFGHIJ" for second in "ABCDEFGHIJ"]
    server = SERVERS["polygon"](tape(symbols, 200, jumps=[120, 180]))
    record = tmp_path / "feed.jsonl"
    with server.in_thread():
        flags = ("--url", server.url, "--webhook", hook.url, "--record", record)
        with Child(tmp_path, "watch", "polygon", *symbols, *flags, env=ENVIRONMENT, stdout=subprocess.PIPE) as watch:
            watch.expect("subscribed to")
            eventually(lambda: recorded(record, "trade") == 200 * len(symbols) and paged(hook))
            watch.process.stdout.close()
            assert watch.process.wait(60) == 0
    assert "standard output was closed" in watch.err, "the records must be more than a pipe holds"


@pytest.mark.slow
def test_only_the_watched_symbols_announcements_of_the_day_give_signals(cli, tmp_path):
    days = [("ACME", "2023-11-01"), ("ACME", "2024-03-05"), ("OTHER", "2024-03-05"), ("ACME", "2024-06-05")]
    lines = [f"{symbol},{day} 16:05:00,1.25,1.00,0.05\n" for symbol, day in days]
    (tmp_path / "earnings.csv").write_text("".join(["symbol,time,actual,estimate,stdev\n", *lines]))
    close = START + 6 * 3600 * SECOND
    server = SERVERS["alpaca"](tape(["ACME"], 400, jumps=[301], start=close))
    server.available = 100
    record = tmp_path / "feed.jsonl"
    with server.in_thread():
        flags = ("--url", server.url, "--announcements", "earnings.csv", "--record", record)
        with Child(tmp_path, "watch", "alpaca", "ACME", *flags, env=ENVIRONMENT) as watch:
            watch.expect("subscribed to")
            eventually(lambda: recorded(record, "announcement"))
            server.available = len(server.ticks)
            eventually(lambda: recorded(record, "trade") == 400)
            assert watch.stop(signal.SIGINT) == 0
    records = rows(watch.out)
    assert [(each["symbol"], each["ts"]) for each in records if each["type"] == "signal"] == [
        ("ACME", close + 300 * SECOND)
    ]
    assert {each["seconds_after_announcement"] for each in records if each.get("page")} == {1}
    assert cli("replay", record).rows() == records


def test_a_refused_key_ends_the_command_with_status_2(cli, tmp_path):
    (tmp_path / "key").write_text("not-the-key\n")
    with SERVERS["polygon"]().in_thread() as server:
        url = server.url.replace("//", "//me:in-the-url@") + "/stocks?token=in-the-url"
        done = cli("watch", "polygon", "BOLT", "--url", url, "--key-file", tmp_path / "key")
    assert (done.status, done.out) == (2, "")
    assert "Polygon refused the key (authentication failed for ***)" in done.err
    assert "in-the-url" not in done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("coinbase", "A", "--url", "http://me:hush@127.0.0.1"), "starts with ws://"),
        (("coinbase", "A", "--url", "ws://127.0.0.1:hush"), "starts with ws://"),
        (("coinbase", ",", "--url", NOWHERE), "a symbol is"),
        (("coinbase", "A", "--url", NOWHERE, "--stall-seconds", "nan"), "from 2 to 3600"),
        (("coinbase", "A", "--url", NOWHERE, "--tz", "UTC"), "files of --warm-up"),
        (("coinbase", "A", "--url", NOWHERE, "--record", "taken"), "does not overwrite"),
        (("coinbase", "A", "--url", NOWHERE, "--warm-up", "absent.csv"), "absent.csv"),
        (("polygon", "A", "--url", NOWHERE), "set POLYGON_API_KEY"),
    ],
)
def test_bad_arguments_are_refused_before_connecting(arguments, words, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("POLYGON_API_KEY", "MASSIVE_API_KEY"):
        monkeypatch.delenv(variable, raising=False)
    (tmp_path / "taken").write_text("kept")
    done = cli("watch", *arguments)
    assert done.status == 2
    assert words in done.err
    assert "hush" not in done.err
    assert (tmp_path / "taken").read_text() == "kept"
