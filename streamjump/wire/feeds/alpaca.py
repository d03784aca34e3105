"""Alpaca's market data stream in JSON: stocks and crypto. Its conditions and exchanges are TAQ's letters already."""

from streamjump.wire.formats import GIVEN, MISSING, SKIP, TEXT, Shape, Test, vendor_format

MARKET = ""

# Tapes A and B write a status as a digit, and tape C as a letter. "Q" resumes quoting only, so the halt goes on.
_HALTS = ("2", "H", "P")
_RESUMPTIONS = ("3", "T")

# TAQ's correction codes for the two notices, which the engine counts and does not take for trades.
_CANCEL_NOTICE = 10
_CORRECTION_NOTICE = 12

_COMMON = {"symbol": "S", "ts": "t"}
_TRADE = {**_COMMON, "price": "p", "size": "s", "exchange": "x"}
_QUOTE = {**_COMMON, "bid": "bp", "bid_size": "bs", "ask": "ap", "ask_size": "as"}


def _crypto_if_pair(symbol: str) -> str:
    return "crypto" if "/" in symbol else ""


def _stock_or_crypto(kind: str, tag: str, fields: dict[str, str]) -> list[Shape]:
    """A stock's messages name its tape in "z". That tells a stock such as BRK/A from a pair such as BTC/USD."""
    when: dict[str, Test] = {"T": (tag,)}
    fields = {**fields, "conditions": "c"}
    return [
        Shape(kind, {**when, "z": GIVEN}, fields, takes_record_time=True),
        Shape(kind, when, fields, market=_crypto_if_pair, takes_record_time=True),
    ]


_SHAPES = [
    *_stock_or_crypto("quote", "q", _QUOTE),
    *_stock_or_crypto("trade", "t", _TRADE),
    Shape(
        "status",
        {"T": ("s",), "sc": _HALTS + _RESUMPTIONS},
        {**_COMMON, "halted": "sc"},
        halted_values=_HALTS,
        takes_record_time=True,
    ),
    Shape("trade", {"T": ("x",)}, _TRADE, {"correction": _CANCEL_NOTICE}, takes_record_time=True),
    Shape(
        "trade",
        {"T": ("c",)},
        {**_TRADE, "price": "cp", "size": "cs"},
        {"correction": _CORRECTION_NOTICE},
        takes_record_time=True,
    ),
    # Polygon's halts have a "T" too, which holds their symbol, and are known by their "ev".
    Shape(SKIP, {"T": TEXT, "ev": MISSING}),
]

FORMAT = vendor_format("Alpaca", '"T"', _SHAPES, MARKET)
translate = FORMAT.translate
