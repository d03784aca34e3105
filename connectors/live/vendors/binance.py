"""Binance's spot market streams. The server pings, which the WebSocket library answers, and hangs up after 24 hours."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import quote, urlsplit

import orjson

from connectors.live.vendors.base import Arrival, ConnectionEndedError, Message, Vendor, whole_number
from streamjump.errors import InputError
from streamjump.wire.feeds import binance

_MAX_STREAMS = 1024
"""Binance's limit for one connection."""

_STREAMS_IN_ADDRESS = 40
"""The address names this many streams, which keeps it near 1 kB. The request that follows names all of them."""


class Binance(Vendor):
    """Aggregate trades and the best quotes, as a combined stream. It needs no key."""

    title = "Binance"
    skips_no_numbers = True
    stamps_quotes = False

    def _prepare(self, url: str | None) -> str:
        self.market = binance.MARKET
        self.symbols = [symbol.upper() for symbol in self.symbols]
        for symbol in self.symbols:
            if not re.fullmatch(r"\w+", symbol):
                raise InputError(f"{symbol} is not a symbol of Binance, whose symbols look like BTCUSDT")
        channels = ["aggTrade", "bookTicker"] if self._quotes else ["aggTrade"]
        self._streams = [f"{symbol.lower()}@{channel}" for symbol in self.symbols for channel in channels]
        if len(self._streams) > _MAX_STREAMS:
            most = _MAX_STREAMS // len(channels)
            raise InputError(f"one connection to Binance carries up to {most:,} symbols: share them among commands")
        # A thin symbol can go for minutes without a trade, but its quotes keep changing.
        self.silence_means_unknown = self._quotes
        address = urlsplit(url or "wss://stream.binance.com:9443")
        if address.path.strip("/") in ("", "stream") and not address.query:
            streams = quote("/".join(self._streams[:_STREAMS_IN_ADDRESS]), safe="/@")
            address = address._replace(path="/stream", query=f"streams={streams}")
        return address.geturl()

    def _first_requests(self) -> list[Message]:
        return [{"method": "SUBSCRIBE", "params": self._streams, "id": 1}]

    def answer(self, message: Message) -> Sequence[Message]:
        error = message.get("error", message)
        if type(error) is dict and "code" in error:
            self._take_error(self.cite(error.get("msg")))
        elif "result" in message:
            self._confirm()
        elif _payload(message).get("e") == "serverShutdown":
            raise ConnectionEndedError("its server is about to shut down")
        return ()

    def arrivals(self, message: Message) -> Iterator[Arrival]:
        payload = _payload(message)
        for event in binance.translate(message):
            if event["type"] == "trade":
                yield Arrival(event, number=whole_number(payload.get("t" if payload.get("e") == "trade" else "a")))
            else:
                yield Arrival(event, fingerprint=orjson.dumps(payload) if "u" in payload else None)

    def probe(self) -> Message:
        return {"method": "LIST_SUBSCRIPTIONS", "id": 2}

    def _take_error(self, text: str) -> None:
        """An error answers a request. After the subscription, the only request is the probe, and prices go on."""
        if "too many" in text.lower():
            raise ConnectionEndedError(text)
        if not self.subscribed:
            raise InputError(f"Binance refused the subscription: {text}")
        self._warn_once(text)


def _payload(message: Message) -> Message:
    """The event of a combined stream lies in `data`, and that of a raw stream is the message itself."""
    payload = message.get("data")
    return payload if type(payload) is dict else message
