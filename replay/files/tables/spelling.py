"""Rewrites rare spellings of a stamp as usual ones, and explains those that have lost part of the time."""

import re
from decimal import Decimal

import pyarrow as pa

from replay.files.tables.cells import Cells
from replay.files.tables.numbers import group_mark, ungrouped

_RUN_TOGETHER = re.compile(
    r"(\d{8}|\d{4}-\d\d-\d\d)[T _-](\d\d)(\d\d)(\d\d)?(?:[.,]| (?=\d{7}$))?(\d*)(\D.*)?", re.ASCII
)
_HOUR_ONLY = re.compile(r"(.*?)(?<![\d:])(\d\d?)(\s*[AaPp]\.?[Mm].*)")
_YEAR_LAST = re.compile(r"(.*[A-Za-z]{3} +\d\d?) (\d\d?:[\d:.]+)(.*) (\d{4})")
_SAS = re.compile(r"(\d\d?[A-Za-z]{3}\d{2,4}):(\d\d?:.*)")
_DOTTED = re.compile(r"(\d{1,4}[-./]\d\d?[-./]\d{1,4})[-T ](\d\d?)\.(\d\d)\.(\d\d.*)")
_SCIENTIFIC = re.compile(r"\d[.,](\d{1,25})[eE]\+?(\d\d?)", re.ASCII)
_NO_HOURS = re.compile(r"\d\d:\d\d[.,]\d")
_DIGITS_TO_A_SECOND = 9
"""An epoch time such as 1.710338400E+9 needs so many digits after the point to be exact to the second."""


def respelled(cells: Cells) -> Cells:
    """Rewrite a column's stamps in a usual spelling. That is slow, so it is done only if the outer cells need it."""
    first, last = (cells.text(0), cells.text(-1)) if len(cells) else ("", "")
    mark = group_mark((first, last))
    if _respell(first) == first and not (mark or _SCIENTIFIC.fullmatch(first)):
        return cells
    codes, texts = cells.distinct()
    texts = [ungrouped(text, mark) for text in texts] if mark else texts
    numbers = [match for match in map(_SCIENTIFIC.fullmatch, texts) if match]
    if max((len(match[1]) for match in numbers), default=0) >= _DIGITS_TO_A_SECOND:
        texts = [f"{Decimal(text.replace(',', '.')):f}" if _SCIENTIFIC.fullmatch(text) else text for text in texts]
    return Cells.from_arrow(pa.array(map(_respell, texts), pa.string()).take(codes))


def complaint(text: str) -> str:
    """What is wrong with a stamp that cannot be read."""
    if _SCIENTIFIC.fullmatch(text):
        return "has lost digits, as in a spreadsheet: export it again as text"
    if _NO_HOURS.fullmatch(text):
        return "has lost its hours, as in a spreadsheet: export it again as text"
    return "is not a date or time"


def _respell(text: str) -> str:
    if len(text) > 64:
        return text
    if match := _RUN_TOGETHER.fullmatch(text):
        day, hour, minute, second, fraction, rest = match.groups("")
        return f"{day} {hour}:{minute}:{second or '00'}.{fraction or 0}{rest}"
    if match := _YEAR_LAST.fullmatch(text):
        return f"{match[1]} {match[4]} {match[2]}{match[3]}"
    if match := _SAS.fullmatch(text):
        return f"{match[1]} {match[2]}"
    if match := _DOTTED.fullmatch(text):
        return f"{match[1]} {match[2]}:{match[3]}:{match[4]}"
    if ":" not in text and (match := _HOUR_ONLY.fullmatch(text)) and not match[3].strip().lower().startswith("apr"):
        return f"{match[1]}{match[2]}:00{match[3]}"
    return text
