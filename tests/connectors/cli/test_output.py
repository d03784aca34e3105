import csv
import json
import os
import sys

import pyarrow.parquet
import pytest

from connectors.cli.output import atomic_file, chosen_format, write_rows
from streamjump import InputError

SYMBOLS = ["=1+1", "<script>", "A\x1b[2J", 'A,"B"\r\nC']
ROWS = [{"symbol": "A", "ts": 1_581_628_803_123_456_789, "size": -0.25}, {"symbol": "B", "ts": 2, "note": "late"}]


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def test_the_format_follows_the_flag_then_the_suffix_then_the_terminal(monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    asked = [("json", "a.csv"), (None, "a.CSV"), (None, "a.parquet"), (None, "a.txt"), (None, "-"), (None, None)]
    assert [chosen_format(*pair) for pair in asked] == ["jsonl", "csv", "parquet", "jsonl", "table", "table"]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: False)
    assert chosen_format(None, None) == "jsonl"


def test_csv_and_parquet_have_every_rows_fields_and_exact_numbers(tmp_path):
    for name in "rows.csv", "rows.parquet":
        write_rows(iter(ROWS), path=str(tmp_path / name))
    assert read_csv(tmp_path / "rows.csv") == [
        ["symbol", "ts", "size", "note"],
        ["A", "1581628803123456789", "-0.25", ""],
        ["B", "2", "", "late"],
    ]
    table = pyarrow.parquet.read_table(tmp_path / "rows.parquet")
    assert table.to_pylist() == [{"size": None, "note": None, **row} for row in ROWS]


def test_symbols_stay_text_in_csv(tmp_path):
    write_rows([{"symbol": symbol} for symbol in SYMBOLS], path=str(tmp_path / "rows.csv"))
    assert read_csv(tmp_path / "rows.csv")[1:] == [["'=1+1"], ["<script>"], [r"A\x1b[2J"], [r'A,"B"\r\nC']]


def test_symbols_come_back_unchanged_from_json_lines(capfd):
    write_rows([{"symbol": symbol} for symbol in SYMBOLS], "jsonl")
    out = capfd.readouterr().out
    assert [json.loads(line)["symbol"] for line in out.splitlines()] == SYMBOLS and "\x1b" not in out


def test_json_lines_go_out_before_the_next_row_is_made(capfd):
    def rows():
        yield ROWS[0]
        assert json.loads(capfd.readouterr().out) == ROWS[0]
        yield ROWS[1]

    write_rows(rows(), "jsonl")
    assert json.loads(capfd.readouterr().out) == ROWS[1]


@pytest.mark.parametrize("form", ["jsonl", "csv", "table"])
def test_no_rows_give_an_empty_file(tmp_path, form):
    write_rows([], form, str(tmp_path / "out"))
    assert (tmp_path / "out").read_bytes() == b""


@pytest.mark.parametrize("form", ["jsonl", "csv", "table", "parquet"])
def test_an_interruption_leaves_the_old_file_and_nothing_else(tmp_path, form):
    def rows():
        yield ROWS[0]
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_rows(rows(), form, str(tmp_path / "out"))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_link_and_a_pipe_are_written_through_not_replaced(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        for name in "link", "pipe":
            with atomic_file(tmp_path / name) as file:
                file.write(b"new")
        assert reader.read() == (tmp_path / "real").read_bytes() == b"new"
    assert (tmp_path / "link").is_symlink() and (tmp_path / "pipe").is_fifo()


def test_a_place_that_cannot_be_written_is_bad_usage(tmp_path):
    for path in tmp_path, tmp_path / "absent" / "out":
        with pytest.raises(InputError, match="cannot write"):
            write_rows(ROWS, path=str(path))
    with pytest.raises(InputError, match="--output"):
        write_rows(ROWS, "parquet")
