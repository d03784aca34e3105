"""The arguments of every command that reads market data files, and what it says about them."""

import argparse
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from connectors.allocator import share_one_heap
from connectors.cli.output import protect
from connectors.text import printable
from streamjump.errors import InputError
from streamjump.wire import feeds

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.files.formats import Source
    from replay.files.options import ReadOptions
    from replay.files.reading import Reading
    from replay.files.tables import Dialect
    from streamjump.events import Batch

_LISTED = 5
"""So many files are named for each kind of trouble, which fits a screen. The rest are only counted."""

_MAX_JOBS = 256
"""The most threads that may read. It is above any machine's useful number, and only catches a slip of the hand."""


def add_input_arguments(parser: argparse.ArgumentParser, *, announcements: bool = True, paths: bool = True) -> None:
    """Add the flags on what to read and how. A command that names its files in its own way sets `paths` to False."""
    if paths:
        parser.add_argument("paths", nargs="+", metavar="PATH", help="files, archives or folders; - is standard input")
    if announcements:
        parser.add_argument(
            "--announcements", action="append", metavar="FILE", help="earnings or other releases; repeatable"
        )
    parser.add_argument("--jobs", type=int, metavar="N", help="cores to read with (default: all); same output")
    add = parser.add_argument_group("what a file lacks").add_argument
    add("--symbol", metavar="S", help="the symbol of a file that names none")
    add("--date", metavar="YYYY-MM-DD", help="the date of a file that has only times of day")
    add("--tz", metavar="ZONE", help="the zone of stamps that carry none (default: the format's or market's own)")
    add("--market", metavar="NAME", help="the market of its symbols, such as fx or crypto, unless a setting names one")
    add = parser.add_argument_group("filters").add_argument
    add("--symbols", action="append", default=[], metavar="A,B", help="only these symbols; * and ? are wildcards")
    add("--start", metavar="TIME", help="from a date, a date and time, or a time on every day")
    add("--end", metavar="TIME", help="through a date, or up to a date and time or a time on every day")
    group = parser.add_argument_group("how a file is written, where its content leaves doubt")
    add = group.add_argument
    add("--column", action="append", default=[], metavar="ROLE=NAME", help="as price=Last, time=1+2, actual=EPS")
    add_dialect_arguments(group)
    add("--price-scale", type=float, metavar="X", help="divide prices by this")
    add("--bar-seconds", type=float, metavar="N", help="from a bar's stamp to its close; 0 if stamped at the end")
    add("--feed", choices=feeds.FEEDS, help="the vendor of captured messages")
    add("--sort", action="store_true", help="sort rows by time, instead of dropping those out of order as late")


def add_dialect_arguments(parser: "argparse._ActionsContainer") -> None:
    """Add the flags on how a table is written, which the errors of any table may name."""
    add = parser.add_argument
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="a code page, such as cp1252 (UTF-8 and UTF-16 need none)")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add("--time-unit", metavar="UNIT", help="of times that are plain numbers: s, ms, us, ns, hhmm, hhmmss or excel")


def dialect(args: argparse.Namespace) -> "Dialect":
    """What the flags of `add_dialect_arguments` say about how tables are written."""
    from replay.files.tables import Dialect

    return Dialect(args.delimiter, args.decimal, args.encoding, args.date_order, args.time_unit)


def open_batches(args: argparse.Namespace, settings: "Settings", time_order: bool = False) -> Iterator["Batch"]:
    """Read the files that the arguments name, with their announcements, and say on stderr how each was read."""
    return narrated(open_reading(args, settings, time_order))


def open_apart(args: argparse.Namespace, settings: "Settings") -> tuple["Batch", Iterator["Batch"]]:
    """As `open_batches`, but return the announcements and the market data separately."""
    from replay.announcements._reading import read_beside_prices

    announcements, options = read_beside_prices(args.announcements, _options(args, settings), say)
    return announcements, narrated(_open(args, options))


def open_history(
    args: argparse.Namespace, settings: "Settings", symbols: Sequence[str], market: str = ""
) -> Iterator["Batch"]:
    """As `open_batches`, for the history of a live feed. Every event is marked as history.

    Args:
        args: The arguments of `add_input_arguments`. Any flag among them prevails over `symbols` and `market`.
        settings: The settings in force.
        symbols: The feed's symbols. Others are left out. If there is only one, a file that names none is its history.
        market: The feed's market, or "" for the default one.
    """
    options = _options(args, settings)
    only = symbols[0] if len(symbols) == 1 and symbols[0] != "*" else None
    options = replace(
        options, symbols=options.symbols or symbols, market=options.market or market or None, default_symbol=only
    )
    return (batch.as_history() for batch in narrated(_open(args, options)))


