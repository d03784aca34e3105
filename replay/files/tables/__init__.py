"""Tables as people save them: any delimiter, encoding, compression and spelling of numbers and times.

``open_table`` streams a file and ``read_table`` reads a small one whole::

    rows = read_table("prices.csv", expect=("date", "close"))
    close = rows.numbers(rows.table.need("price", "close"), "bad_price", required=True)
    day = Timeline(rows.table, [rows.table.need("date")], zone("UTC")).read(rows).day
    close, day = close[rows.ok], day[rows.ok]
    rows.table.check_usable()

A cell that cannot be read clears its row in ``rows.ok`` and is counted in ``rows.table.problems``. What is ambiguous
raises an InputError that names the flag which settles it; those flags are the fields of ``Dialect``.
"""

from replay.files.tables.archives import open_files
from replay.files.tables.dialect import Dialect, column_key
from replay.files.tables.files import File, find_files
from replay.files.tables.opening import open_table, read_table
from replay.files.tables.problems import Problems, UnknownFormatError
from replay.files.tables.stamps import Stamps, Timeline
from replay.files.tables.table import Rows, Table
from replay.files.tables.zones import to_utc, zone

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
