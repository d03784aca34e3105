"""Finds the files at some paths, and the format of each."""

from collections.abc import Iterable
from pathlib import Path

from replay.files.formats import databento, dbn, generic, headerless, json_lines, lean, lobster, polygon, taq, wide
from replay.files.formats.roles import KNOWN_NAMES, check_roles, options_for
from replay.files.formats.source import Source
from replay.files.options import ReadOptions
from replay.files.tables import File, UnknownFormatError, find_files, open_files, open_table
from replay.files.tables.problems import MAX_EXAMPLES
from streamjump.errors import InputError

_BY_HEADER = (databento.recognize, polygon.recognize, taq.recognize)
_BY_POSITION = (wide.recognize, lobster.recognize, lean.recognize)
"""These formats fix the place of every column, so they are not tried if the user names any."""


def find_sources(paths: Iterable[str | Path], options: ReadOptions) -> tuple[list[Source], list[str]]:
    """Recognize the market data at these paths, each file once.

    Returns:
        The sources, and the reason why each other file in a folder or an archive was passed over.

    Raises:
        InputError: A path holds no market data, or a file leaves doubt about how it is to be read.
    """
    check_roles(options)
    sources: list[Source] = []
    skipped: list[str] = []
    seen: set[Path] = set()
    for given in paths:
        is_folder = str(given) != "-" and Path(given).is_dir()
        found: list[Source] = []
        passed: list[str] = []
        has_repeats = False
        for path in find_files(Path(given)) if is_folder else [Path(given)]:
            real = path.resolve()
            if real in seen:
                has_repeats = True
            else:
                seen.add(real)
                found += _sources(path, options, is_folder, passed)
        if not found and not has_repeats:
            raise InputError("\n  ".join([f"{given} holds no market data", *passed[:MAX_EXAMPLES]]))
        sources += found
        skipped += passed
    taq.complete_nbbo(sources)
    lean.part_venues(sources)
    return lobster.pair_books(sources), skipped


def _sources(path: Path, options: ReadOptions, in_folder: bool, passed: list[str]) -> list[Source]:
    """The sources at one path. An unknown file is an error if it was asked for by name, and else joins `passed`."""
    try:
        files = open_files(path)
    except UnknownFormatError as error:
        if not in_folder:
            raise
        passed.append(str(error))
        return []
    one_of_many = in_folder or len(files) > 1
    sources: list[Source] = []
    for file in files:
        try:
            sources += [_recognize(table, options) for table in (dbn.as_tables(file) if dbn.is_dbn(file) else [file])]
        except UnknownFormatError as error:
            if not one_of_many:
                raise
            passed.append(str(error))
        file.forget_head()
    for source in sources:
        source.in_folder = one_of_many
        source.files[0].forget_head()
    return sources


def _recognize(file: File, options: ReadOptions) -> Source:
    plain = None if options.columns else lean.open_plain(file, options.dialect)
    if plain and (source := lean.recognize(plain, options)):
        return source
    if not file.format and json_lines.is_json(file, options):
        found = json_lines.recognize(file, options)
        if isinstance(found, Source):
            return found
        file = found
    table = open_table(file, options.dialect, KNOWN_NAMES | set(options.columns.values()))
    options = options_for(table, options)
    for recognize in (*_BY_HEADER, *(() if options.columns else _BY_POSITION), headerless.recognize):
        if source := recognize(table, options):
            return source
    return generic.recognize(table, options)
