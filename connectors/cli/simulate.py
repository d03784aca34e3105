"""``streamjump simulate``: a simulated market as JSON Lines, with the truth beside it."""

import argparse
import dataclasses
import gzip
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

from connectors.cli.output import atomic_file
from connectors.text import printable
from replay.simulate import Simulation, truth_path, write_truth
from streamjump.errors import InputError
from streamjump.events import Batch

if TYPE_CHECKING:
    from connectors.settings import Settings

_METAVARS = {"date": "YYYY-MM-DD", "start": "HH:MM", "end": "HH:MM"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the files, and one flag for each argument of `Simulation`."""
    parser.add_argument("--output", required=True, metavar="FILE", help="JSON Lines; .gz compresses, - is stdout")
    parser.add_argument("--truth", metavar="FILE", help="where the truth goes (default: NAME.truth.json beside it)")
    parser.add_argument("--announcements", metavar="FILE", help="write the announcements here, not among the events")
    group = parser.add_argument_group("the market", "Returns, sizes and spreads are fractions: 0.01 is 1 percent.")
    for field in dataclasses.fields(Simulation):
        group.add_argument(
            f"--{field.name.replace('_', '-')}",
            default=field.default,
            metavar=_METAVARS.get(field.name, "N" if field.type is int else "X"),
            help=f"{field.metadata['doc']} Default: {field.default}".replace("%", "%%"),
        )


def main(args: argparse.Namespace, settings: "Settings") -> int:
    """Write the events and the truth, and say on stderr what was planted."""
    market = Simulation(**{field.name: getattr(args, field.name) for field in dataclasses.fields(Simulation)})
    truth = args.truth or (str(truth_path(args.output)) if _is_plain_file(args.output) else None)
    paths = [path for path in (args.output, truth, args.announcements) if path]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise InputError("--output, --truth and --announcements must name different files")

    with ExitStack() as files:
        output = files.enter_context(_open(args.output))
        if truth:
            write_truth(market, files.enter_context(_open(truth)))
        if args.announcements:
            _write_events([market.announcements()], files.enter_context(_open(args.announcements)))
        events = _write_events(market.batches(announcements=not args.announcements), output)

    planted = Counter(fact["type"].replace("_", " ") for fact in market.truth())
    found = ", ".join(f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in sorted(planted.items()))
    summary = f"Simulated {events:,} events in {args.output}. Planted: {found or 'nothing'}."
    print(printable(f"{summary} The truth is in {truth}." if truth else summary), file=sys.stderr)
    return 0


def _is_plain_file(path: str) -> bool:
    """Say whether a truth file can go beside this path, which it cannot for stdout, a device or a pipe."""
    target = Path(path)
    return (
        path != "-"
        and not target.is_relative_to("/dev/fd")
        and target.parent != Path("/dev")
        and (target.is_file() or not target.exists())
    )


@contextmanager
def _open(path: str) -> Iterator[IO[bytes]]:
    """Open stdout for "-", or else a file that appears only once it is whole and is compressed if named .gz."""
    if path == "-":
        yield sys.stdout.buffer
        return
    with atomic_file(path) as file:
        if path.endswith(".gz"):
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                yield cast(IO[bytes], packed)
        else:
            yield file


def _write_events(batches: Iterable[Batch], file: IO[bytes]) -> int:
    """Write one message a line, with a progress bar on a terminal, and return the number of events."""
    from tqdm import tqdm

    from streamjump.wire import encode

    written = 0
    with tqdm(unit=" events", unit_scale=True, disable=None, leave=False, delay=1) as progress:
        for batch in batches:
            file.write(b"\n".join([*encode(batch), b""]))
            written += len(batch)
            progress.update(len(batch))
    return written
