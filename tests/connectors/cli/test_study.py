import csv
from importlib.resources import files

import jsonschema
import numpy as np
import orjson
import pyarrow.parquet
import pytest

from replay.study import TABLES, study
from streamjump import Batch
from streamjump.support import extras
from streamjump.wire import encode
from tests.replay.study.markets import WEEKS, at, trades
from tests.replay.writing import save

SCHEMA = orjson.loads(files("streamjump").joinpath("schemas/output.schema.json").read_bytes())


@pytest.fixture(scope="module")
def batch():
    days = [
        trades(s, day, n=1000, seed=i, jumps=[("16:20", 0.04)] * (i == 1))
        for s in "AB"
        for i, day in enumerate(WEEKS[:3])
    ]
    return Batch.merge([*days, trades("THIN", WEEKS[0], n=5), Batch.announcements("A", at(WEEKS[1], "16:20"))])


@pytest.fixture
def path(batch, tmp_path):
    (tmp_path / "market.jsonl").write_bytes(b"\n".join(encode(batch)))
    return tmp_path / "market.jsonl"


def test_standard_output_has_only_day_records_and_they_fit_the_schema(cli, path, batch):
    result = cli("study", path)
    assert (result.status, result.rows()) == (0, study(batch).days)
    validator = jsonschema.Draft202012Validator(SCHEMA)
    assert [error.message for row in result.rows() for error in validator.iter_errors(row)] == []
    assert "extended sessions: 6 tested, 2 with a jump; 1 too thin to test" in result.err


def test_a_terminal_gets_each_strong_move_once_in_local_time_and_any_table_fits_its_width(cli, path):
    overview = cli("study", path, "--format", "table")
    assert [line.split()[0] for line in overview.out.splitlines() if " 16:20:" in line and "EST" in line] == ["A", "B"]
    assert len(overview.out.splitlines()) < 40
    assert len(cli("study", path, "--format", "table", "--table", "days").out.splitlines()) == 1 + 14
    for shown in overview, cli("study", path, "--format", "table", "--table", "symbols"):
        assert max(map(len, shown.out.splitlines())) <= 120


def test_news_sectors_an_index_and_another_test_are_chosen_by_flags(cli, path, tmp_path):
    (tmp_path / "news.csv").write_text(f"time;type\n{WEEKS[1]} 22:20;rates\n{WEEKS[1]} 08:00;jobs\n")
    (tmp_path / "sectors.csv").write_text("ticker,sector\nA,oil\nB,oil\n")
    flags = "--news", tmp_path / "news.csv", "--tz", "Europe/Paris", "--sectors", tmp_path / "sectors.csv"
    done = cli("study", path, *flags, "--index", "SPY", "--test", "lee_mykland", "--grid", 120, "--table", "news")
    rates = next(row for row in done.rows() if (row["type"], row["trading_session"]) == ("rates", "extended"))
    assert (rates["days"], rates["jump_given_news"], rates["news_given_jump"]) == (2, 1, 1)
    for note in "1 news item fell in no session", "lacks 1 symbol", "SPY has no prices", "120-second bars":
        assert note in done.err


def test_the_control_and_its_level_decide_is_jump(cli, path):
    rows = cli("study", path, "--control", "none", "--level", 0.6).rows()
    assert [row["is_jump"] for row in rows] == [row["status"] == "tested" and row["p_value"] <= 0.6 for row in rows]
    assert sum(row["is_jump"] for row in rows) > 2


def test_normal_tails_apply_fdr_to_the_papers_p_value(cli, path):
    def jumps(level, *flags):
        return sum(row["is_jump"] for row in cli("study", path, "--level", level, *flags).rows())

    assert (jumps(1e-30), jumps(1e-30, "--normal-tails")) == (0, 2)


def test_every_table_goes_to_csv_parquet_and_json(cli, path, batch, tmp_path):
    expected = study(batch)
    cli("study", path, "--export", tmp_path / "out", "--summary", tmp_path / "summary.json")
    shown = cli("study", path, "--export", tmp_path / "out", "--export-format", "parquet", "--table", "spillover")
    assert shown.rows() == expected.table("spillover") != []
    summary = orjson.loads((tmp_path / "summary.json").read_bytes())
    assert summary["events"] == summary["used"] == len(batch)
    for name in TABLES:
        rows = expected.table(name)
        assert pyarrow.parquet.read_table(tmp_path / "out" / f"{name}.parquet").to_pylist() == rows
        assert [list(row) for row in csv.DictReader((tmp_path / "out" / f"{name}.csv").read_text().splitlines())] == [
            list(row) for row in rows
        ]
        assert name == "days" or summary["tables"][name] == rows


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--level", "10"], "between 0 and 1"),
        (["--theta", "0"], "theta"),
        (["--extended-until", "late"], "such as 18:30"),
        (["--report", "missing/page.html"], "cannot write"),
        (["--output", "missing/days.csv"], "cannot write"),
        (["--report", "market.jsonl"], "also an input"),
        (["--report", "same", "--output", "same"], "another output"),
        (["--format", "parquet"], "needs --output"),
    ],
)
def test_bad_usage_is_refused_before_the_input_is_read(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    result = cli("study", "market.jsonl", *flags)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_thin_prices_and_announcements_of_other_symbols_are_explained(cli, tmp_path):
    (tmp_path / "prices.csv").write_text("symbol,time,price\nACME,2024-02-01 16:06,10\n")
    (tmp_path / "news.csv").write_text("symbol,time\nACME.N,2024-02-01 16:05\n")
    result = cli("study", tmp_path / "prices.csv", "--announcements", tmp_path / "news.csv")
    assert "needs at least 100 price changes" in result.err
    assert "1 announcement fell on no day with prices: check that symbols" in result.err


def test_unreadable_input_leaves_no_report(cli, tmp_path):
    assert cli("study", tmp_path / "absent.csv", "--report", tmp_path / "page.html").status == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [["study", "absent"], ["idiosyncratic", "absent", "--factors", "absent"]])
def test_a_missing_extra_is_named_before_anything_else(cli, monkeypatch, command):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    result = cli(*command)
    assert result.status == 2
    assert "the 'study' extra" in result.err


def test_a_study_of_minute_bars_says_that_its_ticks_are_closes(cli, path, tmp_path):
    closes = 50 + np.random.default_rng(1).normal(0, 0.05, 300).cumsum()
    rows = "".join(f"{1710338400 + 60 * minute},{close:.2f}\n" for minute, close in enumerate(closes))
    bars = save(tmp_path / "ACME.csv", f"time,close\n{rows}")
    result = cli("study", bars, "--report", tmp_path / "study.html")
    assert "60-second bars, whose closes count as ticks" in result.err
    assert "60-second bars, whose closes count as ticks" in (tmp_path / "study.html").read_text()
    assert "closes count as ticks" not in cli("study", path).err
