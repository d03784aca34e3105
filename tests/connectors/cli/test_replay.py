import contextlib
import fcntl
import gzip
import io
import os
import pty
import struct
import subprocess
import sys
import termios
from datetime import date

import numpy as np
import orjson
import pytest

from replay.files.tables import files, text
from tests.connectors.tools import messages, set_partitions
from tests.replay import layouts
from tests.replay.writing import by_symbol, ns, read, save
from tests.support import run_command

TRADE = "symbol,time,price\nNA,2024-03-13 14:30:05,10\n"


@pytest.fixture(scope="module")
def taq(tmp_path_factory):
    """Daily TAQ of the Friday before the clocks changed, and of the Monday after, from the open."""
    folder = tmp_path_factory.mktemp("taq")
    for day in (8, 11):
        layouts.daily_taq(folder, layouts.market(date(2024, 3, day), 900, start_ms=34_200_000))
    return folder


def summary(cli, *args):
    result = cli("replay", *args, "--summary", "-", "--output", os.devnull)
    assert result.status == 0, result.err
    return result.rows()[0]


def test_it_says_what_it_took_the_files_for_and_the_summary_counts_everything(cli, taq, tmp_path):
    result = cli("replay", taq, "--symbols", "NA,Z*", "--summary", tmp_path / "summary.json")
    assert "and 1 more: Daily TAQ trades" in result.err and "America/New_York (--tz changes it)" in result.err
    assert "warning" not in result.err
    counts, kinds = orjson.loads((tmp_path / "summary.json").read_bytes()), [row["type"] for row in result.rows()]
    assert counts.pop("records") == {kind: kinds.count(kind) for kind in kinds} and "jump" in kinds
    assert counts == {"events": 10_800, "used": 7200, "dropped": {"filtered": 3600}, "symbols": 2}


def test_any_number_of_jobs_gives_the_same_output(cli, taq, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 4000)
    outputs = [cli("replay", taq, "--jobs", jobs, "--summary", "-") for jobs in (1, 2, 7)]
    assert len({(result.out, result.err) for result in outputs}) == 1 and '"jump"' in outputs[0].out


@pytest.mark.slow
def test_the_hosts_zone_changes_nothing_across_a_clock_change(taq):
    flags = "--set", "cleaning.extended_hours=false", "--summary", "-"
    utc, tokyo = (run_command("replay", taq, *flags, env={"TZ": zone}).stdout for zone in ("UTC", "Asia/Tokyo"))
    assert utc == tokyo
    *records, counts = map(orjson.loads, utc.splitlines())
    assert counts["used"] == counts["events"] == 10_800
    fast = [record for record in records if (record["type"], record["detector"]) == ("jump", "preaveraged")]
    assert {record["time"][:16] for record in fast} == {"2024-03-08T14:40", "2024-03-11T13:40"}


@pytest.mark.parametrize("write", [layouts.json_lines, layouts.databento_dbn, layouts.parquet, layouts.spreadsheet])
def test_standard_input_gives_what_the_file_gives(cli, tmp_path, monkeypatch, write):
    write(tmp_path, layouts.market())
    path = max(tmp_path.iterdir())
    expected = cli("replay", path).out
    for data in (path.read_bytes(), gzip.compress(path.read_bytes())):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert cli("replay", "-").out == expected != ""


def test_a_long_pipe_is_read_once_and_whole(cli, monkeypatch):
    rows = 2 * files._PIPE_HEAD_BYTES // 40
    data = "ts,price\n" + "".join(f"{1710340200 * 10**9 + row * 10**6},10.00000000000000000\n" for row in range(rows))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data.encode())))
    assert summary(cli, "-", "--symbol", "A")["used"] == rows


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(taq):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    result = run_command("replay", taq, "--symbols", "NA", capture_output=False, stdout=subprocess.PIPE, stderr=theirs)
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", 0) as terminal, contextlib.suppress(OSError):
        while more := terminal.read(4096):
            shown += more
    assert b"0%|" in shown and b"3,600 used" in shown
    assert {orjson.loads(line)["symbol"] for line in result.stdout.splitlines()} == {"NA"}


