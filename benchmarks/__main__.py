"""``python -m benchmarks [NAME...]``: Markdown tables on standard output, and progress on standard error."""

import argparse
import os
import platform
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.report import Line, Results, markdown, paste
from streamjump.errors import InputError, RunError

NAMES = ("engine", "decoding", "live", "kafka", "replay_files", "symbols", "memory", "start")
"""The modules that have a `run(scale)`, in the order in which their results are printed."""

_SIDE_BY_SIDE = ("start", "memory", "live", "symbols")
"""No target of these depends on speed, so they run first, two at a time. Every other has the machine to itself."""


def main(arguments: list[str] | None = None) -> int:
    """Run the benchmarks that the arguments name, and return the exit status."""
    args = _parse(arguments)
    names = [name for name in NAMES if name in (args.names or NAMES)]
    together = [name for name in _SIDE_BY_SIDE if name in names]
    began = time.monotonic()
    with ThreadPoolExecutor(2) as threads:
        outcomes = dict(zip(together, threads.map(lambda name: _run(name, args.scale), together), strict=True))
    outcomes |= {name: _run(name, args.scale) for name in names if name not in together}

    results = [result for name in names for result in outcomes[name] or ()]
    machine = f"{_processor()}, {os.cpu_count()} CPUs, Python {platform.python_version()}"
    text = f"{machine}. One run at scale {args.scale:g}, which took {time.monotonic() - began:.0f} s.\n\n"
    text += markdown(results)
    print(text)
    if None in outcomes.values():
        return 1
    if args.page:
        args.page.write_text(paste(text, args.page.read_text(encoding="utf-8")), encoding="utf-8")
    return int(args.check and not all(result.met for result in results if isinstance(result, Line)))


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Measure speed and memory.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(NAMES)}; all by default")
    parser.add_argument("--scale", type=float, default=1.0, help="below 1, fewer symbols and events: a quick trial")
    parser.add_argument("--check", action="store_true", help="exit with 1 if a target is missed")
    parser.add_argument(
        "--page", type=Path, metavar="FILE", help="also put the tables into docs/performance.md, at FILE"
    )
    args = parser.parse_args(arguments)
    if unknown := sorted(set(args.names) - set(NAMES)):
        parser.error(f"no benchmark is named {unknown[0]!r}: choose from {', '.join(NAMES)}")
    if not 0 < args.scale <= 1:
        parser.error("--scale must be above 0 and at most 1")
    if args.page:
        try:
            paste("", args.page.read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            parser.error(f"--page {args.page}: {error}")
    return args


def _run(name: str, scale: float) -> Results | None:
    """Run one benchmark in a process of its own, so that it inherits no other's memory. Return None if it fails."""
    began = time.monotonic()
    try:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            results: Results = pool.submit(import_module(f"benchmarks.{name}").run, scale).result()
    except (InputError, RunError) as error:
        print(f"{name} was not measured: {error}", file=sys.stderr)
        return None
    print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    return results


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


if __name__ == "__main__":
    sys.exit(main())
