"""What the vendors' decoders share."""

from collections.abc import Callable, Iterable
from typing import Any

from streamjump.codes import KINDS
from streamjump.wire.faults import UNKNOWN_TYPE, Fault
from streamjump.wire.fields import Event
from streamjump.wire.plain import PlainDecoder

Translate = Callable[[Event], Iterable[Event]]
"""A vendor's object as streamjump's events: none for a control message. Raises Fault if it is not the vendor's."""


class VendorDecoder(PlainDecoder):
    """Also reads streamjump's own events, so that announcements and clocks can share a vendor's topics."""

    def __init__(self, translate: Translate, market: str) -> None:
        super().__init__(market)
        self._translate = translate

    def _events(self, item: Event, timestamp_ms: int | None) -> Iterable[Event | Fault]:
        if "ts" in item and item.get("type") in KINDS:
            return (item,)
        try:
            events = list(self._translate(item))
        except Fault as fault:
            return (fault,)
        for event in events:
            if event["ts"] is None and timestamp_ms is not None:
                event["ts"] = int(timestamp_ms)
        return events


def trade(symbol: Any, ts: Any, price: Any, size: Any, **more: Any) -> Event:
    return {"type": "trade", "symbol": symbol, "ts": ts, "price": price, "size": size, **more}


def quote(symbol: Any, ts: Any, bid: Any, bid_size: Any, ask: Any, ask_size: Any, **more: Any) -> Event:
    sides = {"bid": bid, "bid_size": bid_size, "ask": ask, "ask_size": ask_size}
    return {"type": "quote", "symbol": symbol, "ts": ts, **sides, **more}


def status(symbol: Any, ts: Any, halted: bool) -> Event:
    return {"type": "status", "symbol": symbol, "ts": ts, "halted": halted}


def foreign(vendor: str, mark: str) -> Fault:
    """The fault of an object from some other source, which must not pass for a control message."""
    return Fault(UNKNOWN_TYPE, f"not a message of {vendor}, which has {mark}: is --feed right?")
