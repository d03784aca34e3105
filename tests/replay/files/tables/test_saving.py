"""One small table, saved in the ways that people and their tools save it."""

import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

from replay.files.tables import Dialect, text
from streamjump.errors import InputError
from tests.replay.writing import ns, read, save

ROWS = [
    ("symbol", "time", "price", "size"),
    ("NA", "2024-03-13 14:30:01", "1234.5", "100"),
    ("ACME", "2024-03-13 14:30:02", "10.25", "1200"),
    ("NA", "2024-03-13 14:30:03", "1234.75", "5"),
    ("ACME", "2024-03-13 14:30:04", "10.5", "7"),
]
EVENTS = [
    {"type": "trade", "symbol": symbol, "ts": ns(f"{time}-04:00"), "price": float(price), "size": int(size)}
    for symbol, time, price, size in ROWS[1:]
]


def joined(mark=",", rows=ROWS):
    return "".join(mark.join(row) + "\n" for row in rows)


def zipped(*members):
    with zipfile.ZipFile(stored := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return stored.getvalue()


CLEAN = joined()
HEADER, BODY = CLEAN.split("\n", 1)
PACKINGS = {
    "gzip": gzip.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped(("ticks.csv", data), ("__MACOSX/._ticks.csv", b"\0\5")),
}
WAYS = {
    **{f"delimiter {mark!r}": joined(mark) for mark in (";", "\t", "|", ", ")},
    "aligned": "".join(f"{a:<8}{b:<22}{c:>9}{d:>7}\n" for a, b, c, d in ROWS),
    "single spaces": joined(" "),
    "decimal commas": joined(";").replace(".", ","),
    "quoted decimal commas": joined(",", [[f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS]),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"').replace("10.25", "$10.25"),
    "declared delimiter": "sep=;\n" + joined(";"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "header case": f" Symbol ,TIME,Price (USD),SIZE\n{BODY}",
    "title rows": f"Trades, exported 2024-03-14\nAccount 7\n\n{CLEAN}",
    "comments": f"# made by a script\n{CLEAN}# end\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("\nNA,", f"\n{HEADER.upper()}\nNA,"),
    "row numbers": HEADER + "\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines(), 1)),
    "other columns and order": joined(",", [(d, "note", c, a, b) for a, b, c, d in ROWS]),
    "date and time apart": CLEAN.replace("time", "date,time").replace("13 14", "13,14"),
    "stamp in six columns": CLEAN.replace("time", "year,month,day,hour,minute,second").replace(
        "2024-03-13 14:30:", "2024,3,13,14,30,"
    ),
    "newest first": joined(",", ROWS[:1] + ROWS[:0:-1]),
    "JSON array": "[\n"
    + ",\n".join(f'{{"symbol": "{a}",\n"time": "{b}", "price": {c}, "size": {d}}}' for a, b, c, d in ROWS[1:])
    + "\n]",
    **{name: pack(CLEAN.encode()) for name, pack in PACKINGS.items()},
    "gzip in two parts": gzip.compress(CLEAN[:50].encode()) + gzip.compress(CLEAN[50:].encode()),
    "zip of two files and a note": zipped(
        ("a.csv", joined(",", ROWS[:3])), ("b.csv", joined(",", ROWS[:1] + ROWS[3:])), ("README", "Two files.")
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_events_of_the_clean_file(load, way):
    found = load(WAYS[way], "saved")
    assert (found.events, found.rejected) == (EVENTS, {})


@pytest.mark.parametrize("way", ["CRLF", "utf-16", "title rows", "quoted decimal commas", "aligned"])
def test_the_edge_of_a_block_may_fall_anywhere(load, monkeypatch, way):
    for size in (36, 50, 62, 90):
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        assert load(WAYS[way], "saved").events == EVENTS


@pytest.mark.parametrize("name", PACKINGS)
@pytest.mark.parametrize("kept", [0.5, 0.999])
def test_a_truncated_archive_is_an_error(load, name, kept):
    whole = PACKINGS[name](
        f"time,price\n{''.join(f'{1710340200 + n},{n % 97}.5{chr(10)}' for n in range(9000))}".encode()
    )
    with pytest.raises(InputError, match="truncated or damaged"):
        load(whole[: int(len(whole) * kept)])


def test_a_bad_row_is_counted_with_its_line_and_its_neighbours_are_kept(load):
    bad = ["ACME,soon,1,1", "ACME,2024-03-13 14:30:01,about 3,1", "ACME,2024-03-13", ",2024-03-13 14:30:01,1,1"]
    found = load("\n".join(["A title", "", HEADER, BODY.strip(), *bad, *bad]))
    assert found.events == EVENTS
    assert found.rejected == {"bad_timestamp": 2, "bad_price": 2, "bad_row": 2, "bad_symbol": 2}
    examples = [line.split("ACME.csv, ")[1] for line in found.source.problems[0].examples]
    assert examples[:2] == ["line 8: time 'soon' is not a date or time", "line 9: price 'about 3' is not a number"]
    assert (len(examples), found.source.rows) == (5, 12)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (CLEAN.replace("2024", "year"), "none of 4 rows is usable\n.*line 2: time"),
        (CLEAN.replace(".", ","), "line 2: .* has 5 fields, not 4"),
        (CLEAN + "symbol,time,size,price\nNA,2024-03-13 14:30:05,100,1234.5\n", "goes on with other columns"),
        ("time,price,price\n1710340200,1.5,2.5\n", "both called 'price'"),
        (bytes(range(256)) * 9, "binary"),
        (zipped(("[Content_Types].xml", "")), "save it as CSV"),
    ],
    ids=["empty", "header", "no stamp", "bare commas", "second table", "two prices", "binary", "workbook"],
)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize(
    ("content", "flag", "options", "field", "value"),
    [
        ("time;price\n1710340200;1,234\n", "--decimal", {"decimal": ","}, "price", 1.234),
        ("time;price\n1710340200;1.234\n", "--decimal", {"decimal": ","}, "price", 1234),
        ("sym,ts,price\nNé,1710340200,1\n".encode("cp1252"), "--encoding", {"encoding": "cp1252"}, "symbol", "Né"),
        ("time^price\n1710340200^1.5\n", "--delimiter", {"delimiter": "^"}, "price", 1.5),
        ("time,Kurs\n1710340200,1.5\n", "--column price=", {"columns": {"price": "kurs"}}, "price", 1.5),
        ("1.5,1710340200\n", "--column time=", {"columns": {"time": "2", "price": "1"}}, "price", 1.5),
    ],
)
def test_doubt_is_refused_with_the_flag_that_settles_it(load, content, flag, options, field, value):
    with pytest.raises(InputError, match=flag):
        load(content)
    assert load(content, **options).events[0][field] == value


def test_points_between_commas_settle_a_size_in_thousands(load):
    assert load('time,price,size\n1710340200,123.401,"1,200"\n').events[0]["size"] == 1200


def test_points_in_the_stamps_settle_prices_with_three_decimals(load):
    assert load("time;bid;ask\n2024-03-13 14:30:01.5;149.123;149.125\n").events[0]["bid"] == 149.123


def test_a_folder_passes_over_other_files_and_reads_each_file_once(tmp_path):
    ticks = save(tmp_path / "deep" / "ticks.csv", CLEAN)
    save(tmp_path / "notes.txt", "Bought on Tuesday.")
    save(tmp_path / ".hidden.csv", CLEAN)
    found = read([tmp_path, ticks])
    assert found.events == EVENTS
    assert ["notes.txt" in line for line in found.reading.skipped] == [True]


@pytest.mark.parametrize("wrong", [{"delimiter": "ab"}, {"encoding": "klingon"}, {"time_unit": "days"}])
def test_a_dialect_that_cannot_be_is_refused(wrong):
    with pytest.raises(InputError, match=f"--{next(iter(wrong)).replace('_', '-')}"):
        Dialect(**wrong)
