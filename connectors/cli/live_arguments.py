"""What `watch` and `relay` share: the arguments that name a subscription, and the way they are stopped."""

import argparse
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from connectors import logs
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.live.timing import Timing
    from connectors.live.vendors import Vendor

VENDOR_NAMES = ("coinbase", "coinbase-advanced", "binance", "alpaca", "polygon")
"""The keys of `connectors.live.vendors.VENDORS`, which takes too long to import for ``--help``."""

_STALL_SECONDS = (2, 3600)
"""The range of --stall-seconds. Heartbeats and pings come once a second, so less would cut a working connection."""


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the vendor, its symbols and the flags of the connection."""
    add = parser.add_argument
    add("vendor", metavar="VENDOR", type=str.lower, choices=VENDOR_NAMES, help=", ".join(VENDOR_NAMES))
    add("subscribed", nargs="+", metavar="SYMBOL", help="as the vendor spells it: BTC-USD, BTCUSDT, AAPL")
    add("--log-format", choices=logs.FORMATS, default="text", help="of standard error; default: text")
    add = parser.add_argument_group("vendor connection").add_argument
    add("--url", metavar="ws://...", help="another address than the vendor's usual one")
    add("--key-file", metavar="FILE", help="read the key from a file, instead of the vendor's environment variables")
    add("--no-quotes", action="store_true", help="subscribe to trades only")
    add(
        "--stall-seconds",
        type=float,
        default=10.0,
        metavar="N",
        help="reconnect after this long without a sign of life; default: 10",
    )


def subscription(args: argparse.Namespace) -> tuple["Vendor", "Timing"]:
    """Check the arguments and find the key, without connecting."""
    from connectors.live.addresses import check_url
    from connectors.live.keys import find_keys
    from connectors.live.timing import Timing
    from connectors.live.vendors import VENDORS

    if args.url is not None:
        check_url(args.url)
    least, most = _STALL_SECONDS
    if not least <= args.stall_seconds <= most:
        raise InputError(f"--stall-seconds takes a number from {least} to {most}")
    kind = VENDORS[args.vendor]
    vendor = kind(_symbols(args.subscribed), args.url, find_keys(kind, args.key_file, os.environ), not args.no_quotes)
    return vendor, Timing(stall_seconds=args.stall_seconds)


def _symbols(words: list[str]) -> list[str]:
    """Split at commas and blanks. A name in lower case gets capitals, but a mixed one such as BACpB is kept."""
    from streamjump.codes import MAX_SYMBOL_BYTES, valid_symbol

    names = [name.upper() if name.islower() else name for name in " ".join(words).replace(",", " ").split()]
    if not names or not all(valid_symbol(name) and name.isprintable() for name in names):
        raise InputError(f"a symbol is 1 to {MAX_SYMBOL_BYTES} bytes of printable text")
    return list(dict.fromkeys(names))


@contextmanager
def stop_on_signal(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` at Ctrl-C, SIGTERM or SIGHUP, so that work ends between events. A second signal acts as usual."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # A hang-up that nohup has set to be ignored stays ignored.
    numbers = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        stop()

    previous = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
