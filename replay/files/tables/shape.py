"""Finds the delimiter and the header in a table's first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from replay.files.tables.dialect import column_key
from replay.files.tables.text import MAX_QUOTED_BYTES

_LINES = 300
"""How many lines are looked at. They also make the sample from which formats and decimal marks are told."""

_DATUM = re.compile(r"[-+$€£(]*\s*[.,]?\d[\d.,:/\-+ TDZeE]*[%)]?|.*\d:\d\d.*|\d{1,2}[- ]?[A-Za-z]{3}[- ]?\d{2,4}")
_DECORATION = re.compile(r"\s*(?:#(?![A-Z/0]+[!?,;\t]).*|```.*|[-=+|:_,;\"\s\x1a\0]*)")
_QUOTED = r'"[^"\n]*"|'
_QUOTED_CELL = re.compile(
    rf'(?:^|(?<=[,;|\t])) *"(?:[^"]|""){{0,{MAX_QUOTED_BYTES}}}+"(?= *(?:[,;|\t]|$))', re.MULTILINE
)
_SPACED = (
    re.compile(rf"{_QUOTED}[^ \t\n]+"),
    re.compile(rf"{_QUOTED}[^ \t\n]+(?: [^ \t\n]+)*"),
    re.compile(rf"{_QUOTED}[^ \t\n]+(?:(?<=\d) \d\d?:\d\d[^ \t\n]*(?: [AP]M\b)?)?"),
)

Splitter = Callable[[str], list[str]]


@dataclass(frozen=True)
class Shape:
    """How a table in text is laid out.

    Attributes:
        delimiter: What stands between two cells.
        names: The heading of each column, or empty strings if there is no header.
        header: The header's line, by which a repeat of it is known.
        skip: How many lines come before the data.
        sample: The first rows of data.
        respace: For columns that are lined up with spaces, a function that puts tabs between them.
        title: The lines above the header.
        other_headings: The rows above the data that are as wide as the header, but are not the header.
    """

    delimiter: str
    names: list[str]
    header: str | None
    skip: int
    sample: list[list[str]]
    respace: Callable[[bytes], bytes] | None = None
    title: str = ""
    other_headings: Sequence[list[str]] = ()


def is_decoration(line: str) -> bool:
    """A blank line, a rule, a comment or a code fence."""
    return _DECORATION.fullmatch(line) is not None


def find_shape(text: str, delimiter: str | None, expect: Collection[str]) -> Shape | None:
    """Find the delimiter under which most lines have the same number of fields, and the header that goes with it.

    `delimiter` is the user's, if one was given, and `expect` holds names that the columns may have. Returns None if
    the text is no table.
    """
    lines = _records(text)[:_LINES]
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?', lines[0].rstrip(" "), re.IGNORECASE):
        delimiter = delimiter or declared[1]
        lines[0] = ""
    known = {column_key(name) for name in expect}
    body = [line for line in lines if not is_decoration(line)]
    best: tuple[float, Shape] | None = None
    for mark in delimiter or "\t|;, ":
        if mark not in text or (mark == " " and best and best[0] > 0.6 * len(body)):
            continue
        for split in _space_splitters(body) if mark == " " else [partial(_split, mark)]:
            shape = _shape(lines, mark, split, known)
            if shape is not None:
                # Decimal commas also cut every row alike, but not the header.
                score = len(shape.sample) + (0 if shape.header is None else 1 + len(body) / 4)
                if _hits(shape.names, known) >= 2:
                    score = max(score, len(body) * 0.7)  # If its rows do not fit it, the user is told just that.
                if best is None or score > best[0]:
                    best = score, shape
    return best[1] if best else None


def _records(text: str) -> list[str]:
    """Split text into lines, but keep a row with a quoted line break whole.

    Such a row is followed by as many blank lines as it had breaks, so that each line keeps its number.
    """
    if '"' not in text:
        return text.split("\n", _LINES)
    lines = []
    for line in _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text).split("\n", _LINES):
        lines += [line.replace("\r", " "), *[""] * line.count("\r")]
    return lines


def _split(delimiter: str, line: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"))
    except csv.Error:
        return line.split(delimiter)


def _space_splitters(body: list[str]) -> list[Splitter]:
    """The ways to cut lines whose columns are separated by spaces.

    They cut at any run of spaces; at two spaces or more; at any run but the one inside a stamp; or at fixed places,
    which lets a cell be blank.
    """
    splitters: list[Splitter] = [pattern.findall for pattern in _SPACED]
    for header in range(min(3, len(body) - 1)):
        lines = body[header:]
        width = min(max(map(len, lines)), 1000)
        used = "".join("x" if any(line[at : at + 1].strip() for line in lines) else " " for at in range(width))
        starts = [run.start() for run in re.finditer("x+", used) if lines[0][run.start() : run.end()].strip()]
        # A column with no heading of its own is the first part of the next if that is a time, as in a stamp.
        for run in re.finditer("x+", used):
            later = [start for start in starts if start > run.start()]
            if run.start() not in starts and later and re.match(r"\s*\d\d?:", lines[-1][later[0] :]):
                starts[starts.index(later[0])] = run.start()
        splitters.append(partial(_cut, [0, *starts[1:]]))
    return splitters


def _cut(starts: list[int], line: str) -> list[str]:
    """A line that has text across a boundary is left whole, to be counted as bad."""
    if any(line[at - 1 : at].strip() for at in starts[1:]):
        return [line]
    return [line[start:end] for start, end in pairwise([*starts, None])]


def _respace(split: Splitter, block: bytes) -> bytes:
    lines = block.decode(errors="replace").split("\n")
    return "\n".join("" if is_decoration(line) else "\t".join(split(line)) for line in lines).encode()


def _shape(lines: list[str], mark: str, split: Splitter, known: set[str]) -> Shape | None:
    """Find the header and the data when the lines are cut in one particular way."""
    rows = {
        number: [cell.strip().strip('"').strip() for cell in split(line)]
        for number, line in enumerate(lines)
        if not is_decoration(line)
    }
    data = {number: row for number, row in rows.items() if any(map(_DATUM.fullmatch, row))}
    width = Counter(map(len, reversed((data or rows).values()))).most_common(1)[0][0] if rows else 0
    if width < 2:
        return None
    fullest = sorted(_filled(row) for row in data.values() if len(row) == width)
    typical = fullest[len(fullest) // 2] if fullest else 0
    first = next((n for n, row in data.items() if len(row) == width and 2 * _filled(row) > typical), len(lines))
    for number, line in enumerate(lines[:first]):
        if line.startswith("#") and _hits(commented := split(line.lstrip("# ")), known) >= 2:
            rows[number] = [cell.strip() for cell in commented]
    header = _header(dict(sorted(rows.items())), data.keys(), first, width, known)
    names = [""] * width
    skip = min(data, default=0)
    if header is not None:
        skip = min((number for number in data if number > header), default=header + 1)
        names = _names(rows[header], [row for n, row in data.items() if n >= skip and len(row) == width])
        below = [row for number, row in rows.items() if header < number < skip]
        if below and _filled(below[-1]) == 1 and column_key(below[-1][0]) in ("date", "datetime"):
            names[0] = below[-1][0]  # pandas puts the name of its index under a header of several rows
        skip = next((n for n in rows if header < n < skip and re.search(r"\d", lines[n])), skip)
    sample = [row[: len(names)] for number, row in rows.items() if number >= skip and _fits(row, len(names))]
    spaced = partial(_respace, split) if mark == " " else None
    text = None if header is None else "\t".join(split(lines[header])) if spaced else lines[header]
    title = "\n".join(lines[: header or 0])
    others = [row[: len(names)] for n, row in rows.items() if n < skip and n != header and _fits(row, len(names))]
    return Shape("\t" if spaced else mark, names, text, skip, sample, spaced, title, others)


def _header(rows: dict[int, list[str]], data: Collection[int], first: int, width: int, known: set[str]) -> int | None:
    """The line with most of the expected names, or else the fullest of those just above the data."""
    named = [n for n, row in rows.items() if n not in data and _hits(row, known) >= 2]
    named = [n for n in named if sum(first <= other < n for other in data) <= (len(data) - 1) // 2]
    if named and named[0] < first + 10:
        return max((n for n in named if n <= max(first, named[0])), key=lambda n: _hits(rows[n], known))
    above = [n for n, row in rows.items() if n < first and n not in data and width - 1 <= len(row) <= width + 1]
    above = [n for n in above if 2 * _filled(rows[n]) >= width - 1 and len(rows[n]) > 1]
    block = above[-1:]
    while block and block[0] - 1 in above:
        block.insert(0, block[0] - 1)
    return max(block, key=lambda n: (_hits(rows[n], known), _filled(rows[n]), n), default=None)


def _names(header: list[str], data: list[list[str]]) -> list[str]:
    names = list(header)
    if data and len(data[0]) == len(names) + 1 and any(row[-1] for row in data):
        numbers = [row[0] for row in data]
        if numbers in ([str(n + base) for n in range(len(data))] for base in (0, 1)):
            names.insert(0, "")  # R and pandas give no heading to their row numbers
    while len(names) > 1 and not names[-1] and not any(any(row[len(names) - 1 :]) for row in data):
        names.pop()
    return names


def _fits(row: list[str], width: int) -> bool:
    return len(row) >= width and not any(row[width:])


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _hits(row: list[str], known: set[str]) -> int:
    """Count the cells of a row that are expected headings."""
    return len(known.intersection(map(column_key, row)))
