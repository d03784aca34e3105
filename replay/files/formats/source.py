"""A file whose format has been recognized."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import tzinfo

from replay.files.tables import File, Problems
from replay.files.tables.zones import midnight
from streamjump.events import Batch
from streamjump.times import NEVER


class Source(ABC):
    """One file of market data, or a pair of files that are read together.

    Attributes:
        name: What messages call it.
        layout: The format that it was taken for.
        files: The files that it reads.
        problems: The bad rows of each file.
        notes: What was assumed in reading it. Some are added only as it is read.
        warnings: What may have been lost or misread.
        span: Its stamps lie from the first of these times to the second, as far as is known without reading it.
        symbol: Its only symbol, if that is known without reading it.
        symbol_is_guess: Whether that symbol was taken from a name that the format does not prescribe.
        in_folder: Whether it was found in a folder or archive, and so may be passed over if it proves empty.
    """

    def __init__(self, file: File, layout: str, problems: Problems) -> None:
        self.name = file.name
        self.layout = layout
        self.files = [file]
        self.problems = [problems]
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.span = (-NEVER, NEVER)
        self.symbol: str | None = None
        self.symbol_is_guess = False
        self.in_folder = False

    @abstractmethod
    def batches(self) -> Iterator[Batch]:
        """The events in the file's order. Rows that give none are counted in each batch's `rejected`."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many rows of data have been read."""

    @property
    def zone(self) -> str:
        """The zone in which its stamps have been placed, or "as stamped" if they carry their own."""
        return "as stamped"

    @property
    def zone_note(self) -> str:
        """After reading: a sentence on its zone and the reason for it, or "" if the stamps carry their own."""
        return ""

    @property
    def assumes_zone(self) -> bool:
        """Whether the file itself leaves the zone open."""
        return False

    @property
    def guesses_zone(self) -> bool:
        """Whether its format has no rule for the zone either."""
        return False

    def options_used(self) -> set[str]:
        """After reading: the names of the options that would have had a say in how it was read."""
        return set()

    def use_threads(self, count: int) -> None:  # noqa: B027 - most formats have no use for them
        """Let so many threads help to read it."""

    def note(self, text: str) -> None:
        """Add a note, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)

    def holds_one_day(self, day: int, where: tzinfo) -> None:
        """Narrow `span` to a day, counted from 1970-01-01, in a zone."""
        self.span = midnight(day, where), midnight(day + 1, where)
