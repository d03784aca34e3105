"""The small integers that stand for kinds, symbols, venues and conditions in a batch."""

import base64
import hashlib
from collections.abc import Iterable

# The kinds of event. Saved state holds these numbers, so a new kind goes at the end.
STATUS, ANNOUNCEMENT, QUOTE, TRADE, CLOCK, GAP = range(6)
KINDS = ("status", "announcement", "quote", "trade", "clock", "gap")
STAMP_ORDER = (1, 2, 3, 4, 5, 0)
"""The place of each kind among events of one stamp. A gap comes first, since it tells of data lost before then."""

HISTORY = 1 << 63
"""This bit of an event's conditions marks history, which the engine learns from without alerting."""

# Bits of an announcement's flag.
APPROXIMATE = 1
DATE_ONLY = 2
RELATIVE_SURPRISE = 4

NEW_CONTRACT = 1
"""The flag of a gap that is a change of futures contract, so that the prices on its two sides cannot be compared."""

MAX_SYMBOL_BYTES = 64
CONDITION_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"


class SymbolTable:
    """Names behind the codes of a batch. It only grows, so a source can share one among its batches.

    An engine looks each code up once for each table. A source of endless new symbols starts a fresh table now and then.
    """

    __slots__ = ("__weakref__", "_codes", "markets", "names")

    def __init__(self, names: Iterable[str] = (), market: str = "") -> None:
        self.names: list[str] = []
        self.markets: list[str] = []
        self._codes: dict[str, int] = {}
        for name in names:
            self.code(name, market)

    def code(self, name: str, market: str = "") -> int:
        """The code of a name. `market` ("fx", "crypto") is the source's default, for when no setting matches."""
        code = self._codes.get(name)
        if code is None:
            code = self._codes[name] = len(self.names)
            self.names.append(name)
            self.markets.append(market)
        return code

    def __len__(self) -> int:
        return len(self.names)


def valid_symbol(name: str) -> bool:
    """Any text of 1 to MAX_SYMBOL_BYTES bytes of UTF-8."""
    try:
        return 0 < len(name.encode()) <= MAX_SYMBOL_BYTES
    except UnicodeEncodeError:
        return False


def venue_code(name: str) -> int:
    """A venue's name as up to eight bytes, first byte lowest; 0 is none. A longer name becomes a printable digest."""
    raw = name.strip().encode(errors="replace")
    if len(raw) > 8:
        raw = base64.b64encode(hashlib.blake2b(raw, digest_size=6).digest())
    return int.from_bytes(raw, "little")


def venue_name(code: int) -> str:
    return code.to_bytes(8, "little").rstrip(b"\0").decode()


def condition_mask(letters: str) -> int:
    """One bit for each TAQ letter or digit. Blanks, "@" and other signs mean a regular sale and set none.

    >>> condition_letters(condition_mask("@ TI"))
    'IT'
    """
    return sum(1 << bit for bit, letter in enumerate(CONDITION_LETTERS) if letter in letters)


def condition_letters(mask: int) -> str:
    return "".join(letter for bit, letter in enumerate(CONDITION_LETTERS) if mask >> bit & 1)
