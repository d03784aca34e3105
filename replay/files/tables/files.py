"""Paths as streams of bytes: folders, archives, compression and pipes, each told by its content."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import stat
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

import pyarrow as pa

from replay.files.tables.problems import UnknownFormatError
from streamjump.errors import InputError

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_PIPE_HEAD_BYTES = 1 << 22
_MAX_LAYERS = 3
_CODECS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda raw: pa.CompressedInputStream(raw, "zstd"),
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class File:
    """A file or a member of an archive. It holds nothing open between reads.

    `name` is for messages; `path` is where a date or symbol may be looked for. `done` of `size` stored bytes are read.
    """

    def __init__(self, name: str, path: PurePath, size: int | None, raw: Callable[[], Any], pipe: bool = False) -> None:
        self.name, self.path, self.size, self.pipe, self.done = name, path, size, pipe, 0
        self.format = ""
        """What the file really is, if its content has been converted to text."""
        self.added_lines = 0
        self._raw = raw

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, decompressed. Damage met while reading becomes an InputError."""
        try:
            with ExitStack() as stack:
                stream = stack.enter_context(self._raw())
                for _ in range(_MAX_LAYERS + 1):
                    buffered: Any = _Reader(stream.read)
                    magic = buffered.peek(10)
                    codec = next((codec for mark, codec in _CODECS.items() if re.match(mark, magic)), None)
                    if codec is None:
                        yield buffered
                        return
                    stream = stack.enter_context(codec(buffered))
                raise InputError(f"{self.name} is compressed more than {_MAX_LAYERS} times over")
        except _DAMAGE as error:
            raise _unreadable(self.name, error) from None

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def counted(self, counter: "File | None" = None) -> "File":
        """The same file for the reading that `done` follows."""
        tally = counter or self

        @contextmanager
        def raw() -> Iterator[_Reader]:
            with self._raw() as stream:

                def read(size: int) -> bytes:
                    data: bytes = stream.read(size)
                    tally.done += len(data)
                    return data

                tally.done = 0
                yield _Reader(read)

        return File(self.name, self.path, self.size, raw, self.pipe)

    def uncounted(self) -> "File":
        """The same file with a `done` of its own."""
        return File(self.name, self.path, self.size, self._raw, self.pipe)

    def converted(self, convert: Callable[["File"], Iterator[bytes]], form: str, added_lines: int = 0) -> "File":
        """The text that `convert` makes of this file, of which the first `added_lines` stand for no line of it."""
        file = _Converted(self, convert)
        file.format, file.added_lines = form, added_lines
        return file

    def on_disk(self) -> Path:
        """The content as a plain file, for formats that are read from their end."""
        with self.open() as stream:
            if isinstance(self.path, Path) and not self.pipe:
                with self.path.open("rb") as stored:
                    if stored.read(4) == stream.peek(4)[:4]:  # type: ignore[attr-defined]
                        return self.path
            with tempfile.NamedTemporaryFile(prefix="streamjump-", delete=False) as copy:
                weakref.finalize(self, os.unlink, copy.name)
                shutil.copyfileobj(stream, copy)
        return Path(copy.name)


class _Converted(File):
    def __init__(self, original: File, convert: Callable[[File], Iterator[bytes]]) -> None:
        super().__init__(original.name, original.path, original.size, self._text, original.pipe)
        self._original, self._convert = original, convert

    def counted(self, counter: File | None = None) -> File:
        return _Converted(self._original.counted(counter or self), self._convert)

    @contextmanager
    def _text(self) -> Iterator["_Reader"]:
        pieces, piece = self._convert(self._original), io.BytesIO()

        def read(size: int) -> bytes:
            nonlocal piece
            while not (data := piece.read(size)) and (following := next(pieces, None)) is not None:
                piece = io.BytesIO(following)
            return data

        yield _Reader(read)


class _Reader(io.BufferedIOBase):
    """A stream over a function. Unlike io.BufferedReader it does not copy what passes through."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._peeked = read, b""

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        data = self.read(size)
        self._peeked = data + self._peeked
        return data

    def read(self, size: int | None = -1) -> bytes:
        wanted = sys.maxsize if size is None or size < 0 else size
        first, self._peeked = self._peeked[:wanted], self._peeked[wanted:]
        parts, wanted = [first] if first else [], wanted - len(first)
        while wanted and (data := self._read(min(wanted, 1 << 24))):
            parts.append(data)
            wanted -= len(data)
        return b"".join(parts)


def find_files(folder: Path) -> list[Path]:
    """The files under a folder in order of name, without hidden ones or a simulation's truth.

    Links are followed, each folder once.
    """

    def refuse(error: OSError) -> None:
        raise _unreadable(str(error.filename), error)

    found, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in seen else sorted(name for name in folders if not _hidden(name))
        if real not in seen:
            found += [Path(parent, name) for name in names if not (_hidden(name) or name.endswith(".truth.json"))]
        seen.add(real)
    return sorted(path for path in found if path.is_file() or not path.exists())


def open_files(path: str | Path) -> list[File]:
    """The file at a path, or the members of a zip archive. ``-`` is standard input."""
    try:
        if str(path) == "-":
            file = _from_pipe("standard input", PurePath(), sys.stdin.buffer)
        elif stat.S_ISREG((status := Path(path).stat()).st_mode):
            file = File(str(path), Path(path), status.st_size, partial(Path(path).open, "rb"))
        else:
            stream = Path(path).open("rb")  # noqa: SIM115 - a pipe cannot be opened again
            file = _from_pipe(str(path), PurePath(path), stream)
            weakref.finalize(file, stream.close)
        return _members(file) if file.head(4) in _ZIP else [file]
    except _DAMAGE as error:
        raise _unreadable(str(path), error) from None


def _from_pipe(name: str, path: PurePath, stream: Any) -> File:
    """The start is kept, so that it can be looked at any number of times before the one reading of the whole."""
    # read1 returns to Python after each piece. A plain read would hold back a Ctrl-C until it had its fill.
    head = _Reader(stream.read1).read(_PIPE_HEAD_BYTES)
    if len(head) < _PIPE_HEAD_BYTES:
        return File(name, path, len(head), partial(io.BytesIO, head))

    def raw() -> _Reader:
        start = io.BytesIO(head)
        return _Reader(lambda size: start.read(size) or stream.read1(size))

    return File(name, path, None, raw, pipe=True)


def _members(file: File) -> list[File]:
    stored = file.on_disk()
    with zipfile.ZipFile(stored) as archive:
        entries = [e for e in archive.infolist() if not e.is_dir() and not any(map(_hidden, e.filename.split("/")))]
    if {"[Content_Types].xml", "mimetype"} & {entry.filename for entry in entries}:
        raise UnknownFormatError(f"{file.name} is a workbook or document: save it as CSV")
    if not entries:
        raise UnknownFormatError(f"{file.name} is an empty archive")

    @contextmanager
    def raw(entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(stored) as archive:
            try:
                member = archive.open(entry)
            except RuntimeError:
                raise InputError(f"{file.name} is encrypted or packed in an unusual way: unpack it first") from None
            with member:
                yield member

    return [
        File(
            file.name if len(entries) == 1 else f"{file.name}:{entry.filename}",
            PurePath(file.path, entry.filename),
            entry.file_size,
            partial(raw, entry),
        )
        for entry in sorted(entries, key=lambda entry: entry.filename)
    ]


def _hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _unreadable(name: str, error: BaseException) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot read {name}: {error.strerror}")
    return InputError(f"{name} is truncated or damaged: {error}")
