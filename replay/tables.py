"""The released name of `replay.files.tables`, kept so that old imports work."""

from replay.files.tables import (
    Dialect,
    File,
    Problems,
    Rows,
    Stamps,
    Table,
    Timeline,
    UnknownFormatError,
    column_key,
    find_files,
    open_files,
    open_table,
    read_table,
    to_utc,
    zone,
)

__all__ = [
    "Dialect",
    "File",
    "Problems",
    "Rows",
    "Stamps",
    "Table",
    "Timeline",
    "UnknownFormatError",
    "column_key",
    "find_files",
    "open_files",
    "open_table",
    "read_table",
    "to_utc",
    "zone",
]
