"""Messages to batches by way of orjson, an event at a time."""

from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamjump.codes import SymbolTable
from streamjump.events import COLUMNS, Batch
from streamjump.markets import BUILT_IN
from streamjump.wire.faults import NOT_AN_OBJECT, Fault, show, show_paths
from streamjump.wire.fields import Event, EventValues, to_row
from streamjump.wire.formats import MessageFormat, Shape
from streamjump.wire.parsing import parse
from streamjump.wire.path_check import PathCheck

MAX_NAMES = 2**17
"""A decoder that has seen more symbols than this starts a fresh table, which keeps its memory to some tens of MB."""

MAX_PROBLEMS = 1000
"""The most problems that are listed for one message. The rest are only counted."""

EVENT_ROW = np.dtype([(name, dtype) for name, (dtype, _) in COLUMNS.items()], align=True)
"""One event, with a field for each column of a batch."""

RecordTimes = Sequence[int | None] | NDArray[np.int64]
"""The time of each message's Kafka record in epoch milliseconds. None or -1 means that it has none."""


class Problem(NamedTuple):
    """An event, or a whole message, that gave no row.

    Attributes:
        index: The place of the message in the call, from 0.
        reason: The name under which it is counted, such as "bad_price".
        detail: A short explanation that is safe to log.
    """

    index: int  # type: ignore[assignment]
    reason: str
    detail: str


class Decoded(NamedTuple):
    """What a decoder makes of some messages.

    Attributes:
        batch: The events, in order. Its `rejected` counts every problem by reason.
        ends: For each message, the number of rows that it and the messages before it gave.
        problems: The events and messages that gave no row.
    """

    batch: Batch
    ends: NDArray[np.int64]
    problems: list[Problem]


class DecodedRows(NamedTuple):
    """What `Decoded` holds, before the rows are split into columns."""

    rows: NDArray[np.void]
    ends: NDArray[np.int64]
    problems: list[Problem]
    rejected: dict[str, int]


