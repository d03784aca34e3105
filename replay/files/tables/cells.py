"""One column of text, with no Python object for a cell."""

import unicodedata
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from replay.files.tables import _scan


@dataclass(frozen=True)
class Cells:
    """Cell i is ``raw[start[i]:end[i]]``."""

    raw: bytes
    start: NDArray[np.int32]
    end: NDArray[np.int32]

    @classmethod
    def trimmed(cls, raw: bytes, bounds: NDArray[np.int32], count: int, stride: int, gap: int) -> Self:
        """Make `count` cells without padding or quotation marks; see `_scan.trim` for the other arguments."""
        cells = cls(raw, np.empty(count, np.int32), np.empty(count, np.int32))
        _scan.trim(cells.data, bounds, stride, gap, cells.start, cells.end)
        return cells

    @classmethod
    def from_arrow(cls, strings: pa.Array) -> Self:
        strings = strings.fill_null("")
        _, offsets, data = strings.buffers()
        bounds = np.frombuffer(offsets, np.int32)[strings.offset :].copy()
        return cls.trimmed(data.to_pybytes() if data else b"", bounds, len(strings), 1, 0)

    @property
    def data(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.raw, np.uint8)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Cells":
        return Cells(self.raw, np.ascontiguousarray(self.start[rows]), np.ascontiguousarray(self.end[rows]))

    def text(self, row: int) -> str:
        return _decode(self.raw[self.start[row] : self.end[row]])

    def distinct(self) -> tuple[NDArray[np.int32], list[str]]:
        """Return each cell's place in the list of different texts, and that list. Bad UTF-8 becomes U+FFFD."""
        slots = np.zeros(2 << len(self).bit_length(), np.int32)
        codes = np.empty(len(self), np.int32)
        firsts = np.empty(len(self), np.int32)
        firsts = firsts[: _scan.factorize(self.data, self.start, self.end, slots, codes, firsts)]
        spans = zip(self.start[firsts].tolist(), self.end[firsts].tolist(), strict=True)
        return codes, [_decode(self.raw[start:end]) for start, end in spans]

    def fixed(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Read unsigned numbers as a whole part and billionths. The whole part of any other cell is NONE."""
        whole = np.empty(len(self), np.int64)
        billionths = np.empty(len(self), np.int64)
        _scan.read_fixed(self.data, self.start, self.end, whole, billionths)
        return whole, billionths

    def decimals(self, mark: str) -> tuple[NDArray[np.float64], NDArray[np.uint8] | None]:
        """Read the plain decimals. If any cell is neither that nor empty, also return what each cell holds."""
        values = np.empty(len(self))
        state = np.empty(len(self), np.uint8)
        left = _scan.read_decimals(self.data, self.start, self.end, ord(mark), values, state)
        return values, state if left else None

    def around_clock(self) -> tuple["Cells", NDArray[np.int64], "Cells"]:
        """Split each cell into the text before a time of day, that time (or NONE), and the text after it."""
        clock = np.empty(len(self), np.int64)
        before = np.empty_like(self.end)
        after = np.empty_like(self.end)
        _scan.read_clocks(self.data, self.start, self.end, clock, before, after)
        return Cells(self.raw, self.start, before), clock, Cells(self.raw, after, self.end)

    def to_arrow(self) -> pa.Array:
        """Return the cells as an Arrow array. They must lie in `raw` in the order of their rows."""
        offsets = np.column_stack((self.start, self.end)).ravel()
        with_gaps = pa.Array.from_buffers(
            pa.binary(), len(offsets) - 1, [None, *map(pa.py_buffer, (offsets, self.raw))]
        )
        return with_gaps.take(np.arange(0, len(offsets), 2))


def _decode(raw: bytes) -> str:
    text = raw.decode(errors="replace").replace('""', '"')
    return text if text.isascii() else unicodedata.normalize("NFC", text).strip().lstrip("\ufeff")
