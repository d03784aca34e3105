"""Output for the commands whose result is records and several tables of summaries."""

import argparse
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import orjson

from connectors.cli.output import OutputRow, add_output_arguments, chosen_format, protect, write_rows, write_text
from connectors.cli.report import add_report_argument, optional_file
from connectors.tables import WIDTH
from connectors.text import printable
from streamjump.errors import InputError


def add_result_arguments(parser: argparse.ArgumentParser, tables: Sequence[str]) -> None:
    """Add the flags that choose what is written where. The first of `tables` holds the records."""
    add_output_arguments(parser)
    parser.add_argument(
        "--table",
        choices=tables,
        metavar="NAME",
        help=f"one of {', '.join(tables)} (default: {tables[0]}; on a terminal, only its strongest rows)",
    )
    add_export_arguments(parser)
    parser.add_argument("--summary", metavar="FILE", help="also write the counts and summaries as JSON")
    add_report_argument(parser)


def add_export_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--export", metavar="DIR", help="also write every table there, as CSV or in --export-format")
    parser.add_argument("--export-format", choices=("csv", "parquet", "jsonl"), default="csv", help="default: csv")


def destinations(
    args: argparse.Namespace, tables: Sequence[str], inputs: Sequence[str], others: Sequence[str | None]
) -> dict[str, str]:
    """Return the file of each exported table. A place that cannot be written is refused now, not after the work."""
    exported = {name: str(Path(args.export, f"{name}.{args.export_format}")) for name in tables if args.export}
    protect(inputs, [args.output, args.report, *others, *exported.values()])
    if args.format == "parquet" and args.output in (None, "-"):
        raise InputError("Parquet needs --output FILE")
    for path in filter(Path.exists, map(Path, exported.values())):
        if any(path.resolve().is_relative_to(Path(folder).resolve()) for folder in inputs):
            raise InputError(f"cannot write {path}: it is in a folder of inputs, so export to another place")
    if args.export:
        try:
            Path(args.export).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write to {args.export}: {error.strerror}") from None
    for path in map(Path, filter(None, (args.output, args.report, *others, *exported.values()))):
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise InputError(f"cannot write {path}: it must be a file in a folder that exists")
    return exported


def tell(lines: Iterable[str]) -> None:
    """Write sentences for people to stderr, wrapped to fit a terminal."""
    for line in lines:
        print(textwrap.fill(printable(line), WIDTH, subsequent_indent="  "), file=sys.stderr)


class Results(ExitStack):
    """Writes all that a command was asked for. Enter it before the work, so that a bad path is refused at once."""

    def __init__(self, args: argparse.Namespace, tables: Sequence[str], inputs: Sequence[str]) -> None:
        super().__init__()
        self._exported = destinations(args, tables, inputs, [args.summary])
        self._args = args
        self._tables = tables

    def __enter__(self) -> Self:
        args = self._args
        with ExitStack() as files:
            self._summary = files.enter_context(optional_file(args.summary))
            self._report = files.enter_context(optional_file(args.report))
            self._files = self.enter_context(files.pop_all())
        return self

    def write(
        self,
        table: Callable[[str], Iterable[OutputRow]],
        text: Callable[[str | None], str],
        counts: Mapping[str, Any],
        report: Callable[[], bytes],
        unsummarized: Sequence[str] = (),
    ) -> None:
        """Write the files first, so that they are whole even if the reader of standard output has left.

        Args:
            table: Gives the rows of the table of that name.
            text: Gives a table, or for None the overview, as text for people.
            counts: What `--summary` holds beside the tables.
            report: Makes the page.
            unsummarized: The tables that are too long for `--summary`, besides the records.
        """
        args = self._args
        if self._summary:
            summaries = {name: list(table(name)) for name in self._tables[1:] if name not in unsummarized}
            self._summary.write(orjson.dumps({"v": 1, **counts, "tables": summaries}, option=orjson.OPT_APPEND_NEWLINE))
        if self._report:
            self._report.write(report())
        self._files.close()
        for name, path in self._exported.items():
            write_rows(table(name), args.export_format, path)
        if chosen_format(args.format, args.output) == "table":
            to_file = args.output not in (None, "-")
            write_text(text(args.table or (self._tables[0] if to_file else None)), args.output)
        else:
            write_rows(table(args.table or self._tables[0]), args.format, args.output)
