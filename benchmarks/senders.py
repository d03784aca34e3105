"""The benchmarks' events as other senders would write them, with every field that those senders publish."""

from collections.abc import Callable
from typing import Any, NamedTuple

from streamjump.times import format_rfc3339
from streamjump.wire import feeds
from streamjump.wire.fields import Event
from streamjump.wire.formats import MessageFormat
from streamjump.wire.mapping import mapped_format
from streamjump.wire.settings import MessageMapping, QuoteMapping, TradeMapping

_MILLISECOND = 1_000_000


class Sender(NamedTuple):
    """A layout of messages: the format that reads it, and a function that rewrites one of our events in it."""

    message_format: MessageFormat | None
    rewrite: Callable[[Event], Any]


def _listed_conditions(event: Event) -> Event:
    return {**event, "conditions": ["@", "T"] if event["type"] == "trade" else ["R"]}


_DESK = MessageMapping(
    type="header.kind",
    symbol="ticker",
    ts="header.sent_us",
    ts_unit="us",
    price_scale=10_000,
    trade=TradeMapping(when=("T",), price="px", size="qty", exchange="mic"),
    quote=QuoteMapping(when=("Q",), bid="bid.px", bid_size="bid.qty", ask="ask.px", ask_size="ask.qty"),
)


def _desk(event: Event) -> Event:
    def level(price: str, size: str) -> Event:
        return {"px": round(event[price] * _DESK.price_scale), "qty": event[size]}

    is_trade = event["type"] == "trade"
    common = {"header": {"kind": "T" if is_trade else "Q", "sent_us": event["ts"] // 1000}, "ticker": event["symbol"]}
    if is_trade:
        return {**common, **level("price", "size"), "mic": "XNAS"}
    return {**common, "bid": level("bid", "bid_size"), "ask": level("ask", "ask_size")}


def _sides(event: Event, bid_venue: int | str, ask_venue: int | str) -> Event:
    bid = {"bx": bid_venue, "bp": event["bid"], "bs": event["bid_size"]}
    return {**bid, "ax": ask_venue, "ap": event["ask"], "as": event["ask_size"]}


def _serial(event: Event) -> int:
    """A number of nine digits that stands for a sequence number or a trade's id."""
    return int(10**8 + event["ts"] // 1000 % 10**8)


def _polygon(event: Event) -> list[Event]:
    ending = {"t": event["ts"] // _MILLISECOND, "q": _serial(event), "z": 3}
    if event["type"] == "trade":
        trade = {"x": 4, "i": str(_serial(event)), "p": event["price"], "s": event["size"], "c": [14, 37]}
        return [{"ev": "T", "sym": event["symbol"], **trade, **ending}]
    return [{"ev": "Q", "sym": event["symbol"], **_sides(event, 11, 12), "c": 1, "i": [604], **ending}]


def _alpaca(event: Event) -> list[Event]:
    ending = {"t": format_rfc3339(event["ts"]), "z": "C"}
    if event["type"] == "trade":
        trade = {"i": _serial(event), "x": "D", "p": event["price"], "s": event["size"], "c": ["@", "I"]}
        return [{"T": "t", "S": event["symbol"], **trade, **ending}]
    return [{"T": "q", "S": event["symbol"], **_sides(event, "U", "Q"), "c": ["R"], **ending}]


def _binance(event: Event) -> Event:
    symbol = f"{event['symbol']}USDT"
    if event["type"] == "trade":
        ms = event["ts"] // _MILLISECOND
        amounts = {"p": f"{event['price']:.8f}", "q": f"{event['size']:.8f}"}
        data = {"e": "trade", "E": ms, "s": symbol, "t": _serial(event), **amounts, "T": ms, "m": False, "M": True}
        return {"stream": f"{symbol.lower()}@trade", "data": data}
    names = {"b": "bid", "B": "bid_size", "a": "ask", "A": "ask_size"}
    sides = {letter: f"{event[name]:.8f}" for letter, name in names.items()}
    return {"stream": f"{symbol.lower()}@bookTicker", "data": {"u": _serial(event), "s": symbol, **sides}}


def _coinbase(event: Event) -> Event:
    serial = _serial(event)
    product = {"product_id": f"{event['symbol']}-USD"}
    time = f"{format_rfc3339(event['ts'])[:-4]}Z"
    if event["type"] == "trade":
        order = f"{serial:08x}-61f7-4c36-88e5-{serial:012x}"
        orders = {"trade_id": serial, "maker_order_id": order, "taker_order_id": order, "side": "sell"}
        amounts = {"size": str(event["size"]), "price": str(event["price"])}
        return {"type": "match", **orders, **amounts, **product, "sequence": serial, "time": time}
    price = str(event["bid"])
    day = {"open_24h": price, "volume_24h": "8412.69", "low_24h": price, "high_24h": price, "volume_30d": "291877.41"}
    sides = {f"best_{name}": str(event[name]) for name in ("bid", "bid_size", "ask", "ask_size")}
    last = {"side": "buy", "time": time, "trade_id": serial, "last_size": "0.25"}
    return {"type": "ticker", "sequence": serial, **product, "price": price, **day, **sides, **last}


SENDERS = {
    'Messages with `"conditions":["@","T"]`': Sender(None, _listed_conditions),
    "Mapped messages, nested and scaled": Sender(mapped_format(_DESK), _desk),
    "Polygon's messages": Sender(feeds.format_of("polygon"), _polygon),
    "Alpaca's messages": Sender(feeds.format_of("alpaca"), _alpaca),
    "Binance's messages": Sender(feeds.format_of("binance"), _binance),
    "Coinbase's messages": Sender(feeds.format_of("coinbase"), _coinbase),
}
