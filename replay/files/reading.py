"""Files and folders as one stream of batches."""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import fields, replace
from typing import Any, Self

from replay.files.ahead import Ahead, each_ahead
from replay.files.filters import Filter
from replay.files.formats import Source, find_sources
from replay.files.options import ReadOptions
from replay.files.ordering import Sorter, oldest_first
from replay.files.tables import Dialect, UnknownFormatError
from replay.files.tables.problems import MAX_EXAMPLES
from streamjump.codes import SymbolTable
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import NEVER

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_NOTHING = Batch.concat([])
_MAX_THREADS_A_FILE = 8
"""More would only hold more blocks in memory, waiting for the engine."""


def read(
    paths: Paths,
    *,
    announcements: Batch | str | os.PathLike[str] | None = None,
    time_order: bool = False,
    jobs: int = 1,
    **options: Any,
) -> "Reading":
    """The events of files and folders, as batches for `Engine.process`.

    Each symbol's events come in time order. So do all events if `time_order`, or if files overlap in time; otherwise
    a file that is grouped by symbol stays so. The options are the flags of ``streamjump replay``: symbol, date, tz,
    symbols, start, end, columns (a dict), price_scale, bar_seconds, market, sort, delimiter, decimal, encoding,
    date_order and time_unit. Raises InputError for input that cannot be read or leaves doubt.
    """
    dialect = Dialect(**{field.name: options.pop(field.name) for field in fields(Dialect) if field.name in options})
    chosen = ReadOptions(**{"dialect": dialect, **options})
    if not isinstance(announcements, Batch | None):
        from replay.announcements import read_announcements

        announcements = read_announcements(announcements, symbol=chosen.symbol, tz=chosen.tz, dialect=chosen.dialect)
    return Reading(paths, chosen, announcements, time_order, jobs)


class Reading(Iterator[Batch]):
    """An iterator of batches. `sources` tells of each file, and `skipped` of those that hold no market data."""

    def __init__(
        self,
        paths: Paths,
        options: ReadOptions,
        announcements: Batch | None = None,
        time_order: bool = False,
        jobs: int = 1,
    ) -> None:
        self._filter, self._strict = Filter(options), options.sort
        listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not listed:
            raise InputError("no file was given")
        found, self.skipped = find_sources([os.fspath(path) for path in listed], options)
        self.sources = [source for source in found if not self._filter.excludes(source)]
        self.excluded = len(found) - len(self.sources)
        """How many files lie wholly outside the filters, and are not read."""
        self._empty = 0
        self._announcements, self._always_sort = announcements, time_order or options.sort
        self._sorting: tuple[list[Source], Sorter] | None = None
        # A thread that waits on a pipe could not be stopped.
        self._threads = 0 if any(file.pipe for source in found for file in source.files) else jobs - 1
        self._batches = self._run()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Batch:
        return next(self._batches)

    def close(self) -> None:
        """Let go of files and threads before the end."""
        self._batches.close()

    def file_by_file(self) -> Iterator[tuple[Source, Iterator[Batch]]]:
        """Instead of the one stream: each file's own batches."""
        return ((source, map(self._filter.apply, self._events(source))) for source in self.sources)

    def progress(self) -> tuple[int, int | None]:
        """Stored bytes that are dealt with, and all of them if that is known. Reading for a sort is half the work."""
        files = [file for source in self.sources for file in source.files]
        done = sum(file.done for file in files)
        if sorting := self._sorting:
            sources, sorter = sorting
            waiting = 1 - sorter.given / max(sorter.added, 1)
            done -= int(sum(file.done for source in sources for file in source.files) * waiting / 2)
        return done, None if any(file.size is None for file in files) else sum(file.size or 0 for file in files)

    def _run(self) -> Generator[Batch, None, None]:
        batches: Ahead[Batch] | Generator[Batch, None, None]
        theirs, ours = None, SymbolTable()
        with closing(batches := Ahead(self._ordered()) if self._threads else self._ordered()):
            for batch in batches:
                if not (len(batch) or batch.rejected):
                    continue
                # The reader's table grows in its own thread, which an engine must not see during a batch.
                if batch.symbols is not theirs:
                    theirs, ours = batch.symbols, SymbolTable()
                for code in range(len(ours), int(batch.symbol.max(initial=-1)) + 1):
                    ours.code(theirs.names[code], theirs.markets[code])
                yield replace(batch, symbols=ours)

    def _ordered(self) -> Generator[Batch, None, None]:
        groups, symbols = _overlapping(self.sources) or [[]], SymbolTable()
        news = None if self._announcements is None else self._filter.apply(self._announcements)
        if news is not None and news.rejected:
            yield replace(news[:0], rejected=news.rejected)
        readers = (self._events(source) for group in groups for source in group)
        with closing(each_ahead(readers, self._threads + 1 if self._threads and len(self.sources) > 1 else 0)) as files:
            for group in groups:
                due = None
                if news is not None:
                    within = news.ts < (NEVER if group is groups[-1] else max(source.span[1] for source in group))
                    due, news = news[within], news[~within]
                if len(group) == 1 and not self._always_sort and not due:
                    yield from map(self._filter.apply, next(files))
                else:
                    yield from self._sorted(group, files, due, symbols)
        if self.sources and self._empty >= len(self.sources):
            raise InputError("\n  ".join(["no file has any rows", *self.skipped[-MAX_EXAMPLES:]]))

    def _sorted(
        self, group: list[Source], files: Iterator[Iterable[Batch]], news: Batch | None, symbols: SymbolTable
    ) -> Iterator[Batch]:
        with closing(Sorter(symbols, self._strict)) as sorter:
            self._sorting, rejected = (group, sorter), Counter[str]()
            for _ in group:
                sorter.next_file()
                for batch in map(self._filter.apply, next(files)):
                    sorter.add(batch)
                    rejected.update(batch.rejected)
                    yield _NOTHING  # A chance to be stopped.
            if news:
                sorter.next_file()
                sorter.add(Batch.merge([news]))
            for batch in sorter.batches():
                yield replace(batch, rejected=rejected) if rejected else batch
                rejected = Counter()
            if rejected:
                yield Batch.build(symbols, ts=[], rejected=rejected)

    def _events(self, source: Source) -> Generator[Batch, None, None]:
        source.use_threads(min(self._threads + 1, _MAX_THREADS_A_FILE) if self._threads else 0)
        try:
            yield from source.batches() if self._strict else oldest_first(source)
        except UnknownFormatError as error:
            if not source.in_folder:
                raise
            self.skipped.append(str(error))
            self._empty += 1


def _overlapping(sources: list[Source]) -> list[list[Source]]:
    """Groups of files that share time, in order."""
    groups: list[list[Source]] = []
    end = -NEVER
    for source in sorted(sources, key=lambda source: source.span[0]):
        if not groups or source.span[0] >= end:
            groups.append([])
        groups[-1].append(source)
        end = max(end, source.span[1])
    return groups
