"""What each vendor's protocol must say. A vendor does no I/O: it is given messages and returns requests."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from streamjump.errors import InputError

log = logging.getLogger(__name__)

Message = dict[str, Any]
"""One JSON object, from the vendor or to it."""

Event = dict[str, Any]
"""One of streamjump's own input events."""

_MAX_CITED_CHARACTERS = 300
"""A server's text is cut to this length in the log. The vendors' published errors are all shorter."""

_MAX_WARNINGS = 100
"""The most different warnings to log, so that a server whose every error differs fills neither log nor memory."""


class Arrival(NamedTuple):
    """An event, and what tells it from a second copy of itself.

    `number` is a trade's id, if the vendor counts each symbol's trades upwards. Other events have a `fingerprint`
    that only copies share. An event with neither is never taken for a copy.
    """

    event: Event
    number: int | None = None
    fingerprint: Hashable = None


class ConnectionEndedError(Exception):
    """This connection is of no more use, but a new one may be. `wait_seconds` is the least pause before it."""

    def __init__(self, reason: str, wait_seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.wait_seconds = wait_seconds


class Vendor(ABC):
    """One subscription, through all the connections that serve it.

    Args:
        symbols: The symbols, as the vendor spells them.
        url: The address to connect to, or None for the vendor's usual one.
        keys: One value for each entry of `key_variables`.
        quotes: Whether to ask for quotes as well as trades.
    """

    title: ClassVar[str]
    """The vendor's name in messages to the user."""
    key_variables: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """For each secret that the login needs, the environment variables that may hold it."""
    sends_heartbeats: ClassVar[bool] = False
    """Whether a stamped message comes every second, however quiet the market is."""
    skips_no_numbers: ClassVar[bool] = False
    """Whether a symbol's trade ids rise by exactly one, so that a larger step proves a loss."""
    stamps_quotes: ClassVar[bool] = True
    """Whether quotes carry a time. If not, `Stream` gives them the feed's."""

    def __init__(self, symbols: Sequence[str], url: str | None, keys: Sequence[str] = (), quotes: bool = True) -> None:
        self.symbols = list(symbols)
        self.market = ""
        """The market whose hours the symbols keep, or nothing for the default one."""
        self.silence_means_unknown = False
        """Whether the vendor accepts any name but is never silent about a real one."""
        self.subscribed = False
        """Whether the vendor has confirmed the subscription on this connection."""
        self.answers = 0
        """How many subscriptions and probes the vendor has answered, on all connections."""
        self.refusal: str | None = None
        """Why a part of the subscription was refused on this connection. It is final if no other part is accepted."""
        self._keys = tuple(keys)
        self._quotes = quotes
        self._warned: set[str] = set()
        self.url = self._prepare(url)

    def start(self) -> list[Message]:
        """Forget the last connection, and return the requests to send on a new one without waiting for a greeting."""
        self.subscribed = False
        self.refusal = None
        return self._first_requests()

    @abstractmethod
    def answer(self, message: Message) -> Sequence[Message]:
        """Take note of any message, and return the requests that it calls for.

        Raises:
            InputError: The key or a symbol was refused, so that trying again cannot help.
            ConnectionEndedError: The vendor is ending this connection.
        """

    @abstractmethod
    def arrivals(self, message: Message) -> Iterable[Arrival]:
        """The events in a message, oldest first. Raises `Fault` for a message that cannot be read."""

    def heartbeat(self, message: Message) -> Any:
        """The time in a heartbeat, as the vendor wrote it, or None for any other message."""
        return None

    def follows_loss(self, message: Message) -> bool:
        """Whether the connection's own count of messages shows that some were lost before this one."""
        return False

    def probe(self) -> Message | None:
        """A request that changes nothing and that a working server answers. It tells a quiet market from a hang."""
        return None

    def cite(self, *parts: object) -> str:
        """Join text from the server for a log or an error. It is cut short, and a key that it echoes is masked."""
        text = ": ".join(str(part) for part in parts if part not in (None, ""))
        for key in sorted(self._keys, key=len, reverse=True):
            text = text.replace(key, "***")
        return text[:_MAX_CITED_CHARACTERS]

    @abstractmethod
    def _prepare(self, url: str | None) -> str:
        """Check the symbols, set `market`, and return the address to connect to."""

    def _first_requests(self) -> list[Message]:
        """Forget what was known of the last connection, and return the requests with which a new one begins."""
        return []

    def _confirm(self) -> None:
        self.subscribed = True
        self.answers += 1

    def _warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(text)
            log.warning("%s says: %s", self.title, text)

    def _only_one_kind(self, kinds: Iterable[str]) -> str:
        """Return the kind of asset that all symbols share, for a vendor that has an address for each kind."""
        first, *others = sorted(set(kinds))
        if others:
            raise InputError(
                f"{self.title} sends {first} and {others[0]} on separate connections: run one command for each"
            )
        return first


def listed(names: Sequence[str], most: int = 10) -> str:
    """Join the first names for a message, and count the rest.

    >>> listed(["A", "B", "C", "D"], most=2)
    'A, B and 2 more'
    """
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def whole_number(value: Any) -> int | None:
    """Read an id that is a JSON integer or a string of digits.

    >>> whole_number(7), whole_number("7"), whole_number("7a")
    (7, 7, None)
    """
    if type(value) is str and value.isascii() and value.isdecimal() and len(value) < 30:
        return int(value)
    return value if type(value) is int else None
