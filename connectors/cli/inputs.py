"""The arguments of every command that reads market data files, and what it says about them."""

import argparse
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from connectors.allocator import share_one_heap
from connectors.cli.output import protect
from connectors.text import printable
from streamjump.errors import InputError
from streamjump.wire import feeds

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.files.formats import Source
    from replay.files.reading import Reading
    from replay.files.tables import Dialect
    from streamjump.events import Batch

_LISTED = 5
_MAX_JOBS = 256


def add_input_arguments(parser: argparse.ArgumentParser, *, announcements: bool = True, paths: bool = True) -> None:
    if paths:
        parser.add_argument("paths", nargs="+", metavar="PATH", help="files, archives or folders; - is standard input")
    if announcements:
        parser.add_argument(
            "--announcements", action="append", metavar="FILE", help="earnings or other scheduled news; repeatable"
        )
    parser.add_argument("--jobs", type=int, metavar="N", help="cores to read with (default: all); same output")
    add = parser.add_argument_group("what a file lacks").add_argument
    add("--symbol", metavar="S", help="the symbol of a file that names none")
    add("--date", metavar="YYYY-MM-DD", help="the date of a file that has only times of day")
    add("--tz", metavar="ZONE", help="the zone of stamps that carry none (default: America/New_York, or the format's)")
    add("--market", metavar="NAME", help="the market of its symbols, such as fx or crypto, unless a setting names one")
    add = parser.add_argument_group("filters").add_argument
    add("--symbols", action="append", default=[], metavar="A,B", help="only these symbols; * and ? are wildcards")
    add("--start", metavar="TIME", help="from a date, a date and time, or a time on every day")
    add("--end", metavar="TIME", help="through a date, or up to a date and time or a time on every day")
    group = parser.add_argument_group("how a file is written, where its content leaves doubt")
    add = group.add_argument
    add("--column", action="append", default=[], metavar="ROLE=NAME", help="such as price=Last or time=1+2; repeatable")
    add_dialect_arguments(group)
    add("--price-scale", type=float, metavar="X", help="divide prices by this")
    add("--bar-seconds", type=float, metavar="N", help="from a bar's stamp to its close; 0 if stamped at the end")
    add("--feed", choices=feeds.FEEDS, help="the vendor of captured messages")
    add("--sort", action="store_true", help="sort rows by time, instead of dropping those out of order as late")


def add_dialect_arguments(parser: "argparse._ActionsContainer") -> None:
    """The flags that the errors of any table may name."""
    add = parser.add_argument
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="a code page, such as cp1252 (UTF-8 and UTF-16 need none)")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add("--time-unit", metavar="UNIT", help="of times that are plain numbers: s, ms, us, ns, hhmm, hhmmss or excel")


def dialect(args: argparse.Namespace) -> "Dialect":
    from replay.files.tables import Dialect

    return Dialect(args.delimiter, args.decimal, args.encoding, args.date_order, args.time_unit)


def open_batches(args: argparse.Namespace, settings: "Settings", time_order: bool = False) -> Iterator["Batch"]:
    """The events, announcements included. Standard error is told what each file was taken for, and of its bad rows."""
    reading = open_reading(args, settings, time_order)
    return narrated(reading)


def open_reading(args: argparse.Namespace, settings: "Settings", time_order: bool = False) -> "Reading":
    """As `open_batches`, without a word about the files."""
    from replay.files.options import ReadOptions
    from replay.files.reading import Reading

    if args.jobs is not None and not 0 <= args.jobs <= _MAX_JOBS:
        raise InputError(f"--jobs takes 1 to {_MAX_JOBS}, or 0 for all cores")
    if args.market is not None and args.market not in settings.engine.markets:
        raise InputError(f"--market takes one of {', '.join(settings.engine.markets)}")
    if any("=" not in pair for pair in args.column):
        raise InputError("--column takes ROLE=NAME, such as --column price=Last")
    options = ReadOptions(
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
        feeds={name: partial(feeds.decoder, name) for name in ([args.feed] if args.feed else feeds.FEEDS)},
    )
    news = None
    if getattr(args, "announcements", None):
        from replay.announcements import read_announcements

        news = read_announcements(
            args.announcements, symbol=args.symbol, tz=args.tz, dialect=options.dialect, report=say
        )
    share_one_heap()
    reading = Reading(args.paths, options, news, time_order, args.jobs or _cores())
    files = [str(file.path) for source in reading.sources for file in source.files]
    outputs = [getattr(args, flag, None) for flag in ("output", "summary", "report")]
    protect([*args.paths, *(getattr(args, "announcements", None) or ()), *files], outputs)
    return reading


def narrated(reading: "Reading") -> Generator["Batch", None, None]:
    layouts = defaultdict(list)
    for source in reading.sources:
        layouts[source.layout].append(source.name)
    for layout, names in layouts.items():
        say(f"{names[0]}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: {layout}")
    with closing(reading), progress_bar(reading):
        yield from reading
    _tell(reading)


def say(line: str) -> None:
    print(printable(line), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def bad_rows(source: "Source") -> list[str]:
    """How many rows of a source were bad, and the first few."""
    lines = []
    for problems in source.problems:
        if total := problems.counts.total():
            lines += [f"{problems.name}: {counted(total, 'bad row')}", *(f"  {line}" for line in problems.examples)]
    return lines


@contextmanager
def progress_bar(reading: "Reading") -> Iterator[None]:
    """On a terminal. It has its own thread, since a sort reads for long before it gives a batch."""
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


def _tell(reading: "Reading") -> None:
    notes = defaultdict(list)
    for source in reading.sources:
        why = "--tz changes it" if source.assumes_zone else "the file says so"
        zone = [] if source.zone == "as stamped" else [f"times are taken as {source.zone} ({why})"]
        for note in source.notes + zone:
            notes[note].append(source.name)
    for note, names in notes.items():
        say(f"{names[0] if len(names) == 1 else counted(len(names), 'file')}: {note}")
    troubled = [lines for source in reading.sources if (lines := bad_rows(source))]
    for group, what in (
        ([[f"passed over: {line}"] for line in reading.skipped], "passed over"),
        (troubled, "with bad rows"),
    ):
        for lines in group[:_LISTED]:
            for line in lines:
                say(line)
        if len(group) > _LISTED:
            say(f"{len(group) - _LISTED:,} more files {what}: streamjump inspect lists them")
    if reading.excluded:
        say(f"{counted(reading.excluded, 'file')} outside the filters, not read")


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MAX_JOBS)
