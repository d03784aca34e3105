"""Messages to batches: the compiled scanner first, then orjson for whatever it left."""

import sys
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from streamjump.markets import BUILT_IN
from streamjump.wire.fields import market_of
from streamjump.wire.plain import MAX_NAMES, ROW, Decoded, PlainDecoder, Reading, as_message
from streamjump.wire.scanner import PADDING, SHORTEST_EVENT, scan
from streamjump.wire.symbol_index import NO_ROOM, SymbolIndex

_CAN_SCAN = sys.byteorder == "little" and not numba.config.DISABLE_JIT
_SHORT_FILE_BYTES = 2**19
_NUL, _NEWLINE = b"\0\n"


class _Scanned(NamedTuple):
    data: NDArray[np.uint8]
    rows: NDArray[Any]
    spots: NDArray[np.int64]
    ends: NDArray[np.int64]
    left: list[list[int]]


class Decoder(PlainDecoder):
    """Decodes streamjump's own messages. No input makes it raise. For one thread at a time.

    `market` is the default for the symbols of this source.

    >>> batch, ends, problems = Decoder().decode([b'{"type":"trade","symbol":"A","ts":1700000000,"price":9.5}', None])
    >>> len(batch), ends.tolist(), problems[0].reason
    (1, [1, 1], 'tombstone')
    """

    def __init__(self, market: str = "", *, known_markets: Container[str] = BUILT_IN) -> None:
        super().__init__(market, known_markets=known_markets)
        self._index = SymbolIndex()
        self._bytes_of_lines = 0

    def decode(self, values: Sequence[bytes | None], timestamps_ms: Sequence[int] | None = None) -> Decoded:
        if not (values and _CAN_SCAN):
            return super().decode(values, timestamps_ms)
        self._bound_memory()
        # No JSON holds a zero byte, so joining by one spares measuring each message.
        try:
            scanned = _scan(b"\0".join([*values, PADDING[1:]]), _NUL, len(values))  # type: ignore[list-item]
        except TypeError:
            scanned = None
        if scanned is None:
            clean = [b"" if value is None or b"\0" in value else value for value in values]
            scanned = _scan(b"\0".join([*clean, PADDING[1:]]), _NUL, len(values))
        assert scanned is not None
        return self._complete(scanned, lambda index, start, stop: values[index]) or super().decode(values)

    def decode_lines(self, data: bytes) -> Decoded:
        # A short file is read sooner than the scanner is loaded, let alone compiled.
        self._bytes_of_lines += len(data)
        if not (data and _CAN_SCAN and self._bytes_of_lines > _SHORT_FILE_BYTES):
            return super().decode_lines(data)
        self._bound_memory()
        padded = b"".join((memoryview(data)[: len(data) - data.endswith(b"\n")], PADDING))
        scanned = _scan(padded, _NEWLINE, len(padded) // SHORTEST_EVENT + 1)
        scanned = scanned or _scan(padded, _NEWLINE, padded.count(b"\n") + 1)
        assert scanned is not None
        decoded = self._complete(scanned, lambda index, start, stop: as_message(padded[start:stop]))
        return decoded or super().decode_lines(data)

    def warm_up(self) -> None:
        self.decode([b"[]"])
        self._bytes_of_lines += _SHORT_FILE_BYTES

    def _bound_memory(self) -> None:
        symbols = self._symbols
        super()._bound_memory()
        if self._symbols is not symbols:
            self._index = SymbolIndex(self._index.capacity)

    def _set_codes(self, scanned: _Scanned) -> int:
        while (pending := self._index.set_codes(scanned.data, scanned.spots, scanned.rows)) == NO_ROOM:
            capacity = self._index.capacity
            self._index = SymbolIndex(min(2 * capacity, MAX_NAMES))
            if capacity >= MAX_NAMES:
                break
        return pending

    def _complete(self, scanned: _Scanned, message: Callable[[int, int, int], bytes | None]) -> Decoded | None:
        """Give symbols their codes, and put the rows of the messages that were left in their places.

        None, with nothing done, if the index has no room for the names.
        """
        data, rows, _, ends, left = scanned
        markets = rows["symbol"].copy()
        if (pending := self._set_codes(scanned)) == NO_ROOM:
            return None
        if not (left or pending):
            return self._finish(Reading(rows, ends, [], {}))
        uncoded = np.flatnonzero(rows["symbol"] < 0)
        keys, firsts, places = np.unique(rows["symbol"][uncoded], return_index=True, return_inverse=True)
        codes = np.empty(len(keys), np.int32)
        newcomers = sorted(zip(uncoded[firsts].tolist(), keys.tolist(), range(len(keys)), strict=True), reverse=True)

        def resolve_before(row: int) -> None:
            # In order of arrival, since a symbol's first event decides its market.
            while newcomers and newcomers[-1][0] < row:
                first, key, place = newcomers.pop()
                at = markets[first]
                named = data[at : at + 65].tobytes().partition(b'"')[0].decode() if at else None
                market = market_of(named, self._market, self._known_markets)
                codes[place] = self._index.resolve(key, self._symbols, market)

        def others() -> Iterator[tuple[int, bytes | None, None]]:
            for index, start, stop in left:
                resolve_before(ends[index])
                yield index, message(index, start, stop), None

        more, more_ends, problems, rejected = self._read(others())
        resolve_before(len(rows))
        rows["symbol"][uncoded] = codes[places]
        if len(more):
            added = np.zeros_like(ends)
            added[[index for index, _, _ in left]] = np.diff(more_ends, prepend=0)
            # As opaque items, rows are copied whole instead of field by field.
            opaque = f"V{ROW.itemsize}"
            rows = np.insert(rows.view(opaque), np.repeat(ends, added), more.view(opaque)).view(ROW)
            ends = ends + np.cumsum(added)
        return self._finish(Reading(rows, ends, problems, rejected))


def _scan(padded: bytes, separator: int, most: int) -> _Scanned | None:
    """None if there are more messages than `most`."""
    data, room = np.frombuffer(padded, np.uint8), len(padded) // SHORTEST_EVENT + 1
    rows, spots = np.empty(room, ROW), np.empty(room, np.int64)
    ends, left = np.empty(most, np.int64), np.empty((most, 3), np.int64)
    messages, unread, done = scan(data, separator, rows, spots, ends, left)
    return _Scanned(data, rows[: ends[messages - 1]], spots, ends[:messages], left[:unread].tolist()) if done else None
