"""Vendors' marks of prints that form no price. Each file has one such print among ordinary ones."""

import pytest

import replay
from streamjump import Engine
from tests.replay.writing import fields, save

SECONDS = (1710338400, 1710338401, 1710338402)
POLYGON = "ticker,conditions,exchange,price,sip_timestamp,size"
BINANCE = '{{"e":"trade","s":"SOLUSDT","T":{s}000,"p":"5","q":"1","X":"{mark}"}}'


@pytest.mark.parametrize(
    ("header", "row", "ordinary", "marked"),
    [
        *((POLYGON, 'A,"{mark}",11,5,{s}000000000,1', "14,41", number) for number in (2, 44, 47, 54)),
        ("time,price,conditions", '{s},5,"{mark}"', "[14, 37]", "[12, 44]"),
        ("time,price,conditions", "{s},5,{mark}", "", "53"),
        ("t,p,s,c", '{s},5,1,"{mark}"', "['@']", "['@', 'Z']"),
        ("e,E,T,s,t,p,q,X", "trade,1,{s}000,SOLUSDT,7,5,1,{mark}", "MARKET", "INSURANCE_FUND"),
        ("time,price,X", "{s},5,{mark}", "MARKET", "ADL"),
        ("", BINANCE, "MARKET", "INSURANCE_FUND"),
        ("time,price,tr_corr", "{s},5,{mark}", "00", "01"),
    ],
)
def test_a_marked_print_is_dropped_and_the_others_are_used(tmp_path, header, row, ordinary, marked):
    rows = [row.format(s=second, mark=mark) for second, mark in zip(SECONDS, (ordinary, marked, ordinary), strict=True)]
    engine = Engine()
    for batch in replay.read(save(tmp_path / "ACME.txt", "\n".join([header, *rows]).strip())):
        engine.process(batch)
    engine.flush()
    summary = engine.summary()
    assert summary["used"] == 2
    assert summary["dropped"] in ({"sale_condition": 1}, {"correction": 1})


def test_a_last_price_of_zero_beside_a_quote_is_no_trade(load):
    found = load(f"time,bid,ask,last\n{SECONDS[0]},1.5,1.6,0\n")
    assert (fields(found, "type"), found.rejected) == ([("quote",)], {})


def test_rows_for_each_side_of_the_book_beside_trades_are_quotes(load):
    rows = "".join(f"{SECONDS[0]},{kind},{value},3\n" for kind, value in (("BID", 4), ("ASK", 6), ("TRADE", 5)))
    assert fields(load(f"time,type,value,size\n{rows}"), "bid", "ask", "price") == [
        (4, None, None),
        (None, 6, None),
        (None, None, 5),
    ]
