"""The ``streamjump`` command.

Each subcommand is a module here with ``add_arguments(parser)`` and ``main(args, settings) -> int``. It imports numba,
pyarrow and aiokafka inside ``main``, so that ``--help`` stays quick.
"""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from connectors import logs
from connectors.text import printable
from streamjump import __version__
from streamjump.errors import InputError, RunError

COMMANDS = {
    "demo": "Stream a simulated earnings afternoon through a broker and the service",
    "watch": "Detect jumps in a vendor's live feed, with no Kafka",
    "relay": "Publish a vendor's live feed to Kafka",
    "run": "Detect jumps in a Kafka topic",
    "tail": "Show alerts from Kafka, or post them to a webhook",
    "replay": "Run files through the engine, or publish them to Kafka",
    "explain": "Show why a moment did or did not alert and page",
    "inspect": "Show how a file is read and what cleaning would drop",
    "simulate": "Write a simulated market with known jumps",
    "backtest": "Run the earnings strategy over history",
    "study": "Test whole days for jumps",
    "idiosyncratic": "Find firm-specific jumps in daily prices",
    "broker": "Run a one-node Apache Kafka on loopback",
    "config": "Print the settings in force",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad usage or input, 1 for a failure while running."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:
        _discard_output()
        return 0
    except OSError as error:
        _discard_output()
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return 130


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser, with the arguments of one command."""
    parser = argparse.ArgumentParser(prog="streamjump", description="Real-time jump detection for market data.")
    parser.add_argument("--version", action="version", version=f"streamjump {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary}.", allow_abbrev=False)
        if name == chosen:
            import_module(f"{__name__}.{name}").add_arguments(command)
            group = command.add_argument_group("settings")
            group.add_argument("--config", metavar="FILE.toml", help="read settings from a file")
            group.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change one setting")
    return parser


def _dispatch(argv: list[str]) -> int:
    args = build_parser(argv[0] if argv else None).parse_args(argv, argparse.Namespace(argv=argv))
    from connectors.settings import load

    return int(import_module(f"{__name__}.{args.command}").main(args, load(args.config, args.set, os.environ)))


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Write a warning as one line, without the file and the line of code that Python would add."""
    if logs.is_json():
        logging.getLogger(__name__).warning("%s", message)
    else:
        print("streamjump: warning:", printable(str(message)), file=sys.stderr)


def _fail(message: str, status: int) -> int:
    if logs.is_json():
        logging.getLogger(__name__).error(message, extra={"status": status})
    else:
        print("streamjump:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return status


def _discard_output() -> None:
    """Keep the interpreter's last flush from failing again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
