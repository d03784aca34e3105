import pytest

from replay.announcements import read_announcements
from streamjump import InputError
from tests.streamjump.signals.market import at

CLEAN = """symbol,time,actual,estimate,stdev
ACME,2024-02-01T16:05:00-05:00,1.25,1.1,0.05
NA,2024-07-15T07:30:00-04:00,-0.4,-0.35,0.02
"""
ROWS = [
    ("ACME", at("16:05"), "exact", 1.25, 1.1, 0.05, None),
    ("NA", at("2024-07-15 07:30"), "exact", -0.4, -0.35, 0.02, None),
]
SPREADSHEET = """Earnings, first half

Ticker;Date;Time;EPS Actual;EPS Estimate;Std
NA;15.07.2024;7:30 AM;-0,4;-0,35;0,02

ACME;01.02.2024;4:05 PM;1,25;1,1;0,05
"""
JSON_LINES = """{"type":"trade","symbol":"ACME","ts":1706821400,"price":50}
{"type":"announcement","symbol":"ACME","ts":1706821500,"actual":1.25,"estimate":1.1,"stdev":0.05}

{"symbol":"NA","time":"2024-07-15 07:30","actual":"-0.4","estimate":-0.35,"stdev":0.02}
"""
JSON_ARRAY = "[\n" + ",\n".join(filter(None, JSON_LINES.replace(",", ",\n ").replace("}\n", "}\0").split("\0"))) + "]"
YAHOO = """Earnings Date,EPS Estimate,Reported EPS,Surprise(%)
2024-08-01 16:00:00-04:00,1.5,,
2024-05-02 16:30:00-04:00,0.04,0.05,{}
2024-02-01 00:00:00-05:00,2.0,1.9,{}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [CLEAN, SPREADSHEET, JSON_LINES, JSON_ARRAY], ids=["csv", "sheet", "lines", "array"])
def test_each_way_of_saving_gives_the_same_announcements(read, text, encoding):
    found = read(text, encoding=encoding)
    assert (found.rows, found.rejected) == (ROWS, {})


@pytest.mark.parametrize(
    ("stamp", "stated", "clock", "timing"),
    [
        ("2024-02-01 16:20", "", "16:20", "exact"),
        ("2024-02-01 16:00", "", "16:00", "approximate"),
        ("2024-02-01 16:00", "Exact", "16:00", "exact"),
        ("2024-02-01 16:20", "approximate", "16:20", "approximate"),
        ("2024-02-01", "", "00:00", "date"),
        ("2024-02-01", "exact", "00:00", "date"),
        ("2024-02-01 00:00:00", "approximate", "00:00", "date"),
        ("2024-02-01T05:00:00Z", "", "00:00", "date"),
        ("2024-02-01 16:20", "date", "00:00", "date"),
    ],
)
def test_a_date_or_a_full_hour_is_not_taken_for_an_exact_time(read, stamp, stated, clock, timing):
    assert read(f"symbol,time,timing\nACME,{stamp},{stated}\n").rows[0][1:3] == (at(clock), timing)


def test_a_date_in_json_is_a_date_alone(read):
    assert read('{"symbol":"ACME","ts":"2024-02-01"}\n').rows[0][1:3] == (at("00:00"), "date")


def test_words_in_place_of_times_leave_the_dates(read):
    found = read("symbol,date,time\nACME,2024-02-01,amc\nBETA,2024-02-01,bmo\n")
    assert [row[1:3] for row in found.rows] == [(at("00:00"), "date")] * 2
    assert "only the dates are used" in found.notes


def test_tz_and_symbol_supply_what_a_file_lacks(read):
    found = read("time,surprise\n2024-02-01 21:05,2.5\n", symbol="ACME", tz="UTC")
    assert found.rows == [("ACME", at("16:05"), "exact", None, None, None, 2.5)]


@pytest.mark.parametrize("given", ["0.15", "13.64"])
def test_a_surprise_that_is_plainly_not_standardized_is_not_taken_for_one(read, given):
    found = read(f"symbol,time,actual,estimate,surprise\nACME,2024-02-01 16:05,1.25,1.1,{given}\n")
    assert found.rows[0][3:] == (1.25, 1.1, None, None)
    assert "not standardized" in found.notes


@pytest.mark.parametrize("surprises", [("21.5", "-5"), ("+21.5%", "-5%"), ("0.215", "-0.05")])
def test_yahoo_gives_rough_times_and_a_relative_surprise(read, surprises):
    found = read(YAHOO.format(*surprises), name="ACME.csv")
    assert found.rows == [
        ("ACME", at("00:00"), "date", 1.9, 2.0, None, -0.05),
        ("ACME", at("2024-05-02 16:30"), "approximate", 0.05, 0.04, None, 0.215),
        ("ACME", at("2024-08-01 16:00"), "approximate", None, 1.5, None, None),
    ]
    assert found.relative == [True, True, False]


def test_in_a_folder_each_file_names_its_symbol_and_others_are_passed_over(tmp_path):
    for name in ("ACME.csv", "BRK-B_earnings.csv"):
        (tmp_path / name).write_text(YAHOO.format(21.5, -5))
    (tmp_path / "README.txt").write_text("Downloaded in February\n")
    batch = read_announcements(tmp_path, symbol="ACME")
    assert [batch.symbols.names[code] for code in batch.symbol] == ["ACME", "BRK-B"] * 3


@pytest.mark.parametrize(
    ("text", "rejected", "line"),
    [
        (CLEAN + "X,soon,1,1,1\nY,2024-02-01 16:05,n.a.y,1,1\n", {"bad_timestamp": 1, "bad_number": 1}, "line 4"),
        (JSON_LINES + '{"symbol":"X","ts":"soon"}\n{"symbol"\n', {"bad_timestamp": 1, "bad_json": 1}, "line 5"),
    ],
)
def test_bad_rows_are_counted_with_their_lines_and_the_rest_are_read(read, text, rejected, line):
    found = read(text)
    assert (found.rows, found.rejected) == (ROWS, rejected)
    assert line in found.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("symbol,time\n", "no rows"),
        ("symbol,actual\nACME,1.2\n", "no column called time"),
        ("time,actual\n2024-02-01 16:05,1.2\n", "--symbol"),
        ("symbol,time\nACME,01/02/2024 16:05\n", "--date-order"),
        ("symbol,time,price\nACME,2024-02-01 16:05,50.1\n", "holds prices"),
        ('{"type":"trade","symbol":"ACME","ts":1706821400,"price":50}\n', "no announcements"),
    ],
)
def test_an_unusable_or_ambiguous_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