def open_reading(args: argparse.Namespace, settings: "Settings", time_order: bool = False) -> "Reading":
    """As `open_batches`, without a word about the market data files."""
    return _open(args, _options(args, settings), getattr(args, "announcements", None), time_order)


def _options(args: argparse.Namespace, settings: "Settings") -> "ReadOptions":
    from replay.files.options import ReadOptions

    if args.jobs is not None and not 0 <= args.jobs <= _MAX_JOBS:
        raise InputError(f"--jobs takes 1 to {_MAX_JOBS}, or 0 for all cores")
    if args.market is not None and args.market not in settings.engine.markets:
        raise InputError(f"--market takes one of {', '.join(settings.engine.markets)}")
    if any("=" not in pair for pair in args.column):
        raise InputError("--column takes ROLE=NAME, such as --column price=Last")
    return ReadOptions(
        symbol=args.symbol,
        date=args.date,
        tz=args.tz,
        symbols=[name.strip() for names in args.symbols for name in names.split(",")],
        start=args.start,
        end=args.end,
        columns={role.strip().lower(): name for role, _, name in (pair.partition("=") for pair in args.column)},
        dialect=dialect(args),
        price_scale=args.price_scale,
        bar_seconds=args.bar_seconds,
        market=args.market,
        sort=args.sort,
        feed=args.feed,
        settings=settings,
    )


def _open(
    args: argparse.Namespace, options: "ReadOptions", announcements: list[str] | None = None, time_order: bool = False
) -> "Reading":
    from replay.files.reading import Reading

    share_one_heap()
    reading = Reading(args.paths, options, announcements, time_order, args.jobs or _cores(), say)
    outputs = [getattr(args, flag, None) for flag in ("output", "summary", "report")]
    if any(outputs):
        files = [str(file.path) for source in reading.sources for file in source.files]
        protect([*args.paths, *(getattr(args, "announcements", None) or ()), *files], outputs)
    return reading


def narrated(reading: "Reading") -> Generator["Batch", None, None]:
    """Give a reading's batches. Say on stderr what each file was taken for, and at the end what was assumed or lost."""
    layouts = defaultdict(list)
    for source in reading.sources:
        layouts[source.layout].append(source.name)
    for layout, names in layouts.items():
        say(f"{names[0]}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: {layout}")
    with closing(reading), progress_bar(reading):
        yield from reading
    _say_notes(reading)
    _say_some([[f"passed over: {line}"] for line in reading.skipped], "files passed over")
    _say_some([lines for source in reading.sources if (lines := _bad_rows(source))], "files with bad rows")
    if reading.excluded:
        say(f"{counted(reading.excluded, 'file')} outside the filters, not read")
    _say_some([[f"warning: {warning}"] for warning in reading.warnings], "warnings")


def say(line: str) -> None:
    """Write a line to stderr, with any control characters from a user's file made harmless."""
    print(printable(line), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 file" or "1,200 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _bad_rows(source: "Source") -> list[str]:
    """Lines that say how many rows of a source were bad, and show the first few."""
    lines = []
    for problems in source.problems:
        if total := problems.counts.total():
            lines += [f"{problems.name}: {counted(total, 'bad row')}", *(f"  {line}" for line in problems.examples)]
    return lines


@contextmanager
def progress_bar(reading: "Reading") -> Iterator[None]:
    """Show progress if stderr is a terminal. The bar has its own thread, since a sort gives no batch for long."""
    if not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    stop = threading.Event()

    def show() -> None:
        with tqdm(total=reading.progress()[1], unit="B", unit_scale=True, leave=False, dynamic_ncols=True) as bar:
            while not stop.wait(0.2):
                bar.update(reading.progress()[0] - bar.n)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _say_notes(reading: "Reading") -> None:
    """Say each assumption once, with the file or the number of files that it holds for."""
    notes = defaultdict(list)
    for source in reading.sources:
        for note in source.notes + ([source.zone_note] if source.zone_note else []):
            notes[note].append(source.name)
    for note, names in notes.items():
        say(f"{names[0] if len(names) == 1 else counted(len(names), 'file')}: {note}")


def _say_some(groups: list[list[str]], what: str) -> None:
    """Say the lines of the first few groups, and how many more there are."""
    for lines in groups[:_LISTED]:
        for line in lines:
            say(line)
    if len(groups) > _LISTED:
        say(f"{len(groups) - _LISTED:,} more {what}: streamjump inspect lists them")


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MAX_JOBS)
