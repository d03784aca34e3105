import gzip
import json
import os
import re

import pytest

from replay.simulate import Simulation
from streamjump.wire import Decoder, encode

SHORT = ["--symbols", 2, "--start", "15:30", "--end", "16:45"]
MARKET = Simulation(symbols=2, start="15:30", end="16:45")


def test_the_file_holds_the_events_of_the_python_api_with_the_truth_beside_it(cli, tmp_path):
    result = cli("simulate", "--output", tmp_path / "market.jsonl", *SHORT)
    decoded = Decoder().decode_lines((tmp_path / "market.jsonl").read_bytes())
    assert (result.status, result.out, decoded.problems) == (0, "", [])
    assert encode(decoded.batch) == encode(MARKET.batch())
    assert f"{len(decoded.batch):,} events" in result.err and "market.truth.json" in result.err

    truth = json.loads((tmp_path / "market.truth.json").read_text())
    assert (truth["v"], Simulation(**truth["settings"]), truth["truth"]) == (1, MARKET, list(MARKET.truth()))


def test_replaying_the_folder_of_a_default_market_finds_its_jumps_and_no_others(cli, tmp_path):
    cli("simulate", "--output", tmp_path / "market.jsonl")
    result = cli("replay", tmp_path)
    truth = json.loads((tmp_path / "market.truth.json").read_text())["truth"]
    planted = sorted((fact["symbol"], fact["ts"]) for fact in truth if fact["type"] == "jump")
    found = sorted(
        (row["symbol"], row["ts"]) for row in result.rows() if row["type"] == "jump" and row["first_in_episode"]
    )
    assert (result.status, len(planted)) == (0, 6) and "truth" not in result.err
    assert found == [(symbol, pytest.approx(ts, abs=60e9)) for symbol, ts in planted]


def test_standard_output_and_gzip_carry_the_same_bytes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = cli("simulate", "--output", "-", *SHORT).out
    assert list(tmp_path.iterdir()) == []
    cli("simulate", "--output", "market.jsonl.gz", *SHORT)
    assert gzip.decompress((tmp_path / "market.jsonl.gz").read_bytes()).decode() == printed != ""


def test_a_device_gets_no_truth_beside_it(cli):
    result = cli("simulate", "--output", os.devnull, *SHORT)
    assert result.status == 0 and "truth" not in result.err


def test_announcements_go_to_their_own_file_and_leave_the_events(cli, tmp_path):
    result = cli("simulate", "--output", "-", "--announcements", tmp_path / "news.jsonl", *SHORT)
    assert {row["type"] for row in result.rows()} == {"quote", "trade"}
    assert (tmp_path / "news.jsonl").read_bytes().splitlines() == encode(MARKET.announcements()) != []


def test_a_market_with_nothing_planted_has_a_valid_empty_truth(cli, tmp_path):
    cli("simulate", "--output", tmp_path / "m", *SHORT, "--jumps", 0, "--earnings", 0, "--bad-prints", 0)
    assert json.loads((tmp_path / "m.truth.json").read_text())["truth"] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--symbols", "0"], "symbols must be at least 1"),
        (["--symbols", "1e9"], "symbols must be at most"),
        (["--seed", "x"], "seed must be a whole number"),
        (["--volatility", "nan"], "volatility must be a number"),
        (["--date", "02/01/2024"], "YYYY-MM-DD"),
        (["--date", "1800-01-01"], "1990 to 2050"),
        (["--start", "4pm"], "HH:MM"),
        (["--start", "12:00", "--end", "9:30"], "must be before"),
        (["--start", "21:00", "--end", "22:00"], "the market is shut"),
        (["--quotes-per-trade", "0.5"], "0 or at least 1"),
        (["--min-surprise", "20"], "at most max_surprise"),
        (["--truth", "market.jsonl"], "different files"),
        (["--truth", "absent/truth.json"], "cannot write"),
    ],
)
def test_bad_usage_exits_with_2_and_leaves_no_file(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = cli("simulate", "--output", "market.jsonl", *flags)
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert message in result.err


def test_help_gives_each_setting_with_its_default(cli):
    assert re.search(r"--drift-seconds X How long [^-]*\. Default: 10\.0", " ".join(cli("simulate", "-h").out.split()))
