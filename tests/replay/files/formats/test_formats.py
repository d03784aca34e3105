"""What each format says besides a time and a price. The rows are made up."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streamjump.errors import InputError
from tests.replay import layouts
from tests.replay.writing import fields, ns, read, save

OPEN = ns("2024-03-13T13:30Z")
SECOND = 10**9
TAQ_TRADES = "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator\n"
TAQ_QUOTES = "Time|Exchange|Symbol|Bid_Price|Offer_Price|Quote_Condition|National_BBO_Ind|Source_Of_Quote"


def test_daily_taq_trades_keep_their_codes_and_the_end_line_is_no_row(load):
    rows = "93000000000001|D|END|@ TI|.1|.0411|00\n160000000000000|N|ZOOZ W|  4 |0|7|12\nEND|20240313|3|||\n"
    found = load(TAQ_TRADES + rows, "EQY_US_ALL_TRADE_20240313")
    assert fields(found, "symbol", "ts", "price", "size", "conditions", "exchange", "correction") == [
        ("END", OPEN + 1, 0.0411, 0.1, "IT", "D", None),
        ("ZOOZ W", ns("2024-03-13T20:00Z"), 7, 0, "4", "N", 12),
    ]
    assert (found.rejected, found.source.notes) == ({}, ["its END line counts 3 rows, but 2 were found"])


def test_daily_taq_without_a_date_in_its_name_asks_for_one(load):
    with pytest.raises(InputError, match="--date"):
        load(text := TAQ_TRADES + "093000000000000|N|A|@|1|5|00\n", "trades.psv")
    assert fields(load(text, "trades.psv", date="2024-03-13"), "ts") == [(OPEN,)]


def test_an_nbbo_file_is_completed_by_the_quotes_that_were_themselves_the_best(tmp_path):
    quotes = ["093001000000000|P|A|10|11|R|G|C", "093002000000000|Z|A|9|12|R|A|C", "093003000000000|Z|A|10.5|12|R|U|C"]
    quotes += ["093004000000000|Q|B|20|21|R|4|N", "093005000000000|Z|B|19|22|R|1|N"]
    save(tmp_path / "SPLITS_US_ALL_BBO_A_20240313", "\n".join([TAQ_QUOTES, *quotes]))
    save(tmp_path / "EQY_US_ALL_NBBO_20240313", f"{TAQ_QUOTES}|Best_Bid_Price|Best_Offer_Price\n{quotes[2]}|10.5|11\n")
    found = read(tmp_path)
    assert fields(found, "bid", "ask", "exchange") == [(10, 11, None), (10.5, 11, None), (20, 21, None)]
    assert found.rejected == {"not_best_quote": 3}


def test_wrds_joins_root_and_suffix(load):
    found = load("DATE,TIME_M,SYM_ROOT,SYM_SUFFIX,PRICE\n20240313,9:30:00,BRK,B,4\n20240313,9:30:00,NA,,5\n")
    assert fields(found, "symbol", "ts") == [("BRK B", OPEN), ("NA", OPEN)]


def test_monthly_taq_modes_become_quote_conditions(load):
    rows = "".join(f"A,20240313,9:30:00,1,2,{mode}\n" for mode in (12, 10, 4))
    assert fields(load("SYMBOL,DATE,TIME,BID,OFR,MODE\n" + rows), "conditions") == [("R",), ("O",), ("N",)]


def test_lean_ticks_have_scaled_prices_a_mask_of_conditions_and_one_side_a_quote(load):
    found = load("34200000,1825000,100,P,80000400,0\n34200001,1825100,5,Q,1,1\n", "ibm/20240313_trade.csv")
    assert fields(found, "symbol", "ts", "price", "conditions", "correction") == [
        ("IBM", OPEN, 182.5, "IT", None),
        ("IBM", OPEN + 10**6, 182.51, None, 7),
    ]
    found = load("34200000,1825000,1,0,0,P,1,0\n34200001,0,0,1826000,2,Q,1,0\n", "ibm/20240313_quote.csv")
    assert fields(found, "bid", "ask", "exchange") == [(182.5, None, None), (None, 182.6, None)]


@pytest.mark.parametrize("mark", [",", ".", "'", " ", "\u202f"])
@pytest.mark.parametrize("grouped", [(0, 1, 2), (1,), (0,)])
def test_lean_with_thousands_separators_is_the_clean_file(load, mark, grouped):
    def written(mark):
        rows = [(ms, 1_825_000 + 100 * n, 100, "P", 1, 0) for n, ms in enumerate((12, 1234, 999_999, 34_200_000))]
        cells = [[f"{c:,}".replace(",", mark) if at in grouped else str(c) for at, c in enumerate(r)] for r in rows]
        return "".join(";".join(row) + "\n" for row in cells)

    found, clean = (load(written(each), "ibm/20240313_trade.csv") for each in (mark, ""))
    assert found.events == clean.events
    assert fields(found, "ts", "price")[-1] == (OPEN, 182.53)


@pytest.mark.parametrize(
    ("name", "row", "expected"),
    [
        ("20240313_spy_second_trade.csv", "34200000,10000,30000,10000,20000,5", ("SPY", "13:30:01", 2, None)),
        ("20240313_spy_minute_trade.csv", "34200000,10000,30000,10000,20000,5", ("SPY", "13:31", 2, None)),
        ("daily/spy.csv", "20240313 00:00,10000,30000,10000,20000,5", ("SPY", "20:00", 2, None)),
        ("20240313_eurusd_tick_quote.csv", "34200000,1.5,1.6", ("EURUSD", "14:30", 1.5, "fx")),
        ("oanda/20240313_eurusd_tick_quote.csv", "34200000,1.5,1.6", ("EURUSD", "09:30", 1.5, "fx")),
        ("20240313_btcusd_tick_trade.csv", "34200000,70000,0.1", ("BTCUSD", "09:30", 70000, "crypto")),
        ("future/20240313_es_tick_trade_202406.csv", "34200000,5200.25,1", ("ES 202406", "09:30", 5200.25, "futures")),
    ],
)
def test_lean_zone_scale_and_bar_length_follow_the_asset(load, name, row, expected):
    event, (symbol, clock, price, market) = load(f"{row}\n" * 5, name).events[0], expected
    assert (event["symbol"], event["ts"]) == (symbol, ns(f"2024-03-13T{clock}Z"))
    assert (event.get("price", event.get("bid")), event.get("market")) == (price, market)


def test_lobster_executions_are_trades_and_its_book_must_match_row_for_row(tmp_path):
    name = "A_2024-03-13_34200000_57600000_%s_1.csv"
    rows = ["34200.000000001,1,7,100,100000,1", "34201,4,7,60,100000,1", "34202,7,0,0,-1,-1"]
    messages = save(tmp_path / (name % "message"), "\n".join(rows))
    alone = read(messages)
    assert fields(alone, "type", "price", "halted") == [("trade", 10, None), ("status", None, True)]
    assert alone.rejected == {"order_message": 1}
    book = save(tmp_path / (name % "orderbook"), "9999999999,0,100000,100\n" * 3)
    assert fields(read(tmp_path), "ts", "bid", "ask")[0] == (OPEN + 1, 10, 0)
    save(book, "9999999999,0,100000,100\n" * 2)
    with pytest.raises(InputError, match="row for row"):
        read(tmp_path)
    with pytest.raises(InputError, match="give its message file too"):
        read(book)


def test_lobster_saved_again_with_headers_is_read_by_them(tmp_path):
    name = "A_2024-03-13_34200000_57600000_%s_1.csv"
    save(tmp_path / (name % "message"), "Price,Size,Event Type,Time\n100000,5,1.0,34200.5\n100000,5,4.0,34201\n")
    save(tmp_path / (name % "orderbook"), "bid_1,bid_size_1,ask_1,ask_size_1\n" + "100000,5,110000,7\n" * 2)
    assert fields(read(tmp_path), "price", "bid", "ask_size") == [(None, 10, 7), (10, None, None), (None, 10, 7)]


def test_databento_bars_close_at_their_end_and_statistics_are_not_trades(load):
    header = "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume,symbol\n"
    assert fields(load(f"{header}{OPEN},33,2,5,1,2,1,1500000000,3,NA\n"), "symbol", "ts", "price") == [
        ("NA", OPEN + 60 * SECOND, 1.5)
    ]
    with pytest.raises(InputError, match="schema that has no trades"):
        load(f"ts_event,rtype,publisher_id,price,quantity,stat_type,symbol\n{OPEN},24,2,10.5,1,4,A\n")


def test_a_truncated_dbn_or_parquet_file_is_an_error(tmp_path):
    layouts.databento_dbn(tmp_path, ticks := layouts.market(count=5))
    layouts.parquet(tmp_path, ticks)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="truncated"):
            read(save(path, path.read_bytes()[:-9]))


def test_polygon_numbers_become_taq_letters_and_a_prefix_gives_the_market(load):
    header = "ticker,conditions,correction,exchange,participant_timestamp,price,sip_timestamp,size\n"
    found = load(f'{header}A,"12,37",0,11,{OPEN - 9},14.5,{OPEN},5\nA,2,8,4,{OPEN},14.5,{OPEN + 1},5\n')
    assert fields(found, "ts", "conditions", "exchange", "correction") == [
        (OPEN, "IT", "P", None),
        (OPEN + 1, "W", "D", 8),
    ]
    found = load(f"ticker,conditions,exchange,participant_timestamp,price,size\nX:BTC-USD,2,1,{OPEN},7,0.1\n")
    assert fields(found, "market", "conditions") == [("crypto", None)]


@pytest.mark.parametrize(("start", "close"), [("13:30", "13:31"), ("04:00", "20:00")], ids=["minute", "day"])
def test_polygon_bars_stand_at_their_close(load, start, close):
    rows = "".join(f"{symbol},9,1,5,6,1,{ns(f'2024-03-13T{start}Z')},1\n" for symbol in "AB")
    found = load("ticker,volume,open,close,high,low,window_start,transactions\n" + rows, "2024-03-13.csv")
    assert fields(found, "ts", "price") == [(ns(f"2024-03-13T{close}Z"), 5)] * 2


def test_bars_of_any_table_close_a_bar_after_their_stamp_unless_told_otherwise(load):
    text = "time,open,close\n2024-03-13 09:30,1,2\n2024-03-13 09:35,2,3\n"
    assert fields(load(text), "ts", "price")[0] == (OPEN + 300 * SECOND, 2)
    assert fields(load(text, bar_seconds=0, price_scale=100), "ts", "price")[0] == (OPEN, 0.02)


def test_a_row_with_a_quote_and_a_price_gives_the_quote_first(load):
    found = load(f"ts,bid,ask,last,ex\n{OPEN},1,3,2,N\n{OPEN + 1},1,4,,P\n")
    assert fields(found, "type", "exchange") == [("quote", None), ("trade", "N"), ("quote", "P")]


def test_a_vendors_numbered_conditions_are_not_taken_for_taq_letters(load):
    found = load(f"ts,price,cond\n{OPEN},2,12\n")
    assert fields(found, "conditions") == [(None,)]
    assert "not TAQ letters" in found.source.notes[-1]


def test_rows_of_type_bid_and_ask_are_trades_until_the_user_says_otherwise(load):
    text = f"ts,type,price\n{OPEN},BID,2\n{OPEN},ASK,3\n"
    assert "--column type=type" in load(text).source.notes[-1]
    assert fields(load(text, columns={"type": "type"}), "bid", "ask") == [(2, None), (None, 3)]


def test_the_symbol_comes_from_the_flag_or_the_name_and_is_never_made_up(load):
    text = f"ts,price\n{OPEN},2\n"
    assert fields(load(text, "BRK.B_2024.csv"), "symbol") == [("BRK.B",)]
    assert fields(load(text, "TRADES.csv", symbol="NA"), "symbol") == [("NA",)]
    with pytest.raises(InputError, match="--symbol"):
        load(text, "TRADES.csv")


def test_parquet_may_keep_its_stamps_in_a_pandas_index(load):
    pd.DataFrame({"price": [1.5]}, index=pd.to_datetime([OPEN], utc=True)).to_parquet(stored := io.BytesIO())
    assert fields(load(stored.getvalue()), "ts", "price") == [(OPEN, 1.5)]


def test_a_partitioned_data_set_keeps_symbol_and_date_in_its_folders(tmp_path):
    table = pa.table({"symbol": ["A/B", "NA"], "date": ["2024-03-13"] * 2, "time": ["09:30"] * 2, "price": [1, 2]})
    pq.write_to_dataset(table, tmp_path, ["date", "symbol"])
    assert fields(read(tmp_path), "symbol", "ts", "price") == [("A/B", OPEN, 1), ("NA", OPEN, 2)]


def test_a_bad_message_is_counted_with_its_line(load):
    good = f'{{"type":"trade","symbol":"A","ts":{OPEN},"price":2}}\n'
    found = load(f'{good}\n{{"type":"trade",\n{good}')
    assert (len(found.events), found.rejected) == (2, {"bad_json": 1})
    assert "line 3" in found.source.problems[0].examples[0]
    with pytest.raises(InputError, match="--price-scale does not apply"):
        load(good, price_scale=100)
