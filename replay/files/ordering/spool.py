"""Events packed into one array, which can be sorted as a whole and kept in a temporary file."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamjump.codes import SymbolTable
from streamjump.errors import RunError
from streamjump.events import COLUMNS, Batch

PACKED_EVENT = np.dtype(
    [("key", np.int64), *((name, dtype) for name, (dtype, _) in COLUMNS.items()), ("rank", np.uint8)]
)
"""An event, with the time and the rank on that time by which it is sorted."""

Packed = NDArray[Any]
"""An array of PACKED_EVENT."""

# Rows are copied several times faster as opaque items than field by field.
_OPAQUE = f"V{PACKED_EVENT.itemsize}"


def pack(batch: Batch) -> Packed:
    """Copy a batch's events into one array, with keys and ranks of zero."""
    rows = np.zeros(len(batch), PACKED_EVENT)
    for name in COLUMNS:
        rows[name] = getattr(batch, name)
    return rows


def unpack(rows: Packed, symbols: SymbolTable) -> Batch:
    """Make a batch of packed events, whose symbol codes are those of `symbols`."""
    return Batch(symbols, rejected={}, **{name: rows[name].copy() for name in COLUMNS})


def sort_together(pieces: list[Packed]) -> Packed:
    """Join the pieces and sort them by key and rank. Events that tie keep their order."""
    rows = np.concatenate([piece.view(_OPAQUE) for piece in pieces])
    keys = rows.view(PACKED_EVENT)
    return rows.take(np.lexsort((keys["rank"], keys["key"]))).view(PACKED_EVENT)


class Spool:
    """Compressed blocks of packed events in a file that has no name, and so vanishes with the process."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - see close

    def write(self, rows: Packed) -> None:
        """Append a block. Its sizes stand at both ends, so that the file can be read either way with no index."""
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

    def read(self, backwards: bool = False) -> Iterator[Packed]:
        """Give the blocks in the order of writing, or in the reverse order, and then delete the file."""
        with self._file as file:
            start = 0
            end = file.tell()
            while start < end:
                file.seek(end - 16 if backwards else start)
                stored, size = np.frombuffer(file.read(16), np.int64).tolist()
                start, end = (start, end - stored - 32) if backwards else (start + stored + 32, end)
                if backwards:
                    file.seek(end + 16)
                yield np.frombuffer(pa.decompress(file.read(stored), size, "lz4_raw", asbytes=True), PACKED_EVENT)

    def close(self) -> None:
        self._file.close()
