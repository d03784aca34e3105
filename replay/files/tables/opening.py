"""Opens a file as a table, whether it is text, Parquet or Feather."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from replay.files.tables.archives import is_packed, open_files
from replay.files.tables.delimited import TextTable
from replay.files.tables.dialect import Dialect
from replay.files.tables.files import File
from replay.files.tables.problems import UnknownFormatError
from replay.files.tables.shape import find_shape
from replay.files.tables.table import Rows, Table
from replay.files.tables.text import head_text
from replay.files.tables.workbooks import WORKBOOK
from streamjump.errors import InputError


def open_table(source: str | Path | File, dialect: Dialect | None = None, expect: Collection[str] = ()) -> Table:
    """Open a table for streaming. Only its first lines are read, to find its delimiter and its header.

    Args:
        source: A path, or one of the files that `open_files` gives.
        dialect: What the user has said about how the table is written.
        expect: Names that its columns may have. They help to tell the header from a title.

    Raises:
        UnknownFormatError: The file is empty or is no table.
    """
    file = source if isinstance(source, File) else _only_file(source)
    dialect = dialect or Dialect()
    if file.head(6).startswith((b"PAR1", b"ARROW1")):
        from replay.files.tables.columnar import ColumnarTable

        return ColumnarTable(file, dialect)
    if is_packed(file):
        raise UnknownFormatError(f"{file.name} is an archive within an archive: unpack it and give the folder")
    if file.format:
        # A conversion writes CSV in UTF-8. Only a workbook's text cells may have decimal commas.
        decimal = dialect.decimal or (None if file.format == WORKBOOK else ".")
        dialect = replace(dialect, delimiter=",", decimal=decimal, encoding=None)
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
    """Read all the rows of a table that fits in memory. The arguments are those of `open_table`."""
    (rows,) = open_table(source, dialect, expect).chunks(whole=True)
    return rows


def _only_file(path: str | Path) -> File:
    files = open_files(path)
    if len(files) > 1:
        raise InputError(f"{path} holds {len(files)} files: unpack it and give the one that you mean")
    return files[0]
