"""JSON that is really a table: flat objects or arrays, one a line, in one array, or wrapped in a vendor's reply."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from replay.files.tables.files import File
from replay.files.tables.replies import arrays_of_reply, rows_of_reply
from replay.files.tables.text import MAX_LINE_BYTES, blocks, head_text, pieces
from streamjump.errors import InputError

_HEAD_BYTES = 1 << 19
"""How much of a file's start is looked at. A capture may begin with long snapshots of an order book."""

_SAMPLED_LINES = 500
"""The headings are the names that so many first objects use, which allows for fields that are often left out."""

_PIECE_BYTES = 1 << 18
"""How much is converted at a time. It is small, since a look at the first rows converts one whole piece."""

_ARRAY_OF_ARRAYS = re.compile(r'\s*\[\s*\[\s*["\d]')
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")
_BETWEEN_ARRAYS = re.compile(r"(?:[\s,\]]|\[(?=\s*\[))*")


def first_lines(file: File, encoding: str | None) -> list[bytes]:
    """The lines at the start of a file, enough of them to tell what its messages are."""
    return head_text(file, encoding, _HEAD_BYTES).strip().encode().split(b"\n")[:2000]


def is_array_of_arrays(text: str) -> bool:
    return _ARRAY_OF_ARRAYS.match(text) is not None


def one_a_line(file: File, encoding: str | None) -> File:
    """The same JSON as JSON Lines in UTF-8, with a line for each element of its outermost array."""
    return file.converted(lambda source: _elements(source, encoding), "JSON")


def as_table(file: File) -> File | None:
    """Convert JSON Lines in UTF-8 to CSV, or return None if they hold no rows with two fields or more.

    Objects give a header of the names that the first of them use. Arrays give a table with no header.
    """
    lines = first_lines(file, None)
    if len(lines) == 1 and not file.pipe:
        # The one line may be longer than the head that was read.
        whole = b"".join(blocks(file, None)).strip()
        reply = None if b"\n" in whole else _parse(whole)
        if isinstance(reply, dict) and (rows := rows_of_reply(reply) or arrays_of_reply(reply)):
            lines = [json.dumps(row).encode() for row in rows]
            file = file.converted(lambda _: iter([b"\n".join(lines)]), "JSON")
    values = [_flat(_parse(line)) for line in lines[:_SAMPLED_LINES]]
    names = list(dict.fromkeys(name for value in values if isinstance(value, dict) for name in value))
    if len(names) >= 2:
        return file.converted(lambda source: _csv(source, names), "JSON", added_lines=1)
    if isinstance(values[0], list) and len(values[0]) >= 2 and not names:
        return file.converted(lambda source: _csv(source, []), "JSON")
    return None


def in_utf8(file: File, encoding: str | None) -> File:
    """The same text in UTF-8."""
    return file.converted(lambda source: pieces(source, encoding, _PIECE_BYTES), "JSON")


def _elements(file: File, encoding: str | None) -> Iterator[bytes]:
    """Cut a JSON text of any size into its values, holding little more than one of them at a time."""
    utf8 = codecs.getincrementaldecoder("utf-8")("replace")
    text = ""
    first_sign = last_sign = ""
    between = _BETWEEN_OBJECTS
    unfinished = 0
    for piece in chain(pieces(file, encoding, _PIECE_BYTES), [None]):
        text += utf8.decode(piece or b"")
        if not first_sign:
            first_sign = text.lstrip()[:1]
            between = _BETWEEN_ARRAYS if is_array_of_arrays(text) else _BETWEEN_OBJECTS
        last_sign = text.rstrip()[-1:] or last_sign
        # A long value is tried again only when its text has doubled, or the time would grow with its square.
        if piece is None or len(text) >= min(2 * unfinished, MAX_LINE_BYTES):
            lines, text = _whole_values(text, between)
            unfinished = len(text)
            yield lines.encode()
        if unfinished >= MAX_LINE_BYTES:
            limit = f"{MAX_LINE_BYTES >> 20} MB"
            raise InputError(f"{file.name} is not valid JSON, or has a value over {limit} long, at {text[:60]!r}")
    if text or (first_sign == "[" and last_sign != "]"):
        raise InputError(f"{file.name} is truncated or is not valid JSON, at {text[:60]!r}")


def _whole_values(text: str, between: re.Pattern[str]) -> tuple[str, str]:
    """Split text into its whole values, one a line, and the rest."""
    parser = json.JSONDecoder()
    place = 0
    found = []
    with suppress(ValueError, RecursionError):
        while (place := between.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            end = parser.raw_decode(text, place)[1]
            found.append(text[place:end].replace("\n", " ") + "\n")
            place = end
    return "".join(found), text[place:]


def _parse(line: bytes) -> Any:
    """Decimals stay text, so that no digit of a stamp is lost. A line that is not JSON gives None."""
    try:
        return json.loads(line, parse_float=str)
    except (ValueError, RecursionError):
        return None


def _flat(value: Any) -> Any:
    """Lift the fields of inner objects, so that ``{"mid": {"c": 1}}`` becomes ``{"mid_c": 1}``."""
    if not isinstance(value, dict) or dict not in map(type, value.values()):
        return value
    flat = {}
    for name, field in value.items():
        flat.update(
            {f"{name}_{key}": cell for key, cell in field.items()} if isinstance(field, dict) else {name: field}
        )
    return flat


def _csv(file: File, names: list[str]) -> Iterator[bytes]:
    """Write one row for each line, so that a line that is no record becomes a bad row with that line's number."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    if names:
        writer.writerow(names)
    for block in blocks(file, None, _PIECE_BYTES):
        for line in block.split(b"\n")[:-1]:
            value = _flat(_parse(line))
            if names and isinstance(value, dict) and value:
                cells = [value.get(name) for name in names]
            elif not names and isinstance(value, list):
                cells = value
            else:
                cells = [line[:60].decode(errors="replace")]
            writer.writerow("" if cell is None else " ".join(str(cell).splitlines()) for cell in cells)
        yield out.getvalue().encode(errors="replace")
        out.seek(0)
        out.truncate()
