"""Binance market streams, spot and futures, raw or combined."""

from collections.abc import Iterator
from typing import Any

from streamjump.wire.fields import Event
from streamjump.wire.formats import GIVEN, MISSING, SKIP, TEXT, Shape, Test, vendor_format

MARKET = "crypto"

_ON_THE_BOOK = {"MARKET": "", "RPI": ""}
"""The values of "X" on a futures trade that met the order book. RPI is an order for retail price improvement."""

_OFF_THE_BOOK = "Z"
"""Prints of the insurance fund and of auto-deleveraging form no price. The engine drops trades with this letter."""

_TRADE = {"symbol": "s", "ts": "T", "price": "p", "size": "q", "conditions": "X"}
_QUOTE = {"symbol": "s", "ts": "T", "bid": "b", "bid_size": "B", "ask": "a", "ask_size": "A"}
_CONTROL_FIELDS = ("result", "code", "error", "lastUpdateId")
"""Replies, errors and partial books have no "e", and one of these instead."""


def _shapes(prefix: str, stream: Test) -> list[Shape]:
    """The shapes of the payloads that lie at `prefix`: a combined stream puts each in "data", beside "stream"."""

    def shape(kind: str, when: dict[str, Test], fields: dict[str, str], **more: Any) -> Shape:
        return Shape(
            kind,
            {"stream": stream, **{prefix + path: test for path, test in when.items()}},
            {name: prefix + path for name, path in fields.items()},
            second_ts=f"{prefix}E",
            takes_record_time=True,
            **more,
        )

    return [
        shape(
            "trade",
            {"e": ("trade", "aggTrade")},
            _TRADE,
            condition_codes=_ON_THE_BOOK,
            unlisted_condition=_OFF_THE_BOOK,
        ),
        shape("quote", {"e": ("bookTicker",)}, _QUOTE),
        # The spot market's quotes have neither a name nor a time.
        shape("quote", {"e": MISSING, "u": GIVEN, "b": GIVEN}, _QUOTE),
        shape(SKIP, {"e": TEXT}, {}),
        shape(SKIP, {"lastUpdateId": GIVEN}, {}),
    ]


def _array_or_reply(item: Event) -> Iterator[Event]:
    """Read a combined stream's array of payloads, and pass over a reply, whose "result" may be null."""
    payload = item.get("data") if item.get("stream") is not None else item
    if type(payload) is list and all(type(member) is dict and "stream" not in member for member in payload):
        for member in payload:
            yield from translate(member)
    elif type(payload) is not dict or not any(name in payload for name in _CONTROL_FIELDS):
        raise FORMAT.foreign(item)


_SHAPES = [*_shapes("data.", GIVEN), *_shapes("", MISSING), Shape("", {}, convert=_array_or_reply)]

FORMAT = vendor_format("Binance", '"e"', _SHAPES, MARKET)
translate = FORMAT.translate
