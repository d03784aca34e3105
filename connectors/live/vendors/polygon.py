"""Polygon (now Massive): a greeting, then the login, then a subscription that is answered channel by channel."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import urlsplit

import orjson

from connectors.live.vendors.base import Arrival, ConnectionEndedError, Message, Vendor, listed
from streamjump.errors import InputError
from streamjump.wire.feeds import polygon

_CHANNELS = {"stocks": ("T", "Q", "LULD"), "crypto": ("XT", "XQ"), "forex": ("C",)}
"""The channels of each cluster, which is the last part of the address. Currencies have quotes only."""

_MARKETS = {"stocks": "", "crypto": "crypto", "forex": "fx"}
"""The market whose hours each cluster keeps. Stocks have the default one."""


class Polygon(Vendor):
    """US stocks, crypto pairs or currencies, each of which Polygon calls a cluster."""

    title = "Polygon"
    key_variables = (("POLYGON_API_KEY", "MASSIVE_API_KEY"),)

    def _prepare(self, url: str | None) -> str:
        cluster = urlsplit(url or "").path.rstrip("/").rpartition("/")[2]
        if cluster not in _CHANNELS:
            cluster = self._only_one_kind(map(_cluster_of, self.symbols))
        self.market = _MARKETS[cluster]
        channels = [channel for channel in _CHANNELS[cluster] if self._quotes or channel not in ("Q", "XQ")]
        if cluster == "forex":
            # A currency pair is EUR-USD in a subscription and EUR/USD in its quotes.
            self.symbols = [symbol.replace("-", "/") for symbol in self.symbols]
        self._wanted = {_request_name(channel, symbol): symbol for channel in channels for symbol in self.symbols}
        self._first_requests()
        return url or f"wss://socket.massive.com/{cluster}"

    def _first_requests(self) -> list[Message]:
        self._logged_in = False
        self._accepted: dict[str, str] = {}
        self._refused = 0
        return []

    def answer(self, message: Message) -> Sequence[Message]:
        if message.get("ev") != "status":
            return ()
        status = message.get("status")
        text = self.cite(message.get("message") or status)
        if status == "connected":
            return [{"action": "auth", "params": self._keys[0]}]
        if status == "auth_success" or (status == "success" and text == "authenticated"):
            self._logged_in = True
            return [{"action": "subscribe", "params": ",".join(self._wanted)}]
        if status == "auth_failed" or (status == "error" and not self._logged_in and "auth" in text):
            raise InputError(f"Polygon refused the key ({text})")
        if status == "success":
            self._take_acceptance(str(message.get("message")))
        elif status == "error" and self._logged_in:
            self._take_refusal(text)
        elif status in ("error", "auth_timeout", "max_connections", "force_disconnect"):
            raise ConnectionEndedError(text)
        else:
            self._warn_once(text)
        return ()

    def arrivals(self, message: Message) -> Iterator[Arrival]:
        # A stock's sequence numbers have holes by design, but they make each message unlike any other. A currency's
        # quote has no id and a coarse stamp, so one that equals an earlier one may be a true return to that price.
        for event in polygon.translate(message):
            yield Arrival(event, fingerprint=None if message["ev"] == "C" else orjson.dumps(message))

    def probe(self) -> Message:
        return {"action": "subscribe", "params": next(iter(self._prices_accepted() or self._wanted))}

    def _take_acceptance(self, text: str) -> None:
        """Halts alone are no feed, so only a channel of prices confirms the subscription."""
        names = [name.strip() for name in text.removeprefix("subscribed to:").split(",")]
        self._accepted |= {name: self._wanted[name] for name in names if name in self._wanted}
        if not all(name.startswith("LULD.") for name in names):
            self._confirm()
        self._check_symbols()

    def _take_refusal(self, text: str) -> None:
        """A plan may include trades and not quotes. The error does not name the channel, so the errors are counted."""
        self.refusal = f"Polygon refused the subscription ({text})"
        self.refusal += ": check the spelling, and that the plan includes ticks at this address"
        self._refused += 1
        self._check_symbols()
        self._warn_once(f"{text}. The channels that it accepts go on")

    def _check_symbols(self) -> None:
        """Once every channel has had its answer, raise InputError if a symbol has none with prices."""
        if self._refused and self._refused + len(self._accepted) == len(self._wanted):
            served = set(self._prices_accepted().values())
            if left_out := [symbol for symbol in self.symbols if symbol not in served]:
                raise InputError(f"{listed(left_out)}: {self.refusal}")

    def _prices_accepted(self) -> dict[str, str]:
        """The symbol of each accepted channel that has trades or quotes."""
        return {name: symbol for name, symbol in self._accepted.items() if not name.startswith("LULD.")}


def _request_name(channel: str, symbol: str) -> str:
    return f"{channel}.{symbol.replace('/', '-') if channel == 'C' else symbol}"


def _cluster_of(symbol: str) -> str:
    """Tell the cluster from the form of a symbol: EUR/USD, BTC-USD or AAPL."""
    if "/" in symbol:
        return "forex"
    return "crypto" if re.fullmatch(r"\w+-\w{3,}", symbol) else "stocks"
