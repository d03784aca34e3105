"""The ``--report`` flag that several commands share."""

import argparse
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

from connectors.cli.output import atomic_file
from streamjump.errors import InputError

_NAMED_FILES = 3


def add_report_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="also write a page of charts that works offline")


def optional_file(path: str | None) -> AbstractContextManager[IO[bytes] | None]:
    """Opened before the work, so that a path that cannot be written is refused at once."""
    if path == "-":
        raise InputError("standard output carries the records: give --report and --summary the name of a file")
    return atomic_file(path) if path else nullcontext()


def subject(paths: Sequence[str]) -> str:
    """What a report is about. It gives names without folders, since the page gets passed around."""
    names = ["standard input" if path == "-" else Path(path).absolute().name for path in paths[:_NAMED_FILES]]
    more = f" and {len(paths) - _NAMED_FILES:,} more" if len(paths) > _NAMED_FILES else ""
    return f"From {', '.join(names)}{more}"
