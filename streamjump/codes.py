"""The small integers that stand for kinds, symbols, venues and conditions in a batch."""

import base64
import hashlib
from collections.abc import Iterable
from typing import Self

# The kinds of event. Saved state holds these numbers, so a new kind goes at the end.
STATUS, ANNOUNCEMENT, QUOTE, TRADE, CLOCK, GAP = range(6)
KINDS = ("status", "announcement", "quote", "trade", "clock", "gap")
STAMP_ORDER = (1, 2, 3, 4, 5, 0)
"""The place of each kind among events of one stamp. A gap comes first, since it tells of data lost before then."""

NUMBER_FIELDS = {
    TRADE: {"price": "price", "size": "size", "bar_seconds": "ask"},
    QUOTE: {"bid": "price", "bid_size": "size", "ask": "ask", "ask_size": "ask_size"},
    ANNOUNCEMENT: {"actual": "price", "estimate": "size", "stdev": "ask", "surprise": "ask_size"},
}
"""For each kind, the column of a batch that holds each of its numbers. The kinds share four columns."""

HISTORY = 1 << 63
"""This bit of an event's conditions marks history, which the engine learns from without alerting."""

APPROXIMATE = 1
"""This bit of an announcement's flag says that its time is known only roughly."""

DATE_ONLY = 2
"""This bit of an announcement's flag says that only its date is known."""

RELATIVE_SURPRISE = 4
"""This bit of an announcement's flag says that its surprise is a share of the estimate, and is not standardized."""

NEW_CONTRACT = 1
"""The flag of a gap that is a change of futures contract, so that the prices on its two sides cannot be compared."""

MAX_SYMBOL_BYTES = 64
"""Three times the length of an option's symbol, and small enough to keep every name in a field of fixed width."""

CONDITION_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
"""The TAQ conditions. Each has the bit of its place here. Saved state holds those bits, so the order is fixed."""


class SymbolTable:
    """The names behind the symbol codes of a batch. It only grows, so a source can share one among its batches.

    An engine looks each code up once for each table. A source of endless new symbols starts a fresh table now and then.

    Args:
        names: The first names, which get the codes 0, 1 and so on.
        market: The source's default market for those names.

    Attributes:
        names: The name of each code.
        markets: The market that the source gave each code, or the empty text.

    >>> table = SymbolTable(["ACME"])
    >>> table.code("EURUSD", "fx"), table.code("ACME"), table.markets
    (1, 0, ['', 'fx'])
    """

    __slots__ = ("__weakref__", "_codes", "markets", "names")

    def __init__(self, names: Iterable[str] = (), market: str = "") -> None:
        self.names: list[str] = []
        self.markets: list[str] = []
        self._codes: dict[str, int] = {}
        for name in names:
            self.code(name, market)

    @classmethod
    def from_codes(cls, codes: dict[str, int]) -> Self:
        """Make a table that takes over a dict in which the names have the codes 0, 1 and so on, in that order."""
        table = cls()
        table.names = list(codes)
        table.markets = [""] * len(codes)
        table._codes = codes
        return table

    def code(self, name: str, market: str = "") -> int:
        """Give the code of a name. A new name is entered with `market`, which holds where no setting places it."""
        code = self._codes.get(name)
        if code is None:
            code = self._codes[name] = len(self.names)
            self.names.append(name)
            self.markets.append(market)
        return code

    def __len__(self) -> int:
        return len(self.names)


def valid_symbol(name: str) -> bool:
    """Whether a text can be a symbol, which is any text of 1 to MAX_SYMBOL_BYTES bytes of UTF-8."""
    try:
        return 0 < len(name.encode()) <= MAX_SYMBOL_BYTES
    except UnicodeEncodeError:
        return False


def venue_code(name: str) -> int:
    """Pack a venue's name into an integer, first byte lowest. The empty name gives 0, which means no venue.

    A name of more than eight bytes is replaced by a printable digest.

    >>> venue_name(venue_code(" XNAS "))
    'XNAS'
    """
    raw = name.strip().encode(errors="replace")
    if len(raw) > 8:
        raw = base64.b64encode(hashlib.blake2b(raw, digest_size=6).digest())
    return int.from_bytes(raw, "little")


def venue_name(code: int) -> str:
    """Give the name, or the digest, that `venue_code` packed."""
    return code.to_bytes(8, "little").rstrip(b"\0").decode()


def condition_mask(letters: str) -> int:
    """Give one bit for each TAQ letter or digit. Blanks, "@" and other signs mean a regular sale and set none.

    >>> condition_letters(condition_mask("@ TI"))
    'IT'
    """
    return sum(1 << bit for bit, letter in enumerate(CONDITION_LETTERS) if letter in letters)


def condition_letters(mask: int) -> str:
    """Give the TAQ letters and digits whose bits are set in a mask."""
    return "".join(letter for bit, letter in enumerate(CONDITION_LETTERS) if mask >> bit & 1)
