"""A message's bytes as JSON values, saving what can be saved of a damaged one."""

import codecs
import re
from typing import Any

import orjson

from streamjump.wire.faults import BAD_JSON, BAD_UTF8, EMPTY, TOMBSTONE, TOO_DEEP, TOO_LARGE, Fault

MAX_MESSAGE_BYTES = 16 * 2**20
MAX_DEPTH = 1024
"""orjson's own limit."""

MAX_BROKEN_PARTS = 1000
"""A message with more lines or elements than this that are not JSON is refused whole, so garbage costs little."""

_FRACTIONAL_TS = re.compile(rb'("ts"\s*:\s*)((?:0|[1-9]\d*+)(?=[.eE])(?:\.\d++)?+(?:[eE][+-]?\d++)?+)(?=\s*[,}])')
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_NON_FINITE = re.compile(_STRING + rb"|(NaN|-?Infinity)", re.DOTALL)
_STRUCTURE = re.compile(_STRING + rb"|([\[{]++)|([\]}])|(,)", re.DOTALL)
_LINE = re.compile(rb"\S[^\n]*")


def parse(message: bytes | None) -> list[Any]:
    """The message's events in order, each a JSON value or a Fault."""
    if message is None:
        return [Fault(TOMBSTONE, "the message has no value")]
    if len(message) > MAX_MESSAGE_BYTES:
        return [Fault(TOO_LARGE, f"the message has {len(message):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")]
    text = message.removeprefix(codecs.BOM_UTF8)
    if _FRACTIONAL_TS.search(text):
        # A float would lose the nanoseconds, and a string keeps them.
        text = _FRACTIONAL_TS.sub(rb'\1"\2"', text)
    whole = _load(text)
    if not isinstance(whole, Fault):
        return whole if isinstance(whole, list) else [whole]
    if not text.strip():
        return [Fault(EMPTY, "the message is empty")]
    return _Salvage().run(text) or [whole]


def _load(text: bytes) -> Any:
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

    def __init__(self) -> None:
        self.items: list[Any] = []
        self.broken = 0

    def run(self, text: bytes) -> list[Any]:
        """The parts, or nothing if none of them is an object."""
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
                self.items += value
            else:
                self._add(value)
            if self.broken > MAX_BROKEN_PARTS:
                return []
        return self.items if any(isinstance(item, dict) for item in self.items) else []

    def _array(self, text: bytes) -> bytes:
        """Read the elements of the array that `text` starts with, one by one, and return what follows it."""
        depth, start = 1, 1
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
