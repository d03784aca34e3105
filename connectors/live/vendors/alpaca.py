"""Alpaca's market data stream: a greeting, then the login, then subscriptions, each of which is answered."""

from collections.abc import Iterator, Sequence

import orjson

from connectors.live.vendors.base import Arrival, ConnectionEndedError, Message, Vendor, listed
from streamjump.errors import InputError
from streamjump.wire.feeds import alpaca

_URLS = {
    "stocks": "wss://stream.data.alpaca.markets/v2/iex",
    "crypto": "wss://stream.data.alpaca.markets/v1beta3/crypto/us",
}
"""The addresses that a free account can use."""

_REFUSED_KEY = 402
"""The code of Alpaca's error "auth failed"."""

_REFUSED_SUBSCRIPTION = {
    400: "Its symbols look like AAPL or BTC/USD",
    405: "Ask for fewer symbols, or give --no-quotes",
    408: "The account has no access to market data",
    409: "The account's plan does not include the feed at this address",
    410: "The feed at this address has no trades or no quotes",
}
"""The codes that trying again cannot cure, each with advice. Others, such as a slow client, end one connection."""


class Alpaca(Vendor):
    """Trades, quotes and halts of US stocks, or trades and quotes of crypto pairs."""

    title = "Alpaca"
    key_variables = (("APCA_API_KEY_ID", "ALPACA_API_KEY"), ("APCA_API_SECRET_KEY", "ALPACA_SECRET_KEY"))

    def _prepare(self, url: str | None) -> str:
        kind = self._only_one_kind("crypto" if "/" in symbol else "stocks" for symbol in self.symbols)
        url = url or _URLS[kind]
        self.market = "crypto" if kind == "crypto" or "/crypto" in url else ""
        self._price_channels = ("trades", "quotes") if self._quotes else ("trades",)
        self._channels: Sequence[str] = self._price_channels
        return url

    def answer(self, message: Message) -> Sequence[Message]:
        kind = message.get("T")
        if kind == "success" and message.get("msg") == "connected":
            return [{"action": "auth", "key": self._keys[0], "secret": self._keys[1]}]
        if kind == "success" and message.get("msg") == "authenticated":
            return [self._subscription(self._price_channels)]
        if kind == "subscription":
            return self._take_confirmation(message)
        if kind == "error":
            self._take_error(message.get("code"), self.cite(message.get("code"), message.get("msg")))
        return ()

    def arrivals(self, message: Message) -> Iterator[Arrival]:
        # Each exchange numbers its own trades, and quotes have no id. A copy is alike in every field.
        return (Arrival(event, fingerprint=orjson.dumps(message)) for event in alpaca.translate(message))

    def probe(self) -> Message:
        return self._subscription(self._channels)

    def _subscription(self, channels: Sequence[str]) -> Message:
        return {"action": "subscribe", **dict.fromkeys(channels, self.symbols)}

    def _take_confirmation(self, message: Message) -> Sequence[Message]:
        """A confirmation lists all that the connection is now subscribed to."""
        is_first = not self.subscribed
        self._confirm()
        self._channels = (*self._price_channels, *(["statuses"] if message.get("statuses") else []))
        if not is_first:
            return ()
        if type(names := message.get("trades")) is list and "*" not in names:
            accepted = {str(name).upper() for name in names}
            if left_out := [symbol for symbol in self.symbols if symbol.upper() not in accepted]:
                raise InputError(f"Alpaca left {listed(left_out)} out of the subscription: check the spelling")
        # Halts are asked for afterwards, since a plan that lacks them would refuse the prices with them.
        return () if self.market else [self._subscription([*self._price_channels, "statuses"])]

    def _take_error(self, code: object, text: str) -> None:
        if code == _REFUSED_KEY:
            raise InputError(f"Alpaca refused the key ({text})")
        if type(code) is not int or code not in _REFUSED_SUBSCRIPTION:
            raise ConnectionEndedError(text)
        if not self.subscribed:
            raise InputError(f"Alpaca refused the subscription ({text}). {_REFUSED_SUBSCRIPTION[code]}")
        self._warn_once(f"{text}. Prices go on, but halts may be missing")
