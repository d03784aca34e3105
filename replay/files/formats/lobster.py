"""LOBSTER: a file of order messages, and one with the book after each of them, row for row."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.layout import Layout
from replay.files.formats.source import Source
from replay.files.formats.tabular import Part, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table, column_key
from replay.files.tables.dates import date_in_name
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import QUOTE, STATUS, condition_mask
from streamjump.errors import InputError
from streamjump.events import Batch

_NAME = re.compile(r"(.+?)_\d{4}-\d\d-\d\d_\d+_\d+_(?:message|orderbook)", re.IGNORECASE)
_MESSAGE = re.compile(r"\d{1,5}([.,]\d+)?\|[1-7]\|-?\d+(\.0)?\|-?\d+(\.0)?\|-?1")
_TOP = re.compile(r"\D*(ask|bid)\D*1?\D*")
_SCALE = 10_000
_EMPTY_LEVEL = 9_999_999_999
"""The price, positive for an ask and negative for a bid, of a level of the book that has no orders."""

# The types of message that give an event: executions of visible and hidden orders, auction crosses, and halts.
_VISIBLE = 4
_HIDDEN = 5
_CROSS = 6
_HALT = 7

# What the price column of a halt message holds.
_HALTED = -1
_RESUMED = 1


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Return a source if the table is a LOBSTER message file or order book."""
    name = _NAME.match(table.file.path.name)
    if columns := _message_columns(table, bool(name)):
        time, event, size, price = columns
        roles = {"type": event, "size": size, "price": price}
        layout = Layout("LOBSTER messages", [time], roles, NEW_YORK, market="", style="s", scale=_SCALE)
        if name:
            layout.symbol = name[1]
            layout.day = date_in_name(table.file.path.name)
        return _Messages(table, layout, options)
    if "orderbook" in table.file.path.name.lower() and len(table.names) % 4 == 0 and table.sample:
        return _Book(table) if all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in table.sample[0]) else None
    return None


def _message_columns(table: Table, named: bool) -> list[int] | None:
    """The columns of time, type, size and price, if this is a message file. LOBSTER writes no header, but people do."""
    headed = table.has("time", "size", "price") and table.find("type", "event_type", "event") is not None
    if headed and (named or table.has("direction")):
        columns = [table.need(*names.split()) for names in ("time", "type event_type event", "size", "price")]
    elif len(table.names) in (6, 7) and (named or not any(table.names)):
        columns = [0, 1, 3, 4]
    else:
        return None
    if named:
        fitting = sum(bool(re.fullmatch(r"[1-7](\.0)?", row[columns[1]])) for row in table.sample)
    else:
        side = table.need("direction") if headed else 5
        fitting = sum(bool(_MESSAGE.fullmatch("|".join(row[c] for c in (*columns, side)))) for row in table.sample)
    return columns if 2 * fitting > len(table.sample) else None


def _level_columns(table: Table) -> list[int]:
    """The columns of the best ask, its size, the best bid and its size: by their headings, or else the first four."""
    keys = {column: key for column, key in enumerate(map(column_key, table.names)) if _TOP.fullmatch(key)}
    found = {("bid" in key, bool(re.search("size|vol|qty", key))): column for column, key in keys.items()}
    return [found[role] for role in sorted(found)] if len(found) == len(keys) == 4 else [0, 1, 2, 3]


def pair_books(sources: Sequence[Source]) -> list[Source]:
    """Give each order book to the message file of its name."""
    messages = {str(s.files[0].path).lower(): s for s in sources if isinstance(s, _Messages)}
    books = [source for source in sources if isinstance(source, _Book)]
    for book in books:
        name = book.files[0].path.name.lower().replace("orderbook", "message")
        named = [source for path, source in messages.items() if path.endswith(name) and source.book is None]
        partners = named or (list(messages.values()) if len(books) == 1 else [])
        if not partners:
            raise InputError(f"{book.name} is a LOBSTER order book, which has no times: give its message file too")
        partners[0].attach(book)
    return [source for source in sources if not isinstance(source, _Book)]


