"""Opens a path as the files that it holds: itself, the members of a zip or tar archive, or a workbook's sheets."""

import io
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

from replay.files.tables import workbooks
from replay.files.tables.files import DAMAGE, File, is_hidden, open_file, unreadable
from replay.files.tables.problems import UnknownFormatError
from streamjump.errors import InputError

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}
"""A zip archive with one of these members is a document of Microsoft Office or OpenDocument."""

_PACKED_MEMBER = re.compile(r"\.(zip|xls[xmb]?|ods)$", re.IGNORECASE)

_Member = tuple[str, int, Callable[[], Any]]
"""A member's name, its size in bytes, and a function that opens it."""


def open_files(path: str | Path) -> list[File]:
    """List the files at a path, in order of name. ``-`` is standard input.

    An archive gives its members and a workbook its sheets. A zip archive or workbook inside an archive is opened
    too, but nothing deeper.
    """
    try:
        return [
            inner
            for file in _unpacked(open_file(path))
            for inner in (_unpacked(file) if file.container and _PACKED_MEMBER.search(file.path.name) else [file])
        ]
    except DAMAGE as error:
        raise unreadable(str(path), error) from None


def is_packed(file: File) -> bool:
    """Whether a file is an archive or a workbook."""
    return file.head(4) in (*_ZIP_MARKS, _OLD_OFFICE_MARK) or _is_tar(file)


def _is_tar(file: File) -> bool:
    return file.head(262)[257:] == b"ustar"


def _unpacked(file: File) -> list[File]:
    if file.format or not is_packed(file):
        return [file]
    if file.head(4) == _OLD_OFFICE_MARK:
        return workbooks.sheets(file, file.size or 0)
    members = _tar_members(file) if _is_tar(file) else _zip_members(file)
    file.forget_head()
    if any(name in _OFFICE_MEMBERS for name, _, _ in members):
        return workbooks.sheets(file, sum(size for _, size, _ in members))
    members = [member for member in members if not any(map(is_hidden, member[0].split("/")))]
    if not members:
        raise UnknownFormatError(f"{file.name} is an empty archive")
    return [
        File(
            file.name if len(members) == 1 else f"{file.name}:{name}",
            PurePath(file.path, name.lstrip("/")),
            size,
            opener,
            container=file,
        )
        for name, size, opener in sorted(members, key=lambda member: member[0])
    ]


def _zip_members(file: File) -> list[_Member]:
    """The archive's directory is read once, and serves every later reading of a member."""
    archive = zipfile.ZipFile(_Reopening(file.on_disk()))

    def open_member(entry: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return archive.open(entry)
        except RuntimeError:
            raise InputError(f"{file.name} is encrypted or packed in an unusual way: unpack it first") from None

    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    return [(entry.filename, entry.file_size, partial(open_member, entry)) for entry in entries]


def _tar_members(file: File) -> list[_Member]:
    """A compressed tar archive has no directory, so it is first decompressed to a temporary file."""
    stored = file.on_disk()
    with tarfile.open(stored, "r:") as archive:
        entries = [entry for entry in archive if entry.isfile()]
        if stored.stat().st_size < archive.offset + tarfile.BLOCKSIZE:
            raise InputError(f"{file.name} is truncated or damaged: it lacks the blank block that ends a tar archive")

    def open_member(entry: tarfile.TarInfo) -> IO[bytes] | None:
        # Each reading has a position of its own, since members are read in several threads.
        return tarfile.TarFile(fileobj=_Reopening(stored)).extractfile(entry)

    return [(entry.name, entry.size, partial(open_member, entry)) for entry in entries]


class _Reopening(io.RawIOBase):
    """A file that is opened anew for each read, so that thousands of archives use up no file descriptors."""

    def __init__(self, path: Path) -> None:
        self._path = os.fspath(path)
        self._size = path.stat().st_size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if position < 0:
            raise OSError("it points before its own start")
        self._position = position
        return position

    def read(self, size: int = -1) -> bytes:
        left = max(self._size - self._position, 0)
        with io.FileIO(self._path) as file:
            file.seek(self._position)
            data = file.read(left if size < 0 else min(size, left))
        self._position += len(data)
        return data
