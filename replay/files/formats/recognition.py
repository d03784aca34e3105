"""Paths to sources."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from replay.files.formats import databento, generic, json_lines, lean, lobster, polygon, taq
from replay.files.formats.roles import KNOWN_NAMES, check_roles
from replay.files.formats.source import Source
from replay.files.options import ReadOptions
from replay.files.tables import File, UnknownFormatError, find_files, open_files, open_table
from replay.files.tables.problems import MAX_EXAMPLES
from streamjump.errors import InputError

_BY_HEADER = (databento.recognize, polygon.recognize, taq.recognize)
_BY_POSITION = (lobster.recognize, lean.recognize)


def find_sources(paths: Iterable[str | Path], options: ReadOptions) -> tuple[list[Source], list[str]]:
    """The market data at these paths, each file once, and why any other file in a folder or archive was passed over."""
    check_roles(options.columns)
    sources: list[Source] = []
    skipped: list[str] = []
    seen: set[Path] = set()
    for given in paths:
        folder = str(given) != "-" and Path(given).is_dir()
        listed = find_files(Path(given)) if folder else [Path(given)]
        fresh = [path for path in listed if path.resolve() not in seen and not seen.add(path.resolve())]  # type: ignore[func-returns-value]
        found: list[Source] = []
        passed: list[str] = []
        for path in fresh:
            found += _sources(path, options, folder, passed)
        if not found and len(fresh) == len(listed):
            raise InputError("\n  ".join([f"{given} holds no market data", *passed[:MAX_EXAMPLES]]))
        sources += found
        skipped += passed
    taq.complete_nbbo(sources)
    return lobster.pair_books(sources), skipped


def _sources(path: Path, options: ReadOptions, in_folder: bool, passed: list[str]) -> list[Source]:
    try:
        files = open_files(path)
    except UnknownFormatError as error:
        if not in_folder:
            raise
        passed.append(str(error))
        return []
    sources = []
    for file in files:
        try:
            sources.append(_recognize(file, options))
            sources[-1].in_folder = in_folder or len(files) > 1
        except UnknownFormatError as error:
            if not in_folder and len(files) == 1:
                raise
            passed.append(str(error))
    return sources


def _recognize(file: File, options: ReadOptions) -> Source:
    dialect = options.dialect
    if databento.is_dbn(file):
        file = databento.as_csv(file)
    elif json_lines.is_json(file, options):
        found = json_lines.recognize(file, options)
        if isinstance(found, Source):
            return found
        file = found
    if file.format:
        dialect = replace(dialect, delimiter=",", decimal=dialect.decimal or ".", encoding=None)
    table = open_table(file, dialect, KNOWN_NAMES | set(options.columns.values()))
    for recognize in _BY_HEADER + (() if options.columns else _BY_POSITION):
        if source := recognize(table, options):
            return source
    return generic.recognize(table, options)
