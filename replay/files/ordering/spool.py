"""Events as rows, and rows in a temporary file."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamjump.codes import SymbolTable
from streamjump.errors import RunError
from streamjump.events import COLUMNS, Batch

ROW = np.dtype([("key", np.int64), *((name, dtype) for name, (dtype, _) in COLUMNS.items()), ("rank", np.uint8)])
"""An event, with the time and the rank on that time by which it is sorted."""

Rows = NDArray[Any]

# Rows are copied several times faster as opaque items than field by field.
_OPAQUE = f"V{ROW.itemsize}"


def pack(batch: Batch) -> Rows:
    rows = np.zeros(len(batch), ROW)
    for name in COLUMNS:
        rows[name] = getattr(batch, name)
    return rows


def unpack(rows: Rows, symbols: SymbolTable) -> Batch:
    return Batch(symbols, rejected={}, **{name: rows[name].copy() for name in COLUMNS})


def sort_together(pieces: list[Rows]) -> Rows:
    """Rows that tie keep their order."""
    rows = np.concatenate([piece.view(_OPAQUE) for piece in pieces])
    keys = rows.view(ROW)
    return rows.take(np.lexsort((keys["rank"], keys["key"]))).view(ROW)


class Spool:
    """Compressed blocks of rows in a file that has no name, and so goes with the process."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - see close

    def write(self, rows: Rows) -> None:
        """Each block has its sizes at both ends, so that nothing about it stays in memory."""
        data = pa.compress(rows.view(np.uint8), "lz4_raw", asbytes=True)
        sizes = np.array([len(data), rows.nbytes], np.int64).tobytes()
        try:
            block = memoryview(b"".join((sizes, data, sizes)))
            while block:
                block = block[self._file.write(block) :]
        except OSError as error:
            raise RunError(
                f"cannot sort in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a folder with more room"
            ) from None

    def read(self, backwards: bool = False) -> Iterator[Rows]:
        """The blocks, once."""
        with self._file as file:
            start, end = 0, file.tell()
            while start < end:
                file.seek(end - 16 if backwards else start)
                stored, size = np.frombuffer(file.read(16), np.int64).tolist()
                start, end = (start, end - stored - 32) if backwards else (start + stored + 32, end)
                if backwards:
                    file.seek(end + 16)
                yield np.frombuffer(pa.decompress(file.read(stored), size, "lz4_raw", asbytes=True), ROW)

    def close(self) -> None:
        self._file.close()
