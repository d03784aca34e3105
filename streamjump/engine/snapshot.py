"""Saved state, format 1.

A snapshot is a header and one part for each symbol. Each is *sealed*: the magic bytes, the format's version, a CRC-32
of the rest, the length of a JSON text, that text, and raw little-endian arrays. The header names every field of those
arrays with its type and offset, and the settings that shaped them, so that a later release or other settings can take
over whatever still holds.
"""

import struct
import weakref
import zlib
from collections.abc import Iterable, Iterator, MutableSequence
from typing import Any

import numpy as np
import orjson

from streamjump.config import Config
from streamjump.engine.deadlines import renew_all
from streamjump.engine.layout import RINGS
from streamjump.engine.slots import BLANK, Slots
from streamjump.engine.upgrade import fill_in_new_fields, rename_fields
from streamjump.errors import NewerSnapshotError, SnapshotError
from streamjump.support.layout import Array, raw_rows
from streamjump.support.settings import to_plain

VERSION = 1

_MAGIC = b"SJSN"
_SEAL = struct.Struct("<4sHII")
_LENGTH = struct.Struct("<I")
_SHAPED_BY = {
    "volatility": ("k", "window"),
    "preaveraged": ("enabled",),
    "lee_mykland": ("enabled", "bar_ns", "window"),
    "rolling_bipower": ("enabled", "k", "moves"),
}
"""The rules that each part of a symbol's state was built with. When one of them changes, that part starts cold."""


class Frozen:
    """A copy of an engine's state, which another thread may turn into bytes while the engine goes on."""

    def __init__(self, slots: Slots, engine_state: dict[str, Any], symbol_states: dict[str, bytes]) -> None:
        used = len(slots.names)
        arrays = _saved_arrays(slots)
        self._raw = _copy([raw_rows(array) for array in arrays.values()], used, slots.spare)
        weakref.finalize(self, slots.spare.append, self._raw)
        self._slots, self._hints, self._states = dict(slots.of), list(slots.hints), symbol_states
        described = {
            "symbols": len(self._slots),
            "arrays": {name: _describe(array.dtype) for name, array in arrays.items()},
            "ticks": arrays["ticks"].shape[1],
            "markets": _shapes(slots),
            "config": slots.config.to_dict(),
            "engine": engine_state,
        }
        self.header = _seal(described)

    def __len__(self) -> int:
        return len(self._slots)

    def parts(self) -> Iterator[tuple[str, bytes]]:
        """Each symbol and its bytes. Arrays lose their trailing zeros, so a young symbol is small."""
        for name, slot in self._slots.items():
            arrays = [array[slot].tobytes().rstrip(b"\0") for array in self._raw]
            about = {"symbol": name, "hint": self._hints[slot], "bytes": list(map(len, arrays))}
            yield name, _seal({**about, "state": orjson.Fragment(self._states.get(name, b"{}"))}, *arrays)

    def to_bytes(self) -> bytes:
        pieces = [self.header, *(part for _, part in self.parts())]
        return b"".join(chunk for piece in pieces for chunk in (_LENGTH.pack(len(piece)), piece))


def make_room(slots: Slots) -> None:
    """Get the memory for the next copy from the system. It changes no state, so another thread may do it."""
    used, arrays = len(slots.names), [raw_rows(array) for array in _saved_arrays(slots).values()]
    if not any(_fits(copies, arrays) for copies in list(slots.spare)):
        copies = [np.empty_like(array) for array in arrays]
        for copy in copies:
            copy[:used] = 0
        slots.spare.append(copies)


def _saved_arrays(slots: Slots) -> dict[str, Array]:
    return {name: getattr(slots.store, name) for name in ("symbols", *RINGS)}


def _fits(copies: list[Array], arrays: list[Array]) -> bool:
    return [copy.shape for copy in copies] == [array.shape for array in arrays]


def _copy(arrays: list[Array], used: int, spare: MutableSequence[list[Array]]) -> list[Array]:
    """Reuse the memory of an earlier copy if there is any: fresh pages cost far more than the copying."""
    copies = spare.pop() if spare else []
    if not _fits(copies, arrays):
        copies = [np.empty_like(array) for array in arrays]
    for copy, array in zip(copies, arrays, strict=True):
        copy[:used] = array[:used]
    return copies


