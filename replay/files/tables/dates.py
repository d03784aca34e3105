"""The words around a time of day: a date before it, and AM, PM or a zone after it. Days count from 1970-01-01."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, tzinfo
from functools import lru_cache
from typing import NamedTuple

EXCEL_EPOCH = 25_569
"""The serial number that spreadsheets give to 1970-01-01."""

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_JOINT = re.compile(r"(?:(?<=\d)[td]|[\s,:_@-]|\bat)+$")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ])(\d\d?)\2(\d{1,4})\.?", re.ASCII)
_EASTERN = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]")
_NAMED = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,9})[-/., ]*(?:(\d\d?)(?:st|nd|rd|th)?[-/, ]+)?(\d+)"
)
_SUFFIX = re.compile(r"(?::(\d{3}))?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.IGNORECASE | re.DOTALL)


class Suffix(NamedTuple):
    """What follows a time of day. `half` is 0 for AM, 1 for PM, and None on a 24-hour clock."""

    milliseconds: int
    half: int | None
    zone: tzinfo | None


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def day_text(day: int) -> str:
    return date.fromordinal(day + _EPOCH).isoformat()


def is_blank(text: str) -> bool:
    """Whether there is no date. kdb+ writes a time of day as 0D09:30:00."""
    return text.strip() in ("", "0D", "0 days", "T")


@lru_cache(maxsize=1 << 14)
def readings(text: str) -> dict[str, int]:
    """The day that a text means under each order of its numbers; under "" if the order is not in doubt.

    >>> {order: day_text(day) for order, day in readings("03/02/2020").items()}
    {'dmy': '2020-02-03', 'mdy': '2020-03-02'}
    """
    text = _JOINT.sub("", _WEEKDAY.sub("", unicodedata.normalize("NFKC", text[:64]).strip().lower()))
    text = _EASTERN.sub(r"\1-\2-\3", text)
    found: dict[str, int | None] = {}
    if re.fullmatch(r"\d{8}(?:\.0*)?", text, re.ASCII):
        found[""] = _day(text[:4], text[4:6], text[6:8])
    elif re.fullmatch(r"[2-6]\d{4}(?:\.0*)?", text, re.ASCII):
        found["serial"] = int(text[:5]) - EXCEL_EPOCH
    elif match := _NUMERIC.fullmatch(text):
        first, _, second, third = match.groups()
        if len(first) == 4:
            found[""] = _day(first, second, third)
        else:
            found = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
            found["ymd"] = _day(first, second, third) if len(third) <= 2 else None
    elif match := _NAMED.fullmatch(text):
        before, name, after, last = match.groups()
        months = [str(number) for number, month in enumerate(_MONTHS, 1) if month.startswith(name)]
        if months and bool(before) != bool(after):
            year_first = before and len(before) == 4
            found[""] = _day(before, months[0], last) if year_first else _day(last, months[0], before or after)
    return {order: day for order, day in found.items() if day is not None}


def possible_orders(texts: Iterable[str]) -> list[str]:
    """The orders that read the most of these dates. Year first with two digits is usual only with hyphens."""
    score = dict.fromkeys(("dmy", "mdy", "ymd"), 0)
    for text in texts:
        for order in score.keys() & readings(text).keys():
            score[order] += order != "ymd" or "-" in text
    return [order for order, count in score.items() if count == max(score.values())]


def read_suffix(text: str, find_zone: Callable[[str], tzinfo | None]) -> Suffix | None:
    """Read the text after a time of day, or return None if it is not understood."""
    match = _SUFFIX.fullmatch(unicodedata.normalize("NFKC", text[:80]).strip())
    assert match is not None
    milliseconds, half, rest = match.groups()
    # An offset may be followed by its zone's name, which adds nothing.
    where = find_zone(re.sub(r"(?<=\d)\s*(?:\[.*\]|\(.*\)|[A-Z]{3,4})$", "", rest)) if rest else None
    if rest and where is None:
        return None
    return Suffix(int(milliseconds or 0), "ap".index(half.lower()) if half else None, where)


def date_in_name(name: str) -> int | None:
    """The one date that a file's name holds, as 20200213 or 2020-02-13."""
    found = re.findall(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)", name)
    days = {_day(year, month, day) for year, _, month, day in found} - {None}
    return days.pop() if len(days) == 1 else None


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return day_number(date(number, int(month), int(day))) if 1800 <= number < 2200 else None
    except ValueError:
        return None
