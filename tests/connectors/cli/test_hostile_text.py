"""Symbols that a spreadsheet, terminal or log could obey, through every command that reads files."""

import csv
import logging

import pytest

from connectors import logs
from streamjump import Batch
from streamjump.wire import encode
from tests.replay.idiosyncratic import stocks
from tests.replay.study.markets import at, trades

NAMES = ["=1+1", "@SUM(A1)", "<script>", "A\x1b[2J", "B\nERROR forged"]
SHOWN = ["=1+1", "@SUM(A1)", "<script>", "A\\x1b[2J", "B\\nERROR forged"]
DAY = "2024-03-05"


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    ticks, prices, factors = folder / "ticks\x1b[2J.jsonl", folder / "prices.csv", folder / "factors.csv"
    days = [trades(name, DAY, jumps=[("16:20", 0.03)]) for name in NAMES]
    events = encode(Batch.merge([*days, Batch.announcements(NAMES, at(DAY, "16:20"), surprise=5)]))
    ticks.write_bytes(b"\n".join([*events, b"\x1b[2J broken"]))
    market = stocks.factors()
    factors.write_text(stocks.french_text(market))
    stock = stocks.stock(market, jumps=[(200, -0.5)])
    rows = [(name, day, close) for name in NAMES for day, close in zip(stock.dates, stock.closes, strict=True)]
    with prices.open("w", newline="") as file:
        csv.writer(file).writerows([("symbol", "date", "close"), *rows, ("C", DAY, "\x1b[2J")])
    return {
        "replay": ["replay", ticks],
        "study": ["study", ticks],
        "summary": ["study", ticks, "--table", "symbols"],
        "backtest": ["backtest", ticks, "--announcements", ticks, "--no-refit", "--table", "trades"],
        "idiosyncratic": ["idiosyncratic", prices, "--factors", factors],
    }


@pytest.mark.parametrize("name", ["replay", "study", "summary", "backtest", "idiosyncratic"])
def test_symbols_stay_text_in_tables_csv_and_messages_and_exact_in_json(cli, commands, name):
    table, sheet, data = (cli(*commands[name], "--format", form) for form in ("table", "csv", "jsonl"))
    assert all(symbol in table.out for symbol in SHOWN)
    for text in (table.out, table.err, sheet.out, data.out):
        assert "\x1b" not in text
        assert "\nERROR" not in text
    assert {row["symbol"] for row in csv.DictReader(sheet.out.splitlines())} == {"'=1+1", "'@SUM(A1)", *SHOWN[2:]}
    assert {row["symbol"] for row in data.rows()} == set(NAMES)


@pytest.mark.parametrize("form", logs.FORMATS)
def test_a_symbol_cannot_forge_a_log_line(capsys, monkeypatch, form):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    logs.setup(form)
    for name in NAMES:
        logging.getLogger("connectors.kafka").warning("%s starts cold", name)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == len(NAMES)
    assert all(line.isprintable() for line in lines)
