"""Rows that could not be read."""

from collections import Counter
from dataclasses import dataclass, field

from streamjump.errors import InputError

MAX_EXAMPLES = 5
"""So many bad rows of a file are shown. That is enough to see a pattern, and the rest are only counted."""


class UnknownFormatError(InputError):
    """A file is not of the kind that was asked for. One that merely lies in a folder can be passed over."""


@dataclass
class Problems:
    """One file's bad rows: how many for each reason, and the first few."""

    name: str
    unit: str = "line"
    counts: Counter[str] = field(default_factory=Counter)
    _first: list[tuple[int, str]] = field(default_factory=list)

    def show(self, line: int, detail: str) -> None:
        """Keep an example if it is among the earliest."""
        self._first = sorted([*self._first, (line, detail)])[:MAX_EXAMPLES]

    @property
    def examples(self) -> list[str]:
        return [f"{self.name}, {self.unit} {line}: {detail}" for line, detail in self._first]

    def nothing_usable(self) -> InputError:
        """The error for a file that gave no row."""
        if not self.counts:
            return UnknownFormatError(f"{self.name} has no rows of data")
        return InputError("\n  ".join([f"{self.name}: none of {self.counts.total():,} rows is usable", *self.examples]))


def shown(text: str) -> str:
    """Quote a cell for a message, and shorten it if it is long."""
    return repr(text if len(text) <= 60 else f"{text[:60]}...")
