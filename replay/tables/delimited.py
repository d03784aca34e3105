"""Tables in text."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from replay.tables import _scan
from replay.tables.cells import Cells
from replay.tables.dialect import Dialect, column_key
from replay.tables.files import File
from replay.tables.problems import shown
from replay.tables.shape import Shape, is_decoration
from replay.tables.table import Rows, Table
from replay.tables.text import blocks
from streamjump.errors import InputError

_MAX_WHOLE_BYTES = 1 << 29
_SURELY_DATA = re.compile(r'"?(?!END)\w.*?\d(?:[:.]\d|\d{4})')


class TextTable(Table):
    """`trailer` is a closing line that starts with END, as Daily TAQ has, once it has been met."""

    def __init__(self, file: File, dialect: Dialect, shape: Shape) -> None:
        super().__init__(file, dialect, shape.names, shape.sample, "line")
        self.delimiter, self.title = shape.delimiter, shape.title
        self.trailer: str | None = None
        self._shape = shape
        self._special = np.zeros(256, np.uint8)
        self._special[list(f'{shape.delimiter}"\n'.encode())] = 1

    def again(self) -> "TextTable":
        return TextTable(self.file.uncounted(), self.dialect, self._shape)

    def chunks(self, whole: bool = False) -> Iterator[Rows]:
        line, skip = 1 + self._shape.skip - self.file.added_lines, self._shape.skip
        marks = np.empty(0, np.int32)
        for block in self._blocks(whole):
            if skip:
                *skipped, block = block.split(b"\n", skip)
                skip -= len(skipped)
            if self._shape.respace:
                block = self._shape.respace(block)
            if len(marks) <= len(block):
                marks = np.empty(len(block) * 9 // 8 + 1, np.int32)
            rows, lines = self._split(block, marks, line)
            line += lines
            yield rows

    def is_data(self, line: str) -> bool:
        """False for a comment, a rule, a repeat of the header and the trailer."""
        if _SURELY_DATA.match(line):
            return True
        first = line.partition(self.delimiter)[0].strip('" ')
        if first == "END" and not any(row[0] == "END" for row in self.sample[:-1]):
            self.trailer = line
            return False
        if line.lstrip("\ufeff") == self._shape.header or is_decoration(line):
            return False
        if not any(self.names) or line.count(self.delimiter) + 1 != len(self.names):
            return True
        cells = line.split(self.delimiter)
        words = [cell for cell in cells if cell.strip('" ')[:1].isalpha()]
        if 2 * len(words) <= len(cells) or 2 * sum(map(self.has, words)) < len(cells):
            return True
        if list(map(column_key, cells)) != list(map(column_key, self.names)):
            raise InputError(f"{self.name} goes on with other columns at {shown(line)}: give each table its own file")
        return False

    def _blocks(self, whole: bool) -> Iterator[bytes]:
        pieces = blocks(self.file.counted(), self.dialect.encoding, quoted=True)
        if not whole:
            yield from pieces
            return
        held = bytearray()
        for piece in pieces:
            held += piece
            if len(held) > _MAX_WHOLE_BYTES:
                raise InputError(f"{self.name} is over the limit of {_MAX_WHOLE_BYTES >> 20} MB for this kind of file")
        yield bytes(held)

    def _split(self, block: bytes, marks: NDArray[np.int32], line: int) -> tuple[Rows, int]:
        data, width = np.frombuffer(block, np.uint8), len(self.names)
        marks = marks[: _scan.find_marks(data, self._special, marks)]
        room = len(marks) // width + 1
        bounds, lines = np.empty((room, width + 1), np.int32), np.empty(room, np.int32)
        odd = np.empty((len(marks), 4), np.int32)  # Pages that are never written take no memory.
        count, odds, total = _scan.split_rows(data, marks, ord(self.delimiter), bounds, lines, odd)
        rows = _TextRows(self, lines[:count] + np.int64(line), block, bounds[:count])
        for start, end, offset, fields in odd[:odds][odd[:odds, 0] < odd[:odds, 1]].tolist():
            text = block[start:end].decode(errors="replace")
            if self.is_data(text):
                self.rows_read += 1
                rows.malformed.append(line + offset)
                rows.rejected["bad_row"] += 1
                self.problems.counts["bad_row"] += 1
                self.problems.show(line + offset, f"{shown(text)} has {fields} fields, not {width}")
        return rows, total


class _TextRows(Rows):
    table: TextTable

    def __init__(self, table: TextTable, lines: NDArray[np.int64], block: bytes, bounds: NDArray[np.int32]) -> None:
        super().__init__(table, lines)
        self._block, self._bounds = block, bounds

    def cells(self, column: int) -> Cells:
        return Cells.trimmed(self._block, self._bounds.ravel()[column:], len(self), self._bounds.shape[1], 1)

    def _without_decoration(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        spans = self._bounds[rows][:, [0, -1]].tolist()
        return rows[[self.table.is_data(self._block[start + 1 : end].decode(errors="replace")) for start, end in spans]]
