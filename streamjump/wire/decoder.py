"""Messages to batches: the compiled scanner first, then orjson for whatever it left."""

from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamjump._symbol_index import NO_ROOM, SymbolIndex
from streamjump.markets import BUILT_IN
from streamjump.support.words import CAN_READ_WORDS, Bytes
from streamjump.wire.fields import market_of
from streamjump.wire.formats import OWN_SHAPES, MessageFormat
from streamjump.wire.path_check import ENOUGH_EVENTS
from streamjump.wire.plain import EVENT_ROW, MAX_NAMES, Decoded, DecodedRows, PlainDecoder, RecordTimes, as_message
from streamjump.wire.scanner.compiling import compile_format
from streamjump.wire.scanner.messages import PADDING, rebase, scan, split
from streamjump.wire.scanner.table import ORIGIN, Positions, Records

_OWN_FORMAT = MessageFormat(OWN_SHAPES, lambda item: "")
"""streamjump's own messages, described for the scanner. `PlainDecoder` needs no description of them."""

_SHORT_FILE_BYTES = 2**19
"""orjson reads so much in less time than it takes to load the scanner from disk, let alone to compile it."""

_SHORT_EVENT_BYTES = 24
"""There is room for a row in each message, and for another in every so many bytes.

``["A",1700000000000,9.5],`` is about the shortest real event. Messages that find no room are left to orjson.
"""

_NUL, _NEWLINE = b"\0\n"
_NO_TIMES = np.empty(0, np.int64)


class _Spans(NamedTuple):
    """Messages as the scanner takes them, and a function that gives one of them as orjson takes it."""

    data: Bytes
    starts: Positions
    stops: Positions
    record_ms: Positions
    message: Callable[[int], bytes | None]


