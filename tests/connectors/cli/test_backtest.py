import csv

import orjson
import pytest

from replay.simulate import Simulation
from streamjump import Batch
from streamjump.wire import encode
from tests.streamjump.signals.market import EXECUTIONS, afternoon, at, quote, trade


def save(path, batch):
    path.write_bytes(b"\n".join(encode(batch)) + b"\n")
    return path


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    market = Simulation(symbols=6, days=5, date="2023-12-27", start="15:55", end="16:35", earnings=1, trade_rate=0.1)
    return save(tmp_path_factory.mktemp("backtest") / "market.jsonl", market.batch())


@pytest.fixture
def by_hand(tmp_path):
    """The arguments for one afternoon, with one announcement."""
    (tmp_path / "news.csv").write_text("symbol,time,actual,estimate,stdev\nACME,2024-02-01 16:05,1.25,1.0,0.05\n")
    ticks = save(tmp_path / "ticks.jsonl", Batch.concat([trade("15:45", 99.5), *afternoon()]))
    return ticks, "--announcements", tmp_path / "news.csv"


@pytest.mark.slow
def test_the_default_output_has_every_exit_and_execution_for_each_period(cli, simulated):
    done = cli("backtest", simulated, "--announcements", simulated, "--warm-up", 8, "--by-year")
    assert done.status == 0
    assert {row["table"] for row in done.rows()} == {"returns", "risk", "model", "contribution"}
    counts = {(r["period"], r["exit"], r["execution"]): r["n"] for r in done.rows() if r["table"] == "returns"}
    assert len(counts) == 3 * 11 * 5
    assert counts["all", "18:30", "bbo"] == counts["2023", "18:30", "bbo"] + counts["2024", "18:30", "bbo"] >= 18
    assert "30 announcements with prices" in done.err


def test_the_saved_model_gives_replay_its_forecast(cli, simulated, by_hand, tmp_path):
    path = tmp_path / "model.json"
    assert cli("backtest", simulated, "--announcements", simulated, "--exits", "", "--save-model", path).status == 0
    model = orjson.loads(path.read_bytes())
    (signal,) = (r for r in cli("replay", by_hand[0], "--set", f"signals.model={path}").rows() if r["type"] == "signal")
    assert model["announcements"] == 30
    assert signal["predicted_return"] == pytest.approx((model["intercept"] + 5 * model["positive_slope"]) / 100)


def test_a_table_for_people_shows_percent_and_counts(cli, by_hand):
    done = cli("backtest", *by_hand, "--no-refit", "--exits", "30s", "--format", "table")
    header, evening, soon = (line.split() for line in done.out.splitlines()[1:4])
    assert header == ["period", "exit", *EXECUTIONS]
    assert (evening[:5], soon[:3]) == (["all", "18:30", "+4.03", "(-)", "1"], ["all", "30s", "+2.54"])


@pytest.mark.parametrize("table", ["trades", "announcements", "monthly", "contribution"])
def test_a_chosen_table_is_the_one_that_is_exported(cli, by_hand, tmp_path, table):
    arguments = ("backtest", *by_hand, "--no-refit", "--table", table)
    rows = cli(*arguments, "--export", tmp_path / "out").rows()
    with (tmp_path / "out" / f"{table}.csv").open(newline="") as file:
        exported = list(csv.DictReader(file))
    assert len(rows) == len(exported) == {"trades": 55, "announcements": 1, "monthly": 5, "contribution": 1921}[table]
    assert list(rows[0]) == list(exported[0])
    assert len(cli(*arguments, "--format", "table").out.splitlines()) == len(rows) + 2


def test_too_few_announcements_say_how_to_get_trades_and_write_no_model(cli, by_hand, tmp_path):
    done = cli("backtest", *by_hand, "--save-model", tmp_path / "model.json")
    assert done.status == 2
    assert "--no-refit" in done.err
    assert not (tmp_path / "model.json").exists()


