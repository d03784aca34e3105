"""``streamjump explain``: why a moment of one symbol did or did not alert and page."""

import argparse
import glob
from contextlib import closing
from typing import TYPE_CHECKING

from connectors.cli.inputs import add_input_arguments, narrated, open_reading
from connectors.text import printable
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.files.reading import Reading

_LONGEST_SECONDS = 3600
"""The widest window on either side. Its events are run one at a time, which is far slower than a replay."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--at", required=True, metavar="TIME", help="as 2020-02-13T16:20:05, in the market's zone; or a record's ts"
    )
    parser.add_argument("--seconds", type=float, default=60.0, metavar="N", help="look so far each way (default: 60)")
    add_input_arguments(parser)
    parser.epilog = "--symbol is required here, and names the symbol to explain. Give the days before the moment too."


def main(args: argparse.Namespace, settings: "Settings") -> int:
    from replay.explain.observing import observe
    from replay.explain.text import lines
    from replay.files.tables import zone

    if not args.symbol:
        raise InputError("explain needs --symbol, which names the symbol to explain")
    if not 0 < args.seconds <= _LONGEST_SECONDS:
        raise InputError(f"--seconds takes a number above 0 and up to {_LONGEST_SECONDS}")
    with closing(narrated(_open(args, settings))) as batches:
        moment = observe(batches, settings.engine, args.symbol, args.at, args.seconds, args.tz and zone(args.tz))
    print("\n".join(map(printable, lines(moment))))
    return 0


def _open(args: argparse.Namespace, settings: "Settings") -> "Reading":
    """Open the files for the one symbol. As elsewhere, --symbol also names the symbol of files that hold only one."""
    naming = argparse.Namespace(**{**vars(args), "symbols": [glob.escape(args.symbol), args.symbol]})
    if "-" not in args.paths:
        try:
            with closing(open_reading(argparse.Namespace(**{**vars(args), "symbol": None}), settings)) as whole:
                symbols = {source.symbol for source in whole.sources}
        except InputError:
            return open_reading(naming, settings)
        if len(symbols) > 1 or symbols & {None, args.symbol}:
            naming.symbol = None
    return open_reading(naming, settings)
