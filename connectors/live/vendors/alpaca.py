"""Alpaca's market data stream: a greeting, then the login, then subscriptions, each of which is answered."""

from collections.abc import Iterator, Sequence

import orjson

from connectors.live.vendors.base import Arrival, ConnectionEndedError, Message, Vendor
from streamjump.errors import InputError
from streamjump.wire.feeds import alpaca

_URLS = {
    "stocks": "wss://stream.data.alpaca.markets/v2/iex",
    "crypto": "wss://stream.data.alpaca.markets/v1beta3/crypto/us",
}
_REFUSED_KEY = 402
_REFUSED_SUBSCRIPTION = {
    400: "Its symbols look like AAPL or BTC/USD",
    405: "Ask for fewer symbols, or give --no-quotes",
    409: "The account's plan does not include the feed at this address",
    410: "The feed at this address has no trades or no quotes",
}
"""The codes that trying again cannot cure, each with advice. Others, such as a slow client, end one connection."""


class Alpaca(Vendor):
    title = "Alpaca"
    key_variables = (("APCA_API_KEY_ID", "ALPACA_API_KEY"), ("APCA_API_SECRET_KEY", "ALPACA_SECRET_KEY"))

    def _prepare(self, url: str | None) -> str:
        kind = self._only_one_kind("crypto" if "/" in symbol else "stocks" for symbol in self.symbols)
        url = url or _URLS[kind]
        self.market = "crypto" if kind == "crypto" or "/crypto" in url else ""
        return url

    def answer(self, message: Message) -> Sequence[Message]:
        kind = message.get("T")
        if kind == "success" and message.get("msg") == "connected":
            return [{"action": "auth", "key": self._keys[0], "secret": self._keys[1]}]
        if kind == "success" and message.get("msg") == "authenticated":
            return [self._subscription("trades", "quotes") if self._quotes else self._subscription("trades")]
        if kind == "subscription":
            first = not self.subscribed
            self._confirm()
            # Halts are asked for by themselves, since a plan that lacks them would refuse the prices with them.
            return [self._subscription("statuses")] if first and not self.market else ()
        if kind == "error":
            self._take_error(message.get("code"), self.quote(message.get("code"), message.get("msg")))
        return ()

    def arrivals(self, message: Message) -> Iterator[Arrival]:
        # Each exchange numbers its own trades, and quotes have no id. A copy is alike in every field.
        return (Arrival(event, fingerprint=orjson.dumps(message)) for event in alpaca.translate(message))

    def probe(self) -> Message:
        return {"action": "subscribe", "trades": self.symbols[:1]}

    def _subscription(self, *channels: str) -> Message:
        return {"action": "subscribe", **dict.fromkeys(channels, self.symbols)}

    def _take_error(self, code: object, text: str) -> None:
        if code == _REFUSED_KEY:
            raise InputError(f"Alpaca refused the key ({text})")
        if type(code) is not int or code not in _REFUSED_SUBSCRIPTION:
            raise ConnectionEndedError(text)
        if not self.subscribed:
            raise InputError(f"Alpaca refused the subscription ({text}). {_REFUSED_SUBSCRIPTION[code]}")
        self._warn_once(f"{text}. Prices go on, but halts may be missing")
