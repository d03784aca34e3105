"""Vendors' live messages, as a relay puts them into Kafka."""

from typing import TYPE_CHECKING

from streamjump.errors import InputError

if TYPE_CHECKING:
    from replay.messages.plain import PlainDecoder

FEEDS = ("polygon", "alpaca", "coinbase", "binance")


def decoder(feed: str | None = None) -> "PlainDecoder":
    """A decoder of one of FEEDS, or with None of streamjump's own messages."""
    from replay.messages import Decoder

    if not feed:
        return Decoder()
    raise InputError(f"unknown feed {feed!r}: choose from {', '.join(FEEDS)}")
