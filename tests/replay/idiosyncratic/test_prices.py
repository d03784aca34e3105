import gzip

import pyarrow
import pyarrow.parquet
import pytest

from replay.files.tables import Dialect
from replay.idiosyncratic import Prices, read_prices
from streamjump import InputError

DATES = ["2024-03-12", "2024-03-13", "2024-03-14"]
NA = {"NA": (DATES, [10.5, 11.0, 10.25])}


def read(tmp_path, text, name="NA.csv", encoding="utf-8", **options):
    (tmp_path / name).write_text(text, encoding)
    return plain(read_prices(tmp_path / name, **options))


def plain(prices):
    return {name: (one.dates.astype(str).tolist(), one.closes.tolist()) for name, one in prices.items()}


@pytest.mark.parametrize(
    "text",
    [
        "Date,Close\n2024-03-12,10.5\n2024-03-13,11\n2024-03-14,10.25\n",
        "Date,Close,Adj Close\n2024-03-12,21,10.5\n2024-03-13,22,11\n2024-03-14,10.25,10.25\n",
        "Date,Close/Last,Volume\n03/14/2024,$10.25,1\n03/13/2024,$11.00,1\n03/12/2024,$10.50,1\n",
        "My prices\n\nDATE;CLOSE\n12.03.2024;10,5\n\n13.03.2024;11\n14.03.2024;10,25\n",
        "date,close\n2024-03-12 00:00:00+09:00,10.5\n2024-03-13 00:00:00+09:00,11\n2024-03-14 00:00:00+09:00,10.25\n",
        ",ticker,date,close\n0,NA,20240312,10.5\n1,NA,20240313,11\n2,NA,20240314,10.25\n3,NA,20240314,10.25\n",
        "Year,Month,Day,Close\n2024,3,12,10.5\n2024,3,13,11\n2024,3,14,10.25\n",
        "Price,Close,High\nTicker,NA,NA\nDate,,\n2024-03-12,10.5,12\n2024-03-13,11,12\n2024-03-14,10.25,12\n",
    ],
    ids=["plain", "adjusted", "newest first", "European", "zoned", "symbol column", "split date", "yfinance"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_layout_gives_the_same_prices(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding) == NA


@pytest.mark.parametrize(
    "text",
    [
        "Date,LOW,NA\n2024-03-12,,10.5\n2024-03-13,7,11\n2024-03-14,8,10.25\n",
        "Price,Close,Close,High,High\nTicker,LOW,NA,LOW,NA\nDate,,,,\n"
        "2024-03-12,,10.5,,12\n2024-03-13,7,11,9,12\n2024-03-14,8,10.25,9,12\n",
        "symbol,date,price\nNA,2024-03-12,10.5\nLOW,2024-03-13,7\nNA,2024-03-13,11\nLOW,2024-03-14,8\nNA,2024-03-14,10.25\n",
    ],
    ids=["a column a stock", "yfinance", "a row a price"],
)
def test_several_stocks_in_one_file_are_told_apart(tmp_path, text):
    assert read(tmp_path, text, "all.csv") == {**NA, "LOW": (DATES[1:], [7, 8])}


def test_crsp_returns_are_preferred_to_its_unadjusted_prices(tmp_path):
    prices = read(tmp_path, "PERMNO,date,PRC,RET\n1,20240312,100,0\n1,20240313,-55,0.1\n1,20240314,55,0\n")
    assert prices["1"][1] == pytest.approx([1, 1.1, 1.1])


def test_a_folder_may_hold_gzip_parquet_and_other_files(tmp_path):
    (tmp_path / "NA.csv.gz").write_bytes(gzip.compress(b"Date,Close\n2024-03-12,10.5\n2024-03-13,11\n"))
    table = pyarrow.table({"date": pyarrow.array(DATES[2:]).cast(pyarrow.date32()), "close": [10.25]})
    pyarrow.parquet.write_table(table, tmp_path / "NA.parquet")
    (tmp_path / "README.txt").write_text("Prices.\n")
    notes = []
    assert plain(read_prices(tmp_path, notify=notes.append)) == NA
    assert ["passed over" in note and "README" in note for note in notes] == [True]


def test_one_stocks_bad_cell_leaves_the_others_their_price(tmp_path):
    notes = []
    text = "Date,NA,B\n2024-03-12,10.5,0\n2024-03-13,11,#DIV/0!\n2024-03-14,10.25,7\n"
    assert read(tmp_path, text, notify=notes.append) == {**NA, "B": (DATES[2:], [7])}
    assert "line 3: B '#DIV/0!' is not a number" in notes[2]


def test_bad_rows_and_a_likely_split_are_told_of(tmp_path):
    notes = []
    text = "Date,Close\n2024-03-11,null\n2024-03-12,100\n2024-03-13,0\n2024-03-14,25\n2024-03-32,25\n"
    assert read(tmp_path, text, notify=notes.append)["NA"][1] == [100, 25]
    assert "3 of 5 rows" in notes[0]
    assert "line 4: Close '0' is not a positive price" in notes[2]
    assert "If that is a split" in notes[-1]


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ("Date,Close\n01/02/2024,1\n01/03/2024,1.1\n", "--date-order", {"dialect": Dialect(date_order="mdy")}),
        ("Date,Kurs,Umsatz\n2024-01-02,1,5\n2024-01-03,1.1,5\n", "--column price=", {"columns": {"price": "Kurs"}}),
        ("Tag,Close\n2024-01-02,1\n2024-01-03,1.1\n", "--column date=", {"columns": {"date": "1"}}),
        (
            "Date,Firm,Close\n2024-01-02,NA,1\n2024-01-02,B,2\n2024-01-03,NA,1.1\n",
            "--column symbol=",
            {"columns": {"symbol": "Firm"}},
        ),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(tmp_path, text, message, remedy):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    assert read(tmp_path, text, **remedy)["NA"] == (["2024-01-02", "2024-01-03"], [1, 1.1])


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "empty"), ("Date,Close\n2024-01-02,x\n", "none of 1 rows"), ("Date,Return\n2024-01-02,1.5\n", "percent")],
)
def test_an_unusable_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_symbols_that_differ_only_in_spelling_are_told_of(tmp_path):
    with pytest.warns(UserWarning, match="'NA' and 'na' are taken as two stocks"):
        assert len(read(tmp_path, "Date,Symbol,Close\n2024-03-12,NA,1\n2024-03-13,na,1\n")) == 2


def test_prices_from_arrays_are_checked_and_sorted():
    assert Prices(DATES[::-1], [3, 2, 1]).closes.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="positive"):
        Prices(DATES, [1, 0, 1])
