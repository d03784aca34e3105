"""What a benchmark hands back, and its Markdown."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Line(NamedTuple):
    """A figure that has a target."""

    path: str
    ours: str
    yardstick: str
    result: str
    target: str
    met: bool


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"### {self.title}", "", *(f"| {' | '.join(line)} |" for line in lines), ""])


Results = list[Line | Table]


def compare(path: str, seconds: float, yardstick: str, its_seconds: float, target: float) -> Line:
    """Two rates, from the CPU seconds that each takes for an event."""
    ratio = its_seconds / seconds
    theirs = f"{yardstick}: {rate(its_seconds)}"
    return Line(path, rate(seconds), theirs, f"{ratio:.2f} times", f"{target:g} times or more", ratio >= target)


def targets(lines: Sequence[Line]) -> Table:
    rows = [[*line[:-1], "yes" if line.met else "NO"] for line in lines]
    return Table("Targets", ["Path", "streamjump", "Yardstick", "Result", "Target", "Met"], rows)


def rate(seconds: float) -> str:
    """Events a CPU second, from the CPU seconds of one."""
    return f"{1e-6 / seconds:.3g} M/s"


def micros(seconds: float) -> str:
    return f"{seconds * 1e6:.3f}"


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start
