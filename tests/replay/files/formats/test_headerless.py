"""Well-known files that have no header. The rows are simulated, and the first is stamped 14:00 on the file's clock."""

import pytest

from streamjump.errors import InputError
from tests.replay.writing import ns, table

OHLC = "{o},{h},{l},{c}"
PACKED = "{t:%Y%m%d %H%M%S}"
SEMICOLONS = f"{PACKED};{{o}};{{h}};{{l}};{{c}};{{v}}"


@pytest.mark.parametrize(
    ("name", "row", "layout", "symbol", "market", "clock"),
    [
        (
            "SOLUSDT-1m-2024-03.csv",
            f"{{ms}},{OHLC},{{v}},{{ms}},1,2,3,4,0",
            "Binance bars",
            "SOLUSDT",
            "crypto",
            "14:01",
        ),
        ("SOLUSDT-1m-2024-03.csv", f"{{ms}}000,{OHLC},{{v}},1,1,2,3,4,0", "Binance bars", "SOLUSDT", "crypto", "14:01"),
        ("SOLBTC-trades-2024-03.csv", "{n},{c},{v},9,{ms},True,True", "Binance trades", "SOLBTC", "crypto", "14:00"),
        (
            "SOLBTC-aggTrades-2024-03.csv",
            "{n},{c},{v},1,2,{ms},True,True",
            "Binance trades",
            "SOLBTC",
            "crypto",
            "14:00",
        ),
        ("XBTUSD_1.csv", f"{{s}},{OHLC},{{v}},3", "Kraken bars", "XBTUSD", "crypto", "14:01"),
        ("XBTUSD.csv", "{s},{c},{v}", "Kraken trades", "XBTUSD", "crypto", "14:00"),
        ("SOL-USD.csv", "{s},{l},{h},{o},{c},{v}", "Coinbase bars", "SOL-USD", "crypto", "14:01"),
        ("SOL_USDT-1m.json", f"[{{ms}},{OHLC},{{v}}]", "Freqtrade bars", "SOL_USDT", "crypto", "14:01"),
        ("DAT_ASCII_GBPUSD_M1_2024.csv", SEMICOLONS, "HistData bars", "GBPUSD", "fx", "19:01"),
        ("DAT_MT_GBPUSD_M1_2024.csv", f"{{t:%Y.%m.%d,%H:%M}},{OHLC},0", "HistData bars", "GBPUSD", "fx", "19:01"),
        ("DAT_ASCII_GBPUSD_T_202403.csv", PACKED + "000,{c},{ask},0", "HistData quotes", "GBPUSD", "fx", "19:00"),
        ("march.csv", "GBP/USD,{t:%Y%m%d %H:%M:%S}.000,{c},{ask}", "TrueFX quotes", "GBP/USD", "fx", "14:00"),
        ("GBPUSD1.csv", f"{{t:%Y.%m.%d,%H:%M}},{OHLC},{{v}}", "MetaTrader bars", "GBPUSD", "fx", "14:01"),
        ("GBPUSDM1.csv", f"{{t:%Y.%m.%d %H:%M}},{OHLC},{{v}},0", "MetaTrader bars", "GBPUSD", "fx", "14:01"),
        ("QCOM1.csv", f"{{t:%Y.%m.%d,%H:%M}},{OHLC},{{v}}", "MetaTrader bars", "QCOM", None, "14:01"),
        ("US30.csv", f"{{t:%Y.%m.%d,%H:%M}},{OHLC},{{v}}", "MetaTrader bars", "US30", None, "14:01"),
        ("NQ 06-24.Last.txt", SEMICOLONS, "NinjaTrader bars", "NQ 06-24", "futures", "14:00"),
        ("NQ 06-24.Last.txt", PACKED + " 0000000;{c};{v}", "NinjaTrader trades", "NQ 06-24", "futures", "14:00"),
        ("ACME.csv", SEMICOLONS, "table of bars", "ACME", None, "18:01"),
        ("ACME_1min.txt", f"{{t:%m/%d/%Y,%H:%M}},{OHLC},{{v}}", "table of bars", "ACME", None, "18:01"),
    ],
)
def test_a_file_is_known_by_its_name_and_shape(load, name, row, layout, symbol, market, clock):
    text = table("", row)
    found = load(f"[{','.join(text.split())}]" if name.endswith(".json") else text, name)
    first = found.events[0]
    assert (found.source.layout, len(found.events), found.rejected) == (layout, 40, {})
    assert (first["symbol"], first.get("market"), first["ts"]) == (symbol, market, ns(f"2024-03-13T{clock}Z"))
    assert first.get("price", first.get("bid")) == 50.1


def test_metatrader_says_that_its_zone_is_assumed_and_obeys_tz(load):
    text = table("", f"{{t:%Y.%m.%d,%H:%M}},{OHLC},{{v}}")
    assert any("--tz EET" in note for note in load(text, "GBPUSD1.csv").source.notes)
    assert load(text, "GBPUSD1.csv", tz="EET").events[0]["ts"] == ns("2024-03-13T12:01Z")


def test_a_known_name_over_numbers_of_another_shape_asks_for_the_columns(load):
    with pytest.raises(InputError, match="--column"):
        load(table("", "{s},{c},{v},{o},{n},3"), "XBTUSD_1.csv")


@pytest.mark.parametrize(
    ("header", "row"),
    [("", SEMICOLONS + ";"), ("Minute bars;;;;;", SEMICOLONS), ("time;open;high;low;close;volume", SEMICOLONS)],
    ids=["trailing separator", "title", "header"],
)
def test_histdata_keeps_its_symbol_and_zone_when_it_is_saved_again(load, header, row):
    first = load(table(header, row), "DAT_ASCII_GBPUSD_M1_2024.csv").events[0]
    assert (first["symbol"], first["market"], first["ts"]) == ("GBPUSD", "fx", ns("2024-03-13T19:01Z"))


def test_epoch_times_may_have_thousands_separators(load):
    assert load(table("", '"{s:,}",{c},{v}'), "XBTUSD.csv").events[0]["ts"] == ns("2024-03-13T14:00Z")
