"""The vendors that `watch` and `relay` can connect to."""

from connectors.live.vendors.alpaca import Alpaca
from connectors.live.vendors.base import Vendor
from connectors.live.vendors.binance import Binance
from connectors.live.vendors.coinbase import CoinbaseAdvanced, CoinbaseExchange
from connectors.live.vendors.polygon import Polygon

VENDORS: dict[str, type[Vendor]] = {
    "coinbase": CoinbaseExchange,
    "coinbase-advanced": CoinbaseAdvanced,
    "binance": Binance,
    "alpaca": Alpaca,
    "polygon": Polygon,
}
"""Each vendor's protocol, by its name on the command line."""
