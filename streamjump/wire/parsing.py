"""A message's bytes as JSON values, saving what can be saved of a damaged one."""

import codecs
import re
from typing import Any

import orjson

from streamjump.wire.faults import BAD_JSON, BAD_UTF8, EMPTY, TOMBSTONE, TOO_DEEP, TOO_LARGE, Fault

MAX_MESSAGE_BYTES = 16 * 2**20
"""Sixteen times what a Kafka broker takes by default, and little enough to parse in a fraction of a second."""

MAX_DEPTH = 1024
"""The most levels of nesting, which is orjson's own limit."""

MAX_BROKEN_PARTS = 1000
"""A message with more lines or elements than this that are not JSON is refused whole, so garbage costs little."""

_FRACTIONAL_TS = re.compile(rb'("ts"\s*:\s*)((?:0|[1-9]\d*+)(?=[.eE])(?:\.\d++)?+(?:[eE][+-]?\d++)?+)(?=\s*[,}])')
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_LONG_DECIMAL = rb"(?=[\d.]{17})(?:0|[1-9]\d*+)\.\d++(?:[eE][+-]?\d{1,2})?+(?=\s*[,\]}])"
_ANY_LONG_DECIMAL = re.compile(rb"[:,\[]\s*+" + _LONG_DECIMAL)
_LONG_DECIMALS = re.compile(_STRING + rb"|([:,\[]\s*+)(%s)" % _LONG_DECIMAL, re.DOTALL)
_NON_FINITE = re.compile(_STRING + rb"|(NaN|-?Infinity)", re.DOTALL)
_STRUCTURE = re.compile(_STRING + rb"|([\[{]++)|([\]}])|(,)", re.DOTALL)
_LINE = re.compile(rb"\S[^\n]*")


def parse(message: bytes | None, *, foreign_names: bool = False, array_events: bool = False) -> list[Any]:
    """Give a message's events in order, each a JSON value or a Fault.

    With `foreign_names`, any field may hold a time, and not only "ts". With `array_events`, an array that starts with
    a plain value is one event, and not a list of events.
    """
    if message is None:
        return [Fault(TOMBSTONE, "the message has no value")]
    if len(message) > MAX_MESSAGE_BYTES:
        return [Fault(TOO_LARGE, f"the message has {len(message):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")]
    text = _with_exact_times(message.removeprefix(codecs.BOM_UTF8), foreign_names)
    whole = _load(text)
    if not isinstance(whole, Fault):
        return _items(whole, array_events)
    if not text.strip():
        return [Fault(EMPTY, "the message is empty")]
    return _Salvage(array_events).run(text) or [whole]


def _with_exact_times(text: bytes, foreign_names: bool) -> bytes:
    """Put quotes around the decimals that may be times, since a float would lose their nanoseconds."""
    if not foreign_names:
        return _FRACTIONAL_TS.sub(rb'\1"\2"', text) if _FRACTIONAL_TS.search(text) else text
    if not _ANY_LONG_DECIMAL.search(text):
        return text
    return _LONG_DECIMALS.sub(lambda match: b'%s"%s"' % (match[1], match[2]) if match[2] else match[0], text)


def _items(value: Any, array_events: bool) -> list[Any]:
    """The events in a JSON value, which is one event or a list of them."""
    if not isinstance(value, list) or (array_events and value and not isinstance(value[0], dict | list)):
        return [value]
    return value


def _load(text: bytes) -> Any:
    """Give the JSON value of a text, or a Fault that says why it has none."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        cause = f"{error.msg} at character {error.pos}"
    try:
        text.decode()
    except UnicodeDecodeError as error:
        return Fault(BAD_UTF8, f"byte {error.start} is not UTF-8")
    if "depth" in cause or (text.count(b"[") + text.count(b"{") > MAX_DEPTH and _too_deep(text)):
        return Fault(TOO_DEEP, f"nested more than {MAX_DEPTH} deep")
    if b"NaN" in text or b"Infinity" in text:
        # Not JSON, but Python's json module writes them.
        try:
            return orjson.loads(_NON_FINITE.sub(_as_json, text))
        except orjson.JSONDecodeError:
            pass
    return Fault(BAD_JSON, cause)


def _as_json(match: re.Match[bytes]) -> bytes:
    """Keep a string as it is, write NaN as null, and put quotes around an infinity."""
    if match[1] is None:
        return match[0]
    return b"null" if match[1] == b"NaN" else b'"%s"' % match[1]


def _too_deep(text: bytes) -> bool:
    """Whether text that is broken anyway begins by nesting past the limit."""
    depth = 0
    for match in _STRUCTURE.finditer(text, 0, 64 * MAX_DEPTH):
        depth += len(match[1] or b"") - (match[2] is not None)
        if depth > MAX_DEPTH:
            return True
    return False


class _Salvage:
    """Reads what is not one JSON value: JSON Lines, or an array with broken elements."""

    def __init__(self, array_events: bool) -> None:
        self.array_events = array_events
        self.items: list[Any] = []
        self.broken = 0

    def run(self, text: bytes) -> list[Any]:
        """Give the parts, or nothing if none of them could be an event."""
        text = text.strip()
        if text.startswith(b"[") and not isinstance(_load(text.partition(b"\n")[0]), list):
            text = self._array(text)
        elif b"\n" not in text:
            return []
        for match in _LINE.finditer(text):
            line = match[0]
            value = _load(line)
            if isinstance(value, Fault) and line.startswith(b"["):
                if rest := self._array(line):
                    self._add(_load(rest))
            elif isinstance(value, list):
                self.items += _items(value, self.array_events)
            else:
                self._add(value)
            if self.broken > MAX_BROKEN_PARTS:
                return []
        event_types = (dict, list) if self.array_events else (dict,)
        return self.items if any(isinstance(item, event_types) for item in self.items) else []

    def _array(self, text: bytes) -> bytes:
        """Read the elements of the array that `text` starts with, one by one, and return what follows it."""
        depth = start = 1
        for match in _STRUCTURE.finditer(text, 1):
            depth += len(match[1] or b"") - (match[2] is not None)
            if depth == 0 or (depth == 1 and match[3]):
                if element := text[start : match.start()].strip():
                    self._add(_load(element))
                else:
                    self.broken += 1
                start = match.end()
                if depth == 0 or self.broken > MAX_BROKEN_PARTS:
                    return text[start:].strip()
        last = _load(text[start:])
        self._add(last)
        if not isinstance(last, Fault):
            self._add(Fault(BAD_JSON, "the array is cut short"))
        return b""

    def _add(self, value: Any) -> None:
        self.items.append(value)
        self.broken += isinstance(value, Fault)
