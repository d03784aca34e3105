"""Tells each file's layout from its content, and gives them all as one batch."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import tzinfo
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np

from replay.announcements import _ibes, _json, _plain
from replay.announcements._source import Found, Source
from replay.files.tables import Dialect, UnknownFormatError, find_files, open_files, read_table, zone
from replay.files.tables.text import head_text
from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.errors import InputError
from streamjump.events import Batch

PathName = str | PathLike[str]

_MAX_NOTES = 10
_JSON = re.compile(r'[\s[]*\{\s*(?:"|$)')


def read_announcements(
    paths: PathName | Iterable[PathName],
    *,
    symbol: str | None = None,
    tz: str | tzinfo | None = None,
    dialect: Dialect | None = None,
    report: Callable[[str], object] = lambda line: None,
) -> Batch:
    """The announcements of files or folders in time order, with bad rows counted in the batch's `rejected`.

    `symbol` serves a file that names none, and `tz` stamps that carry no zone (New York by default). `report` is told
    what each file was taken for, and its first bad rows.
    """
    where, dialect = zone(tz or "America/New_York"), dialect or Dialect()
    batches = []
    for path in [Path(paths)] if isinstance(paths, str | PathLike) else map(Path, paths):
        by_layout: dict[str, list[tuple[str, Found]]] = {}
        for name, found in _files(path, symbol, where, dialect, report):
            by_layout.setdefault(found.layout, []).append((name, found))
        if not by_layout:
            raise InputError(f"{path} holds no announcement file")
        for layout, files in by_layout.items():
            batches.append(Batch.concat([found.batch for _, found in files]))
            more = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
            report(f"{files[0][0]}{more}: {layout}, {_describe(batches[-1])}")
            notes = dict.fromkeys([*_odd_symbols(batches[-1]), *(note for _, found in files for note in found.notes)])
            for note in islice(notes, _MAX_NOTES):
                report(f"  {note}")
    return Batch.merge(batches)


def _files(
    path: Path, symbol: str | None, where: tzinfo, dialect: Dialect, report: Callable[[str], object]
) -> Iterator[tuple[str, Found]]:
    """A file of another kind is an error, unless it merely lies in a folder."""
    folder = path.is_dir()
    for name in find_files(path) if folder else [path]:
        try:
            files = open_files(name)
            for file in files:
                yield file.name, _read(Source(file, symbol, where, dialect, one_of_many=folder or len(files) > 1))
        except UnknownFormatError as error:
            if not folder:
                raise
            report(f"passed over: {error}")


def _read(source: Source) -> Found:
    if any(map(_JSON.match, head_text(source.file, source.dialect.encoding).lstrip().split("\n", 4)[:4])):
        return _json.read(source)
    rows = read_table(source.file, source.dialect, expect=(*_plain.NAMES, *_ibes.NAMES))
    return _ibes.read(rows, source) if _ibes.recognizes(rows.table) else _plain.read(rows, source)


def _describe(batch: Batch) -> str:
    counts = {
        "with approximate times": np.count_nonzero(batch.flag & (APPROXIMATE | DATE_ONLY) == APPROXIMATE),
        "with a date alone": np.count_nonzero(batch.flag & DATE_ONLY),
        "without figures": np.count_nonzero(np.isnan(batch.price + batch.size) & np.isnan(batch.ask_size)),
        "bad rows left out": sum(batch.rejected.values()),
    }
    details = (f"{count:,} {what}" for what, count in counts.items() if count)
    return ", ".join([f"{len(batch):,} announcement{'' if len(batch) == 1 else 's'}", *details])


def _odd_symbols(batch: Batch) -> list[str]:
    odd = next((name for name in batch.symbols.names if name != name.upper() or not name.isascii()), None)
    return [f"symbols such as {odd!r} match prices only if written the same way"] if odd else []
