"""Databento's recordings, halts and consolidated quotes. The records are made with its own library."""

import databento_dbn as dbn

from tests.replay.writing import fields, ns

OPEN = ns("2024-03-13T13:30Z")


def trade(instrument, second, price):
    ts = OPEN + second * 10**9
    side = dbn.Side.NONE
    return dbn.TradeMsg(1, instrument, ts, price * 10**9, 2, dbn.Action.TRADE, side, depth=0, ts_recv=ts)


def status(second, action):
    ts = OPEN + second * 10**9
    return dbn.StatusMsg(publisher_id=1, instrument_id=7, ts_event=ts, ts_recv=ts, action=action)


def mapping(instrument, asked, symbol):
    raw = dbn.SType.RAW_SYMBOL
    return dbn.SymbolMappingMsg(0, instrument, OPEN, raw, asked, raw, symbol, OPEN, OPEN + 10**15)


def recording(*records):
    """A live session names no schema, and maps its symbols in records of their own."""
    metadata = dbn.Metadata(
        dataset="GLBX.MDP3", start=OPEN, stype_in=None, stype_out=dbn.SType.INSTRUMENT_ID, schema=None
    )
    return metadata.encode() + b"".join(map(bytes, records))


def test_a_live_recording_gives_its_trades_and_halts_in_order(load):
    halt = status(1, dbn.StatusAction.HALT)
    others = status(2, dbn.StatusAction.PRE_OPEN), status(3, dbn.StatusAction.TRADING)
    found = load(recording(mapping(7, "NQM4", "NQM4"), trade(7, 0, 5), halt, *others, trade(7, 4, 6)), "live.dbn")
    assert fields(found, "symbol", "market", "price", "halted") == [
        ("NQM4", "futures", 5, None),
        ("NQM4", "futures", None, True),
        ("NQM4", "futures", None, False),
        ("NQM4", "futures", 6, None),
    ]
    assert found.rejected == {"other_message": 1}


def test_a_consolidated_quote_belongs_to_no_venue(load):
    header = "ts_event,publisher_id,action,price,size,bid_px_00,ask_px_00,bid_pb_00,ask_pb_00,symbol"
    found = load(f"{header}\n{OPEN},2,T,5.5,1,5.0,6.0,9,10,ACME\n")
    assert fields(found, "type", "exchange") == [("quote", None), ("trade", "2")]


def test_a_new_instrument_under_a_continuous_symbol_is_a_change_of_contract(load):
    rows = "".join(f"{OPEN + n},1,{instrument},T,5.5,NQ.v.0\n" for n, instrument in enumerate((7, 7, 8)))
    found = load(f"ts_event,publisher_id,instrument_id,action,price,symbol\n{rows}")
    assert fields(found, "type", "symbol") == [(kind, "NQ.v.0") for kind in ("trade", "trade", "gap", "trade")]
