"""Binance's spot market streams. The server pings, which the WebSocket library answers, and hangs up after 24 hours."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import urlsplit

from connectors.live.vendors.base import Arrival, ConnectionEndedError, Message, Vendor, whole_number
from streamjump.errors import InputError
from streamjump.wire.feeds import binance

_MAX_STREAMS = 1024
"""Binance's limit for one connection."""


class Binance(Vendor):
    title = "Binance"
    skips_no_numbers = True
    stamps_quotes = False
    silence_means_unknown = True

    def _prepare(self, url: str | None) -> str:
        self.market = binance.MARKET
        self.symbols = [symbol.upper() for symbol in self.symbols]
        for symbol in self.symbols:
            if not re.fullmatch(r"\w+", symbol):
                raise InputError(f"{symbol} is not a symbol of Binance, whose symbols look like BTCUSDT")
        most = _MAX_STREAMS // len(self._channels())
        if len(self.symbols) > most:
            raise InputError(f"one connection to Binance carries up to {most:,} symbols: share them among commands")
        address = urlsplit(url or "wss://stream.binance.com:9443")
        return (address if address.path.strip("/") else address._replace(path="/stream")).geturl()

    def _channels(self) -> list[str]:
        return ["aggTrade", "bookTicker"] if self._quotes else ["aggTrade"]

    def _first_requests(self) -> list[Message]:
        streams = [f"{symbol.lower()}@{channel}" for symbol in self.symbols for channel in self._channels()]
        return [{"method": "SUBSCRIBE", "params": streams, "id": 1}]

    def answer(self, message: Message) -> Sequence[Message]:
        error = message.get("error", message)
        if type(error) is dict and "code" in error:
            text = self.quote(error.get("msg"))
            if self.subscribed or "too many" in text.lower():
                raise ConnectionEndedError(text)
            raise InputError(f"Binance refused the subscription: {text}")
        if "result" in message:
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
                yield Arrival(event, fingerprint=whole_number(payload.get("u")))

    def probe(self) -> Message:
        return {"method": "GET_PROPERTY", "params": ["combined"], "id": 2}


def _payload(message: Message) -> Message:
    """The event of a combined stream lies in `data`, and that of a raw stream is the message itself."""
    payload = message.get("data")
    return payload if type(payload) is dict else message