class PlainDecoder:
    """The decoder that defines the results. `Decoder` gives the same ones sooner, and explains the arguments."""

    def __init__(
        self, market: str = "", *, known_markets: Container[str] = BUILT_IN, message_format: MessageFormat | None = None
    ) -> None:
        self._format = message_format
        self._market = market or (message_format.market if message_format else "")
        self._known_markets = known_markets
        self._symbols = SymbolTable()
        self._path_check = PathCheck(message_format)

    def decode(self, values: Sequence[bytes | None], timestamps_ms: RecordTimes | None = None) -> Decoded:
        """Decode the values of Kafka records.

        Args:
            values: The messages. Each is an event, an array of events or JSON Lines, or None for a null value.
            timestamps_ms: The records' own times, which serve a vendor's or a user's messages that have none.

        Returns:
            The events as a batch, the number of rows after each message, and the problems.
        """
        self._bound_memory()
        times: Iterable[int | None] = [None] * len(values) if timestamps_ms is None else timestamps_ms
        return self._finish(self._read(zip(range(len(values)), values, times, strict=True)))

    def decode_spans(
        self,
        data: NDArray[np.uint8],
        starts: NDArray[np.int64],
        stops: NDArray[np.int64],
        timestamps_ms: NDArray[np.int64] | None = None,
    ) -> Decoded:
        """Decode messages that lie in one buffer, as Kafka sends them, without a Python object for each.

        Args:
            data: The buffer. It is copied unless 32 more bytes, of any value, follow the last message.
            starts: Where each message starts, or -1 for a null value.
            stops: Where each message stops, so that message i is `data[starts[i]:stops[i]]`.
            timestamps_ms: As in `decode`.
        """
        spans = zip(starts.tolist(), stops.tolist(), strict=True)
        values = [None if start < 0 else data[start:stop].tobytes() for start, stop in spans]
        return PlainDecoder.decode(self, values, timestamps_ms)

    def decode_lines(self, data: bytes) -> Decoded:
        """Decode whole lines of a file, each as a message. Blank lines give neither rows nor problems."""
        lines = data.split(b"\n")
        if not lines[-1]:
            lines.pop()
        decoded = PlainDecoder.decode(self, list(map(as_message, lines)))
        self._path_check.report()
        return decoded

    def warm_up(self) -> None:
        """Compile or load the scanner now, so that the first messages do not wait for that."""

    def _bound_memory(self) -> None:
        """Start a fresh table of symbols if this one has grown too large. Earlier batches keep the old one."""
        if len(self._symbols) > MAX_NAMES:
            self._symbols = SymbolTable()

    def _read(self, messages: Iterable[tuple[int, bytes | None, int | None]]) -> DecodedRows:
        """Read messages, each of which comes with its place in the call and the time of its Kafka record."""
        rows: list[EventValues] = []
        ends = []
        problems: list[Problem] = []
        rejected: dict[str, int] = {}
        foreign_names = self._format is not None
        array_events = self._format is not None and self._format.has_array_events
        for index, message, timestamp_ms in messages:
            items = parse(message, foreign_names=foreign_names, array_events=array_events)
            most = len(problems) + MAX_PROBLEMS
            for place, item in enumerate(items, 1):
                for reason, detail in self._add(item, timestamp_ms, rows):
                    rejected[reason] = rejected.get(reason, 0) + 1
                    if len(problems) < most:
                        problems.append(
                            Problem(index, reason, f"event {place}: {detail}" if len(items) > 1 else detail)
                        )
            ends.append(len(rows))
        return DecodedRows(np.array(rows, EVENT_ROW), np.array(ends, np.int64), problems, rejected)

    def _finish(self, decoded: DecodedRows) -> Decoded:
        """Split the rows into the columns of a batch."""
        columns = {name: decoded.rows[name].copy() for name in COLUMNS}
        return Decoded(Batch(self._symbols, rejected=decoded.rejected, **columns), decoded.ends, decoded.problems)

    def _add(self, item: Any, timestamp_ms: int | None, rows: list[EventValues]) -> list[tuple[str, str]]:
        """Append the rows of one JSON value, and return the reason and detail of each fault."""
        if type(item) is Fault:
            return [(item.reason, item.detail)]
        if type(item) is not dict and not (type(item) is list and self._format and self._format.has_array_events):
            return [(NOT_AN_OBJECT, f"an event must be an object, not {show(item)}")]
        if self._format is None:
            return [(fault.reason, fault.detail) for fault in self._append([item], rows)]
        faults = []
        for shape, element in self._format.match(item):
            if self._path_check.is_open:
                self._path_check.look_at(shape, item, element)
            try:
                if shape is None:
                    raise self._format.foreign(item)
                found = self._append(_timed(shape.events(item, element), shape, timestamp_ms), rows)
            except Fault as fault:
                found = [fault]
            faults += [(fault.reason, _explained(fault, shape, item)) for fault in found]
        return faults

    def _append(self, events: list[Any], rows: list[EventValues]) -> list[Fault]:
        """Append the row of each event that has one, and return the faults of the others."""
        faults = []
        for event in events:
            try:
                rows.append(to_row(event, self._symbols, self._market, self._known_markets))
            except Fault as fault:
                faults.append(fault)
        return faults


def as_message(line: bytes) -> bytes:
    """Give a line of a file as a message. A blank line becomes an array of no events."""
    return line if line.strip() else b"[]"


def _timed(events: list[Event], shape: Shape, timestamp_ms: int | None) -> list[Event]:
    """Give the time of the Kafka record to the events that have none, if their shape allows it."""
    if shape.takes_record_time and timestamp_ms is not None and timestamp_ms >= 0:
        for event in events:
            if event["ts"] is None:
                event["ts"] = int(timestamp_ms)
    return events


def _explained(fault: Fault, shape: Shape | None, item: Any) -> str:
    """The detail of a fault, with the setting that names the field if a user's mapping does."""
    if shape is None or fault.field not in shape.origins:
        return fault.detail
    detail = f"{fault.detail} ({shape.origins[fault.field]} = {shape.fields[fault.field]!r})"
    return f"{detail}; the message has {show_paths(item)}" if fault.detail.endswith("is missing") else detail
