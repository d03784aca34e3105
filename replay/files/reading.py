"""Files and folders as one stream of batches."""

import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import fields, replace
from typing import Any, Self

from replay.files.ahead import Ahead, each_ahead
from replay.files.checks import GuessedSymbols, checked_prices, flag_warnings, market_warnings
from replay.files.filters import Filter
from replay.files.formats import Source, find_sources
from replay.files.options import ReadOptions
from replay.files.ordering import Sorter, oldest_first
from replay.files.rolls import Rolls
from replay.files.tables import Dialect, UnknownFormatError
from replay.files.tables.problems import MAX_EXAMPLES
from streamjump.codes import SymbolTable
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import NEVER

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_NOTHING = Batch.concat([])
_MAX_THREADS_A_FILE = 8
"""The most threads that parse one table. More would only hold more blocks in memory, waiting for the engine."""


def read(
    paths: Paths,
    *,
    announcements: Batch | Paths | None = None,
    time_order: bool = False,
    jobs: int = 1,
    **options: Any,
) -> "Reading":
    """Read market data files of any format that ``streamjump replay`` reads, as batches for `Engine.process`.

    Each symbol's events come in time order. So do all events if `time_order` is set or if files overlap in time;
    otherwise a file that is grouped by symbol stays so.

    Args:
        paths: A file, an archive or a folder, or several of them.
        announcements: Announcement files, or a batch of announcements, to merge with the prices.
        time_order: Whether to sort the events of all symbols together.
        jobs: How many threads may read. The result is the same for any number.
        **options: The flags of ``streamjump replay``: symbol, date, tz, symbols, start, end, columns (a dict of role
            and name), price_scale, bar_seconds, market, feed, sort, delimiter, decimal, encoding, date_order and
            time_unit. `settings` takes the result of ``connectors.settings.load``, for its markets and its mapping.

    Returns:
        An iterator of batches. Once it is exhausted, its `warnings` and each of its `sources` say what was assumed.

    Raises:
        InputError: A file cannot be read or leaves doubt. The message names the option that settles it.

    Example::

        engine = streamjump.Engine()
        for batch in replay.read("ticks/", symbols=["ACME"], start="2024-03-13"):
            print(engine.process(batch))
        print(engine.flush())
    """
    if len(vendors := options.pop("feeds", ())) == 1:  # Version 0.1 took decoders by their vendors' names.
        options.setdefault("feed", *vendors)
    dialect = Dialect(**{field.name: options.pop(field.name) for field in fields(Dialect) if field.name in options})
    return Reading(paths, ReadOptions(**{"dialect": dialect, **options}), announcements, time_order, jobs)


