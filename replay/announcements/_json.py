"""Announcements as input messages, in JSON Lines or one JSON array. Other events in the file are passed over."""

import re
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

import numpy as np
import orjson

from replay.announcements._source import AnnouncementFile, Found
from replay.files.tables import Problems, UnknownFormatError
from replay.files.tables.text import blocks, head_text
from streamjump.codes import SymbolTable
from streamjump.events import COLUMNS, Batch
from streamjump.times import from_datetime
from streamjump.wire.faults import NOT_AN_OBJECT, Fault
from streamjump.wire.fields import to_row
from streamjump.wire.parsing import parse

_OTHER_EVENT = re.compile(rb'\{\s*"type"\s*:\s*"(?:trade|quote|status|clock|gap)"')
_TYPED = re.compile(r'"type"\s*:\s*"(?:announcement|trade|quote|status|clock|gap)"')
_FIELDS = {"symbol", "ticker", "market", "ts", "time", "date", "timing", "date_only", "history"}
_FIELDS |= {"actual", "estimate", "stdev", "surprise", "relative_surprise"}
_LOCAL_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?", re.ASCII)
_OTHER_TYPES = ("trade", "quote", "status", "clock", "gap")
_ROW = np.dtype([(name, dtype) for name, (dtype, _) in COLUMNS.items()])


def holds_messages(source: AnnouncementFile) -> bool:
    """Whether JSON is written as input messages. If it is not, it is a vendor's calendar, and is read as a table."""
    text = head_text(source.file, source.options.dialect.encoding)
    if _TYPED.search(text):
        return True
    keys = set(re.findall(r'"([^"]*)"\s*:', text))
    # A surprise beside its figures may be in any unit, which the reader of tables looks into.
    is_in_doubt = "surprise" in keys and not keys.isdisjoint(("actual", "estimate"))
    return keys <= _FIELDS and not is_in_doubt and keys.isdisjoint(source.options.columns.values())


def read(source: AnnouncementFile) -> Found:
    """Read the announcements among a file's messages."""
    symbols = SymbolTable()
    rows = []
    problems = Problems(source.file.name)
    for line, item in _items(source):
        try:
            if isinstance(item, Fault):
                raise item
            if not isinstance(item, dict):
                raise Fault(NOT_AN_OBJECT, "an announcement must be an object")
            if item.get("type") not in _OTHER_TYPES:
                rows.append(to_row(_message(item, source), symbols, ""))
        except Fault as fault:
            problems.counts[fault.reason] += 1
            problems.show(line, fault.detail)
    if not rows:
        raise problems.nothing_usable() if problems.counts else UnknownFormatError(f"{problems.name}: no announcements")
    table = np.array(rows, _ROW)
    batch = Batch.build(symbols, rejected=problems.counts, **{name: table[name] for name in COLUMNS})
    return Found("JSON", batch, problems.examples)


def _items(source: AnnouncementFile) -> Iterator[tuple[int, Any]]:
    """Give each JSON value with its line. An array that is spread over many lines starts on the first."""
    lines = (line for block in blocks(source.file, source.options.dialect.encoding) for line in block.split(b"\n")[:-1])
    first = True
    for number, line in enumerate(map(bytes.strip, lines), 1):
        if first and line.startswith(b"[") and not line.endswith(b"]"):
            try:
                yield from ((number, item) for item in orjson.loads(b"\n".join([line, *lines])))
            except orjson.JSONDecodeError as error:
                raise UnknownFormatError(f"{source.file.name} is not valid JSON: {error}") from None
        elif line and not _OTHER_EVENT.match(line):
            yield from ((number, item) for item in parse(line))
        first = first and not line


def _message(item: dict[str, Any], source: AnnouncementFile) -> dict[str, Any]:
    """Make an input message of an object that may leave out its type or symbol, or give a date or local time."""
    message = {"type": "announcement", **item}
    if "symbol" not in item:
        message["symbol"] = item.get("ticker") or source.default_symbol()
    stamp = item.get("ts", item.get("time", item.get("date")))
    if "ts" not in item and isinstance(item.get("date"), str) and re.match(r"\d\d:", str(item.get("time"))):
        stamp = f"{item['date']} {item['time']}"
    if isinstance(stamp, str) and _LOCAL_TIME.fullmatch(stamp):
        try:
            local = datetime.fromisoformat(stamp).replace(tzinfo=source.options.zone())
        except ValueError:
            return {**message, "ts": stamp}
        if local.time() == time():
            message |= {"timing": "approximate", "date_only": True}
        elif local.time() == time(local.hour):
            message.setdefault("timing", "approximate")
        stamp = from_datetime(local)
    return {**message, "ts": stamp}
