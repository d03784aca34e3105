"""Polygon (now Massive) WebSocket messages: stocks, currencies and crypto."""

from collections.abc import Iterator, Mapping
from typing import Any

from streamjump.wire.fields import Event
from streamjump.wire.formats import SKIP, TEXT, Shape, codes, vendor_format
from streamjump.wire.polygon_codes import EXCHANGES, QUOTE_CONDITIONS, SALE_CONDITIONS

MARKET = ""

# The indicators of a limit-up limit-down message that start and end a halt.
_HALT = "17"
_RESUMPTION = "18"

_TRADE = {"price": "p", "size": "s", "exchange": "x"}
_SIDES = {"bid": "bp", "bid_size": "bs", "ask": "ap", "ask_size": "as"}


def _shape(kind: str, tag: str, fields: dict[str, str], **more: Any) -> Shape:
    return Shape(kind, {"ev": (tag,)}, {"ts": "t", **fields}, takes_record_time=True, **more)


def _by_spelling(table: Mapping[int, str]) -> dict[str, str]:
    return {str(code): letter for code, letter in table.items()}


def _halt(item: Event) -> Iterator[Event]:
    indicators = codes(item.get("i"))
    if _HALT in indicators or _RESUMPTION in indicators:
        yield {"type": "status", "symbol": item.get("T"), "ts": item.get("t"), "halted": _RESUMPTION not in indicators}


_SHAPES = [
    # A stock's quote is the national best, whole each time, so a side that it leaves out is withdrawn.
    _shape(
        "quote",
        "Q",
        {"symbol": "sym", **_SIDES, "conditions": "c"},
        defaults={"bid": 0, "ask": 0},
        condition_codes=_by_spelling(QUOTE_CONDITIONS),
    ),
    _shape(
        "trade",
        "T",
        {"symbol": "sym", **_TRADE, "conditions": "c"},
        condition_codes=_by_spelling(SALE_CONDITIONS),
        exchange_codes=_by_spelling(EXCHANGES),
    ),
    # In a crypto trade, "c" is the aggressor's side and not a sale condition.
    _shape("trade", "XT", {"symbol": "pair", **_TRADE}, market="crypto"),
    _shape("quote", "XQ", {"symbol": "pair", **_SIDES, "exchange": "x"}, market="crypto"),
    _shape("quote", "C", {"symbol": "p", "bid": "b", "ask": "a"}, market="fx"),
    _shape("status", "LULD", {}, convert=_halt),
    Shape(SKIP, {"ev": TEXT}),
]

FORMAT = vendor_format("Polygon", '"ev"', _SHAPES, MARKET)
translate = FORMAT.translate