def split(data: bytes) -> tuple[bytes, list[tuple[str, bytes]]]:
    """The header and parts of a whole snapshot."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise SnapshotError(f"a snapshot is bytes, not {type(data).__name__}")
    pieces, start = [], 0
    while start + _LENGTH.size <= len(data):
        end = start + _LENGTH.size + _LENGTH.unpack_from(data, start)[0]
        pieces.append(bytes(data[start + _LENGTH.size : end]))
        start = end
    described, _ = _unseal(pieces[0] if pieces else b"")
    if start != len(data) or len(pieces) != described["symbols"] + 1:
        raise SnapshotError("the snapshot is cut short or damaged")
    return pieces[0], [(f"number {number}", piece) for number, piece in enumerate(pieces[1:], 1)]


def saved_config(header: bytes) -> Config:
    return Config.from_dict(_unseal(header)[0]["config"])


class Loader:
    """Fills an empty store from a header and parts."""

    def __init__(self, slots: Slots, header: bytes, strict: bool) -> None:
        self._slots, self._strict = slots, strict
        self._saved, _ = _unseal(header)
        self.engine_state: dict[str, Any] = self._saved["engine"]
        self.notes: list[str] = []
        self._shapes = _shapes(slots)
        self._cold: dict[str, int] = {}
        rename_fields(self._saved["arrays"]["symbols"]["fields"])
        self._dtypes = {name: _dtype(fields) for name, fields in self._saved["arrays"].items()}
        self._unchanged = {
            name
            for name, array in _saved_arrays(slots).items()
            if self._saved["arrays"].get(name) == _describe(array.dtype)
        }

    def load(self, parts: Iterable[tuple[str, bytes]]) -> Iterator[tuple[str, Any]]:
        """Yields each symbol that was loaded, with its state outside the store."""
        self._slots.reserve(self._saved["symbols"])
        for label, part in parts:
            try:
                about, raw = _unseal(part)
            except SnapshotError as error:
                if self._strict or isinstance(error, NewerSnapshotError):
                    raise
                self.notes.append(f"symbol {label!r} starts cold: {error}")
                continue
            if about["symbol"] not in self._slots.of:
                self._load_symbol(about, raw)
                yield about["symbol"], about["state"]
        fill_in_new_fields(self._slots, set(self._dtypes["symbols"].names or ()))
        renew_all(self._slots.store)
        for detector, symbols in self._cold.items():
            name = "preaveraged" if detector == "volatility" else detector
            self.notes.append(f"{name} starts cold for {symbols} symbols, since its settings changed")

    def _load_symbol(self, about: dict[str, Any], raw: memoryview) -> None:
        slot = self._slots.add(about["symbol"], about["hint"])
        store = self._slots.store
        market = int(store.symbols["market"][slot])
        saved = {}
        for (name, dtype), length in zip(self._dtypes.items(), about["bytes"], strict=True):
            rows = self._saved["ticks"] if name == "ticks" else max(-(-length // dtype.itemsize), name == "symbols")
            saved[name], raw = (
                np.frombuffer(bytes(raw[:length]).ljust(rows * dtype.itemsize, b"\0"), dtype),
                raw[length:],
            )
        self._put("symbols", store.symbols[slot : slot + 1], saved["symbols"])
        symbol = store.symbols[slot]
        then, now = self._saved["markets"][symbol["market"]], self._shapes[market]
        symbol["market"] = market
        cold = [detector for detector in _SHAPED_BY if then.get(detector, now[detector]) != now[detector]]
        for detector in cold:
            symbol[detector] = BLANK[detector]
            self._cold[detector] = self._cold.get(detector, 0) + 1
        if then["hours"] != now["hours"]:
            symbol["phase"]["end"] = 0
        if then["follow"] != now["follow"]:
            symbol["tape"]["broken"] = symbol["tape"]["stamp_trades"] > 0
            symbol["traded"] &= now["follow"] != "quotes"
        for ring, (owner, _, _) in RINGS.items():
            if ring in saved and owner not in cold:
                target = getattr(store, ring)[slot]
                rows = _resized(saved[ring], len(target), symbol["tape"]["count"]) if ring == "ticks" else saved[ring]
                self._put(ring, target[: len(rows)], rows)
        symbol["due"] = 0

    def _put(self, name: str, target: Array, saved: Array) -> None:
        """Copy by field name. A field that the snapshot lacks stays blank."""
        if name in self._unchanged:
            target.view(np.uint8)[:] = saved.view(np.uint8)
            return
        flat = target.view(_dtype(_describe(target.dtype)))
        for field in set(flat.dtype.names or ()) & set(saved.dtype.names):
            flat[field] = saved[field]


def _resized(ticks: Array, length: int, count: int) -> Array:
    """The latest ticks in a ring of another length."""
    if len(ticks) == length:
        return ticks
    numbers = np.arange(max(count - min(length, len(ticks)), 0), count)
    ring = np.full(length, ticks[numbers[0] % len(ticks)] if count else ticks[0])
    ring[numbers % length] = ticks[numbers % len(ticks)]
    return ring


def _shapes(slots: Slots) -> list[dict[str, Any]]:
    """For each market, the settings without which its state means nothing."""
    return [
        {
            "hours": {**to_plain(hours.market), "symbols": None, "overrides": None},
            "follow": settings.cleaning.follow,
            **{detector: [int(rules[detector][key]) for key in keys] for detector, keys in _SHAPED_BY.items()},
        }
        for hours, settings, rules in zip(slots.hours, slots.settings, slots.store.rules, strict=True)
    ]


def _describe(dtype: np.dtype[Any]) -> dict[str, Any]:
    def leaves(dtype: np.dtype[Any], path: str, start: int) -> Iterator[list[Any]]:
        if dtype.fields is None:
            yield [path or "value", dtype.str, start]
        for name, (inner, offset, *_) in (dtype.fields or {}).items():
            yield from leaves(inner, f"{path}.{name}".lstrip("."), start + offset)

    return {"itemsize": dtype.itemsize, "fields": list(leaves(dtype, "", 0))}


def _dtype(described: dict[str, Any]) -> np.dtype[Any]:
    names, formats, offsets = zip(*described["fields"], strict=True)
    layout: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": described["itemsize"]}
    return np.dtype(layout)


def _seal(about: dict[str, Any], *arrays: bytes) -> bytes:
    text = orjson.dumps(about)
    body = b"".join((text, *arrays))
    return _SEAL.pack(_MAGIC, VERSION, zlib.crc32(body, len(text)), len(text)) + body


def _unseal(data: bytes) -> tuple[dict[str, Any], memoryview]:
    if len(data) < _SEAL.size or data[:4] != _MAGIC:
        raise SnapshotError("this is not saved streamjump state, or it is damaged")
    _, version, checksum, length = _SEAL.unpack_from(data)
    if version > VERSION:
        raise NewerSnapshotError(f"the state has format {version}, and this release reads up to {VERSION}: upgrade")
    body = memoryview(data)[_SEAL.size :]
    if version < 1 or zlib.crc32(body, length) != checksum:
        raise SnapshotError("the saved state is damaged: its checksum does not match")
    return orjson.loads(body[:length]), body[length:]
