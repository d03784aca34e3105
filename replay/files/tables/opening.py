"""Opens a table of either kind."""

from collections.abc import Collection
from pathlib import Path

from replay.files.tables.delimited import TextTable
from replay.files.tables.dialect import Dialect
from replay.files.tables.files import File, open_files
from replay.files.tables.problems import UnknownFormatError
from replay.files.tables.shape import find_shape
from replay.files.tables.table import Rows, Table
from replay.files.tables.text import head_text
from streamjump.errors import InputError


def open_table(source: str | Path | File, dialect: Dialect | None = None, expect: Collection[str] = ()) -> Table:
    """Look at a table's first lines. `expect` is names that its columns may have, which help to find the header."""
    file = source if isinstance(source, File) else _only_file(source)
    dialect = dialect or Dialect()
    magic = file.head(262)
    if magic.startswith(b"PAR1"):
        from replay.files.tables.parquet import ParquetTable

        return ParquetTable(file, dialect)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnknownFormatError(f"{file.name} is a workbook or document: save it as CSV")
    if magic[257:] == b"ustar" or magic.startswith(b"PK\x03\x04"):
        raise UnknownFormatError(f"{file.name} is a tar archive or a zip within a zip: unpack it and give the folder")
    text = head_text(file, dialect.encoding)
    if not text.strip():
        raise UnknownFormatError(f"{file.name} is empty")
    binary = sum(map(text.count, "\0\1\2\3\4\5\6\7")) > len(text) / 64 + 8
    shape = None if binary else find_shape(text, dialect.delimiter, expect)
    if shape is None:
        cause = "it is binary" if binary else "no delimiter was found: give it with --delimiter"
        raise UnknownFormatError(f"{file.name} is not a table: {cause}")
    return TextTable(file, dialect, shape)


def read_table(source: str | Path | File, dialect: Dialect | None = None, expect: Collection[str] = ()) -> Rows:
    """All the rows of a table that fits in memory."""
    (rows,) = open_table(source, dialect, expect).chunks(whole=True)
    return rows


def _only_file(path: str | Path) -> File:
    files = open_files(path)
    if len(files) > 1:
        raise InputError(f"{path} holds {len(files)} files: unpack it and give the one that you mean")
    return files[0]
