"""``python -m benchmarks [NAME...]``: Markdown tables on standard output, progress on standard error."""

import argparse
import os
import platform
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.report import Line, Results, Table, targets
from streamjump.errors import InputError, RunError

NAMES = ("engine", "kafka", "replay_files", "memory", "start", "decoding", "symbols")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Speed and memory, by CPU time.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(NAMES)}; all by default")
    parser.add_argument("--scale", type=float, default=1.0, help="below 1, fewer symbols and events: a quick trial")
    parser.add_argument("--check", action="store_true", help="exit with 1 if a target is missed")
    args = parser.parse_args(arguments)
    if unknown := sorted(set(args.names) - set(NAMES)):
        parser.error(f"no benchmark is named {unknown[0]!r}: choose from {', '.join(NAMES)}")
    if not 0 < args.scale <= 1:
        parser.error("--scale must be above 0 and at most 1")
    results: Results = []
    failed = False
    for name in args.names or NAMES:
        print(f"{name} ...", end=" ", file=sys.stderr, flush=True)
        start = time.monotonic()
        try:
            # A process each, so that none inherits another's memory.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                results += pool.submit(import_module(f"benchmarks.{name}").run, args.scale).result()
            print(f"{time.monotonic() - start:.0f} s", file=sys.stderr)
        except (InputError, RunError) as error:
            print(f"not measured: {error}", file=sys.stderr)
            failed = True
    lines = [result for result in results if isinstance(result, Line)]
    tables = [result for result in results if isinstance(result, Table)]
    print(f"{_processor()}, {os.cpu_count()} CPUs, Python {platform.python_version()}, scale {args.scale:g}\n")
    for table in [targets(lines), *tables] if lines else tables:
        print(table.markdown())
    return int(failed or (args.check and not all(line.met for line in lines)))


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


if __name__ == "__main__":
    sys.exit(main())
