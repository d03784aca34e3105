"""Messages to batches by way of orjson, an event at a time."""

from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import SymbolTable
from streamjump.events import COLUMNS, Batch
from streamjump.markets import BUILT_IN
from streamjump.wire.faults import NOT_AN_OBJECT, Fault, show
from streamjump.wire.fields import Event, Row, to_row
from streamjump.wire.parsing import parse

MAX_NAMES = 2**17
"""A decoder that has seen more symbols than this forgets them and starts a fresh table."""

MAX_PROBLEMS = 1000
"""The most problems listed for one message. The rest are only counted."""

ROW = np.dtype([(name, dtype) for name, (dtype, _) in COLUMNS.items()], align=True)


class Problem(NamedTuple):
    """An event, or a whole message, that gave no row. `index` is the message's place in the call, from 0."""

    index: int  # type: ignore[assignment]
    reason: str
    detail: str


class Decoded(NamedTuple):
    """`ends[i]` is the number of rows given by messages 0 to i. Each problem is also counted in `batch.rejected`."""

    batch: Batch
    ends: NDArray[np.int64]
    problems: list[Problem]


class Reading(NamedTuple):
    """What `Decoded` holds, before the rows are split into columns."""

    rows: NDArray[Any]
    ends: NDArray[np.int64]
    problems: list[Problem]
    rejected: dict[str, int]


class PlainDecoder:
    """The decoder that defines the results. No input makes it raise. For one thread at a time.

    `market` is the default for the symbols of this source.
    """

    def __init__(self, market: str = "", *, known_markets: Container[str] = BUILT_IN) -> None:
        self._market = market
        self._known_markets = known_markets
        self._symbols = SymbolTable()

    def decode(self, values: Sequence[bytes | None], timestamps_ms: Sequence[int] | None = None) -> Decoded:
        """Decode Kafka values. The records' own times serve vendor messages that have none."""
        self._bound_memory()
        times = [None] * len(values) if timestamps_ms is None else timestamps_ms
        return self._finish(self._read(zip(range(len(values)), values, times, strict=True)))

    def decode_spans(
        self,
        data: NDArray[np.uint8],
        starts: NDArray[np.int64],
        stops: NDArray[np.int64],
        timestamps_ms: NDArray[np.int64] | None = None,
    ) -> Decoded:
        """Decode messages in one buffer. Message i is `data[starts[i]:stops[i]]`, or null if its start is -1."""
        spans = zip(starts.tolist(), stops.tolist(), strict=True)
        values = [None if start < 0 else data[start:stop].tobytes() for start, stop in spans]
        return self.decode(values, None if timestamps_ms is None else timestamps_ms.tolist())

    def decode_lines(self, data: bytes) -> Decoded:
        """Decode whole lines of a file, each as a message. Blank lines give neither rows nor problems."""
        self._bound_memory()
        lines = data.split(b"\n")
        if not lines[-1]:
            lines.pop()
        return self._finish(self._read((index, as_message(line), None) for index, line in enumerate(lines)))

    def warm_up(self) -> None:
        """Compile or load whatever the first call would."""

    def _events(self, item: Event, timestamp_ms: int | None) -> Iterable[Event | Fault]:
        """The events that an object stands for. A vendor's decoder translates here."""
        return (item,)

    def _bound_memory(self) -> None:
        if len(self._symbols) > MAX_NAMES:
            self._symbols = SymbolTable()

    def _read(self, messages: Iterable[tuple[int, bytes | None, int | None]]) -> Reading:
        rows: list[Row] = []
        ends = []
        problems: list[Problem] = []
        rejected: dict[str, int] = {}
        for index, message, timestamp_ms in messages:
            items = parse(message)
            most = len(problems) + MAX_PROBLEMS
            for place, item in enumerate(items, 1):
                for reason, detail in self._add(item, timestamp_ms, rows):
                    rejected[reason] = rejected.get(reason, 0) + 1
                    if len(problems) < most:
                        problems.append(
                            Problem(index, reason, f"event {place}: {detail}" if len(items) > 1 else detail)
                        )
            ends.append(len(rows))
        return Reading(np.array(rows, ROW), np.array(ends, np.int64), problems, rejected)

    def _finish(self, reading: Reading) -> Decoded:
        columns = {name: reading.rows[name].copy() for name in COLUMNS}
        return Decoded(Batch(self._symbols, rejected=reading.rejected, **columns), reading.ends, reading.problems)

    def _add(self, item: Any, timestamp_ms: int | None, rows: list[Row]) -> list[tuple[str, str]]:
        """Append the rows of one JSON value, and return the reason and detail of each fault."""
        if type(item) is Fault:
            return [(item.reason, item.detail)]
        if type(item) is not dict:
            return [(NOT_AN_OBJECT, f"an event must be an object, not {show(item)}")]
        faults = []
        for event in self._events(item, timestamp_ms):
            if isinstance(event, Fault):
                faults.append((event.reason, event.detail))
                continue
            try:
                rows.append(to_row(event, self._symbols, self._market, self._known_markets))
            except Fault as fault:
                faults.append((fault.reason, fault.detail))
        return faults


def as_message(line: bytes) -> bytes:
    """A blank line is a message without events."""
    return line if line.strip() else b"[]"
