"""The layout that all the comparisons share."""

from collections.abc import Iterable, Sequence


def section(title: str, caption: str, header: Sequence[str], rows: Iterable[Sequence[object]], result: str) -> str:
    """Return a heading, what the table shows, the table, and how it compares with the paper."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n\n".join((f"### {title}", caption, "\n".join(lines), result))
