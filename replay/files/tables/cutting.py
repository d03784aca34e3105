"""The part of reading a block of text that depends on no other block, and so may run in any thread."""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.files.tables import _scan
from replay.files.tables.cells import Cells


class _Pass(NamedTuple):
    """One way of reading a column: a method of `Cells`, with its arguments."""

    column: int
    method: str
    arguments: tuple[Any, ...]


class Cutter:
    """Cuts one table's blocks into rows and cells.

    Attributes:
        asked: The ways in which columns of earlier blocks were read. Later blocks will most likely be read likewise.
    """

    def __init__(self, delimiter: str, width: int) -> None:
        self.asked: frozenset[_Pass] = frozenset()
        self._delimiter = ord(delimiter)
        self._width = width
        self._special = np.zeros(256, np.uint8)
        self._special[list(f'{delimiter}"\n'.encode())] = 1
        self._scratch = threading.local()

    def cut(self, block: bytes) -> "Cut":
        """Find the rows and cells of a block of whole lines."""
        data = np.frombuffer(block, np.uint8)
        width = self._width
        marks = self._room("marks", len(block) + 1)
        marks = marks[: _scan.find_marks(data, self._special, marks)]
        room = len(marks) // width + 1
        bounds = np.empty((room, width + 1), np.int32)
        lines = np.empty(room, np.int32)
        odd = self._room("odd", 4 * len(marks)).reshape(-1, 4)
        count, odds, total = _scan.split_rows(data, marks, self._delimiter, bounds, lines, odd)
        odd = odd[:odds][odd[:odds, 0] < odd[:odds, 1]]
        return Cut(self, block, bounds[:count], lines[:count], odd.tolist(), total)

    def prepare(self, block: bytes) -> "Cut":
        """Cut a block, and read its columns in advance in each of the ways that have been asked for."""
        cut = self.cut(block)
        for each in self.asked:
            cut.ready[each] = getattr(cut.trimmed(each.column), each.method)(*each.arguments)
        return cut

    def _room(self, name: str, size: int) -> NDArray[np.int32]:
        """Return this thread's scratch array. It is sized for the worst case, but unwritten pages take no memory."""
        room: NDArray[np.int32] | None = getattr(self._scratch, name, None)
        if room is None or len(room) < size:
            room = np.empty(size * 9 // 8, np.int32)
            setattr(self._scratch, name, room)
        return room[:size]


@dataclass
class Cut:
    """A block that has been cut into rows.

    Attributes:
        bounds: For each row, the place before each of its cells, and then the end of the last.
        lines: The line of each row, counted from the block's first.
        odd: The start, end, line and number of fields of each line that has the wrong number of fields.
        line_count: How many lines the block has.
        ready: The columns that have been read in advance.
    """

    cutter: Cutter
    block: bytes
    bounds: NDArray[np.int32]
    lines: NDArray[np.int32]
    odd: list[list[int]]
    line_count: int
    ready: dict[_Pass, Any] = field(default_factory=dict)
    _trimmed: dict[int, Cells] = field(default_factory=dict)

    def cells(self, column: int) -> Cells:
        cells = self.trimmed(column)
        return _PreparedCells(cells.raw, cells.start, cells.end, self, column)

    def trimmed(self, column: int) -> Cells:
        if column not in self._trimmed:
            count, stride = self.bounds.shape
            self._trimmed[column] = Cells.trimmed(self.block, self.bounds.ravel()[column:], count, stride, 1)
        return self._trimmed[column]


@dataclass(frozen=True)
class _PreparedCells(Cells):
    """Cells that use what `Cutter.prepare` has read in advance, and tell it what to read for later blocks."""

    cut: Cut
    column: int

    def distinct(self) -> Any:
        return self._take("distinct")

    def fixed(self) -> Any:
        return self._take("fixed")

    def decimals(self, mark: str) -> Any:
        return self._take("decimals", mark)

    def around_clock(self) -> Any:
        return self._take("around_clock")

    def _take(self, method: str, *arguments: Any) -> Any:
        """Return a result that is ready, or else work it out. It is given out only once, since callers write to it."""
        wanted = _Pass(self.column, method, arguments)
        if wanted in self.cut.ready:
            return self.cut.ready.pop(wanted)
        self.cut.cutter.asked |= {wanted}
        return getattr(self.cut.trimmed(self.column), method)(*arguments)
