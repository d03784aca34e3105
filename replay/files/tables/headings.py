"""What a table says about its times outside the stamps: in a heading, a title row or a column of zones."""

import re
from collections.abc import Sequence
from datetime import UTC, tzinfo

from replay.files.tables.table import Table
from replay.files.tables.zones import region

_OFFSET = r"(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?"
_IN_HEADING = re.compile(
    rf"({_OFFSET})|[(\[] *([^)\]]+?) *[)\]]|(utc|gmt)|(?:time|stamp|date)[ _-](e[sd]?t|ces?t|[cp]t)$", re.IGNORECASE
)
_IN_TITLE = re.compile(
    rf"\b(?:time ?zone|times|timestamps)\b(?: are| is)?(?: in)?[\s:=,;|\"]+({_OFFSET}|[A-Za-z_/]+)", re.IGNORECASE
)
_UNIT = re.compile(r"(?<![a-z])(ms|us|ns|s)(?:ecs?|econds)?(?![a-z])")


def stated_zone(table: Table, columns: Sequence[int], where: tzinfo) -> tzinfo | None:
    """The zone in a heading such as "Time (UTC)", or in a title such as "All times are UTC"."""
    names = [match[match.lastindex or 0] for c in reversed(columns) for match in _IN_HEADING.finditer(table.names[c])]
    for name in names + _IN_TITLE.findall(table.title):
        # Refinitiv writes Time[G] for Greenwich.
        if found := UTC if name == "G" else region(name, where, table.name):
            return found
    return None


def zone_column(table: Table) -> int | None:
    return table.find("time_zone", "tz")


def stated_unit(table: Table, column: int) -> str | None:
    """The unit in a heading such as "ms_of_day" or "Time (s)"."""
    match = _UNIT.search(table.names[column].lower())
    return match[1] if match else None
