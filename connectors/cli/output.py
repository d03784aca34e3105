"""Results as a table, JSON Lines, CSV or Parquet, on standard output or in a file that is whole or absent."""

import argparse
import csv
import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import orjson

from connectors.tables import RecordTable, format_table
from connectors.text import spreadsheet_safe
from streamjump.errors import InputError

OutputRow = Mapping[str, Any]
"""A record, or a row of a result table."""

_BY_SUFFIX = {".csv": "csv", ".parquet": "parquet"}
_STREAMED = ("jump", "burst", "signal", "fill", "cojump")
"""The types of record that a table shows line by line. Other rows wait, so that their columns can be aligned."""
_SPOOL_BYTES = 1 << 24
"""Rows that wait for a CSV header stay in memory up to this size, and go to a temporary file beyond it."""


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE", help="write to a file; .csv and .parquet set the format")
    parser.add_argument(
        "--format",
        choices=("table", "jsonl", "json", "csv", "parquet"),
        help="default: table on a terminal, else jsonl",
    )


def chosen_format(form: str | None, path: str | None) -> str:
    """Return the format that the flag names, or else the suffix, or else the one that suits standard output."""
    if form:
        return "jsonl" if form == "json" else form
    if path and path != "-":
        return _BY_SUFFIX.get(Path(path).suffix.lower(), "jsonl")
    return "table" if sys.stdout.isatty() else "jsonl"


@contextmanager
def atomic_file(path: str | Path) -> Iterator[IO[bytes]]:
    """Open a file that takes its name only if the block ends well. Devices and pipes are written directly."""
    target = Path(path)
    direct = target.exists() and not target.is_file()
    if not direct:
        target = target.resolve()
    unfinished = target if direct else target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        file = unfinished.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if not direct:
            unfinished.replace(target)
    finally:
        if not direct:
            unfinished.unlink(missing_ok=True)


def write_rows(
    rows: Iterable[OutputRow], form: str | None = None, path: str | None = None, *, history: bool = False
) -> None:
    """Write records or other flat rows. JSON Lines and tables of the engine's records go out as they come.

    With `history`, a table waits for the end of each move and gives it one line, which a live feed cannot afford.
    """
    form = chosen_format(form, path)
    writer = partial(_table, history=history) if form == "table" else _WRITERS[form]
    if path and path != "-":
        with atomic_file(path) as file:
            writer(rows, file)
    elif form == "parquet":
        raise InputError("Parquet needs --output FILE")
    else:
        writer(rows, sys.stdout.buffer)


def write_text(text: str, path: str | None) -> None:
    """Write finished text to a file or, without one, to standard output."""
    if path and path != "-":
        with atomic_file(path) as file:
            file.write(text.encode())
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()


def _jsonl(rows: Iterable[OutputRow], file: IO[bytes]) -> None:
    for row in rows:
        file.write(orjson.dumps(row, option=orjson.OPT_APPEND_NEWLINE))
        file.flush()


def _table(rows: Iterable[OutputRow], file: IO[bytes], history: bool) -> None:
    others = []

    def streamed() -> Iterator[OutputRow]:
        for row in rows:
            if row.get("type") in _STREAMED:
                yield row
            else:
                others.append({key: row[key] for key in row if key not in ("v", "id", "type", "ts", "time")})

    table = RecordTable()
    for line in table.settled_lines(streamed()) if history else table.lines(streamed()):
        file.write(f"{line}\n".encode())
        file.flush()
    if others:
        file.write(f"{format_table(others)}\n".encode())


def _csv(rows: Iterable[OutputRow], file: IO[bytes]) -> None:
    """The header needs every row's fields, so the rows wait in a temporary file."""
    names: dict[str, None] = {}
    with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        for row in rows:
            names.update(dict.fromkeys(row))
            spool.write(orjson.dumps(row, option=orjson.OPT_APPEND_NEWLINE))
        spool.seek(0)
        if names:
            file.write(_csv_line(list(names)))
        for line in spool:
            row = orjson.loads(line)
            file.write(_csv_line([row.get(name) for name in names]))


def _csv_line(values: Sequence[Any]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(spreadsheet_safe(value) if isinstance(value, str) else value for value in values)
    return line.getvalue().encode()


def _parquet(rows: Iterable[OutputRow], file: IO[bytes]) -> None:
    import pyarrow
    import pyarrow.parquet

    held = list(rows)
    names = dict.fromkeys(name for row in held for name in row)
    pyarrow.parquet.write_table(pyarrow.table({name: [row.get(name) for row in held] for name in names}), file)


_WRITERS: dict[str, Callable[[Iterable[OutputRow], IO[bytes]], None]] = {
    "jsonl": _jsonl,
    "csv": _csv,
    "parquet": _parquet,
}


def protect(inputs: Sequence[str], outputs: Sequence[str | None]) -> None:
    """Refuse to write over an input, or to write two things to one file."""
    taken = dict.fromkeys((Path(path).resolve() for path in inputs if path != "-"), "an input")
    for path in outputs:
        if path and path != "-" and (Path(path).is_file() or not Path(path).exists()):
            if (target := Path(path).resolve()) in taken:
                raise InputError(f"cannot write {path}: it is also {taken[target]}")
            taken[target] = "another output"
