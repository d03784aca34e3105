"""Polygon (now Massive) WebSocket messages: stocks, currencies and crypto."""

from collections.abc import Iterator, Mapping
from typing import Any

from streamjump.wire.faults import BAD_FIELD, wrong
from streamjump.wire.feeds.vendor import foreign, quote, status, trade
from streamjump.wire.fields import Event
from streamjump.wire.polygon_codes import EXCHANGES, QUOTE_CONDITIONS, SALE_CONDITIONS

MARKET = ""
_HALT, _RESUMPTION = 17, 18


def translate(item: Event) -> Iterator[Event]:
    get = item.get
    kind, ts, venue = get("ev"), get("t"), get("x")
    if kind == "T":
        exchange = EXCHANGES.get(venue, venue) if type(venue) is int else venue
        yield trade(
            get("sym"), ts, get("p"), get("s"), conditions=_letters(get("c"), SALE_CONDITIONS), exchange=exchange
        )
    elif kind == "Q":
        # The national best, whole each time: a side that nobody quotes is left out.
        letters = _letters(get("c"), QUOTE_CONDITIONS)
        yield quote(get("sym"), ts, get("bp", 0), get("bs"), get("ap", 0), get("as"), conditions=letters)
    elif kind == "XT":
        # Here "c" is the aggressor's side, not a sale condition.
        yield trade(get("pair"), ts, get("p"), get("s"), exchange=venue, market="crypto")
    elif kind == "XQ":
        yield quote(get("pair"), ts, get("bp"), get("bs"), get("ap"), get("as"), exchange=venue, market="crypto")
    elif kind == "C":
        yield quote(get("p"), ts, get("b"), None, get("a"), None, market="fx")
    elif kind == "LULD":
        indicators = _numbers(get("i"))
        if _HALT in indicators or _RESUMPTION in indicators:
            yield status(get("T"), ts, _RESUMPTION not in indicators)
    elif type(kind) is not str:
        raise foreign("Polygon", '"ev"')


def _letters(codes: Any, table: Mapping[int, str]) -> str | None:
    return None if codes is None else "".join([table.get(code, "") for code in _numbers(codes)])


def _numbers(codes: Any) -> list[int]:
    found = codes if type(codes) is list else [] if codes is None else [codes]
    if not all(type(code) is int for code in found):
        raise wrong(BAD_FIELD, "conditions", codes, "Polygon's numbers")
    return found
