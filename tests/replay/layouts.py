"""One simulated stretch of trades and quotes, and a writer of it for each layout. None uses the product's code."""

import gzip
import json
import zipfile
from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.replay.writing import save

SYMBOLS = ("ACME", "NA", "ZED")
DAY = date(2024, 3, 13)


class Tick(NamedTuple):
    """A trade at `cents`, and a millisecond earlier a quote of a cent either side."""

    symbol: str
    day: date
    ms: int
    cents: int

    def local(self, shift=0):
        return datetime.combine(self.day, datetime.min.time()) + timedelta(milliseconds=self.ms + shift)

    def ts(self, shift=0):
        return round(self.local(shift).replace(tzinfo=ZoneInfo("America/New_York")).timestamp() * 1000) * 10**6

    def price(self, shift=0):
        return (self.cents + shift) / 100


def market(day=DAY, count=1200, start_ms=36_000_000):
    """Grouped by symbol, a trade a second, with a jump of 3% two thirds of the way."""
    rng, ticks = np.random.default_rng(7), []
    for symbol in SYMBOLS:
        cents = 5000 + np.cumsum(rng.integers(-1, 2, count)) + 150 * (np.arange(count) >= 2 * count // 3)
        ms = start_ms + 1000 * np.arange(count) + rng.integers(2, 999, count)
        ticks += [Tick(symbol, day, *pair) for pair in zip(ms.tolist(), cents.tolist(), strict=True)]
    return ticks


def _lines(header, rows):
    return "".join(f"{line}\n" for line in ([header] if header else []) + list(rows))


def _in_time(ticks):
    return sorted(ticks, key=lambda t: (t.day, t.ms))


def _of(ticks):
    return {symbol: [t for t in ticks if t.symbol == symbol] for symbol in SYMBOLS}.items()


def json_lines(folder, ticks):
    events = []
    for t in ticks:
        sides = {"bid": t.price(-1), "ask": t.price(1), "bid_size": 1, "ask_size": 1}
        events.append({"type": "quote", "symbol": t.symbol, "ts": t.ts(-1), **sides})
        events.append({"type": "trade", "symbol": t.symbol, "ts": t.ts(), "price": t.price(), "size": 100})
    save(folder / "events.jsonl", _lines("", map(json.dumps, sorted(events, key=lambda event: event["ts"]))))


def daily_taq(folder, ticks):
    day = f"{ticks[0].day:%Y%m%d}"
    end = f"END|{day}|{len(ticks)}|||||\n"
    header = "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator"
    rows = (f"{t.local():%H%M%S%f}000|N|{t.symbol}|@   |100|{t.price()}|00" for t in ticks)
    save(folder / f"EQY_US_ALL_TRADE_{day}.gz", gzip.compress((_lines(header, rows) + end).encode()))
    header = "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition"
    for symbol, own in _of(ticks):
        rows = (f"{t.local(-1):%H%M%S%f}000|N|{symbol}|{t.price(-1)}|1|{t.price(1)}|1|R" for t in own)
        save(folder / f"SPLITS_US_ALL_BBO_{symbol[0]}_{day}", _lines(header, rows))


def wrds_millisecond(folder, ticks):
    rows = (f"{t.local():%Y%m%d,%H:%M:%S.%f}000,N,{t.symbol},,@,100,{t.price()},00" for t in ticks)
    save(folder / "t.csv", _lines("DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR", rows))
    rows = (f"{t.local(-1):%Y-%m-%d,%H:%M:%S.%f},N,{t.price(-1)},1,{t.price(1)},1,R,{t.symbol}," for t in ticks)
    save(folder / "q.csv", _lines("DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,SYM_ROOT,SYM_SUFFIX", rows))


def monthly_taq(folder, ticks):
    rows = (f"{t.symbol},{t.local():%Y%m%d,%H:%M:%S.%f},{t.price()},100,0,0,,N" for t in ticks)
    save(folder / "t.csv", _lines("SYMBOL,DATE,TIME,PRICE,SIZE,G127,CORR,COND,EX", rows))
    rows = (f"{t.symbol},{t.local(-1):%d%b%Y,%H:%M:%S.%f},{t.price(-1)},{t.price(1)},1,1,12,N," for t in ticks)
    save(folder / "q.csv", _lines("SYMBOL,DATE,TIME,BID,OFR,BIDSIZ,OFRSIZ,MODE,EX,MMID", rows))


def lean(folder, ticks):
    for symbol, own in _of(ticks):
        trades = (f"{t.ms},{t.cents * 100},100,N,1,0" for t in own)
        quotes = (f"{t.ms - 1},{t.cents * 100 - 100},1,{t.cents * 100 + 100},1,N,1,0" for t in own)
        (folder / symbol.lower()).mkdir(exist_ok=True)
        for kind, rows in (("trade", trades), ("quote", quotes)):
            day = f"{own[0].day:%Y%m%d}"
            with zipfile.ZipFile(folder / symbol.lower() / f"{day}_{kind}.zip", "w") as archive:
                archive.writestr(f"{day}_{symbol.lower()}_{kind.title()}_Tick.csv", _lines("", rows))


def lobster(folder, ticks):
    for symbol, own in _of(ticks):
        name = f"{symbol}_{own[0].day}_34200000_57600000_%s_1.csv"
        steps = ((-1, 1), (0, 4))
        rows = (f"{(t.ms + shift) / 1000:.9f},{kind},7,100,{t.cents * 100},1" for t in own for shift, kind in steps)
        save(folder / (name % "message"), _lines("", rows))
        rows = (f"{t.cents * 100 + 100},1,{t.cents * 100 - 100},1" for t in own for _ in steps)
        save(folder / (name % "orderbook"), _lines("", rows))


def _book_records(ticks):
    """Time, action, and price, bid and ask in billionths."""
    for t in _in_time(ticks):
        for shift, action in ((-1, "A"), (0, "T")):
            yield t.symbol, t.ts(shift), action, *((t.cents + side) * 10**7 for side in (0, -1, 1))


def databento_csv(folder, ticks):
    header = "ts_recv,ts_event,rtype,publisher_id,action,price,size,bid_px_00,ask_px_00,bid_sz_00,ask_sz_00,symbol"
    rows = (f"{ts + 9},{ts},1,2,{do},{p},100,{bid},{ask},1,1,{s}" for s, ts, do, p, bid, ask in _book_records(ticks))
    save(folder / "xnas.mbp-1.csv.zst", pa.compress(_lines(header, rows).encode(), "zstd", asbytes=True))


def databento_dbn(folder, ticks):
    from types import SimpleNamespace

    import databento_dbn as dbn

    day = ticks[0].day
    mappings = [
        SimpleNamespace(
            raw_symbol=symbol,
            intervals=[SimpleNamespace(start_date=day, end_date=day + timedelta(1), symbol=str(number))],
        )
        for number, symbol in enumerate(SYMBOLS, 1)
    ]
    kinds = dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBP_1
    parts = [dbn.Metadata("XNAS.ITCH", ticks[0].ts(-1), *kinds, list(SYMBOLS), mappings=mappings).encode()]
    for symbol, ts, action, price, bid, ask in _book_records(ticks):
        known = 2, SYMBOLS.index(symbol) + 1, ts, price, 100, dbn.Action(action), dbn.Side.NONE, 0, ts + 9
        parts.append(bytes(dbn.MBP1Msg(*known, levels=dbn.BidAskPair(bid, ask, 1, 1))))
    save(folder / "xnas.mbp-1.dbn", b"".join(parts))


def polygon(folder, ticks):
    header = "ticker,conditions,correction,exchange,id,participant_timestamp,price,sip_timestamp,size,tape"
    rows = (f'{t.symbol},"14,41",0,10,1,{t.ts(-5)},{t.price()},{t.ts()},100,1' for t in ticks)
    save(folder / "trades_v1" / f"{ticks[0].day}.csv.gz", gzip.compress(_lines(header, rows).encode()))
    header = "ticker,ask_exchange,ask_price,ask_size,bid_exchange,bid_price,bid_size,conditions,sip_timestamp"
    rows = (f'{t.symbol},8,{t.price(1)},1,11,{t.price(-1)},1,"1,81",{t.ts(-1)}' for t in ticks)
    save(folder / "quotes_v1" / f"{ticks[0].day}.csv.gz", gzip.compress(_lines(header, rows).encode()))


def parquet(folder, ticks):
    symbols = pa.array([t.symbol for t in ticks]).dictionary_encode()
    stamps = pa.array([t.ts() for t in ticks], pa.timestamp("ns", "Asia/Tokyo"))
    prices = pa.array([t.price() for t in ticks], pa.float32())
    pq.write_table(pa.table({"sym": symbols, "time": stamps, "price": prices}), folder / "t.parquet")
    sides = {"bid": [t.price(-1) for t in ticks], "ask": [t.price(1) for t in ticks]}
    pq.write_table(pa.table({"sym": symbols, "time": [t.local(-1) for t in ticks], **sides}), folder / "q.parquet")


def spreadsheet(folder, ticks):
    """Newest first, with semicolons, decimal commas and a title, in UTF-16."""
    rows = []
    for t in reversed(_in_time(ticks)):
        rows.append(f"Trade;{t.symbol};{t.local():%d.%m.%Y;%H:%M:%S,%f};{f'{t.price()};;'.replace('.', ',')}")
        sides = f";{t.price(-1)};{t.price(1)}".replace(".", ",")
        rows.append(f"Quote;{t.symbol};{t.local(-1):%d.%m.%Y;%H:%M:%S,%f};{sides}")
    text = _lines("Ticks of the day\n\nTYPE;Ticker;Date;Time;Price;Bid;Ask", rows)
    save(folder / f"ticks-{ticks[0].day}.csv", text.replace("\n", "\r\n").encode("utf-16"))


WRITERS = {
    daily_taq: "Daily TAQ",
    wrds_millisecond: "WRDS millisecond TAQ",
    monthly_taq: "monthly TAQ",
    lean: "Lean equity",
    lobster: "LOBSTER messages and order book",
    databento_csv: "Databento table",
    databento_dbn: "Databento DBN",
    polygon: "Polygon",
    parquet: "table of",
    spreadsheet: "table of events",
}
"""Each with the start of the name that its files are given."""
