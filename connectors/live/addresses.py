"""WebSocket addresses, whose user, password and query may hold secrets."""

import ipaddress
from urllib.parse import urlsplit

from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from streamjump.errors import InputError


def check_url(url: str) -> None:
    """Raise InputError unless this is a WebSocket address. The message does not repeat the address."""
    try:
        parse_uri(url).host.encode("idna")
    except (InvalidURI, ValueError):
        raise InputError("--url takes an address that starts with ws:// or wss://") from None


def loggable(url: str) -> str:
    """Return an address without its user, password and query.

    >>> loggable("wss://me:hush@feed.example:9443/stream?token=hush")
    'wss://feed.example:9443/stream'
    """
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def is_loopback(url: str) -> bool:
    """Return whether an address is on this machine, so that neither a proxy nor the network sees its traffic."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
