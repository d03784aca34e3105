"""Excel and OpenDocument workbooks. The calamine library reads them, and each sheet becomes a CSV file."""

import csv
from functools import partial
from pathlib import PurePath
from typing import Any

from replay.files.tables.files import File
from replay.files.tables.problems import UnknownFormatError
from streamjump.errors import InputError
from streamjump.support.extras import require

WORKBOOK = "workbook"

_MAX_UNPACKED_BYTES = 1 << 29
"""A sheet is read whole. Excel's million rows of ten columns unpack to about 400 MB."""


def sheets(file: File, unpacked_bytes: int) -> list[File]:
    """Convert each sheet that has any cells to a temporary CSV file, whose lines are the sheet's rows."""
    try:
        require("excel", f"Reading the workbook {file.name}")
    except InputError as error:
        # A workbook that merely lies in a folder of market data is then passed over, like any other unknown file.
        raise UnknownFormatError(f"{error}, or save it as CSV") from None
    if unpacked_bytes > _MAX_UNPACKED_BYTES:
        raise InputError(f"{file.name} unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MB: save it as CSV")
    import python_calamine as calamine

    copies = {}
    try:
        with file.on_disk().open("rb") as stored, calamine.CalamineWorkbook.from_filelike(stored) as workbook:
            for name in workbook.sheet_names:
                sheet = workbook.get_sheet_by_name(name)
                if sheet.height:
                    copies[name] = file.temporary_path()
                    with copies[name].open("w", encoding="utf-8", newline="") as text:
                        csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in sheet.iter_rows())
    except calamine.CalamineError as error:
        raise UnknownFormatError(f"{file.name} is not a workbook that can be read ({error}): save it as CSV") from None
    if not copies:
        raise UnknownFormatError(f"{file.name} is empty")
    found = []
    for name, copy in copies.items():
        label = file.name if len(copies) == 1 else f"{file.name}:{name}"
        path = PurePath(file.path) if len(copies) == 1 else PurePath(file.path, name)
        found.append(File(label, path, copy.stat().st_size, partial(copy.open, "rb"), container=file))
        found[-1].format = WORKBOOK
    return found


def _as_text(cell: Any) -> str:
    """Workbooks hold every number as a float, and a whole one is written without its point."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)
