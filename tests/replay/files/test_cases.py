"""The sample files in shapes that users report, and one real file of each of Lean's layouts.

In the samples the price rises by 3% (0.4% for currencies), in a tick at 17:15 UTC or in the bar that ends at 16:31.
"""

import pytest

TICK = "2024-07-16T17:15:00"
BAR = "2024-07-16T16:31:00"

JUMPS = {
    "tradingview-folder/calm": [],
    "tradingview-folder/tv": [("ZORB", BAR)],
    "histdata-minutes": [("ZORUSD", BAR)],
    "histdata-ticks": [("ZORUSD", TICK)],
    "sierra-bars/ZORB-BarData.txt": [("ZORB", BAR)],
    "kraken-ohlcvt": [("ZORBEUR", BAR)],
    "binance-insurance-fund/capture.jsonl": [],
    "binance-insurance-fund/one-print.jsonl": [],
    "numeric-conditions": [("ZORB", TICK)],
    "futures-roll": [],
    "databento/roll.dbn.gz": [],
    "ib-midpoint-bars": [("ZORB", BAR)],
    "mt5-last-zero": [("ZORUSD", TICK)],
    "iex-minute-json/ZORB.csv": [("ZORB", BAR)],
    "iex-minute-json/ZORB.json": [("ZORB", BAR)],
    "overnight-stock/boats.jsonl.gz": [
        ("DAWN", "2024-07-17T08:00:00"),
        ("EVE", "2024-07-17T00:00:00"),
        ("NITE", "2024-07-17T02:15:00"),
    ],
    "binance-spot-klines": [("ZORBUSDT", BAR.replace("2024", "2025"))],
    "binance-spot-trades": [("ZORBUSDT", TICK)],
    "kraken-trades": [("ZORBEUR", TICK)],
    "truefx": [("ZOR/USD", TICK)],
    "ninjatrader-ticks/ZS 09-24.Last.txt": [("ZS 09-24", TICK)],
    "ninjatrader-ticks/v7": [("ZS 09-24", TICK)],
    "mt4-bars": [("ZORUSD", BAR)],
    "bloomberg-ticks": [("ZORB US Equity", TICK)],
    "ib-bid-ask": [("ZORB", TICK)],
    "yfinance-many/prices.csv": [("ZORB", BAR)],
    "yfinance-many/grouped.csv": [("ZORB", BAR)],
    "freqtrade-feather": [("ZORB_USDT", BAR)],
    "freqtrade-json-arrays": [("ZORB_USDT", BAR)],
    "workbook": [("ZORB", TICK)],
    "tar-gz": [("ZORB", TICK)],
}

LEAN = {
    "cfd/oanda": ("UTC", "fx", 11_000, 11_500),
    "crypto": ("UTC", "crypto", 200, 20_000),
    "cryptofuture": ("UTC", "crypto", 0.2, 90_000),
    "equity/india": ("Asia/Kolkata", "india", 10, 500),
    "forex/fxcm": ("UTC-05:00", "fx", 1.3, 1.4),
    "forex/oanda": ("UTC", "fx", 1.3, 1.4),
    "future/cme": ("UTC", "futures", 1_600, 3_300),
    "future/comex": ("UTC", "futures", 1_300, 1_400),
    "future/eurex": ("Europe/Berlin", "eurex", 4_900, 5_100),
    "future/hkfe": ("Asia/Hong_Kong", "hkfe", 22_000, 24_000),
    "futureoption": ("UTC", "futures", 1, 150),
    "index/india": ("Asia/Kolkata", "india", 10_000, 11_000),
    "index/usa": ("America/Chicago", "us_index", 3_600, 3_900),
    "indexoption": ("America/New_York", "us_index", 1, 600),
}
"""For each folder: the zone, the market, and bounds on the prices that those instruments had at the time."""


@pytest.mark.parametrize("path", JUMPS)
def test_a_sample_gives_its_jumps_and_no_other_alert_without_any_flag(cli, cases, path):
    result = cli("replay", cases / "files" / path)
    alerts = {(row["symbol"], row["time"][:19]) for row in result.rows()}
    jumps = {(row["symbol"], row["time"][:19]) for row in result.rows() if row["type"] == "jump"}
    assert result.status == 0 and alerts == jumps == set(JUMPS[path])
    assert "warning" not in result.err and "bad_price" not in result.err


@pytest.mark.parametrize(
    "path",
    [
        "nasdaq-calendar/nasdaq.csv",
        "nasdaq-calendar/rounded.csv",
        "finnhub-calendar/calendar.csv",
        "finnhub-calendar/calendar.json",
        "finnhub-calendar/rows.json",
        "iex-earnings/ZORB.csv",
    ],
)
def test_a_calendar_without_a_standard_deviation_is_read_and_gives_no_trade(cli, cases, path):
    calendar = cases / "files" / path
    rows = cli("replay", calendar.with_name("px.csv"), "--announcements", calendar).rows()
    assert {(row["side"], row["reason"]) for row in rows if row["type"] == "signal"} == {("none", "no_stdev")}


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("databento/tcbbo.csv.gz", 0, "6,000 events of 1 symbol, 6,000 used"),
        ("databento/live.dbn", 0, "50 events of 1 symbol, 50 used"),
        ("negative-prices/OIL.csv", 0, "only prices above zero"),
        ("negative-prices/SPREAD.csv", 0, "only prices above zero"),
        ("akshare-gbk/699999.csv", 2, "--encoding gbk"),
    ],
)
def test_a_sample_gets_the_right_counts_or_advice(cli, cases, path, status, words):
    result = cli("replay", cases / "files" / path)
    assert result.status == status and words in result.err


@pytest.mark.parametrize("folder", LEAN)
def test_each_of_leans_layouts_has_the_right_zone_market_and_scale(cli, data, folder):
    zone, market, lowest, highest = LEAN[folder]
    reports = cli("inspect", data / "lean-layouts" / folder).rows()
    assert {(report["zone"], *report["markets"]) for report in reports} == {(zone, market)}
    assert all(lowest < report["lowest_price"] <= report["highest_price"] < highest for report in reports)
    assert not any(report["bad_rows"] for report in reports)
