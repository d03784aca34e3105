"""What a benchmark hands back, and its Markdown."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

_BEGIN = "<!-- make bench: begin -->\n"
_END = "<!-- make bench: end -->"
"""These mark the place of the tables in a page."""


class Line(NamedTuple):
    """A figure that has a target. `ours`, `yardstick` and `result` must all come from one and the same measurement."""

    path: str
    ours: str
    yardstick: str
    result: str
    target: str
    met: bool


class Table(NamedTuple):
    """Figures that have no target, as text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        """Return the table under its title."""
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"### {self.title}", "", *(f"| {' | '.join(line)} |" for line in lines), ""])


Results = list[Line | Table]


def compare(path: str, seconds: float, yardstick: str, its_seconds: float, target: float) -> Line:
    """Return a line that holds our rate to `target` times a yardstick's, from the CPU seconds of each for an event."""
    ratio = its_seconds / seconds
    theirs = f"{yardstick}: {rate(its_seconds)}"
    return Line(path, rate(seconds), theirs, f"{ratio:.2f} times", f"{target:g} times or more", ratio >= target)


def targets(lines: Sequence[Line]) -> Table:
    """Return the lines as one table."""
    rows = [[*line[:-1], "yes" if line.met else "NO"] for line in lines]
    return Table("Targets", ["Path", "streamjump", "Yardstick", "Result", "Target", "Met"], rows)


def markdown(results: Results) -> str:
    """Return all lines as one table, followed by the other tables."""
    lines = [result for result in results if isinstance(result, Line)]
    tables = [result for result in results if isinstance(result, Table)]
    return "\n".join(table.markdown() for table in ([targets(lines), *tables] if lines else tables))


def paste(text: str, page: str) -> str:
    """Return the page with `text` in place of its tables. It raises ValueError if the page lacks the two marks."""
    before, _, rest = page.partition(_BEGIN)
    _, end, after = rest.partition(_END)
    if not end:
        raise ValueError(f"it lacks the lines {_BEGIN.strip()} and {_END}")
    return f"{before}{_BEGIN}\n{text}\n{_END}{after}"


def rate(seconds: float) -> str:
    """Return millions of events a CPU second, given the CPU seconds of one event."""
    return f"{1e-6 / seconds:.3g} M/s"


def micros(seconds: float) -> str:
    """Return seconds as microseconds."""
    return f"{seconds * 1e6:.3f}"


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    """Call `work` with the arguments, and return the CPU time that this process spent meanwhile."""
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start