class Decoder(PlainDecoder):
    """Turns JSON messages into batches. No input makes it raise: what gives no row is listed as a problem.

    It remembers symbols, so keep one for each source of messages, and use it in one thread at a time.

    Args:
        market: The market of the symbols that neither a setting nor their first event places.
        known_markets: The names in an event's `market` field that can displace that default.
        message_format: The format of a vendor's or a user's messages. streamjump's own are always read.

    >>> batch, ends, problems = Decoder().decode([b'{"type":"trade","symbol":"A","ts":1700000000,"price":9.5}', None])
    >>> len(batch), ends.tolist(), problems[0].reason
    (1, [1, 1], 'tombstone')
    """

    def __init__(
        self, market: str = "", *, known_markets: Container[str] = BUILT_IN, message_format: MessageFormat | None = None
    ) -> None:
        super().__init__(market, known_markets=known_markets, message_format=message_format)
        self._shapes = (message_format or _OWN_FORMAT).shapes
        self._takes_record_times = any(shape.takes_record_time for shape in self._shapes)
        self._index = SymbolIndex(MAX_NAMES)
        self._bytes_of_lines = 0

    def decode(self, values: Sequence[bytes | None], timestamps_ms: RecordTimes | None = None) -> Decoded:
        if not values or self._tables is None:
            return super().decode(values, timestamps_ms)
        # No JSON holds a zero byte, so joining by one spares measuring each message in Python.
        try:
            found = _split(b"\0".join([*values, PADDING[1:]]), _NUL, len(values))  # type: ignore[list-item]
        except TypeError:
            found = None
        if found is None or len(found[1]) != len(values):
            clean = [b"" if value is None or b"\0" in value else value for value in values]
            found = _split(b"\0".join([*clean, PADDING[1:]]), _NUL, len(values))
        return self._decode(_Spans(*found, self._record_times(timestamps_ms), values.__getitem__))

    def decode_spans(
        self,
        data: NDArray[np.uint8],
        starts: NDArray[np.int64],
        stops: NDArray[np.int64],
        timestamps_ms: NDArray[np.int64] | None = None,
    ) -> Decoded:
        if not len(starts) or self._tables is None:
            return super().decode_spans(data, starts, stops, timestamps_ms)

        def message(index: int) -> bytes | None:
            return None if starts[index] < 0 else data[starts[index] : stops[index]].tobytes()

        own_starts = np.array(starts, np.int64)
        own_stops = np.array(stops, np.int64)
        # The spans may be a small part of the buffer, and the room for rows is sized by that part.
        first, last = rebase(own_starts, own_stops, len(data))
        # numba would compile the scanner once more for a writable array.
        part = data.data.toreadonly()[first : last + len(PADDING)]
        scanned = np.frombuffer(
            part if len(part) == last - first + len(PADDING) else b"".join((part, PADDING)), np.uint8
        )
        return self._decode(_Spans(scanned, own_starts, own_stops, self._record_times(timestamps_ms), message))

    def decode_lines(self, data: bytes) -> Decoded:
        self._bytes_of_lines += len(data)
        if not data or self._bytes_of_lines <= _SHORT_FILE_BYTES or self._tables is None:
            return super().decode_lines(data)
        padded = b"".join((memoryview(data)[: len(data) - data.endswith(b"\n")], PADDING))
        scanned, starts, stops = _split(padded, _NEWLINE, len(padded) // _SHORT_EVENT_BYTES)
        decoded = self._decode(
            _Spans(scanned, starts, stops, _NO_TIMES, lambda index: as_message(padded[starts[index] : stops[index]]))
        )
        self._path_check.report()
        return decoded

    def warm_up(self) -> None:
        self.decode([b"[]"])
        self.decode_spans(np.frombuffer(b"[]", np.uint8), np.array([0]), np.array([2]))
        self._bytes_of_lines += _SHORT_FILE_BYTES

    @cached_property
    def _tables(self) -> Records | None:
        """This decoder's table for the scanner, or None if orjson must read everything."""
        return compile_format(self._format or _OWN_FORMAT) if CAN_READ_WORDS else None

    def _record_times(self, timestamps_ms: RecordTimes | None) -> Positions:
        """The times of the Kafka records, with -1 for a missing one. They are copied only if they can matter."""
        if timestamps_ms is None or not self._takes_record_times:
            return _NO_TIMES
        try:
            return np.array(timestamps_ms, np.int64)
        except TypeError:
            return np.array([-1 if time is None else time for time in timestamps_ms], np.int64)

    def _bound_memory(self) -> None:
        symbols = self._symbols
        super()._bound_memory()
        if self._symbols is not symbols:
            self._index = SymbolIndex(MAX_NAMES)

    def _decode(self, spans: _Spans) -> Decoded:
        """Scan the messages, give their rows the codes of their symbols, and let orjson read those that are left."""
        self._bound_memory()
        data, starts, stops, record_ms, _ = spans
        messages = len(starts)
        if self._path_check.is_open:
            # The check sees only what orjson reads, and the scanner leaves it any message that has no start.
            starts = np.where(np.arange(messages) < ENOUGH_EVENTS, -1, starts)
        room = len(data) // _SHORT_EVENT_BYTES + messages + 1
        rows = np.empty(room, EVENT_ROW)
        origins = np.empty(room, ORIGIN)
        ends = np.empty(messages, np.int64)
        left = np.empty(messages, np.int64)
        unread = scan(data, starts, stops, record_ms, self._tables, rows, origins, ends, left)  # type: ignore[arg-type]
        rows = rows[: ends[-1]]
        pending = self._index.set_codes(data, origins["symbol"], rows["symbol"])
        if pending == NO_ROOM:
            return self._finish(self._read(_with_times(spans, index) for index in range(messages)))
        if not (unread or pending):
            return self._finish(DecodedRows(rows, ends, [], {}))
        return self._finish(self._complete(spans, rows, origins, ends, left[:unread].tolist()))

    def _complete(
        self, spans: _Spans, rows: Records, origins: Records, ends: Positions, left: list[int]
    ) -> DecodedRows:
        """Give new symbols their codes, and put the rows of the messages that the scanner left in their places."""
        uncoded = np.flatnonzero(rows["symbol"] < 0)
        pending, firsts, which = np.unique(rows["symbol"][uncoded], return_index=True, return_inverse=True)
        codes = np.empty(len(pending), np.int32)
        newcomers = sorted(zip(uncoded[firsts].tolist(), range(len(pending)), strict=True), reverse=True)

        def enter_symbols_before(row: int) -> None:
            # Both ways enter symbols in their order of arrival, since a symbol's first event decides its market.
            while newcomers and newcomers[-1][0] < row:
                first_row, newcomer = newcomers.pop()
                codes[newcomer] = self._enter_symbol(spans.data, *origins[first_row].item())
                self._index.settle(pending[newcomer], codes[newcomer])

        def others() -> Iterator[tuple[int, bytes | None, int | None]]:
            for index in left:
                enter_symbols_before(ends[index])
                yield _with_times(spans, index)

        more, more_ends, problems, rejected = self._read(others())
        enter_symbols_before(len(rows))
        rows["symbol"][uncoded] = codes[which]
        if len(more):
            added = np.zeros_like(ends)
            added[left] = np.diff(more_ends, prepend=0)
            # As opaque items, rows are copied whole instead of field by field.
            opaque = f"V{EVENT_ROW.itemsize}"
            rows = np.insert(rows.view(opaque), np.repeat(ends, added), more.view(opaque)).view(EVENT_ROW)
            ends = ends + np.cumsum(added)
        return DecodedRows(rows, ends, problems, rejected)

    def _enter_symbol(self, data: Bytes, symbol_span: int, market_span: int, shape: int) -> int:
        """Enter the symbol of a scanned row in the table of symbols, and give its code."""
        symbol = _text_at(data, symbol_span) or self._shapes[shape].defaults["symbol"]
        named = _text_at(data, market_span) if market_span else self._shapes[shape].market_of(symbol)
        return self._symbols.code(symbol, market_of(named, self._market, self._known_markets))


def _split(padded: bytes, separator: int, expected: int) -> tuple[Bytes, Positions, Positions]:
    """Give the bytes as an array, and the starts and stops of the messages in them."""
    data = np.frombuffer(padded, np.uint8)
    starts = np.empty(expected, np.int64)
    stops = np.empty(expected, np.int64)
    count = split(data, separator, starts, stops)
    return (data, starts[:count], stops[:count]) if count <= expected else _split(padded, separator, count)


def _with_times(spans: _Spans, index: int) -> tuple[int, bytes | None, int | None]:
    """A message as `PlainDecoder._read` takes it: with its place and the time of its Kafka record."""
    return index, spans.message(index), int(spans.record_ms[index]) if len(spans.record_ms) else None


def _text_at(data: Bytes, span: int) -> str:
    """Give the text whose start and length `table.span` packed."""
    start = span >> 8
    return data[start : start + (span & 0xFF)].tobytes().decode()
