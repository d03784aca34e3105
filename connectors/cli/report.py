"""The ``--report`` flag that several commands share."""

import argparse
import shlex
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import IO

from connectors.cli.output import atomic_file
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import InputError

_NAMED_FILES = 3
"""A report's subtitle names this many inputs, which fit on one line."""
_MOST_WORDS = 100
"""A longer command, such as one with a shell's list of files, is cut short."""
_PRIVATE_GROUPS = ("kafka", "service", "tail")
"""Settings in these groups change no result, and may hold secrets."""


def add_report_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="also write a page of charts that works offline")


def optional_file(path: str | None) -> AbstractContextManager[IO[bytes] | None]:
    """Open the file, if there is one. Call this before the work, so that a bad path is refused at once."""
    if path == "-":
        raise InputError("standard output carries the records: give --report and --summary the name of a file")
    return atomic_file(path) if path else nullcontext()


def subject(paths: Sequence[str]) -> str:
    """Say what a report is about. It gives names without folders, since the page gets passed around."""
    names = ["standard input" if path == "-" else Path(path).absolute().name for path in paths[:_NAMED_FILES]]
    more = f" and {len(paths) - _NAMED_FILES:,} more" if len(paths) > _NAMED_FILES else ""
    return f"From {', '.join(names)}{more}"


def command_line(args: argparse.Namespace) -> str:
    """Return the command for a report to state, without folders and without what concerns Kafka or a webhook."""
    words = []
    given = iter(args.argv)
    for word in given:
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", "")
        if flag == "--set" or _is_kafka_flag(flag):
            value = value if equals else next(given, "")
            if flag == "--set" and not value.strip().startswith(_PRIVATE_GROUPS):
                key, _, setting = value.partition("=")
                words += [flag, f"{key}={_without_folder(setting)}"]
        else:
            words.append(f"{flag}={_without_folder(value)}" if equals else _without_folder(word))
    more = f" (and {len(words) - _MOST_WORDS:,} more arguments)" if len(words) > _MOST_WORDS else ""
    return shlex.join(["streamjump", *words[:_MOST_WORDS]]) + more


def _is_kafka_flag(flag: str) -> bool:
    return flag.removeprefix("--").replace("-", "_") in {field.name for field in fields(KafkaSettings)}


def _without_folder(word: str) -> str:
    """Cut a path down to its name. Other words with a slash, such as Europe/Paris, stay as they are."""
    path = Path(word)
    try:
        return path.absolute().name if path.name != word and word and path.absolute().parent.is_dir() else word
    except OSError:
        return word
