"""Coinbase WebSocket messages, of the Exchange feed and of Advanced Trade.

A ticker gives only its quote: its trade also comes as a match, and would count twice.
"""

from collections.abc import Iterator
from typing import Any

from streamjump.wire.faults import BAD_FIELD, wrong
from streamjump.wire.feeds.vendor import foreign, quote, trade
from streamjump.wire.fields import Event

MARKET = "crypto"


def translate(item: Event) -> Iterator[Event]:
    kind, channel = item.get("type"), item.get("channel")
    if kind in ("match", "last_match"):
        yield _trade(item)
    elif kind == "ticker":
        yield _quote(item, item.get("time"), "size")
    elif type(kind) is str:
        return
    elif channel == "market_trades":
        yield from map(_trade, _oldest_first(_members(item, "trades")))
    elif channel in ("ticker", "ticker_batch"):
        tickers = [ticker for ticker in _members(item, "tickers") if "best_bid" in ticker or "best_ask" in ticker]
        yield from (_quote(ticker, item.get("timestamp"), "quantity") for ticker in tickers)
    elif type(channel) is not str:
        raise foreign("Coinbase", '"type" or "channel"')


def _trade(match: Event) -> Event:
    return trade(match.get("product_id"), match.get("time"), match.get("price"), match.get("size"))


def _quote(ticker: Event, ts: Any, size: str) -> Event:
    get = ticker.get
    return quote(
        get("product_id"), ts, get("best_bid"), get(f"best_bid_{size}"), get("best_ask"), get(f"best_ask_{size}")
    )


def _members(item: Event, name: str) -> list[Event]:
    return [member for event in _objects(item, "events") for member in _objects(event, name)]


def _objects(parent: Event, name: str) -> list[Event]:
    members = parent.get(name) or []
    if type(members) is not list or not all(type(member) is dict for member in members):
        raise wrong(BAD_FIELD, name, members, "an array of objects")
    return members


def _oldest_first(trades: list[Event]) -> list[Event]:
    """Advanced Trade may list the newest first. A product's ids count up, so the shorter of two is the older."""
    return sorted(trades, key=lambda match: (len(text := _id(match)), text))


def _id(match: Event) -> str:
    value = match.get("trade_id")
    return str(value) if type(value) in (str, int) else ""
