"""Vendors' live messages. Each module has the vendor's `FORMAT`, its `translate`, and the `MARKET` of its symbols."""

from collections.abc import Container
from importlib import import_module
from typing import TYPE_CHECKING

from streamjump.errors import InputError
from streamjump.markets import BUILT_IN

if TYPE_CHECKING:
    from streamjump.wire.formats import MessageFormat
    from streamjump.wire.plain import PlainDecoder

FEEDS = ("polygon", "alpaca", "coinbase", "binance")


def format_of(feed: str) -> "MessageFormat":
    """Give the format of one of FEEDS, or raise InputError."""
    if feed not in FEEDS:
        raise InputError(f"unknown feed {feed!r}: choose from {', '.join(FEEDS)}")
    message_format: MessageFormat = import_module(f"{__name__}.{feed}").FORMAT
    return message_format


def decoder(feed: str | None = None, market: str = "", known_markets: Container[str] = BUILT_IN) -> "PlainDecoder":
    """Make a decoder of one of FEEDS, or with None of streamjump's own messages. See `Decoder` for the rest."""
    # Imported here, since the command line's help lists FEEDS and must start without numba.
    from streamjump.wire.decoder import Decoder

    return Decoder(market, known_markets=known_markets, message_format=format_of(feed) if feed else None)
