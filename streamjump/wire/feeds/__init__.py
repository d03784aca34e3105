"""Vendors' live messages, as a relay puts them into Kafka. Each module has `translate` and its symbols' `MARKET`."""

from importlib import import_module
from typing import TYPE_CHECKING

from streamjump.errors import InputError

if TYPE_CHECKING:
    from streamjump.wire.plain import PlainDecoder

FEEDS = ("polygon", "alpaca", "coinbase", "binance")


def decoder(feed: str | None = None) -> "PlainDecoder":
    """A decoder of one of FEEDS, or with None of streamjump's own messages."""
    # Imported here, since the command line's help lists FEEDS and must start without numba.
    from streamjump.wire import Decoder
    from streamjump.wire.feeds.vendor import VendorDecoder

    if not feed:
        return Decoder()
    if feed not in FEEDS:
        raise InputError(f"unknown feed {feed!r}: choose from {', '.join(FEEDS)}")
    vendor = import_module(f"streamjump.wire.feeds.{feed}")
    return VendorDecoder(vendor.translate, vendor.MARKET)
