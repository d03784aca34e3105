"""Where a format keeps things in a table, and how it spells its codes."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import tzinfo

from replay.files.tables.numbers import MISSING
from streamjump.codes import condition_mask, venue_code
from streamjump.wire.polygon_codes import EXCHANGES

CellCode = Callable[[str], int | None]
"""Turns a cell's text into the code that a batch holds, or into None if the text is not valid."""


def taq_conditions(text: str) -> int:
    """The mask of a run of TAQ letters. A word such as "regular" or "NA" is no such run, and sets no bit."""
    return 0 if text.lower() in MISSING or re.search("[a-z]{2}|[A-Z]{5}", text) else condition_mask(text)


def taq_correction(text: str) -> int | None:
    match = re.fullmatch(r"0*(\d\d?)(?:[.,]0*)?", text, re.ASCII)
    return int(match[1]) if match else 0 if text.lower() in MISSING else None


def binance_conditions(text: str) -> int:
    """Binance's futures mark prints that met no book, such as the insurance fund's. They count as out of sequence."""
    return 0 if text in ("MARKET", "RPI", "") else condition_mask("Z")


def named_venue(text: str) -> int:
    return 0 if text in ("", "NA", "nan", "null") else venue_code(text.removesuffix(".0"))


def polygon_conditions(letters: Mapping[int, str]) -> Callable[[str], int]:
    """Make a reader of Polygon's lists of numbers, such as "[14, 41]", given the TAQ letter of each number."""
    return lambda text: condition_mask("".join(letters.get(int(n), "") for n in re.findall(r"(?<!\.)\d{1,4}", text)))


def polygon_venue(text: str) -> int:
    text = text.removesuffix(".0")
    return named_venue(EXCHANGES.get(int(text), text) if re.fullmatch(r"\d{1,4}", text) else text)


@dataclass
class Layout:
    """What a format says about one table.

    Attributes:
        name: What messages call the format.
        time: The columns of the stamp.
        roles: The column of each other role; see ``roles.NAMES``.
        zone: The zone of stamps that carry none. With None, it is found from the symbol, the market and the stamps.
        market: The market of the symbols. With None, it is found from their names and their stamps.
        style: How a time is written as a number; see ``guess_style``.
        symbol: The symbol that the format gives outside the rows. It prevails over --symbol.
        likely_symbol: The symbol that the file's name suggests. --symbol prevails over it.
        day: The date that the format gives outside the rows, in days since 1970. It prevails over --date.
        scale: The number by which prices are divided.
        bar_length: The length of a bar in nanoseconds, or 0 if the format does not say.
        stamped_at: "start" or "end" of a bar, or "" if the format does not say.
        may_be_ticks: Whether only the heading "close" suggests bars, so that uneven stamps show single prices.
        conditions: Reads a cell of conditions.
        venue: Reads a cell that names an exchange.
    """

    name: str
    time: list[int]
    roles: dict[str, int]
    zone: tzinfo | None = None
    market: str | None = None
    style: str | None = None
    symbol: str | None = None
    likely_symbol: str | None = None
    day: int | None = None
    scale: float = 1
    bar_length: int = 0
    stamped_at: str = ""
    may_be_ticks: bool = False
    conditions: CellCode = taq_conditions
    venue: CellCode = named_venue