def test_bad_rows_are_shown_with_file_and_line(cli, tmp_path):
    result = cli("replay", save(tmp_path / "t.csv", TRADE + "NA,2024-03-13 14:30:06,ten\n"))
    assert result.status == 0
    assert "t.csv, line 3: price 'ten' is not a number" in result.err and "dropped: 1 bad_price" in result.err


@pytest.mark.parametrize(
    ("content", "flags", "advice"),
    [
        (TRADE.replace("-13 ", "-16 "), [], "market is shut: check --tz"),
        (TRADE.replace("14:", "18:"), [], "outside the regular session: check --tz"),
        (TRADE + "NA,2024-03-13 14:00:00,10\n", [], "--sort"),
        (TRADE, ["--symbols", "na"], "nothing passes --symbols"),
        ("sym,time,price,cond\nA,2024-03-13 14:30,1,REG\n", [], "--column conditions="),
        ("sym,time,bid,ask\nA,2024-03-13 14:30,2,1\n", [], "bid above the ask"),
    ],
)
def test_drops_that_suggest_a_misreading_get_a_warning(cli, tmp_path, content, flags, advice):
    assert advice in cli("replay", save(tmp_path / "t.csv", content), *flags).err


def test_the_flags_describe_a_file_that_says_nothing_of_itself(cli, tmp_path):
    path = save(tmp_path / "ticks", "52205;1,234;x\n52206;1,235;x\n")
    flags = "--column time=1 --column price=2 --symbol BTC --date 2024-03-16 --tz UTC --time-unit s --decimal ,".split()  # noqa: SIM905
    assert "market is shut" in cli("replay", path, *flags).err
    said = cli("replay", path, *flags, "--market", "crypto").err
    assert "2 used" in said and "warning" not in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["absent.csv"], "cannot read absent.csv"),
        (["--tz", "Mars"], "--tz"),
        (["--date", "13/03"], "--date takes"),
        (["--start", "soon"], "--start takes"),
        (["--start", "16:00", "--end", "09:30"], "before --end"),
        (["--column", "cost=price"], "is not one of"),
        (["--column", "price=cost"], "no such column"),
        (["--column", "price"], "ROLE=NAME"),
        (["--market", "moon"], "--market takes"),
        (["--price-scale", "0"], "--price-scale"),
        (["--jobs", "-1"], "--jobs"),
        (["--speed", "2"], "needs --to-kafka"),
        (["--warm-up"], "--warm-up needs --to-kafka"),
        (["--to-kafka", "127.0.0.1:1", "--pages"], "--pages does not go with --to-kafka"),
        (["--output", "t.csv"], "t.csv: it is also an input"),
        (["--output", "same", "--summary", "same"], "another output"),
        (["--summary", "absent/summary.json"], "cannot write"),
    ],
)
def test_a_mistake_exits_with_2_and_its_cause(cli, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    result = cli("replay", save(tmp_path / "t.csv", TRADE), *flags)
    assert (result.status, result.out) == (2, "") and cause in result.err


def test_a_file_of_which_cleaning_leaves_nothing_is_an_error_and_leaves_no_output(cli, tmp_path):
    crossed = save(tmp_path / "t.csv", "sym,time,bid,ask\nA,2024-03-13 14:30,2,1\n")
    result = cli("replay", crossed, "--output", tmp_path / "records.jsonl")
    assert (result.status, list(tmp_path.iterdir())) == (2, [crossed])
    assert "1 crossed_quote" in result.err and "no event could be used" in result.err


def test_a_flag_that_has_no_effect_gets_a_warning(cli, tmp_path):
    assert "warning: --feed is not used" in cli("replay", save(tmp_path / "t.csv", TRADE), "--feed", "alpaca").err


@pytest.fixture
def selloff(tmp_path):
    """Twelve stocks, one after another in the file, that all fall 4% in the same second. One has a small jump first."""
    rng = np.random.default_rng(5)
    rows = []
    for symbol in "ABCDEFGHIJKL":
        moves = rng.normal(0, 1e-4, 900)
        moves[400] += 0.003 * (symbol == "A")
        moves[800] -= 0.04
        prices = 50 * np.exp(np.cumsum(moves))
        rows += [f"{symbol},{1710345600 + second},{price:.3f}\n" for second, price in enumerate(prices)]
    return save(tmp_path / "selloff.csv", "symbol,time,price\n" + "".join(rows))


def test_pages_gives_only_the_records_that_page(cli, selloff):
    everything = cli("replay", selloff).rows()
    result = cli("replay", selloff, "--pages")
    assert result.rows() == [row for row in everything if row["page"]] != everything
    assert f"pages: {len(result.rows())}" in result.err and len(by_symbol(result.rows())) == 12


def test_cojumps_adds_one_record_for_a_file_that_is_grouped_by_symbol(cli, selloff, tmp_path):
    found = by_symbol(cli("replay", selloff, "--cojumps", "--summary", tmp_path / "counts.json").rows())
    (cojump,) = found.pop("*")
    assert (cojump["type"], cojump["count"], cojump["down"]) == ("cojump", 12, 12)
    assert found == by_symbol(cli("replay", selloff).rows())
    assert orjson.loads((tmp_path / "counts.json").read_bytes())["records"]["cojump"] == 1
    assert cojump in cli("replay", selloff, "--cojumps", "--pages").rows()


def test_a_truncated_archive_leaves_no_output_file(cli, taq, tmp_path):
    cut = save(tmp_path / "EQY_US_ALL_TRADE_20240312.gz", min(taq.iterdir()).read_bytes()[:-20])
    result = cli("replay", taq, cut, "--output", tmp_path / "records.jsonl", "--summary", tmp_path / "summary.json")
    assert result.status == 2 and "truncated" in result.err
    assert list(tmp_path.iterdir()) == [cut]


def test_to_kafka_publishes_a_file_that_is_grouped_by_symbol_in_time_order(cli, taq, broker, unique):
    set_partitions(broker, topic := unique(), 1)
    trades = min(taq.iterdir())
    result = cli("replay", trades, "--to-kafka", broker.bootstrap, "--topic", topic, "--speed", "9e3", "--summary", "-")
    *events, clock = (orjson.loads(message.value) for message in messages(broker, topic)[0])
    in_file = read(trades).events
    assert [event["ts"] for event in events] == sorted(event["ts"] for event in in_file)
    assert events != in_file and by_symbol(events) == by_symbol(in_file) and clock["type"] == "clock"
    assert result.rows() == [{"events": 2700, "used": 2700, "dropped": {}, "symbols": 3, "records": {}}]


def test_both_nvda_releases_give_a_jump_within_a_minute(cli, data):
    jumps = [row for row in cli("replay", data / "earnings-nvda-1s").rows() if row["type"] == "jump"]
    for release in (ns("2020-02-13T16:20-05:00"), ns("2020-08-19T16:20-04:00")):
        assert any(release <= jump["ts"] <= jump["detected_ts"] <= release + 60 * 10**9 for jump in jumps)


def test_captured_feeds_are_recognized_and_keep_their_own_hours(cli, data):
    said = cli("replay", data / "crypto-ws").err
    assert "Binance messages" in said and "Coinbase messages" in said and "warning" not in said


def test_every_row_of_the_wrds_day_is_accounted_for(cli, data):
    counts = summary(cli, data / "wrds-ms-etr")
    assert counts["events"] == counts["used"] + sum(counts["dropped"].values()) == 296_165


@pytest.mark.parametrize("name", ["BINANCE.ws.1.0", "COINBASE.ws.28.0"])
def test_every_line_of_a_captured_feed_is_accounted_for(cli, data, name):
    lines = (data / "crypto-ws" / name).read_text().splitlines()
    wanted = ('"type":"match"', '"type":"last_match"', '"type":"ticker"', '@aggTrade","data"', '@bookTicker","data"')
    used = sum(any(mark in line for mark in wanted) for line in lines)
    counts = summary(cli, data / "crypto-ws" / name)
    assert (counts["used"], counts["dropped"]) == (used, {"other_message": sum(map(bool, lines)) - used})
