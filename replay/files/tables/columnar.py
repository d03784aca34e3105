"""Tables whose columns have types: Parquet, and Feather (the file format of Arrow)."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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

_CHUNK_ROWS = 1 << 16
"""How many rows are handed on at a time, which is about as many as a block of text holds."""

_SAMPLE_ROWS = 200


class ColumnarTable(Table):
    """A Parquet or Feather file. `path` is its content as a plain file, where that has been found already."""

    def __init__(self, file: File, dialect: Dialect, path: Path | None = None) -> None:
        self.file = file
        self._path = path or file.on_disk()
        with self._open(_SAMPLE_ROWS) as (schema, _, batches):
            first = next(batches, None)
            columns = [] if first is None else [_as_text(column).fill_null("").to_pylist() for column in first.columns]
        super().__init__(file, dialect, schema.names, [list(row) for row in zip(*columns, strict=True)], "row")

    def again(self) -> "ColumnarTable":
        return ColumnarTable(self.file.uncounted(), self.dialect, self._path)

    def chunks(self, whole: bool = False) -> Iterator[Rows]:
        with self._open(_CHUNK_ROWS) as (schema, total, batches):
            if whole:
                joined = pa.Table.from_batches(batches, schema).combine_chunks().to_batches()
                batches = iter(joined or [pa.RecordBatch.from_pylist([], schema)])
            done = 0
            for batch in batches:
                yield _TypedRows(self, np.arange(len(batch)) + done + 1, batch)
                done += len(batch)
                self.file.done = (self.file.size or 0) * min(done, total) // max(total, 1)
            self.file.done = self.file.size or 0

    @contextmanager
    def _open(self, rows: int) -> Iterator[tuple[pa.Schema, int, Iterator[pa.RecordBatch]]]:
        """Give the schema, the number of rows (an estimate, for Feather) and batches of at most `rows` rows."""
        try:
            with pa.OSFile(os.fsencode(self._path)) as stored:
                if stored.read_at(4, 0) == b"PAR1":
                    parquet = pq.ParquetFile(stored, buffer_size=1 << 16, pre_buffer=False)
                    yield parquet.schema_arrow, parquet.metadata.num_rows, parquet.iter_batches(rows, use_threads=False)
                    return
                feather = pa.ipc.open_file(stored)
                count = feather.num_record_batches
                batches = map(feather.get_batch, range(count))
                slices = (batch.slice(start, rows) for batch in batches for start in range(0, len(batch), rows))
                yield feather.schema, count and count * len(feather.get_batch(0)), slices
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
    """Spell a column as text. A list is joined with commas, and a type that has no spelling gives empty cells."""
    try:
        if pa.types.is_timestamp(array.type):
            array = array.cast(pa.timestamp(array.type.unit))
        if pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
            return pc.binary_join(array.cast(pa.list_(pa.string())), ",")
        return array.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(array), pa.string())
