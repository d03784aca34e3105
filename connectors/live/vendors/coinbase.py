"""Coinbase's two public feeds. Each sends a heartbeat every second, and hangs up unless subscribed to within five."""

from collections.abc import Iterator, Sequence
from typing import Any

import orjson

from connectors.live.vendors.base import Arrival, ConnectionEndedError, Message, Vendor, whole_number
from streamjump.errors import InputError
from streamjump.wire.feeds import coinbase


class _Coinbase(Vendor):
    """What the two feeds share: the market, and the form of errors."""

    sends_heartbeats = True
    _usual_url: str

    def _prepare(self, url: str | None) -> str:
        self.market = coinbase.MARKET
        return url or self._usual_url

    def _raise_if_error(self, message: Message) -> None:
        """Errors have no codes. A refused subscription is final, unless its words blame a limit that will pass."""
        if message.get("type") != "error":
            return
        text = self.cite(message.get("message"), message.get("reason"))
        words = text.lower()
        passing = any(sign in words for sign in ("limit", "too many", "within", "timeout"))
        if any(sign in words for sign in ("subscribe", "product", "symbol", "authenticat")) and not passing:
            raise InputError(f"{self.title} refused the subscription: {text}. Its symbols look like BTC-USD")
        raise ConnectionEndedError(text)


class CoinbaseExchange(_Coinbase):
    """The Exchange feed. A subscription begins with each product's last trade and ticker, which may be old."""

    title = "Coinbase"
    skips_no_numbers = True
    _usual_url = "wss://ws-feed.exchange.coinbase.com"

    def _first_requests(self) -> list[Message]:
        channels = ["heartbeat", "matches", *(["ticker"] if self._quotes else [])]
        return [{"type": "subscribe", "product_ids": self.symbols, "channels": channels}]

    def answer(self, message: Message) -> Sequence[Message]:
        self._raise_if_error(message)
        if message.get("type") == "subscriptions":
            self._confirm()
        return ()

    def arrivals(self, message: Message) -> Iterator[Arrival]:
        for event in coinbase.translate(message):
            if event["type"] == "trade":
                yield Arrival(event, number=whole_number(message.get("trade_id")))
            else:
                # `sequence` also counts the orders that these channels leave out, so its steps prove no loss.
                yield Arrival(event, fingerprint=orjson.dumps([message.get("sequence"), event]))

    def heartbeat(self, message: Message) -> Any:
        return message.get("time") if message.get("type") == "heartbeat" else None


class CoinbaseAdvanced(_Coinbase):
    """The Advanced Trade feed. It numbers the messages of a connection, and begins with some recent trades."""

    title = "Coinbase Advanced Trade"
    _usual_url = "wss://advanced-trade-ws.coinbase.com"
    _last_sequence: int | None = None

    def _first_requests(self) -> list[Message]:
        self._last_sequence = None
        channels = ["market_trades", *(["ticker"] if self._quotes else [])]
        requests: list[Message] = [
            {"type": "subscribe", "channel": channel, "product_ids": self.symbols} for channel in channels
        ]
        return [*requests, {"type": "subscribe", "channel": "heartbeats"}]

    def answer(self, message: Message) -> Sequence[Message]:
        self._raise_if_error(message)
        if message.get("channel") == "subscriptions":
            self._confirm()
        return ()

    def arrivals(self, message: Message) -> Iterator[Arrival]:
        events = list(coinbase.translate(message))
        if message.get("channel") != "market_trades":
            yield from (Arrival(event, fingerprint=orjson.dumps(event)) for event in events)
            return
        # The events lack their ids, so each trade is translated again by itself. Its fields are those of a match.
        trades = [trade for group in message.get("events") or () for trade in group.get("trades") or ()]
        for trade in sorted(trades, key=lambda trade: whole_number(trade.get("trade_id")) or 0):
            for event in coinbase.translate({**trade, "type": "match"}):
                yield Arrival(event, number=whole_number(trade.get("trade_id")))

    def heartbeat(self, message: Message) -> Any:
        return message.get("timestamp") if message.get("channel") == "heartbeats" else None

    def follows_loss(self, message: Message) -> bool:
        sequence = whole_number(message.get("sequence_num"))
        last = self._last_sequence
        if sequence is None or (last is not None and sequence <= last):
            return False
        self._last_sequence = sequence
        return last is not None and sequence > last + 1