def test_corrected_stamps_are_labelled_as_hindsight_everywhere(cli, by_hand):
    arguments = ("backtest", *by_hand, "--no-refit", "--correct-late-stamps")
    done = cli(*arguments)
    assert {row["hindsight"] for row in done.rows()} == {True}
    assert "HINDSIGHT" in done.err
    assert "HINDSIGHT" in cli(*arguments, "--format", "table").out


def test_a_symbol_stays_text_in_the_trade_list(cli, tmp_path):
    events = [quote("16:04", 9, 11, symbol="=1+1"), trade("16:06", 10.0, symbol="=1+1")]
    ticks = save(tmp_path / "ticks.jsonl", Batch.concat(events))
    (tmp_path / "news.csv").write_text("symbol,time,surprise\n=1+1,2024-02-01 16:05,5\n")
    arguments = ("--announcements", tmp_path / "news.csv", "--no-refit", "--table", "trades", "--format", "csv")
    assert ",'=1+1," in cli("backtest", ticks, *arguments).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--exits", "soon"), "an exit is"),
        (("--warm-up", 1), "at least 4"),
        (("--split", "spring"), "YYYY-MM-DD"),
        (("--save-model", "absent/model.json"), "cannot write"),
        (("--save-model", "same", "--report", "same"), "another output"),
        (("--factors", "absent.csv"), "absent.csv"),
    ],
)
def test_a_mistake_is_named_before_any_ticks_are_read(cli, by_hand, arguments, message):
    done = cli("backtest", *by_hand, *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "ticks.jsonl" not in done.err


@pytest.mark.slow
def test_real_minute_bars_with_yahoos_table_trade_only_after_the_stamp_and_invent_no_quotes(cli, data, tmp_path):
    factors = ("--factors", data / "french-factors" / "2024")
    news, model = ("--announcements", data / "yahoo-earnings"), tmp_path / "model.json"
    done = cli("backtest", data / "earnings-1min", *news, *factors, "--export", tmp_path, "--save-model", model)
    assert done.status == 0
    assert "84 announcements with prices" in done.err
    with (tmp_path / "trades.csv").open(newline="") as file:
        filled = [row for row in csv.DictReader(file) if row["open_price"]]
    assert {(row["execution"], row["heuristic"]) for row in filled} == {("trade", "True")}
    assert all(int(row["ts"]) < int(row["open_ts"]) <= int(row["close_ts"]) for row in filled)
    first = {row["table"]: row for row in reversed(done.rows())}
    assert first["model"]["surprise"] == "relative"
    assert first["risk"]["alpha"] is not None
    later = cli("replay", data / "earnings-1min" / "gs", *news, "--set", f"signals.model={model}").rows()
    assert any(row["predicted_return"] for row in later if row["type"] == "signal")


def test_a_real_stamp_twenty_minutes_early_opens_nothing_before_the_release(cli, data, tmp_path):
    (tmp_path / "news.csv").write_text("symbol,time,surprise\nNVDA,2020-02-13 16:00,5\n")
    inputs = data / "earnings-nvda-1s" / "nvda", "--end", "2020-02-13", "--announcements", tmp_path / "news.csv"
    live = [row["ts"] for row in cli("replay", *inputs).rows() if row["type"] == "fill" and row["price"]]
    tested = cli("backtest", *inputs, "--no-refit", "--table", "trades").rows()[0]
    assert at("2020-02-13 16:20") < live[0] == tested["open_ts"] < at("2020-02-13 16:21")


@pytest.mark.parametrize("named", ["data/trades.jsonl", "data"])
def test_an_export_never_overwrites_an_input(cli, by_hand, tmp_path, named):
    (tmp_path / "data").mkdir()
    ticks = by_hand[0].rename(tmp_path / "data" / "trades.jsonl")
    before = ticks.read_bytes()
    done = cli("backtest", tmp_path / named, *by_hand[1:], "--export", ticks.parent, "--export-format", "jsonl")
    assert (done.status, ticks.read_bytes()) == (2, before)
    assert "input" in done.err
