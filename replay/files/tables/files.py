"""Paths as streams of bytes: folders, compressed files and pipes. Compression is told by the content."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import stat
import sys
import tarfile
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

from streamjump.errors import InputError

HEAD_BYTES = 1 << 16
"""How much of a file's start is looked at to tell its format. It holds a few hundred rows of any usual table."""

_PIPE_HEAD_BYTES = 1 << 22
"""How much of a pipe's start is kept, so that it can be looked at again."""

_MAX_LAYERS = 3
"""How many times over a file may be compressed. A limit stops a file that unpacks to itself."""

_CODECS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda raw: pa.CompressedInputStream(raw, "zstd"),
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, pa.ArrowException)
"""What the libraries raise for a file that is truncated, damaged or unreadable."""


class File:
    """A file, a member of an archive or a sheet of a workbook. It holds nothing open between reads.

    Attributes:
        name: What messages call it.
        path: Where a date or a symbol may be looked for. A member's path goes through its archive.
        size: Its stored bytes, or None for a pipe.
        done: How many of those bytes have been read.
        pipe: Whether it can be read in full only once.
        container: The archive or workbook that holds it, if any.
        format: What it really is, if its content has been converted to CSV or JSON Lines.
        added_lines: How many lines the conversion has put before the first line of the original.
    """

    def __init__(
        self,
        name: str,
        path: PurePath,
        size: int | None,
        raw: Callable[[], Any],
        pipe: bool = False,
        container: "File | None" = None,
    ) -> None:
        self.name = name
        self.path = path
        self.size = size
        self.done = 0
        self.pipe = pipe
        self.container = container
        self.format = ""
        self.added_lines = 0
        self._raw = raw
        self._head: bytes | None = None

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
        except DAMAGE as error:
            raise unreadable(self.name, error) from None

    def head(self, size: int) -> bytes:
        """The first bytes of the content. They are kept until `forget_head`, since each format looks at them."""
        if size > HEAD_BYTES + 1:
            with self.open() as stream:
                return stream.read(size)
        if self._head is None:
            with self.open() as stream:
                self._head = stream.read(HEAD_BYTES + 1)
        return self._head[:size]

    def forget_head(self) -> None:
        """Free the bytes that `head` has kept, which add up over a folder of thousands of files."""
        self._head = None

    def counted(self, counter: "File | None" = None) -> "File":
        """The same file, for the one reading whose progress is to be counted in `done` (or in that of `counter`)."""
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
        """The same file, for a look ahead that must not show as progress."""
        file = File(self.name, self.path, self.size, self._raw, self.pipe, self.container)
        file.format = self.format
        file.added_lines = self.added_lines
        return file

    def converted(self, convert: Callable[["File"], Iterator[bytes]], form: str, added_lines: int = 0) -> "File":
        """The text that `convert` makes of this file, of which the first `added_lines` stand for no line of it."""
        file = _Converted(self, convert)
        file.format = form
        file.added_lines = added_lines
        self.forget_head()
        return file

    def on_disk(self) -> Path:
        """The content as a plain file, for formats that are read from their end. It is a copy only if need be."""
        if isinstance(self.path, Path) and not self.pipe:
            with self.path.open("rb") as stored:
                if stored.read(4) == self.head(4):
                    return self.path
        path = self.temporary_path()
        with self.open() as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path

    def temporary_path(self) -> Path:
        """Make an empty temporary file, which is deleted with this object."""
        descriptor, name = tempfile.mkstemp(prefix="streamjump-")
        os.close(descriptor)
        weakref.finalize(self, os.unlink, name)
        return Path(name)


class _Converted(File):
    def __init__(self, original: File, convert: Callable[[File], Iterator[bytes]]) -> None:
        super().__init__(original.name, original.path, original.size, self._text, original.pipe, original.container)
        self._original = original
        self._convert = convert

    def counted(self, counter: File | None = None) -> File:
        return _Converted(self._original.counted(counter or self), self._convert)

    @contextmanager
    def _text(self) -> Iterator["_Reader"]:
        pieces = self._convert(self._original)
        piece = io.BytesIO()

        def read(size: int) -> bytes:
            nonlocal piece
            while not (data := piece.read(size)) and (following := next(pieces, None)) is not None:
                piece = io.BytesIO(following)
            return data

        yield _Reader(read)


class _Reader(io.BufferedIOBase):
    """A stream over a function. Unlike io.BufferedReader it does not copy what passes through."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self._peeked = b""

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        data = self.read(size)
        self._peeked = data + self._peeked
        return data

    def read(self, size: int | None = -1) -> bytes:
        wanted = sys.maxsize if size is None or size < 0 else size
        first = self._peeked[:wanted]
        self._peeked = self._peeked[wanted:]
        parts = [first] if first else []
        wanted -= len(first)
        while wanted and (data := self._read(min(wanted, 1 << 24))):
            parts.append(data)
            wanted -= len(data)
        return b"".join(parts)


def find_files(folder: Path) -> list[Path]:
    """The files under a folder in order of name, without hidden ones or a simulation's truth.

    Links are followed, each folder once.
    """

    def refuse(error: OSError) -> None:
        raise unreadable(str(error.filename), error)

    found = []
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in seen else sorted(name for name in folders if not is_hidden(name))
        if real not in seen:
            found += [Path(parent, name) for name in names if not (is_hidden(name) or name.endswith(".truth.json"))]
        seen.add(real)
    return sorted(path for path in found if path.is_file() or not path.exists())


def open_file(path: str | Path) -> File:
    """The file or pipe at a path, without looking into archives. ``-`` is standard input."""
    if str(path) == "-":
        return _from_pipe("standard input", PurePath(), sys.stdin.buffer)
    stored = Path(path)
    status = stored.stat()
    if stat.S_ISREG(status.st_mode):
        return File(str(path), stored, status.st_size, partial(stored.open, "rb"))
    stream = stored.open("rb")
    file = _from_pipe(str(path), PurePath(path), stream)
    weakref.finalize(file, stream.close)
    return file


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


def is_hidden(name: str) -> bool:
    """Whether a file or folder of this name is one that operating systems add and hide."""
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def unreadable(name: str, error: BaseException) -> InputError:
    """Turn one of the DAMAGE errors into the error that the user sees."""
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot read {name}: {error.strerror}")
    return InputError(f"{name} is truncated or damaged: {error}")
