"""A file that has been recognized."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import tzinfo
from urllib.parse import unquote

from replay.files.tables import File, Problems
from replay.files.tables.zones import midnight
from streamjump.events import Batch
from streamjump.times import NEVER

_TICKER = re.compile(r"([A-Z][A-Z0-9]{0,7}(?:[.-][A-Z]{1,4})?)(?=$|[-_. ])")
_NOT_A_TICKER = re.compile(r"TRADES?|QUOTES?|TICKS?|BARS|PRICES?|DATA|TAQ\w*|EQY|SPLITS|N?BBO|EXPORT|SAMPLE|TEST")


class Source(ABC):
    """`layout` is what the file was taken for, and `notes` is what was assumed on the way.

    Its stamps lie within `span`, and `symbol` is its only symbol, where those are known without reading it.
    """

    def __init__(self, file: File, layout: str, problems: Problems) -> None:
        self.name, self.layout = file.name, layout
        self.files, self.problems = [file], [problems]
        self.notes: list[str] = []
        self.span = (-NEVER, NEVER)
        self.symbol: str | None = None
        self.in_folder = False

    @abstractmethod
    def batches(self) -> Iterator[Batch]:
        """The events in the file's order. Rows that give none are counted in `rejected`."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many rows of data have been read."""

    @property
    def zone(self) -> str:
        """How its stamps are placed in time."""
        return "as stamped"

    @property
    def assumes_zone(self) -> bool:
        """Whether the file itself leaves the zone open."""
        return False

    def use_threads(self, count: int) -> None:  # noqa: B027 - most formats have no use for them
        """Let so many threads help to read it."""

    def holds_one_day(self, day: int, where: tzinfo) -> None:
        self.span = midnight(day, where), midnight(day + 1, where)


def partition(file: File, *keys: str) -> str | None:
    """The value in a folder's name such as ``symbol=AAPL``, where partitioned data sets keep a column."""
    folders = (folder.partition("=") for folder in reversed(file.path.parts[:-1]))
    return next((unquote(value) for key, _, value in folders if value and key.lower() in keys), None)


def symbol_in_name(file: File) -> str | None:
    """A ticker in capitals at the start of a file's name, as in ``AAPL.csv`` or ``RPTX-20251114.csv.gz``."""
    match = _TICKER.match(re.sub(r"(\.(csv|tsv|psv|txt|jsonl?|gz|zst|parquet))+$", "", file.path.name, flags=re.I))
    return match[1] if match and not _NOT_A_TICKER.fullmatch(re.split("[.-]", match[1])[0]) else None
