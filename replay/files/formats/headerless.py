"""Well-known files that have no header. A description supplies one, and the table is then read like any other."""

import re
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from replay.files.formats import generic
from replay.files.formats.bar_columns import is_bar, sample_numbers
from replay.files.formats.layout import Layout
from replay.files.formats.names import stem
from replay.files.formats.source import Source
from replay.files.formats.symbols import NoSymbolError
from replay.files.options import ReadOptions
from replay.files.tables import Table, UnknownFormatError
from replay.files.tables.numbers import group_mark, ungrouped
from streamjump.times import DAY, HOUR, MINUTE, SECOND


class Description(NamedTuple):
    """One vendor's files.

    Attributes:
        vendor: What messages call it, or "" for a shape that is no one vendor's.
        name: A pattern for the whole of a file's name without its endings. The group `symbol` gives the symbol,
            `interval` the length of bars, and `side` says that the prices are bids or asks.
        stamp: A pattern for the first column of the time.
        shapes: The headings of each shape of file. ``-`` is a column that is not used.
        zone: The zone of stamps that carry none, or None if the vendor has no rule.
        market: The market of the symbols, or None if it follows from each.
        stamped_at: Whether a bar is stamped at its "start" or its "end", or "" if that is not known.
        ending: An ending that the file's name must have, where its shape alone is also another vendor's.
        name_suffices: Whether the name alone gives symbol, zone and market, even if someone has added a header.
        note: What the user should know.
    """

    vendor: str
    name: str
    stamp: str
    shapes: tuple[str, ...]
    zone: tzinfo | None = None
    market: str | None = None
    stamped_at: str = "start"
    ending: str = ""
    name_suffices: bool = False
    note: str = ""


_BAR = "open high low close"
_EPOCH = r"1\d{9}(\d{3}|\d{6}|\d{9})?([.,]\d+)?"
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}|(19|20)\d{6}"
_STAMP = rf"({_DATE})[ T]+\d\d?:?\d\d.*|{_EPOCH}"

DESCRIPTIONS = (
    Description(
        "Binance",
        r"(?P<symbol>\w+)-(?:(?P<interval>\d+[smhdw])|1mo|trades|aggTrades)-\d{4}-\d\d.*",
        _EPOCH,
        (
            f"time {_BAR} size - - - - - -",
            "- price size - time -",
            "- price size - time - -",
            "- price size - - time -",
            "- price size - - time - -",
        ),
        UTC,
        "crypto",
    ),
    Description(
        "Kraken",
        r"(?P<symbol>[A-Z0-9]+(?:USD[TC]?|EUR|GBP|CAD|AUD|CHF|JPY|AED|XBT|ETH|DAI))(?:_(?P<interval>\d{1,4}))?",
        r"1\d{9}([.,]\d+)?",
        ("time price size", f"time {_BAR} size count", f"time {_BAR} - size count", "time price size - - - -"),
        UTC,
        "crypto",
    ),
    Description(
        "Coinbase", r"(?P<symbol>\w+-[A-Z]{3,4})\b.*", _EPOCH, ("time low high open close size",), UTC, "crypto"
    ),
    Description(
        "Freqtrade",
        r"(?P<symbol>[A-Z0-9]+(?:_[A-Z]+){1,2})-(?P<interval>\d+[smhdw])(?:-futures)?",
        _EPOCH,
        (f"time {_BAR} size",),
        UTC,
        "crypto",
    ),
    Description(
        "HistData",
        r"DAT_[A-Z]+_(?P<symbol>[A-Z0-9]+)_(?:M(?P<interval>1)|T(?:_LAST|_(?P<side>BID|ASK))?)_\d+.*",
        r"\d{4}.*",
        (f"time {_BAR} -", f"date time {_BAR} -", f"- time {_BAR} -", "time bid ask -", "time price -"),
        timezone(timedelta(hours=-5)),
        "fx",
        name_suffices=True,
    ),
    Description("TrueFX", r".*", r"\d{8} \d\d:\d\d:\d\d\.\d{3}", ("pair time bid ask",), UTC, "fx"),
    Description(
        "NinjaTrader",
        r"(?P<symbol>[$^]?[A-Z0-9]+(?: \d\d-\d\d| [A-Z]{3}\d\d)?)(?:\.Last|\.(?P<side>Bid|Ask))?",
        r"(19|20)\d{6}( \d{6}( \d{7})?)?",
        ("time price size", "time price bid ask size", f"time {_BAR} size"),
        UTC,
        stamped_at="end",
        ending=".txt",
    ),
    Description(
        "MetaTrader",
        r"(?:(?P<symbol>[A-Z][A-Z0-9]{2,}?[a-z.]{0,4}?)"
        # Only after a whole pair can a letter be that of a time frame, since GBPUSD1 has minutes and not days.
        r"(?:(?<=\w{6})(?:[HDW]\d|MN1)|(?:(?<=\w{6})M)?(?P<interval>1|5|15|30|60|240|1440|10080|43200))|.*)",
        r"\d{4}\.\d\d\.\d\d( \d\d:\d\d(:\d\d)?)?",
        (f"date time {_BAR} ticks", f"time {_BAR} ticks size"),
        UTC,
        note="MetaTrader writes the time of the broker's server, and does not name its zone: many need --tz EET",
    ),
    Description(
        "",
        r".*",
        _STAMP,
        (f"time {_BAR}", f"time {_BAR} size ...", "time price", "time bid ask", "time price size"),
        stamped_at="",
    ),
    Description(
        "",
        r".*",
        _DATE,
        (
            f"date time {_BAR}",
            f"date time {_BAR} size ...",
            "date time price",
            "date time price size",
            "date time price bid ask size",
        ),
        stamped_at="",
    ),
)
"""The first description that fits is taken. A shape that ends in ``...`` may have further columns."""

