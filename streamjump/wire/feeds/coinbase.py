"""Coinbase WebSocket messages, of the Exchange feed and of Advanced Trade.

A ticker gives only its quote: its trade also comes as a match, and would count twice.
"""

from collections.abc import Iterator

from streamjump.wire.faults import BAD_FIELD, wrong
from streamjump.wire.fields import Event
from streamjump.wire.formats import SKIP, TEXT, Shape, spelling, vendor_format

MARKET = "crypto"

_COMMON = {"symbol": "product_id", "ts": "time"}
_SIDES = {"bid": "best_bid", "ask": "best_ask"}
_MATCH = Shape(
    "trade", {"type": ("match", "last_match")}, {**_COMMON, "price": "price", "size": "size"}, takes_record_time=True
)
_TICKER = Shape(
    "quote",
    {"type": ("ticker",)},
    {**_COMMON, **_SIDES, "bid_size": "best_bid_size", "ask_size": "best_ask_size"},
    takes_record_time=True,
)
_ADVANCED_TICKER = Shape(
    "quote", {}, {**_COMMON, **_SIDES, "bid_size": "best_bid_quantity", "ask_size": "best_ask_quantity"}
)


def _advanced_trades(item: Event) -> Iterator[Event]:
    """Advanced Trade may list the newest trade first. A product's ids count up, so the shorter of two is the older."""

    def age(trade: Event) -> tuple[int, str]:
        trade_id = spelling(trade.get("trade_id")) or ""
        return len(trade_id), trade_id

    for trade in sorted(_members(item, "trades"), key=age):
        yield from _MATCH.events(trade, None)


def _advanced_quotes(item: Event) -> Iterator[Event]:
    for ticker in _members(item, "tickers"):
        if "best_bid" in ticker or "best_ask" in ticker:
            yield from _ADVANCED_TICKER.events({**ticker, "time": item.get("timestamp")}, None)


def _members(item: Event, name: str) -> list[Event]:
    """Advanced Trade nests its trades and tickers in two arrays: "events", and `name` in each of those."""
    return [member for event in _objects(item, "events") for member in _objects(event, name)]


def _objects(parent: Event, name: str) -> list[Event]:
    members = parent.get(name) or []
    if type(members) is not list or not all(type(member) is dict for member in members):
        raise wrong(BAD_FIELD, name, members, "an array of objects")
    return members


_SHAPES = [
    _MATCH,
    _TICKER,
    Shape(SKIP, {"type": TEXT}),
    Shape("trade", {"channel": ("market_trades",)}, convert=_advanced_trades, takes_record_time=True),
    Shape("quote", {"channel": ("ticker", "ticker_batch")}, convert=_advanced_quotes, takes_record_time=True),
    Shape(SKIP, {"channel": TEXT}),
]

FORMAT = vendor_format("Coinbase", '"type" or "channel"', _SHAPES, MARKET)
translate = FORMAT.translate