class Reading(Iterator[Batch]):
    """An iterator of batches; see `read`. `report` is told what each announcement file was taken for.

    Attributes:
        sources: The files that are read.
        skipped: Why each other file in a folder was passed over.
        announcements: The announcements that are merged in, if any were given.
        excluded: How many files lie wholly outside the filters, and are not read.
    """

    def __init__(
        self,
        paths: Paths,
        options: ReadOptions,
        announcements: Batch | Paths | None = None,
        time_order: bool = False,
        jobs: int = 1,
        report: Callable[[str], object] = lambda line: None,
    ) -> None:
        self._filter = Filter(options)
        listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not listed:
            raise InputError("no file was given")
        if not isinstance(announcements, Batch | None):
            from replay.announcements._reading import read_beside_prices

            announcements, options = read_beside_prices(announcements, options, report)
        found, self.skipped = find_sources([os.fspath(path) for path in listed], options)
        self.sources = [source for source in found if not self._filter.excludes(source)]
        self.excluded = len(found) - len(self.sources)
        self._options = options
        self.announcements = announcements
        self._always_sort = time_order or options.sort
        self._empty_files = 0
        self._rolls = Rolls()
        self._sorting: tuple[list[Source], Sorter] | None = None
        # A thread that waits on a pipe could not be stopped.
        self._threads = 0 if any(file.pipe for source in found for file in source.files) else jobs - 1
        self._batches = self._run()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Batch:
        return next(self._batches)

    @property
    def warnings(self) -> list[str]:
        """After reading: what may have been lost or misread, and the options that had no effect."""
        of_files = [f"{source.name}: {warning}" for source in self.sources for warning in source.warnings]
        of_flags = flag_warnings(self.sources, self._options, self.announcements is not None)
        return of_flags + market_warnings(self._rolls.symbols, self._options) + of_files

    def close(self) -> None:
        """Let go of files and threads before the end."""
        self._batches.close()

    def file_by_file(self) -> Iterator[tuple[Source, Iterator[Batch]]]:
        """Give each file with its own batches, in place of the one stream."""
        for source in self.sources:
            yield source, map(Rolls().apply, map(self._filter.apply, self._events(source)))

    def progress(self) -> tuple[int, int | None]:
        """How many stored bytes have been dealt with, and how many there are (None for a pipe).

        Files that are sorted count half when they have been read, and the rest as their events are given out.
        """
        files = [file for source in self.sources for file in source.files]
        done = sum(file.done for file in files)
        if sorting := self._sorting:
            sources, sorter = sorting
            waiting = 1 - sorter.given / max(sorter.added, 1)
            done -= int(sum(file.done for source in sources for file in source.files) * waiting / 2)
        return done, None if any(file.size is None for file in files) else sum(file.size or 0 for file in files)

    def _run(self) -> Generator[Batch, None, None]:
        batches: Ahead[Batch] | Generator[Batch, None, None]
        with closing(batches := Ahead(self._ordered()) if self._threads else self._ordered()):
            for batch in batches:
                if len(batch) or batch.rejected:
                    yield self._rolls.apply(batch)

    def _ordered(self) -> Generator[Batch, None, None]:
        """Give one group of files after another, each with the announcements that fall before its end."""
        groups = _overlapping(self.sources) or [[]]
        symbols = SymbolTable()
        waiting = None if self.announcements is None else self._filter.apply(self.announcements)
        if waiting is not None and waiting.rejected:
            yield replace(waiting[:0], rejected=waiting.rejected)
        readers = (self._events(source) for group in groups for source in group)
        with closing(each_ahead(readers, self._threads + 1 if self._threads and len(self.sources) > 1 else 0)) as files:
            for group in groups:
                due = None
                if waiting is not None:
                    within = waiting.ts < (NEVER if group is groups[-1] else max(source.span[1] for source in group))
                    due = waiting[within]
                    waiting = waiting[~within]
                if len(group) == 1 and not self._always_sort and not due:
                    yield from map(self._filter.apply, next(files))
                else:
                    yield from self._sorted(group, files, due, symbols)
        if self.sources and self._empty_files >= len(self.sources):
            raise InputError("\n  ".join(["no file has any rows", *self.skipped[-MAX_EXAMPLES:]]))

    def _sorted(
        self, group: list[Source], files: Iterator[Iterable[Batch]], announcements: Batch | None, symbols: SymbolTable
    ) -> Iterator[Batch]:
        """Merge a group of files, whose batches `files` gives in turn, with some announcements."""
        with closing(Sorter(symbols, self._options.sort)) as sorter:
            self._sorting = group, sorter
            rejected = Counter[str]()
            guessed = GuessedSymbols(self._options.symbol)
            for source in group:
                sorter.next_file()
                for batch in guessed.checked(source, map(self._filter.apply, next(files))):
                    sorter.add(batch)
                    rejected.update(batch.rejected)
                    yield _NOTHING  # This gives the caller a chance to stop a long sort.
            if announcements:
                sorter.next_file()
                sorter.add(Batch.merge([announcements]))
            for batch in sorter.batches():
                yield replace(batch, rejected=rejected) if rejected else batch
                rejected = Counter()
            if rejected:
                yield Batch.build(symbols, ts=[], rejected=rejected)

    def _events(self, source: Source) -> Generator[Batch, None, None]:
        """One file's batches, oldest first. A file in a folder that proves to have no rows is passed over."""
        source.use_threads(min(self._threads + 1, _MAX_THREADS_A_FILE) if self._threads else 0)
        try:
            yield from checked_prices(source, source.batches() if self._options.sort else oldest_first(source))
        except UnknownFormatError as error:
            if not source.in_folder:
                raise
            self.skipped.append(str(error))
            self._empty_files += 1


def _overlapping(sources: list[Source]) -> list[list[Source]]:
    """Gather the files into groups that share time, in order of time."""
    groups: list[list[Source]] = []
    end = -NEVER
    for source in sorted(sources, key=lambda source: source.span[0]):
        if not groups or source.span[0] >= end:
            groups.append([])
        groups[-1].append(source)
        end = max(end, source.span[1])
    return groups
