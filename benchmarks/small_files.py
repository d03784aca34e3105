"""Reading many small files, where the cost of each file counts and not that of each row. The files are simulated."""

import tempfile
import zipfile
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow.csv

import replay
from benchmarks.report import Line, cpu_seconds

SYMBOLS = 7
DAYS = 112
BARS_A_DAY = 700
"""A large stock trades in about so many of the 960 minutes from 04:00 to 20:00."""

MEMBERS = 1000
_REPEATS = 3
"""Each time is the least of so many turns. The two sides take turns, so that a busy moment does not hit only one."""


def lines(scale: float) -> list[Line]:
    """Measure a folder of Lean's daily files, and a zip archive of many members."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return [
            _lean_folder(folder / "lean", max(int(DAYS * scale), 2)),
            _archive(folder, max(int(MEMBERS * scale), 20)),
        ]


def _lean_folder(folder: Path, days: int) -> Line:
    for number in range(SYMBOLS):
        symbol = f"sim{chr(ord('a') + number)}"
        (folder / symbol).mkdir(parents=True)
        for index, day in enumerate(_days(days)):
            with zipfile.ZipFile(folder / symbol / f"{day}_trade.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"{day}_{symbol}_minute_trade.csv", _minute_bars(number * days + index))
    ours, bare = _least(lambda: _read(folder), lambda: _read_with_arrow(folder))
    files = SYMBOLS * days
    return Line(
        f"`replay.read` of a folder of {files:,} small Lean files",
        f"{ours / files * 1000:.2f} ms a file",
        f"unzipping and pyarrow's `read_csv`: {bare / files * 1000:.2f} ms",
        f"{ours / bare:.2f} times",
        "4 times or less",
        ours <= 4 * bare,
    )


def _archive(folder: Path, members: int) -> Line:
    counts = members, members // 10
    for count in counts:
        with zipfile.ZipFile(folder / f"{count}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for index, day in enumerate(_days(count)):
                archive.writestr(f"{day}_sim_minute_trade.csv", _minute_bars(index))
    times = _least(lambda: _read(folder / f"{counts[0]}.zip"), lambda: _read(folder / f"{counts[1]}.zip"))
    large, small = (seconds / count for seconds, count in zip(times, counts, strict=True))
    return Line(
        f"`replay.read` of a zip archive of {members:,} members",
        f"{large * 1000:.2f} ms a member",
        f"one of {counts[1]:,} members: {small * 1000:.2f} ms",
        f"{large / small:.2f} times",
        "linear: 1.25 times or less",
        large <= 1.25 * small,
    )


def _least(*works: Callable[[], object]) -> list[float]:
    turns = [[cpu_seconds(work) for work in works] for _ in range(_REPEATS)]
    return [min(times) for times in zip(*turns, strict=True)]


def _read(path: Path) -> None:
    assert sum(map(len, replay.read(path))) >= BARS_A_DAY


def _read_with_arrow(folder: Path) -> None:
    options = pyarrow.csv.ReadOptions(autogenerate_column_names=True, use_threads=False)
    for path in sorted(folder.rglob("*.zip")):
        with zipfile.ZipFile(path) as archive:
            pyarrow.csv.read_csv(pyarrow.py_buffer(archive.read(archive.namelist()[0])), options)


def _days(count: int) -> list[str]:
    days = (date(2020, 1, 2) + timedelta(number) for number in range(2 * count + 2))
    return [f"{day:%Y%m%d}" for day in days if day.weekday() < 5][:count]


def _minute_bars(seed: int) -> str:
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.choice(np.arange(240, 1200), BARS_A_DAY, replace=False)) * 60_000
    path = np.rint(15_000 * np.exp(np.cumsum(rng.normal(0, 5e-4, BARS_A_DAY + 1)))).astype(int) * 100
    opens = path[:-1]
    closes = path[1:]
    volumes = rng.integers(100, 90_000, BARS_A_DAY)
    bars = np.column_stack((starts, opens, np.maximum(opens, closes), np.minimum(opens, closes), closes, volumes))
    return "%d,%d,%d,%d,%d,%d\n" * BARS_A_DAY % tuple(bars.ravel().tolist())
