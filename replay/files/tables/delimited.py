"""Tables in text."""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from replay.files.ahead import DEPTH, in_threads
from replay.files.tables.cells import Cells
from replay.files.tables.cutting import Cut, Cutter
from replay.files.tables.dialect import Dialect, column_key
from replay.files.tables.files import File
from replay.files.tables.problems import shown
from replay.files.tables.shape import Shape, is_decoration
from replay.files.tables.table import Rows, Table
from replay.files.tables.text import blocks
from streamjump.errors import InputError

_MAX_WHOLE_BYTES = 1 << 29
"""The most text that is read whole. It keeps the places of cells within 32 bits and the memory within a few GB."""

_BLOCKS_ALONE = DEPTH + 2
"""How many blocks are parsed before any thread is started. A short file, or one that waits its turn, starts none."""

_SURELY_DATA = re.compile(r'"?(?!END)\w.*?\d(?:[:.]\d|\d{4})')


class TextTable(Table):
    """A table in delimited text. Once a closing line that starts with END (as in Daily TAQ) is met, it is `trailer`."""

    def __init__(self, file: File, dialect: Dialect, shape: Shape) -> None:
        super().__init__(file, dialect, shape.names, shape.sample, "line")
        self.delimiter = shape.delimiter
        self.title = shape.title
        self.other_headings = shape.other_headings
        self.trailer: str | None = None
        self._shape = shape

    def again(self) -> "TextTable":
        return TextTable(self.file.uncounted(), self.dialect, self._shape)

    def chunks(self, whole: bool = False) -> Iterator[Rows]:
        line = 1 + self._shape.skip - self.file.added_lines
        with closing(self._cuts(whole)) as cuts:
            for cut in cuts:
                yield self._rows(cut, line)
                line += cut.line_count

    def is_data(self, line: str) -> bool:
        """Whether a line that cannot be read is a bad row, and not a comment, rule, repeated header or trailer."""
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

    def _cuts(self, whole: bool) -> Generator[Cut, None, None]:
        cutter = Cutter(self.delimiter, len(self.names))
        with closing(self._below_header(whole)) as body:
            yield from map(cutter.cut, islice(body, _BLOCKS_ALONE if self.threads else None))
            if self.threads and (following := next(body, None)) is not None:
                yield from in_threads(cutter.prepare, chain([following], body), self.threads)

    def _below_header(self, whole: bool) -> Generator[bytes, None, None]:
        skip = self._shape.skip
        respace = self._shape.respace
        for block in self._blocks(whole):
            if skip:
                *skipped, block = block.split(b"\n", skip)
                skip -= len(skipped)
            yield respace(block) if respace else block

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

    def _rows(self, cut: Cut, line: int) -> Rows:
        rows = _TextRows(self, cut, line)
        width = len(self.names)
        for start, end, offset, fields in cut.odd:
            text = cut.block[start:end].decode(errors="replace")
            if self.is_data(text):
                self.rows_read += 1
                rows.malformed.append(line + offset)
                rows.rejected["bad_row"] += 1
                self.problems.counts["bad_row"] += 1
                self.problems.show(line + offset, f"{shown(text)} has {fields} fields, not {width}")
        return rows


class _TextRows(Rows):
    table: TextTable

    def __init__(self, table: TextTable, cut: Cut, line: int) -> None:
        super().__init__(table, cut.lines + np.int64(line))
        self._cut = cut

    def cells(self, column: int) -> Cells:
        return self._cut.cells(column)

    def _without_decoration(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        spans = self._cut.bounds[rows][:, [0, -1]].tolist()
        lines = (self._cut.block[start + 1 : end].decode(errors="replace") for start, end in spans)
        return rows[list(map(self.table.is_data, lines))]
