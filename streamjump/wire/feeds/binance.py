"""Binance market streams, spot and futures, raw or combined."""

from collections.abc import Iterator

from streamjump.wire.feeds.vendor import foreign, quote, trade
from streamjump.wire.fields import Event

MARKET = "crypto"

# Replies, errors and partial books have no "e".
_UNNAMED = ("result", "code", "error", "lastUpdateId")


def translate(item: Event) -> Iterator[Event]:
    payload = item.get("data") if "stream" in item else item
    for event in payload if type(payload) is list else [payload]:
        if type(event) is not dict:
            raise foreign("Binance", 'objects in "data"')
        get = event.get
        kind, ts = get("e"), get("T", get("E"))
        if kind in ("trade", "aggTrade"):
            yield trade(
                get("s"), ts, get("p"), get("q"), conditions=None if get("X") in (None, "MARKET", "RPI") else "Z"
            )
        elif kind == "bookTicker" or (kind is None and "u" in event and "b" in event):
            # The spot market's has neither a name nor a time.
            yield quote(get("s"), ts, get("b"), get("B"), get("a"), get("A"))
        elif type(kind) is not str and not any(name in event for name in _UNNAMED):
            raise foreign("Binance", '"e"')
