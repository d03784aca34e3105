"""Tables in Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from replay.files.tables.cells import Cells
from replay.files.tables.dialect import Dialect
from replay.files.tables.files import File
from replay.files.tables.table import Rows, Table
from streamjump.errors import InputError

_ROWS = 1 << 16


class ParquetTable(Table):
    def __init__(self, file: File, dialect: Dialect, path: Path | None = None) -> None:
        self.file, self._path = file, path or file.on_disk()
        with self._open() as stored:
            names = stored.schema_arrow.names
            first = next(stored.iter_batches(200, use_threads=False), None)
            columns = [] if first is None else [_as_text(column).fill_null("").to_pylist() for column in first.columns]
        super().__init__(file, dialect, names, [list(row) for row in zip(*columns, strict=True)], "row")

    def again(self) -> "ParquetTable":
        return ParquetTable(self.file.uncounted(), self.dialect, self._path)

    def chunks(self, whole: bool = False) -> Iterator[Rows]:
        with self._open() as stored:
            done, total = 0, stored.metadata.num_rows
            if whole:
                batches = stored.read().combine_chunks().to_batches() or [
                    pa.RecordBatch.from_pylist([], stored.schema_arrow)
                ]
            else:
                batches = stored.iter_batches(_ROWS, use_threads=False)
            for batch in batches:
                yield _TypedRows(self, np.arange(len(batch)) + done + 1, batch)
                done += len(batch)
                self.file.done = (self.file.size or 0) * done // max(total, 1)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with pq.ParquetFile(self._path, buffer_size=1 << 16, pre_buffer=False) as stored:
                yield stored
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{self.file.name} is truncated or damaged: {error}") from None


class _TypedRows(Rows):
    def __init__(self, table: Table, lines: NDArray[np.int64], batch: pa.RecordBatch) -> None:
        super().__init__(table, lines)
        self._batch = batch

    def cells(self, column: int) -> Cells:
        return Cells.from_arrow(_as_text(self._batch.column(column)))

    def typed(self, column: int) -> pa.Array:
        return self._batch.column(column)

    def _numbers(self, column: int) -> tuple[NDArray[np.float64], NDArray[np.bool_] | None]:
        # Single precision goes through its shortest spelling, so that 10.01 stays 10.01.
        array = self.typed(column)
        if not (pa.types.is_float64(array.type) or pa.types.is_integer(array.type)):
            return super()._numbers(column)
        values = np.array(array.cast(pa.float64(), safe=False))
        bad = np.isinf(values)
        values[bad] = np.nan
        return values, bad


def _as_text(array: pa.Array) -> pa.Array:
    """A list is joined with commas, and a column that has no spelling is empty."""
    try:
        if pa.types.is_timestamp(array.type):
            array = array.cast(pa.timestamp(array.type.unit))
        if pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
            return pc.binary_join(array.cast(pa.list_(pa.string())), ",")
        return array.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(array), pa.string())
