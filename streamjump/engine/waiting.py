"""Events that wait for their time: news from the future, and prices whose stamps nothing has borne out yet."""

from bisect import insort
from typing import Any, NamedTuple

from streamjump.codes import SymbolTable
from streamjump.events import COLUMNS, Batch

MOST_WAITING = 256
"""The most entries that one symbol may have waiting. An announcement takes two, so this is decades of earnings."""

_FIELDS = [name for name in COLUMNS if name != "symbol"]


class Event(NamedTuple):
    """One row of a batch, without its symbol."""

    kind: int
    ts: int
    price: float
    size: float
    ask: float
    ask_size: float
    venue: int
    conditions: int
    flag: int

    @classmethod
    def at(cls, batch: Batch, row: int) -> "Event":
        return cls._make(getattr(batch, name)[row].item() for name in _FIELDS)

    def batch(self, symbol: str, hint: str) -> Batch:
        return Batch.build(SymbolTable([symbol], hint), rejected=None, symbol=0, **self._asdict())

    def dump(self) -> dict[str, str]:
        """Return the fields as text, since JSON has no NaN."""
        return {name: repr(value) for name, value in self._asdict().items()}

    @classmethod
    def load(cls, fields: dict[str, str]) -> "Event":
        return cls._make(COLUMNS[name][0](fields[name]).item() for name in _FIELDS)


class Entry(NamedTuple):
    due: int
    """Its deadline. That is just before the event's stamp, so that it is taken before prices of the same stamp."""
    event: Event
    expecting: bool = False
    """Whether this entry only begins the time in which an announcement is expected, before its own entry is due."""


class Waiting:
    """Each symbol's waiting events, earliest first."""

    def __init__(self) -> None:
        self._of: dict[str, list[Entry]] = {}

    def entries(self, symbol: str) -> list[Entry]:
        return self._of.get(symbol, [])

    def add(self, symbol: str, entry: Entry) -> Entry | None:
        """Add an entry, unless it repeats one. If that makes too many, the latest is removed and returned."""
        entries = self._of.setdefault(symbol, [])
        if not any(other.due == entry.due and repr(other) == repr(entry) for other in entries):
            insort(entries, entry, key=lambda entry: entry.due)
        return entries.pop() if len(entries) > MOST_WAITING else None

    def take(self, symbol: str, kind: int | None = None) -> Entry:
        """Remove and return the symbol's first entry, or its first of one kind of event."""
        entries = self._of[symbol]
        entry = entries.pop(next(place for place, entry in enumerate(entries) if kind in (None, entry.event.kind)))
        if not entries:
            del self._of[symbol]
        return entry

    def dump(self, symbol: str) -> list[list[Any]]:
        return [[entry.due, entry.event.dump(), entry.expecting] for entry in self.entries(symbol)]

    def load(self, symbol: str, state: list[list[Any]]) -> None:
        self._of[symbol] = [Entry(due, Event.load(fields), expecting) for due, fields, expecting in state]
