"""Symbols that come from file names. Two instruments must never become one."""

import pytest

from streamjump.errors import InputError
from tests.replay.writing import fields, read, save, table

TRADES = table("time,price", "{s},{c}")


@pytest.mark.parametrize(
    ("name", "symbol", "market"),
    [
        ("BRK.B_2024.csv", "BRK.B", None),
        ("BRK-A.csv", "BRK-A", None),
        ("NASDAQ_ACME, 5_a1b2c.csv", "ACME", None),
        ("NYSE-ACME.csv", "ACME", None),
        ("CME.csv", "CME", None),
        ("BAR_2024.csv", "BAR", None),
        ("7203.T.csv", "7203.T", None),
        ("trades_2024-03-13_ACME.csv", "ACME", None),
        ("ACME/trades.csv", "ACME", None),
        ("ACME_TRADES_M5.csv", "ACME", None),
        ("CME_MINI_ES1!, 1.csv", "ES1!", "futures"),
        ("GC=F.csv", "GC=F", "futures"),
        ("NSE_INFY, 1 (1).csv", "INFY", "india"),
        ("1INCH_USDT-5m.csv", "1INCH_USDT", "crypto"),
        ("BINANCE_ETHBTC, 1.csv", "ETHBTC", "crypto"),
        ("GBP_JPY.csv", "GBP_JPY", "fx"),
        ("gbpjpy-m1-bid.csv", "GBPJPY", "fx"),
    ],
)
def test_a_name_gives_the_whole_ticker_or_pair_and_its_market(load, name, symbol, market):
    found = load(TRADES, name)
    assert fields(found, "symbol", "market")[0] == (symbol, market)
    assert "the symbol is from the file's name (--symbol changes it)" in found.source.notes


@pytest.mark.parametrize("name", ["prices.csv", "TRADES_2024.csv", "export (2).csv"])
def test_a_name_without_a_ticker_asks_for_the_symbol(load, name):
    with pytest.raises(InputError, match="--symbol"):
        load(TRADES, name)


def test_two_files_with_one_guessed_symbol_over_the_same_hours_stop_the_reading(tmp_path):
    for name in ("ACME_call.csv", "ACME_put.csv"):
        save(tmp_path / name, TRADES)
    with pytest.raises(InputError, match=r"ACME_call\.csv and .*ACME_put\.csv both have trades .* could become one"):
        read(tmp_path)
    assert len(read(tmp_path, symbol="ACME").events) == 80


def test_the_overlap_is_found_among_many_files_in_any_order(tmp_path):
    for number, day in enumerate((14, 11, 15, 12, 13, 11)):
        save(tmp_path / f"ACME_part{number}.csv", table("time,price", "{s},{c}", start=f"2024-03-{day}T14:0{number}"))
    with pytest.raises(InputError, match=r"part1\.csv and .*part5\.csv"):
        read(tmp_path)


def test_files_of_other_hours_or_other_kinds_of_event_share_a_guessed_symbol(tmp_path):
    save(tmp_path / "ACME_trades.csv", TRADES)
    save(tmp_path / "ACME_later.csv", table("time,price", "{s},{c}", start="2024-03-13T14:39"))
    save(tmp_path / "ACME_quotes.csv", table("time,bid,ask", "{s},{bid},{ask}"))
    assert fields(read(tmp_path), "symbol") == [("ACME",)] * 120


def test_symbol_given_for_files_named_for_two_tickers_gets_a_warning(tmp_path):
    for name in ("ACME.csv", "ZED.csv"):
        save(tmp_path / name, TRADES)
    (warning,) = read(tmp_path, symbol="ACME").reading.warnings
    assert "named for ACME and ZED" in warning


def test_one_pair_from_two_of_leans_brokers_stays_apart(tmp_path):
    for broker in ("fxcm", "oanda"):
        save(tmp_path / f"forex/{broker}/tick/gbpusd/20240313_gbpusd_tick_quote.csv", "34200000,1.25,1.26\n")
    assert sorted(fields(read(tmp_path), "symbol")) == [("GBPUSD fxcm",), ("GBPUSD oanda",)]


def test_tickers_side_by_side_are_read_apart_and_a_blank_close_is_no_bar(load):
    header = "Price,Close,Close,Open,Open,Volume,Volume\nTicker,ACME,ZED,ACME,ZED,ACME,ZED\nDatetime,,,,,,"
    text = table(header, "{t}+00:00,{c},7,{o},7,{v},9", count=3).replace("50.04,7,", "50.04,,")
    assert fields(load(text, "download.csv"), "symbol", "price", "size") == [
        ("ACME", 50.1, 300),
        ("ZED", 7, 9),
        ("ACME", 50.04, 301),
        ("ACME", 50.07, 302),
        ("ZED", 7, 9),
    ]


@pytest.mark.parametrize(("start", "warnings"), [("2024-03-13T14:00", 1), ("2024-03-14T14:00", 0)])
def test_symbol_given_for_nameless_files_gets_a_warning_if_they_cover_the_same_hours(tmp_path, start, warnings):
    save(tmp_path / "acme_1min.csv", TRADES)
    save(tmp_path / "zed_1min.csv", table("time,price", "{s},{c}", start=start))
    found = read(tmp_path, symbol="ACME")
    assert len(found.events) == 80
    assert ["If they are two instruments" in warning for warning in found.reading.warnings] == [True] * warnings
