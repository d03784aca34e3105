"""Tells each file's layout from its content, and gives them all as one batch."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np

from replay.announcements import _ibes, _json, _plain
from replay.announcements._source import FIGURE_ROLES, AnnouncementFile, Found
from replay.files.options import ReadOptions
from replay.files.tables import Dialect, UnknownFormatError, find_files, json_tables, open_files, read_table
from replay.files.tables.text import head_text
from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.errors import InputError
from streamjump.events import Batch

PathName = str | PathLike[str]
Report = Callable[[str], object]

_MAX_NOTES = 10
"""The most notes that are shown for the files of one layout. A folder may hold thousands."""

_JSON = re.compile(r'[\s[]*\{\s*(?:"|$)')


def read_announcements(
    paths: PathName | Iterable[PathName],
    *,
    symbol: str | None = None,
    tz: str | tzinfo | None = None,
    dialect: Dialect | None = None,
    columns: Mapping[str, str] | None = None,
    report: Report = lambda line: None,
) -> Batch:
    """Read earnings or other scheduled announcements from tables, JSON or I/B/E/S files.

    Args:
        paths: A file, an archive or a folder, or several of them.
        symbol: The symbol of a file that names none.
        tz: The zone of stamps that carry none. The default is New York.
        dialect: How tables are written, where their content leaves doubt.
        columns: The heading of a role's column, as in ``{"actual": "EPS_adj"}``. The roles are symbol, time, date,
            actual, estimate, stdev, surprise and timing.
        report: Is given a line on what each file was taken for, and on each of its first bad rows.

    Returns:
        The announcements in time order. Bad rows are counted in the batch's `rejected`.

    Raises:
        InputError: A file cannot be read, leaves doubt, or lacks one of the `columns`.

    Example::

        earnings = read_announcements("calendar.json", report=print)
        batches = replay.read("ticks/", announcements=earnings)
    """
    options = ReadOptions(symbol=symbol or None, tz=tz or None, dialect=dialect or Dialect(), columns=columns or {})
    batch, options = read_beside_prices(paths, options, report)
    _check_taken(options, options.columns)
    return batch


def read_beside_prices(
    paths: PathName | Iterable[PathName], options: ReadOptions, report: Report
) -> tuple[Batch, ReadOptions]:
    """Read announcements under the options of the market data, and note in those which ``--column`` roles they took."""
    batches = []
    taken: set[str] = set()
    for path in [Path(paths)] if isinstance(paths, str | PathLike) else map(Path, paths):
        by_layout: dict[str, list[tuple[str, Found]]] = {}
        for source, found in _files(path, options, report):
            by_layout.setdefault(found.layout, []).append((source.file.name, found))
            taken |= source.taken_roles
        if not by_layout:
            raise InputError(f"{path} holds no announcement file")
        for layout, files in by_layout.items():
            batches.append(Batch.concat([found.batch for _, found in files]))
            more = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
            report(f"{files[0][0]}{more}: {layout}, {_describe(batches[-1])}")
            notes = dict.fromkeys([*_odd_symbols(batches[-1]), *(note for _, found in files for note in found.notes)])
            for note in islice(notes, _MAX_NOTES):
                report(f"  {note}")
    options = replace(options, announcement_roles=frozenset(taken))
    _check_taken(options, FIGURE_ROLES & options.columns.keys())
    return Batch.merge(batches), options


def _check_taken(options: ReadOptions, roles: Iterable[str]) -> None:
    if role := min(set(roles) - options.announcement_roles, default=None):
        raise InputError(f"--column {role}={options.columns[role]}: no table of announcements has such a column")


def _files(path: Path, options: ReadOptions, report: Report) -> Iterator[tuple[AnnouncementFile, Found]]:
    """Read the files at a path. One of another kind is an error, unless it merely lies in a folder."""
    is_folder = path.is_dir()
    for name in find_files(path) if is_folder else [path]:
        try:
            files = open_files(name)
            for file in files:
                source = AnnouncementFile(file, options, one_of_many=is_folder or len(files) > 1)
                yield source, _read(source)
        except UnknownFormatError as error:
            if not is_folder:
                raise
            report(f"passed over: {error}")


def _read(source: AnnouncementFile) -> Found:
    file = source.file
    dialect = source.options.dialect
    if any(map(_JSON.match, head_text(file, dialect.encoding).lstrip().split("\n", 4)[:4])):
        if _json.holds_messages(source):
            return _json.read(source)
        table = json_tables.as_table(json_tables.one_a_line(file, dialect.encoding))
        if table is None:
            raise UnknownFormatError(f"{file.name} is JSON that holds no announcements")
        file = table
    rows = read_table(file, dialect, expect=(*_plain.NAMES, *_ibes.NAMES, *source.options.columns.values()))
    return _ibes.read(rows, source) if _ibes.recognizes(rows.table) else _plain.read(rows, source)


def _describe(batch: Batch) -> str:
    counts = {
        "with approximate times": np.count_nonzero(batch.flag & (APPROXIMATE | DATE_ONLY) == APPROXIMATE),
        "with a date alone": np.count_nonzero(batch.flag & DATE_ONLY),
        "without figures": np.count_nonzero(np.isnan(batch.actual + batch.estimate) & np.isnan(batch.surprise)),
        "bad rows left out": sum(batch.rejected.values()),
    }
    details = (f"{count:,} {what}" for what, count in counts.items() if count)
    return ", ".join([f"{len(batch):,} announcement{'' if len(batch) == 1 else 's'}", *details])


def _odd_symbols(batch: Batch) -> list[str]:
    odd = next((name for name in batch.symbols.names if name != name.upper() or not name.isascii()), None)
    return [f"symbols such as {odd!r} match prices only if written the same way"] if odd else []
