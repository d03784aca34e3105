"""One table in a workbook, in Feather, in archives and in vendors' JSON replies."""

import io
import json
import tarfile
import zipfile
from datetime import datetime

import openpyxl
import pyarrow as pa
import pytest

from replay.files.tables import text
from streamjump.errors import InputError
from tests.replay.writing import fields, ns

TIMES = ["2024-03-13 10:00:01", "2024-03-13 10:00:02", "2024-03-13 10:00:04"]
PRICES = [5.25, 5.5, 6]
ROWS = [{"time": time, "price": price} for time, price in zip(TIMES, PRICES, strict=True)]
CSV = "time,price\n" + "".join("{time},{price}\n".format(**row) for row in ROWS)
WANTED = [("ACME", ns(f"{row['time']}-04:00"), row["price"]) for row in ROWS]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in (["Prices"], [], ["Time", "Price"]):
            sheet.append(row)
        for row in ROWS:
            sheet.append([datetime.fromisoformat(row["time"]), row["price"]])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def feather():
    table = pa.Table.from_pylist(ROWS)
    with pa.ipc.new_file(
        saved := io.BytesIO(), table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")
    ) as file:
        file.write(table)
    return saved.getvalue()


def tar(mode):
    with tarfile.open(fileobj=(saved := io.BytesIO()), mode=mode) as archive:
        for name, content in (("x/ACME.csv", CSV.encode()), ("x/._ACME.csv", b"\0\5"), ("x/README", b"Prices\n")):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return saved.getvalue()


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("ACME.xlsx", lambda: workbook("Sheet1")),
        ("ACME.feather", feather),
        ("all.tar", lambda: tar("w")),
        ("all.tar.gz", lambda: tar("w:gz")),
        ("all.tar.xz", lambda: tar("w:xz")),
    ],
)
def test_each_container_gives_the_rows_of_the_table(load, name, make):
    assert fields(load(make(), name), "symbol", "ts", "price") == WANTED


@pytest.mark.parametrize(("name", "make"), [("a.feather", feather), ("a.tar", lambda: tar("w")[:1100])])
def test_a_truncated_container_is_an_error(load, name, make):
    with pytest.raises(InputError, match="truncated"):
        load(make()[:-20], name, symbol="ACME")


def test_sheets_that_are_named_for_tickers_are_read_apart(load):
    assert sorted(fields(load(workbook("ACME", "ZED"), "book.xlsx"), "symbol")) == [("ACME",)] * 3 + [("ZED",)] * 3


def test_the_directory_of_a_zip_archive_is_read_once_however_many_members_it_has(load, monkeypatch):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for letter in "ABCDEFGH":
            archive.writestr(f"{letter}.csv", CSV)
    opened = []
    original = zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: opened.append(file) or original(file))
    assert (len(load(saved.getvalue(), "all.zip").events), len(opened)) == (24, 1)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    "reply",
    [
        {"ticker": "ACME", "status": "OK", "results": ROWS},
        {"trades": {"ACME": ROWS}, "next_page_token": None},
        {"meta": {"symbol": "ACME", "exchange_timezone": "America/New_York"}, "values": ROWS},
        {"symbol": "ACME", "time": TIMES, "price": PRICES},
        {"symbol": "ACME", "ticks": [{"time": row["time"], "trade": {"price": row["price"]}} for row in ROWS]},
        {"Meta Data": {"2. Symbol": "ACME"}, "Series": {row["time"]: {"1. price": row["price"]} for row in ROWS}},
        {"symbol": dict.fromkeys(TIMES, "ACME"), "price": dict(zip(TIMES, PRICES, strict=True))},
    ],
    ids=["wrapped", "by symbol", "with metadata", "by column", "nested", "by time", "pandas"],
)
def test_the_rows_of_a_json_reply_are_found(load, reply, indent):
    assert fields(load(json.dumps(reply, indent=indent), "reply.json"), "symbol", "ts", "price") == WANTED


STARTS = [1710338400, 1710338460, 1710338520]
CLOSES = [("ACME", (start + 60) * 10**9, price) for start, price in zip(STARTS, PRICES, strict=True)]


def test_yahoos_chart_gives_its_bars_without_the_empty_ones(load):
    quote = {name: [*PRICES, None] for name in ("open", "high", "low", "close")}
    chart = {"meta": {"symbol": "ACME"}, "timestamp": [*STARTS, STARTS[-1] + 60], "indicators": {"quote": [quote]}}
    found = load(json.dumps({"chart": {"result": [chart], "error": None}}), "chart.json")
    assert (fields(found, "symbol", "ts", "price"), found.rejected) == (CLOSES, {})


def test_bars_that_are_arrays_in_a_reply_are_read_unless_a_second_list_stands_beside_them(load):
    bars = [[start, "5.3", "7", "5", str(price), "9"] for start, price in zip(STARTS, PRICES, strict=True)]
    found = load(json.dumps({"error": [], "result": {"ACME": bars, "last": STARTS[-1]}}), "ACME.json")
    assert fields(found, "symbol", "ts", "price") == CLOSES
    with pytest.raises(InputError):
        load(json.dumps({"error": [], "result": {"ACME": bars, "ZED": bars}}), "ACME.json")


@pytest.mark.parametrize("block_bytes", [50, 64, 1000])
def test_a_quoted_line_break_stays_in_its_cell_wherever_a_block_ends(load, monkeypatch, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    note = '"he said ""sell""\n2024-03-13 10:00:03,99,\nand left"'
    found = load("time,price,note\n" + "".join(f"{row['time']},{row['price']},{note}\n" for row in ROWS))
    assert (fields(found, "symbol", "ts", "price"), found.rejected) == (WANTED, {})