_CELLS = {"pair": r"[A-Z]{3}/[A-Z]{3}", "time": r"\d\d?:\d\d.*"}
"""Patterns for the columns that hold no number, other than the first column of the time."""

_UNITS = {"s": SECOND, "m": MINUTE, "": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY}
_MOST = 0.9
"""The share of the first rows that must fit a description. It leaves room for a few damaged rows."""

_WIDEST_SPREAD = 0.02
"""A column that stays within this share of the price is another price, and not a size."""


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Read a table by the first description that fits it, or return None if none does."""
    width = max((column + 1 for row in table.sample for column, cell in enumerate(row) if cell), default=0)
    # A lone word above the rows is a title.
    has_header = sum(map(bool, table.names)) > 1
    for description in DESCRIPTIONS:
        name = re.fullmatch(description.name, stem(table.file.path.name))
        if name is None or description.ending not in table.file.path.name.lower():
            continue
        # A user who names columns knows better than a guess from the shape alone.
        if not description.vendor and (options.columns or any(table.names)):
            continue
        for shape in () if has_header else description.shapes:
            headings = _headings(shape, width) or _headings(shape, len(table.names))
            if headings and _fits(table, headings, description.stamp):
                return _described(table, options, description, headings, name.groupdict())
        if description.name_suffices:
            layout = Layout(description.vendor, [], {}, description.zone, description.market)
            return generic.recognize(table, options, replace(layout, likely_symbol=name["symbol"]))
    return None


def _headings(shape: str, width: int) -> list[str] | None:
    headings = shape.split()
    if headings[-1] == "...":
        headings[-1:] = ["-"] * (width - len(headings) + 1)
    return headings if len(headings) == width else None


def _fits(table: Table, headings: list[str], stamp: str) -> bool:
    """Whether the sample's cells are of the right kinds, and its prices stand to one another as they should."""
    patterns = _CELLS | {"date" if "date" in headings else "time": stamp}
    for column, heading in enumerate(headings):
        if heading in patterns:
            cells = [row[column] for row in table.sample]
            mark = group_mark(cells[:1])
            if not _mostly([bool(re.fullmatch(patterns[heading], ungrouped(cell, mark))) for cell in cells]):
                return False
    numbers = {
        heading: sample_numbers(table, column)
        for column, heading in enumerate(headings)
        if heading != "-" and heading not in patterns
    }
    if not all(_mostly(np.isfinite(values)) for values in numbers.values()):
        return False
    if "close" in numbers:
        return is_bar(*(numbers[heading] for heading in _BAR.split()))
    if "bid" in numbers:
        return _mostly(abs(numbers["ask"] - numbers["bid"]) <= _WIDEST_SPREAD * numbers["bid"])
    return "size" not in numbers or not _mostly(
        abs(numbers["size"] - numbers["price"]) <= _WIDEST_SPREAD * numbers["price"]
    )


def _mostly(fits: ArrayLike) -> bool:
    return bool(np.mean(np.asarray(fits)) >= _MOST)


def _described(
    table: Table, options: ReadOptions, description: Description, headings: list[str], named: dict[str, str | None]
) -> Source:
    layout = Layout(description.vendor, [], {}, description.zone, description.market)
    layout.likely_symbol = named.get("symbol")
    if "close" in headings:
        layout.stamped_at = description.stamped_at
        if interval := re.fullmatch(r"(\d{1,5})([a-z]?)", named.get("interval") or ""):
            layout.bar_length = int(interval[1]) * _UNITS[interval[2]]
    if description.vendor == "MetaTrader" and layout.bar_length and not _steps_by(table, headings, layout.bar_length):
        # The digits that end the name are then part of the symbol, as in US30.
        layout.likely_symbol = None
        layout.bar_length = 0
    if side := (named.get("side") or "").lower():
        headings = [{"price": side, "close": side, "size": "-"}.get(heading, heading) for heading in headings]
    table.rename([heading.strip("-") for heading in headings] + [""] * (len(table.names) - len(headings)))
    try:
        source = generic.recognize(table, options, layout)
    except NoSymbolError as error:
        # Numbers with no header and no symbol may be anything, so in a folder they are passed over.
        raise UnknownFormatError(str(error)) from None
    if not description.vendor:
        source.note(f"it has no header, and its columns are taken as {', '.join(filter(None, table.names))}")
    if description.note and options.tz is None:
        source.note(description.note)
    return source


def _steps_by(table: Table, headings: list[str], length: int) -> bool:
    """Whether the least step between the sample's times of day is `length`. Bars of a day or more have no such step."""
    clocks = (re.search(r"(\d\d):(\d\d)", row[headings.index("time")]) for row in table.sample)
    steps = np.diff(np.unique([int(clock[1]) * HOUR + int(clock[2]) * MINUTE for clock in clocks if clock]))
    return bool(steps.min() == length) if len(steps) else length >= DAY or len(table.sample) == 1
