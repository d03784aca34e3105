"""Output for the commands whose result is records and several tables of summaries."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import orjson

from connectors.cli.output import Row, add_output_arguments, chosen_format, protect, write_rows
from connectors.cli.report import add_report_argument, optional_file
from connectors.text import printable
from streamjump.errors import InputError


def add_result_arguments(parser: argparse.ArgumentParser, tables: Sequence[str]) -> None:
    """The first of `tables` is the records."""
    add_output_arguments(parser)
    parser.add_argument("--table", choices=tables, default=tables[0], help="the table to output (default: %(default)s)")
    add_export_arguments(parser)
    parser.add_argument("--summary", metavar="FILE", help="also write the counts and summaries as JSON")
    add_report_argument(parser)


def add_export_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--export", metavar="DIR", help="also write every table there, as CSV or in --export-format")
    parser.add_argument("--export-format", choices=("csv", "parquet", "jsonl"), default="csv", help="default: csv")


def destinations(
    args: argparse.Namespace, tables: Sequence[str], inputs: Sequence[str], others: Sequence[str | None]
) -> dict[str, str]:
    """The file of each exported table. A place that cannot be written is refused now, not after hours of work."""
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


def tell(message: str) -> None:
    """Lines for people, on standard error. Users' text in them must already be printable."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


class Results(ExitStack):
    """Enter it before the work: a place that cannot be written is refused then, not after hours."""

    def __init__(
        self, args: argparse.Namespace, tables: Sequence[str], brief: Sequence[str], inputs: Sequence[str]
    ) -> None:
        """`brief` is the fields of a record that a terminal shows."""
        super().__init__()
        self._exported = destinations(args, tables, inputs, [args.summary])
        self._args, self._tables, self._brief = args, tables, brief

    def __enter__(self) -> Self:
        args = self._args
        with ExitStack() as files:
            self._summary = files.enter_context(optional_file(args.summary))
            self._report = files.enter_context(optional_file(args.report))
            self._files = self.enter_context(files.pop_all())
        return self

    def write(
        self, table: Callable[[str], Iterable[Row]], counts: Mapping[str, Any], report: Callable[[], bytes]
    ) -> None:
        """Files come first, so that they are whole even if the reader of standard output has left."""
        args = self._args
        if self._summary:
            summaries = {name: list(table(name)) for name in self._tables[1:]}
            self._summary.write(orjson.dumps({"v": 1, **counts, "tables": summaries}, option=orjson.OPT_APPEND_NEWLINE))
        if self._report:
            self._report.write(report())
        self._files.close()
        for name, path in self._exported.items():
            write_rows(table(name), args.export_format, path)
        rows = table(args.table)
        if args.table == self._tables[0] and chosen_format(args.format, args.output) == "table":
            rows = ({name: row[name] for name in self._brief} for row in rows)
        write_rows(rows, args.format, args.output)