def _numbered(table: Table) -> Iterator[tuple[Rows, NDArray[np.int64]]]:
    """Rows with their places among the file's rows, where a malformed line has a place too."""
    before = 0
    for rows in table.chunks():
        yield rows, before + np.arange(len(rows)) + np.searchsorted(rows.malformed, rows.lines)
        before += len(rows) + len(rows.malformed)


class _Book(Source):
    """An order book file. It has no times, so its rows are handed to the message file as that is read."""

    def __init__(self, table: Table) -> None:
        super().__init__(table.file, "LOBSTER order book", table.problems)
        self.table = table
        self._chunks = _numbered(table)
        self._held = np.empty((0, 4))
        self._first = 0
        """The place among the file's rows of the first row that is held."""
        self._levels = _level_columns(table)

    @property
    def rows(self) -> int:
        return self.table.rows_read

    def batches(self) -> Iterator[Batch]:
        raise InputError(f"{self.name} is read through its message file")

    def take(self, places: NDArray[np.int64], rejected: dict[str, int]) -> NDArray[np.float64]:
        """Ask, ask size, bid and bid size after these messages; NaN for a row that is bad."""
        last = int(places[-1]) if len(places) else -1
        while self._first + len(self._held) <= last and self.read_more(rejected):
            pass
        known = places - self._first < len(self._held)
        levels = np.full((len(places), 4), np.nan)
        levels[known] = self._held[places[known] - self._first]
        used = min(max(last + 1 - self._first, 0), len(self._held))
        self._held = self._held[used:]
        self._first += used
        return levels

    def read_more(self, rejected: dict[str, int]) -> bool:
        """Read the next stretch of rows and add its bad rows to `rejected`. Return False at the end of the file."""
        for rows, places in self._chunks:
            levels = np.column_stack([rows.numbers(column, "bad_price", required=True) for column in self._levels])
            start = self._first + len(self._held)
            more = np.full((int(places.max(initial=start - 1)) + 1 - start, 4), np.nan)
            more[places[rows.ok] - start] = levels[rows.ok]
            self._held = np.concatenate((self._held, more))
            for reason, count in rows.rejected.items():
                rejected[reason] = rejected.get(reason, 0) + count
            return True
        return False


class _Messages(TableSource):
    """Executions are trades. With a book, every message also gives the quote that follows it."""

    book: _Book | None = None

    def attach(self, book: _Book) -> None:
        self.book = book
        self.layout = "LOBSTER messages and order book"
        self.files += book.files
        self.problems += book.problems

    def batches(self) -> Iterator[Batch]:
        for rows, places in _numbered(self.table):
            common = self.common(rows)
            parts = self.parts(rows)
            if self.book is not None:
                parts.append(self._quotes(self.book.take(places, rows.rejected)))
            rows.pass_over(~np.any([np.asarray(wanted) for wanted, _ in parts], axis=0), "order_message")
            yield self.assemble(rows, common, parts)
        self.table.check_usable()
        if self.book is not None:
            while self.book.read_more({}):
                pass
            if self.book.rows != self.rows:
                raise InputError(
                    f"{self.name} has {self.rows:,} rows but {self.book.name} has {self.book.rows:,}: "
                    "they must match row for row. The message file can be replayed alone"
                )

    def parts(self, rows: Rows) -> list[Part]:
        event = rows.numbers(self.roles["type"], "bad_field", required=True)
        trades = self.trades(rows, required=True)
        trades["conditions"] = np.where(event == _CROSS, condition_mask("X"), 0)
        state = rows.numbers(self.roles["price"])
        return [
            (np.isin(event, (_VISIBLE, _HIDDEN, _CROSS)), trades),
            ((event == _HALT) & np.isin(state, (_HALTED, _RESUMED)), {"kind": STATUS, "flag": state == _HALTED}),
        ]

    def _quotes(self, levels: NDArray[np.float64]) -> Part:
        ask, bid = (np.where(abs(levels[:, side]) >= _EMPTY_LEVEL, 0, levels[:, side] / self._scale) for side in (0, 2))
        return ~np.isnan(ask), {"kind": QUOTE, "price": bid, "size": levels[:, 3], "ask": ask, "ask_size": levels[:, 1]}
