"""`streamjump replay` of simulated Daily TAQ files: its rate against pyarrow's, and its peak memory as files grow.

The engine keeps state for each symbol, so more rows of the same symbols and more symbols are measured apart.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks import small_files
from benchmarks.report import Line, Results, compare, cpu_seconds

ROWS = 8_000_000
ROWS_A_SYMBOL = 4000
FLAT = 1.25
"""Memory counts as flat if ten times the rows take at most so many times as much."""

TRADE_HEADER = (
    "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Stop Stock Indicator|"
    "Trade Correction Indicator|Sequence Number|Trade Id|Source of Trade|Trade Reporting Facility|"
    "Participant Timestamp|Trade Reporting Facility TRF Timestamp|Trade Through Exempt Indicator"
)
QUOTE_HEADER = "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|Sequence_Number"
USED_COLUMNS = [name for place, name in enumerate(TRADE_HEADER.split("|")) if place in (0, 1, 2, 3, 4, 5, 7)]

# The kernel's own high-water mark: getrusage would report the parent's, which a child inherits.
_CHILD = """
import re, sys, time
from connectors.cli import main
assert main(sys.argv[1:]) == 0
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def run(scale: float) -> Results:
    rows = max(int(ROWS * scale), 100 * ROWS_A_SYMBOL)
    symbols = rows // ROWS_A_SYMBOL
    cores = os.cpu_count() or 1
    with tempfile.TemporaryDirectory() as folder:
        trades = Path(folder, "EQY_US_ALL_TRADE_20240312")
        quotes = Path(folder, "SPLITS_US_ALL_BBO_A_20240312")
        pair = []
        for count in (rows // 100, rows // 100, rows // 10):  # The first fills the cache of kernels.
            write(trades, count, ROWS_A_SYMBOL, quotes=False)
            write(quotes, 4 * count, 4 * ROWS_A_SYMBOL, quotes=True)
            pair.append(replay(trades, quotes)[1])
        small = replay(trades)[1]
        write(trades, rows, 10 * ROWS_A_SYMBOL, quotes=False)
        longer = replay(trades)[1]
        write(trades, rows, ROWS_A_SYMBOL, quotes=False)
        seconds, wider = min(replay(trades) for _ in range(2))
        arrow = min(cpu_seconds(read_with_arrow, trades) for _ in range(2))
        turns = [[elapsed(trades, jobs) for jobs in (1, cores)] for _ in range(2)]
        alone, together = map(min, zip(*turns, strict=True))
    return [
        compare(
            f"`replay` of {rows:,} Daily TAQ trades, start included",
            seconds / rows,
            "pyarrow on the same columns",
            arrow / rows,
            0.4,
        ),
        Line(
            f"`replay` of {rows:,} Daily TAQ trades by the clock, `--jobs {cores}`",
            f"{together:.1f} s",
            f"`--jobs 1`: {alone:.1f} s",
            f"{alone / together:.2f} times",
            "faster",
            together < alone,
        ),
        memory(f"Memory of `replay`, {rows // 10:,} to {rows:,} rows of {symbols // 10:,} symbols", small, longer),
        Line(
            f"Memory of `replay`, {rows // 10:,} rows of {symbols // 10:,} symbols to {rows:,} of {symbols:,}",
            f"{wider:.0f} MB",
            f"{small:.0f} MB",
            f"{(wider - small) * 1024 / (symbols - symbols // 10):.0f} KB for each further symbol",
            "under 1 GB",
            wider < 1000,
        ),
        memory(f"Memory of `replay` of a trade and quote pair, {rows // 20:,} to {rows // 2:,} rows", pair[1], pair[2]),
        *small_files.lines(scale),
    ]


def memory(path: str, small: float, large: float) -> Line:
    met = large < 1000 and large <= FLAT * small
    return Line(path, f"{large:.0f} MB", f"{small:.0f} MB", f"{large / small:.2f} times", "flat, under 1 GB", met)


def elapsed(path: Path, jobs: int) -> float:
    start = time.perf_counter()
    replay(path, f"--jobs={jobs}")
    return time.perf_counter() - start


def replay(*arguments: Path | str) -> tuple[float, float]:
    """Run the command, and return the CPU seconds and the peak megabytes of its whole process."""
    command = [sys.executable, "-c", _CHILD, "replay", *map(str, arguments), "--output", "/dev/null"]
    seconds, kilobytes = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return float(seconds), int(kilobytes) / 1024


def read_with_arrow(path: Path) -> None:
    """Read the file streaming and on one thread, which costs pyarrow the least CPU time."""
    for _ in pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(use_threads=False),
        pyarrow.csv.ParseOptions(delimiter="|"),
        pyarrow.csv.ConvertOptions(include_columns=USED_COLUMNS),
    ):
        pass


def write(path: Path, rows: int, rows_a_symbol: int, quotes: bool) -> None:
    """Write a regular session, grouped by symbol. Each price is a random walk on cents, which trades bounce around."""
    rng = np.random.default_rng(quotes)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="|", quoting_style="none")
    symbols = rows // rows_a_symbol
    with path.open("wb") as file:
        file.write(f"{QUOTE_HEADER if quotes else TRADE_HEADER}\n".encode())
        for first in range(0, symbols, 25):
            shape = min(25, symbols - first), rows_a_symbol
            names = pa.array([f"S{first + index:04d}" for index in range(shape[0])])
            seconds, nanos = np.divmod(np.sort(rng.integers(34_200 * 10**9, 57_600 * 10**9, shape)).ravel(), 10**9)
            clock = (seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60) * 10**9 + nanos
            stamp = pc.utf8_lpad(pa.array(clock).cast(pa.string()), 15, "0")
            count = len(clock)
            cents = np.rint(5000 * np.exp(np.cumsum(rng.normal(0, 0.015 / rows_a_symbol**0.5, shape), axis=1))).ravel()
            size = rng.choice([1, 7, 40, 100, 100, 200, 500], count)
            sequence = np.arange(count) + first * shape[1]
            columns = [stamp, rng.choice(list("DDDKNPQZ"), count), names.take(np.arange(count) // rows_a_symbol)]
            if quotes:
                columns += [cents / 100, size, (cents + 2) / 100, size, "R", sequence]
            else:
                conditions = rng.choice(["@   ", "@  I", "@F  ", "@F I", "@4 W"], count, p=[0.3, 0.4, 0.1, 0.19, 0.01])
                columns += [conditions, size, (cents + rng.integers(0, 2, count)) / 100, "N", "00", sequence]
                columns += [sequence + 52_983_525_000_000, "C", "", stamp, "", "0"]
            arrays = [pa.repeat(column, count) if isinstance(column, str) else column for column in columns]
            pyarrow.csv.write_csv(pa.table(arrays, names=list(map(str, range(len(arrays))))), file, options)
