"""Zone and market follow the evidence, and what is assumed is said."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from replay.files.tables import text
from tests.replay.writing import fields, ns, table


def notes(found):
    return "\n".join([*found.source.notes, found.source.zone_note])


@pytest.mark.parametrize(
    ("folder", "price", "market", "clock"),
    [
        ("equity/india/minute/infy", 5, "india", "04:31"),
        ("index/india/minute/nifty", 50_000, "india", "04:31"),
        ("index/usa/minute/ndx", 50_000, "us_index", "15:01"),
        ("future/cme/minute/nq", 50_000, "futures", "10:01"),
        ("future/eurex/minute/fdax", 50_000, "eurex", "09:01"),
        ("future/hkfe/minute/hsi", 50_000, "hkfe", "02:01"),
        ("future/ose/minute/nkd", 50_000, "ose", "01:01"),
        ("index/krx/minute/kospi", 50_000, "krx", "01:01"),
        ("cryptofuture/bybit/minute/solusdt", 50_000, "crypto", "10:01"),
    ],
)
def test_leans_folders_give_zone_scale_and_market(load, folder, price, market, clock):
    found = load("36000000,50000,50000,50000,50000,3\n", f"{folder}/20240313_trade.csv")
    assert fields(found, "ts", "price", "market") == [(ns(f"2024-03-13T{clock}Z"), price, market)]
    assert f"the market is taken to be {market}" in notes(found)


def test_leans_futures_quote_bars_are_in_utc(load):
    found = load("36000000,5,5,5,5,,6,6,6,6,\n", "future/cme/minute/nq/20240313_nq_minute_quote_202406.csv")
    assert fields(found, "symbol", "ts", "bid", "ask") == [("NQ 202406", ns("2024-03-13T10:01Z"), 5, 6)]


@pytest.mark.parametrize(("resolution", "end"), [("hour", "2024-03-13T01:00Z"), ("daily", "2024-03-14T00:00Z")])
def test_leans_hours_and_days_may_have_decimal_prices(load, resolution, end):
    found = load("20240313 00:00,1.5,1.75,1.25,1.6,3\n", f"crypto/binance/{resolution}/solusdt_trade.csv")
    assert fields(found, "symbol", "ts", "price") == [("SOLUSDT", ns(end), 1.6)]


@pytest.mark.parametrize(("symbol", "market"), [("EUR/CHF", "fx"), ("SOL-USD", "crypto"), ("ETH-PERPETUAL", "crypto")])
def test_a_pairs_name_gives_its_market_and_utc(load, symbol, market):
    found = load(f"symbol,time,price\n{symbol},2024-03-13 14:00:00,5\n")
    assert fields(found, "ts", "market") == [(ns("2024-03-13T14:00Z"), market)]
    assert "UTC, as is usual for a pair" in notes(found)


@pytest.mark.parametrize(
    ("keep", "market"),
    [
        (lambda time: True, "crypto"),
        (lambda time: time.weekday() < 5, "fx"),
        (lambda time: time.weekday() < 5 and time.hour != 21, "futures"),
        (lambda time: time.weekday() < 5 and time.hour >= 8, None),
    ],
)
def test_stamps_that_run_round_the_clock_give_the_market(load, keep, market):
    times = (datetime(2024, 6, 5, tzinfo=UTC) + timedelta(minutes=10 * step) for step in range(1440))
    found = load("time,price\n" + "".join(f"{time},5\n" for time in times if keep(time)))
    assert found.events[0].get("market") == market
    assert ("run round the clock" in notes(found)) == bool(market)


def test_a_dense_file_that_begins_at_night_is_read_ahead_to_see_its_hours(load, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 4000)
    found = load(table("time,price", "{s},{c}", 3000, start="2024-03-13T00:00"))
    assert (len(found.events), found.source.rows, found.events[0]["market"]) == (3000, 3000, "crypto")


@pytest.mark.parametrize("start", ["13:30", "09:30"])
def test_the_us_session_is_found_whether_its_stamps_are_in_utc_or_new_york_time(load, start):
    found = load(table("time,price", "{t},{c}", 390, start=f"2024-03-13T{start}"))
    assert found.events[0]["ts"] == ns("2024-03-13T13:30Z")
    assert ("times are taken as UTC" in notes(found)) == (start == "13:30")


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("block_bytes", [150, 700, 2500])
def test_the_repeated_hour_is_placed_rightly_wherever_a_block_ends(load, monkeypatch, block_bytes, newest_first):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    times = [datetime(2024, 11, 3, 4, tzinfo=UTC) + timedelta(minutes=step) for step in range(240)]
    rows = [f"{time.astimezone(ZoneInfo('America/New_York')):%Y-%m-%d %H:%M:%S},5\n" for time in times]
    found = load("time,price\n" + "".join(rows[::-1] if newest_first else rows))
    assert [event["ts"] for event in found.events] == [ns(time.isoformat()) for time in times]
