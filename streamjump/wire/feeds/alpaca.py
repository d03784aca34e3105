"""Alpaca's market data stream in JSON: stocks and crypto. Its conditions and exchanges are TAQ's letters already."""

from collections.abc import Iterator

from streamjump.wire.feeds.vendor import foreign, quote, status, trade
from streamjump.wire.fields import Event

MARKET = ""

# Tapes A and B use digits, and tape C letters. "Q" resumes quoting only, so the halt goes on.
_HALTS, _RESUMPTIONS = ("2", "H", "P"), ("3", "T")
_CANCEL_NOTICE, _CORRECTION_NOTICE = 10, 12


def translate(item: Event) -> Iterator[Event]:
    get = item.get
    kind, symbol, ts = get("T"), get("S"), get("t")
    market = "crypto" if type(symbol) is str and "/" in symbol and "z" not in item else None
    if kind == "t":
        yield trade(symbol, ts, get("p"), get("s"), conditions=get("c"), exchange=get("x"), market=market)
    elif kind == "q":
        yield quote(symbol, ts, get("bp"), get("bs"), get("ap"), get("as"), conditions=get("c"), market=market)
    elif kind == "s":
        if get("sc") in _HALTS + _RESUMPTIONS:
            yield status(symbol, ts, get("sc") in _HALTS)
    elif kind == "x":
        yield trade(symbol, ts, get("p"), get("s"), exchange=get("x"), correction=_CANCEL_NOTICE)
    elif kind == "c":
        yield trade(symbol, ts, get("cp"), get("cs"), exchange=get("x"), correction=_CORRECTION_NOTICE)
    elif type(kind) is not str or "ev" in item:
        raise foreign("Alpaca", '"T"')
